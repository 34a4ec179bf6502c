"""The command line: parsing and printing only.

Each command is a module with `configure(parser)` and `execute(args)`. They import the library inside
`execute`, so that `--help` stays quick.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import hetbfs
from hetbfs.cli import interrupts, mpi
from hetbfs.cli.common import note
from hetbfs.runtime.text import printable

_COMMANDS = {
    "run": "run the Graph500 benchmark, on a generated graph or a file",
    "bfs": "search a graph file",
    "sssp": "find the shortest paths by weight in a graph file",
    "distances": "write the distances from many sources, by hops or by weight",
    "components": "find the connected components of a graph file",
    "centrality": "rank a graph file's vertices or edges by closeness, harmonic centrality or betweenness",
    "info": "describe a graph file",
    "convert": "write a graph file in another format",
    "generate": "write a Graph500 Kronecker graph",
    "tune": "find the fastest or the most efficient tuning flags for a graph",
    "measure": "measure the energy of any command, with the meters of `run`",
    "devices": "list the devices and power meters of this machine",
    "compare": "lay saved reports side by side",
    "compile": "compile the CPU kernels into the cache, so that no later run has to",
}
_FAILED_VALIDATION, _BAD_INPUT, _BROKEN_PIPE = 1, 2, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # it quotes the arguments, which may be names of files


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hetbfs", description=hetbfs.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"hetbfs {hetbfs.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        module = importlib.import_module(f"hetbfs.cli.{name}")
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.configure(command)
        if name in mpi.COMMANDS:
            mpi.add_flag(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    mpi.print_once_per_node(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser().parse_args(argv)
        with interrupts.enforced(), mpi.job(args):
            status = args.execute(args)
        sys.stdout.flush()
    except hetbfs.ValidationError as error:
        note(f"validation failed: {error}")
        return _FAILED_VALIDATION
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails too
        return _BROKEN_PIPE
    except (hetbfs.HetbfsError, ValueError, OSError, MemoryError) as error:
        note(f"error: {str(error) or 'out of memory'}")
        return _BAD_INPUT
    except RuntimeError as error:
        if "can't start new thread" not in str(error):  # Python gives this failure no class of its own
            raise
        note("error: the system would not start a thread; raise its limit on processes or memory")
        return _BAD_INPUT
    except KeyboardInterrupt:
        note("interrupted")
        return interrupts.EXIT_STATUS
    return status or 0
