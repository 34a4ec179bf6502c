"""The command line under mpiexec: one voice, and no hang."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from hetbfs import cli
from tests.mpi.launch import HETBFS, OPEN_MPIEXEC, ROOT, mpiexec, needs_mpi, run_jobs, values

pytestmark = needs_mpi

GRAPH = "from,to\nann,bob\nbob,cy\ncy,di\ndi,ed\nflo,ann\ngus,gus\n"
QUERIES = {
    "directed": ["--directed", "--source", "ann"],
    "isolated source too": ["--source", "gus", "--source", "ed", "--max-depth", "2", "--grid", "1x2"],
    "reversed to a target": ["--directed", "--reverse", "--source", "ed", "--target", "bob"],
}
METER = ["--power-command", "echo 90", "--energy-seconds", "0.2"]
MISTAKES = {
    "source 'zed' is not a vertex": ["bfs", "g.csv", "--source", "zed"],
    "there is no folder": ["run", "--scale", "4", "--output", "nowhere/r.json"],
    "is the file being read": ["bfs", "g.csv", "--source", "ann", "--output", "g.csv"],
    "with MPI, device must": ["run", "--device", "all"],
    "grid 2x2 does not fit the job's 2 ranks": ["run", "--grid", "2x2"],
    "absent.txt": ["run", "absent.txt"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("command")
    (folder / "g.csv").write_text(GRAPH)
    return folder


@pytest.fixture(scope="module")
def outcomes(folder):
    commands = {
        **{name: ["bfs", "g.csv", *flags, "--output", f"{name}.csv"] for name, flags in QUERIES.items()},
        **MISTAKES,
        "entry": ["run", "--scale", "10", "--submission", "entry", *METER],
        "sweep": ["run", "--scale", "6,7", "--peel", "none,leaves", "--repeats", "2", "--report", "json"],
        "file": ["run", "g.csv", "--directed", "--report", "graph500"],
    }
    jobs = {
        name: ("command", {"argv": [*argv, "--mpi"], "folder": folder}) for name, argv in commands.items()
    }
    return run_jobs(2, jobs, folder)


def test_a_run_prints_one_validated_report(tmp_path):
    flags = "--scale", 10, "--roots", 4, "--mpi", "--report", "json", "--output", tmp_path / "r.json"
    done = mpiexec(2, *HETBFS, "run", *flags, "--energy", "none")
    assert (done.returncode, done.stderr) == (0, "")
    report = json.loads(done.stdout)
    assert report == json.loads((tmp_path / "r.json").read_text())
    assert (report["ranks"], report["validated"]) == (2, True)
    assert report["threads"] == max(1, report["machine"]["cores"] // 2)
    found = [(search["root"], search["nedge"]) for search in report["searches"]]
    assert found == [(root, 16239) for root in (458, 214, 220, 966)]  # the reference code's


@pytest.mark.slow
@pytest.mark.parametrize("name", QUERIES)
def test_bfs_prints_and_writes_what_one_process_does(outcomes, folder, name, capsys, monkeypatch):
    monkeypatch.chdir(folder)
    flags = [flag for flag in QUERIES[name] if flag not in ("--grid", "1x2")]
    assert cli.main(["bfs", "g.csv", *flags, "--output", "alone.csv"]) == 0
    assert values(outcomes[name]) == [(0, *capsys.readouterr()), (0, "", "")]
    assert (folder / f"{name}.csv").read_text() == (folder / "alone.csv").read_text()


@pytest.mark.slow
def test_an_entry_has_wide_vertex_numbers_as_in_one_process(outcomes, folder):
    report = json.loads((folder / "entry/report.json").read_text())
    assert (report["ranks"], report["vertex_bits"], report["engine"]["vertex_bits"]) == (2, 64, 64)
    assert {search["nedge"] for search in report["searches"]} == {16239}
    assert report["energy"]["watts"] == pytest.approx(90)
    assert "- met: vertex numbers of 48 bits" in (folder / "entry/checklist.md").read_text()


@pytest.mark.slow
def test_a_sweep(outcomes):
    (status, out, _), _ = values(outcomes["sweep"])
    assert status == 0 and [len(report["repeats"]) for report in json.loads(out)] == [2] * 4


@pytest.mark.slow
def test_a_run_on_a_file(outcomes):
    (status, printed, _), other = values(outcomes["file"])
    assert (status, other) == (0, (0, "", ""))
    assert "num_mpi_processes:              2\n" in printed


@pytest.mark.slow
@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_told_once(outcomes, cause):
    (status, printed, told), other = values(outcomes[cause])
    assert (status, printed, other) == (2, "", (2, "", ""))
    assert told.count("hetbfs: error:") == 1
    assert cause in told


@pytest.mark.parametrize("command", [["run"], ["bfs", "g.csv", "--source", "1"]])
def test_mpiexec_without_the_flag_says_what_to_do(command):
    done = mpiexec(2, *HETBFS, *command)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("add --mpi") == 1


WITHOUT_MPI4PY = "import sys; sys.modules['mpi4py'] = None; from hetbfs.cli import main; sys.exit(main())"


@pytest.mark.parametrize(
    "others", [[], pytest.param([*HETBFS, "run", "--mpi", ":", "-n", 1], marks=pytest.mark.slow)]
)
def test_the_flag_without_mpi4py_says_what_to_do(others):
    """On every rank, or on the last alone while the others wait for it to start."""
    done = mpiexec(2, *others, sys.executable, "-c", WITHOUT_MPI4PY, "run", "--mpi")
    assert (done.returncode, done.stdout) == (2, "")
    assert "pip install 'hetbfs[mpi]'" in done.stderr
    assert "Traceback" not in done.stderr


needs_open_mpi = pytest.mark.skipif(not OPEN_MPIEXEC, reason="Open MPI is not installed")


@needs_open_mpi
def test_open_mpis_launcher_with_mpichs_library_says_what_to_do():
    env = {"MPI4PY_LIBMPI": str(Path(sys.prefix, "lib", "libmpi.so.12"))}
    done = mpiexec(2, *HETBFS, "run", "--mpi", env=env, launcher=OPEN_MPIEXEC)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("this is Open MPI's mpiexec, but mpi4py loads MPICH") == 1


@needs_open_mpi
@pytest.mark.slow
@pytest.mark.parametrize(
    ("binding", "flags", "note"),
    [
        ([], [], "the ranks on a node are bound to"),
        ([], ["--threads", os.cpu_count()], "threads are bound to"),
        (["--bind-to", "none"], ["--threads", 2], None),
    ],
)
def test_a_rank_that_open_mpi_binds_to_one_core_says_so(binding, flags, note):
    command = *binding, *HETBFS, "run", "--mpi", "--scale", 6, "--roots", 1, "--energy", "none", *flags
    done = mpiexec(1, *command, env={"MPI4PY_LIBMPI": "libmpi.so.40"}, launcher=OPEN_MPIEXEC)
    assert done.returncode == 0, done.stderr
    for printed in (done.stderr, done.stdout):
        assert (note in printed and "--bind-to none" in printed) if note else "bound to" not in printed


def test_a_grid_needs_mpi(capsys):
    assert cli.main(["run", "--grid", "2x2"]) == 2
    assert "add --mpi" in capsys.readouterr().err


def test_another_librarys_launcher_is_found_out():
    env = {**os.environ, "SLURM_STEP_NUM_TASKS": "4"}
    done = subprocess.run([*HETBFS, "run", "--mpi"], env=env, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2
    assert "MPI sees each alone" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "through", "message"),
    [
        ("memory", "cli", "error on rank 1, which ends the job: out of memory"),
        ("bug", "api", "ZeroDivisionError: a bug"),
        ("kill", "cli", "signal 9"),
    ],
)
def test_the_failure_of_one_rank_ends_the_job(how, through, message):
    program = f"from tests.mpi import jobs; jobs.fail_in_a_search({how!r}, {through!r})"
    done = mpiexec(2, sys.executable, "-c", program)
    assert done.returncode != 0
    assert message in done.stdout + done.stderr
    assert "GTEPS" not in done.stdout
