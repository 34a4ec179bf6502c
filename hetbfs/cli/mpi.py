"""--mpi: one job of many processes, which speaks with one voice."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hetbfs.cli import common
from hetbfs.errors import DeviceUnavailableError

if TYPE_CHECKING:
    from hetbfs.distributed.construction import Share
    from hetbfs.graph500.setting import Setting
    from hetbfs.graph500.workloads import Workload
    from hetbfs.search.result import Result

COMMANDS = ("run", "bfs")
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


def _launch() -> tuple[int, bool]:
    """How many processes were started, and whether this is the first on its node."""
    for size, local_rank in _LAUNCHERS.items():
        if os.environ.get(size, "").isdecimal():
            return int(os.environ[size]), os.environ.get(local_rank, "0") == "0"
    return 1, True


def _fall_silent() -> None:
    sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115


def speak_once_a_node(argv: Sequence[str]) -> None:
    """Until MPI has started, nodes cannot know whether they all meet the same error."""
    if argv and argv[0] in COMMANDS and not _launch()[1]:
        _fall_silent()


@contextlib.contextmanager
def job(args: argparse.Namespace) -> Iterator[None]:
    """Set `args.cluster`, which is None without --mpi. Only rank 0 prints or writes."""
    args.cluster, launched = None, _launch()[0]
    if not getattr(args, "mpi", False):
        if launched > 1 and hasattr(args, "mpi"):
            raise ValueError(
                f"this is one of {launched} processes that were started together, and each would do all "
                "the work: add --mpi to share it, or start one process"
            )
        yield
        return

    from hetbfs.backends.mpi.world import MPI
    from hetbfs.distributed.cluster import joined

    if launched > 1 and MPI.COMM_WORLD.size == 1:
        raise DeviceUnavailableError(
            f"{launched} processes were started, but MPI sees each alone: use the mpiexec of the MPI library "
            "that mpi4py loads (`python -m mpi4py --mpi-library`), or give srun the right --mpi=TYPE"
        )
    with joined(MPI.COMM_WORLD) as args.cluster:
        if args.cluster.world.rank:
            _fall_silent()
            vars(args).update(dict.fromkeys(_FILES_WRITTEN))
        yield


def checked_by_rank_0(args: argparse.Namespace) -> contextlib.AbstractContextManager[None]:
    """For checks of the files to be written. Or a typing mistake would look like the failure of a rank."""
    return args.cluster.world.together(ValueError) if args.mpi else contextlib.nullcontext()


def _read(args: argparse.Namespace, setting: "Setting") -> "Share":
    from hetbfs.io.loading import checked_request

    request = checked_request(*common.file_flags(args), setting.team.size)
    read = args.cluster.read(args.file, request)
    common.note_assumptions(args, read)
    return read.graph


def workload(args: argparse.Namespace, setting: "Setting") -> "Workload":
    from hetbfs.distributed.workloads import SharedGraph, SharedKronecker
    from hetbfs.graph500.benchmark import DEFAULT_EDGEFACTOR, DEFAULT_SCALE

    if args.file is not None:
        return SharedGraph(_read(args, setting), args.file, args.cluster)
    scale = DEFAULT_SCALE if args.scale is None else args.scale
    return SharedKronecker(
        scale, DEFAULT_EDGEFACTOR if args.edgefactor is None else args.edgefactor, args.cluster
    )


def search(args: argparse.Namespace) -> tuple[Any, "Result", Any]:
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
    cluster.warm_up()
    engine = cluster.prepare(share, setting)[0]
    return engine, engine.whole_bfs(sources, args.max_depth, target), target
