"""Tell the kernels' compiler how many cores it may use, and how to say that it is at work."""

import sys

from hetbfs.runtime import limits, progress
from hetbfs_kernels.cpu.support import scheduler


def _cores() -> int:
    """Under MPI the other ranks have the other cores, and starting a process can be unsafe."""
    return 1 if "mpi4py.MPI" in sys.modules else limits.usable_cores()


def configure() -> None:
    scheduler.usable_cores = _cores
    scheduler.announce = lambda: progress.phase("Compiling kernels (only the first time)", any_thread=True)
