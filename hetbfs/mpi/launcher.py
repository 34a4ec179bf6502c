"""What mpiexec or srun has told this process. Nothing here needs MPI, or imports it unasked."""

import contextlib
import os
import time
from typing import Any, NamedTuple

from hetbfs.errors import DeviceUnavailableError

_OPEN_MPI = "OMPI_COMM_WORLD_SIZE"
# The variables that hold how many processes were started, and this one's number on its own node.
_LAUNCHERS = {
    _OPEN_MPI: "OMPI_COMM_WORLD_LOCAL_RANK",
    "PMI_SIZE": "MPI_LOCALRANKID",
    "SLURM_STEP_NUM_TASKS": "SLURM_LOCALID",
}
_CURE = "use that library's mpiexec, or set MPI4PY_LIBMPI to the path of the launcher's libmpi"
FLUSH_SECONDS = 0.2  # a launcher that ends a job drops the output that it has not yet passed on


class Launch(NamedTuple):
    processes: int
    first_on_node: bool
    variable: str  # the one that gave `processes`


def current_launch() -> Launch:
    for size, local_rank in _LAUNCHERS.items():
        if os.environ.get(size, "").isdecimal():
            return Launch(int(os.environ[size]), os.environ.get(local_rank, "0") == "0", size)
    return Launch(1, True, "")


def start_mpi(launch: Launch) -> Any:
    """Returns the communicator of all the processes, unless the library does not fit the launcher."""
    with contextlib.suppress(ImportError):
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)  # a library that cannot join aborts as it starts
    from hetbfs.mpi.communicator import MPI, Communicator

    library = Communicator.library()
    if not MPI.Is_initialized():
        speaks_pmix = "pmix" in MPI.Get_library_version().lower()
        if launch.variable == _OPEN_MPI and library.startswith("MPICH") and not speaks_pmix:
            raise DeviceUnavailableError(f"this is Open MPI's mpiexec, but mpi4py loads {library}: {_CURE}")
        MPI.Init_thread()
    if launch.processes > 1 and MPI.COMM_WORLD.size == 1:
        raise DeviceUnavailableError(
            f"{launch.processes} processes were started, but MPI sees each alone, since mpi4py loads "
            f"{library}: {_CURE}; or give srun the right --mpi=TYPE"
        )
    return MPI.COMM_WORLD


def abort_unstarted(status: int) -> None:
    """Have MPICH's launcher end the job: it overlooks a process that exits before MPI has started."""
    if os.environ.get("PMI_FD", "").isdecimal():
        time.sleep(FLUSH_SECONDS)
        with contextlib.suppress(OSError):
            os.write(int(os.environ["PMI_FD"]), b"cmd=abort exitcode=%d\n" % status)
            time.sleep(FLUSH_SECONDS)
