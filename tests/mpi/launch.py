"""Start ranks. They are slow to start and spin while they wait, so one launch runs many jobs."""

import os
import pickle
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# To test another library, set HETBFS_TEST_MPIEXEC to its launcher, and MPI4PY_LIBMPI to the library.
_PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
MPIEXEC = shutil.which(os.environ.get("HETBFS_TEST_MPIEXEC", "mpiexec"), path=_PATH)
OPEN_MPIEXEC = shutil.which("mpiexec.openmpi")
needs_mpi = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="mpi4py or mpiexec is absent")

ROOT = Path(__file__).resolve().parents[2]
HETBFS = [sys.executable, "-m", "hetbfs"]
LOOPBACK_TCP = {
    "MPIR_CVAR_NOLOCAL": "1",
    "MPIR_CVAR_CH4_NETMOD": "ofi",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "lo",
}
_HANG_SECONDS = 900
# There may be more ranks than cores, so they must yield while they wait.
_SETTINGS = {
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "MPIEXEC_TIMEOUT": str(_HANG_SECONDS + 10),
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


def mpiexec(ranks, *command, env=None, launcher=MPIEXEC):
    return subprocess.run(
        [launcher, "-n", str(ranks), *map(str, command)],
        env={**os.environ, **_SETTINGS, **(env or {})},
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=_HANG_SECONDS,
    )


def run_jobs(ranks, jobs, folder, env=None):
    """`jobs` maps a name to a function of tests.mpi.jobs and its keywords. Returns each rank's outcomes."""
    path = Path(folder) / "jobs.pickle"
    path.write_bytes(pickle.dumps(jobs))
    done = mpiexec(ranks, sys.executable, "-m", "tests.mpi.jobs", path, env=env)
    assert done.returncode == 0, done.stdout + done.stderr
    return pickle.loads(path.read_bytes())


def values(outcomes):
    """Every rank's value, unless one of them is an error."""
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    return outcomes


def essentials(report):
    """What a run must share with the same run in one process."""
    found = [(search["root"], search["nedge"], search["reached"]) for search in report["searches"]]
    return report["graph"], report["validated"], found
