"""--mpi and --grid: one job of many processes, of which only the first prints."""

import argparse
import contextlib
import os
import re
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from hetbfs.cli import common, tables
from hetbfs.errors import DeviceUnavailableError
from hetbfs.mpi import launcher

if TYPE_CHECKING:
    from hetbfs.algorithms.bfs.result import SearchResult
    from hetbfs.benchmark.workloads import Workload
    from hetbfs.core.config import RunConfig
    from hetbfs.mpi.partition import LocalEdges

_WAIT_SECONDS, _BAD_INPUT = 5.0, 2
COMMANDS = ("run", "bfs")
NO_SSSP = "shortest paths by weight do not run over MPI: leave out --mpi, and start one process"
_FILES_WRITTEN = ("output", "html", "csv", "markdown", "charts")


def _grid(text: str) -> tuple[int, int]:
    if not (sides := re.fullmatch(r"\s*([0-9]{1,9})\s*[xX\u00d7,]\s*([0-9]{1,9})\s*", text)):
        raise argparse.ArgumentTypeError(f"give rows and columns, such as 4x2, not {text!r}")
    return int(sides[1]), int(sides[2])


def add_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--mpi", action="store_true", help="split the graph among the ranks of mpiexec or srun"
    )
    parser.add_argument(
        "--grid",
        type=_grid,
        metavar="RxC",
        help="with --mpi: rows by columns of ranks (default: near square)",
    )


def _discard_output() -> None:
    sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115


def print_once_per_node(argv: Sequence[str]) -> None:
    """Until MPI has started, nodes cannot know whether they all meet the same error."""
    if argv and argv[0] in COMMANDS and not launcher.current_launch().first_on_node:
        _discard_output()


def _end_unstarted(error: DeviceUnavailableError, launch: launcher.Launch) -> NoReturn:
    """This process cannot start MPI, and others that can may be waiting for it."""
    if not launch.first_on_node:
        time.sleep(_WAIT_SECONDS)  # the node's first rank is likely to say the same, and end the job
        sys.stderr = sys.__stderr__
    common.note(f"error: {error}")
    launcher.abort_unstarted(_BAD_INPUT)
    raise SystemExit(_BAD_INPUT)


@contextlib.contextmanager
def job(args: argparse.Namespace) -> Iterator[None]:
    """Set `args.cluster`, which is None without --mpi. Only rank 0 prints or writes."""
    args.cluster, launch = None, launcher.current_launch()
    if not getattr(args, "mpi", False):
        if launch.processes > 1 and hasattr(args, "mpi"):
            raise ValueError(
                f"{launch.processes} processes were started together, and each would do all the work: "
                f"add --mpi to share it, or unset {launch.variable} if each is meant to work alone"
            )
        if getattr(args, "grid", None) is not None:
            raise ValueError("--grid arranges the ranks of an MPI job: add --mpi")
        yield
        return

    try:
        everyone = launcher.start_mpi(launch)
    except DeviceUnavailableError as error:
        if launch.processes == 1:
            raise
        _end_unstarted(error, launch)
    from hetbfs.mpi.cluster import joined

    if everyone.rank:
        _discard_output()
        vars(args).update(dict.fromkeys(_FILES_WRITTEN))
    with joined(everyone, args.grid, common.note) as args.cluster:
        yield


def checked_by_rank_0(args: argparse.Namespace) -> contextlib.AbstractContextManager[None]:
    """For checks of the files to be written. Or a typing mistake would look like the failure of a rank."""
    return args.cluster.comm.collective_errors(ValueError) if args.mpi else contextlib.nullcontext()


def _read(args: argparse.Namespace, config: "RunConfig") -> "LocalEdges":
    from hetbfs.io.loading import checked_request

    request = checked_request(*common.file_flags(args), config.pool.size)
    read = args.cluster.read(args.file, request)
    common.note_assumptions(args, read)
    return read.graph


def file_workload(args: argparse.Namespace, config: "RunConfig") -> "Workload":
    from hetbfs.benchmark.mpi_workloads import DistributedGraph

    return DistributedGraph(_read(args, config), args.file, args.cluster)


def search(args: argparse.Namespace) -> tuple[Any, "SearchResult", Any]:
    """For `hetbfs bfs`: what stands for the graph, the whole result, and the target."""
    cluster = args.cluster
    config = cluster.config(args.device, args.threads, reverse=args.reverse, **common.tuning_keywords(args))
    cluster.comm.require_same("the query", (args.source, args.target, args.max_depth))
    with checked_by_rank_0(args):
        tables.check(args)
    local = _read(args, config)
    sources = [local.ids.from_text(text, "source") for text in args.source]
    target = None if args.target is None else local.ids.from_text(args.target, "target")
    cluster.require_room(len(local.ids), 0, args.file)
    cluster.warm_up(len(local.ids))
    searcher = cluster.prepare(cluster.distribute(local, config), config)
    return searcher, searcher.gathered(searcher.bfs(sources, args.max_depth, target)), target
