"""--mpi: one job of many processes, which speaks with one voice."""

import argparse
import contextlib
import os
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from hetbfs.cli import common
from hetbfs.errors import DeviceUnavailableError

if TYPE_CHECKING:
    from hetbfs.algorithms.bfs.result import SearchResult
    from hetbfs.algorithms.bfs.setting import Setting
    from hetbfs.benchmark.workloads import Workload
    from hetbfs.mpi.construction import LocalEdges

_PATIENCE_SECONDS, _FLUSH_SECONDS = 5.0, 0.2
COMMANDS = ("run", "bfs")
NO_SSSP = "shortest paths by weight do not run over MPI: leave out --mpi, and start one process"
_FILES_WRITTEN = ("output", "html", "csv", "markdown")
# What launchers tell a process: how many were started, and its number on its own node.
_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_LOCAL_RANK",
    "PMI_SIZE": "MPI_LOCALRANKID",
    "SLURM_STEP_NUM_TASKS": "SLURM_LOCALID",
}


def add_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--mpi", action="store_true", help="share the graph among the ranks of mpiexec or srun"
    )


class _Launch(NamedTuple):
    processes: int
    first_on_node: bool
    variable: str


def _launch() -> _Launch:
    for size, local_rank in _LAUNCHERS.items():
        if os.environ.get(size, "").isdecimal():
            return _Launch(int(os.environ[size]), os.environ.get(local_rank, "0") == "0", size)
    return _Launch(1, True, "")


def _fall_silent() -> None:
    sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115


def speak_once_a_node(argv: Sequence[str]) -> None:
    """Until MPI has started, nodes cannot know whether they all meet the same error."""
    if argv and argv[0] in COMMANDS and not _launch().first_on_node:
        _fall_silent()


def _end_unstarted(error: DeviceUnavailableError, launch: _Launch) -> NoReturn:
    """This process cannot start MPI, and others that can may be waiting for it."""
    if not launch.first_on_node:
        time.sleep(_PATIENCE_SECONDS)  # the node's first rank is likely to say the same, and end the job
        sys.stderr = sys.__stderr__
    common.note(f"error: {error}")
    if os.environ.get("PMI_FD", "").isdecimal():  # MPICH's launcher overlooks an exit before MPI_Init
        time.sleep(_FLUSH_SECONDS)
        with contextlib.suppress(OSError):
            os.write(int(os.environ["PMI_FD"]), b"cmd=abort exitcode=2\n")
            time.sleep(_FLUSH_SECONDS)
    raise SystemExit(2)


@contextlib.contextmanager
def job(args: argparse.Namespace) -> Iterator[None]:
    """Set `args.cluster`, which is None without --mpi. Only rank 0 prints or writes."""
    args.cluster, launch = None, _launch()
    if not getattr(args, "mpi", False):
        if launch.processes > 1 and hasattr(args, "mpi"):
            raise ValueError(
                f"{launch.processes} processes were started together, and each would do all the work: "
                f"add --mpi to share it, or unset {launch.variable} if each is meant to work alone"
            )
        yield
        return

    try:
        from hetbfs.mpi.communicator import MPI
    except DeviceUnavailableError as error:
        if launch.processes == 1:
            raise
        _end_unstarted(error, launch)
    from hetbfs.mpi.cluster import joined

    if launch.processes > 1 and MPI.COMM_WORLD.size == 1:
        raise DeviceUnavailableError(
            f"{launch.processes} processes were started, but MPI sees each alone: use the mpiexec of the "
            "library that mpi4py loads, or give srun the right --mpi=TYPE"
        )
    with joined(MPI.COMM_WORLD) as args.cluster:
        if args.cluster.world.rank:
            _fall_silent()
            vars(args).update(dict.fromkeys(_FILES_WRITTEN))
        yield


def checked_by_rank_0(args: argparse.Namespace) -> contextlib.AbstractContextManager[None]:
    """For checks of the files to be written. Or a typing mistake would look like the failure of a rank."""
    return args.cluster.world.collective_errors(ValueError) if args.mpi else contextlib.nullcontext()


def _read(args: argparse.Namespace, setting: "Setting") -> "LocalEdges":
    from hetbfs.io.loading import checked_request

    request = checked_request(*common.file_flags(args), setting.pool.size)
    read = args.cluster.read(args.file, request)
    common.note_assumptions(args, read)
    return read.graph


def workload(args: argparse.Namespace, setting: "Setting") -> "Workload":
    from hetbfs.benchmark.harness import DEFAULT_EDGEFACTOR, DEFAULT_SCALE
    from hetbfs.benchmark.mpi_workloads import SharedGraph, SharedKronecker

    if args.file is not None:
        return SharedGraph(_read(args, setting), args.file, args.cluster)
    scale = DEFAULT_SCALE if args.scale is None else args.scale
    return SharedKronecker(
        scale, DEFAULT_EDGEFACTOR if args.edgefactor is None else args.edgefactor, args.cluster
    )


def search(args: argparse.Namespace) -> tuple[Any, "SearchResult", Any]:
    """For `hetbfs bfs`: what stands for the graph, the whole result, and the target."""
    cluster = args.cluster
    setting = cluster.setting(args.device, args.threads, reverse=args.reverse, **common.tuning_keywords(args))
    cluster.world.require_same("the query", (args.source, args.target, args.max_depth))
    with checked_by_rank_0(args):
        if args.output is not None:
            common.check_output(args.output, args)
    share = _read(args, setting)
    sources = [share.ids.spelt(text, "source") for text in args.source]
    target = None if args.target is None else share.ids.spelt(args.target, "target")
    cluster.require_memory(len(share.ids), 0, args.file)
    cluster.warm_up()
    engine = cluster.prepare(share, setting)[0]
    return engine, engine.whole_bfs(sources, args.max_depth, target), target
