"""Life inside someone's process: threads, forks, read-only installs, memory limits, terminals and Ctrl-C."""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import hetbfs
import hetbfs_kernels
from hetbfs.cli import main
from hetbfs.runtime import limits
from tests import oracle
from tests.strategies import make_case

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and resource limits")

HUNG = 900  # seconds; far beyond any honest run
ENGINE = """
import numpy as np, hetbfs
from tests import oracle
from tests.strategies import make_case

case = make_case("hubs", 30_000, 8, False, seed=1)
engine, matrix = hetbfs.prepare(case.graph(), "cpu", threads=3), case.matrix()
expected = [oracle.depths(matrix, [source]) for source in case.src[:3]]

def check(index):
    return np.array_equal(engine.bfs(case.src[index % 3]).depths, expected[index % 3])
"""


def python(program, *arguments, **environment):
    return subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=HUNG,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )


def test_threads_share_an_engine(device):
    case = make_case("hubs", 30_000 if device == "cpu" else 500, 8, False, seed=1)
    engine, matrix, sources = hetbfs.prepare(case.graph(), device, threads=3), case.matrix(), case.src[:8]
    with ThreadPoolExecutor(4) as pool:
        for source, result in zip(sources, pool.map(engine.bfs, sources), strict=True):
            oracle.assert_is_search_tree(matrix, [source], result)


@pytest.mark.slow
@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_threads_then_forks_under_each_threading_layer(layer):
    """The user's code has started the layer, if it is installed, and threads search during the fork."""
    program = f"""{ENGINE}
import contextlib, multiprocessing, numba
from concurrent.futures import ThreadPoolExecutor

with contextlib.suppress(ValueError):
    numba.get_num_threads()
with ThreadPoolExecutor(4) as threads:
    assert all(threads.map(check, range(12)))
    busy = threads.map(check, range(100))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert all(pool.map(check, range(6)))
    assert all(busy)
"""
    done = python(program, NUMBA_THREADING_LAYER=layer)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache(tmp_path):
    """A file stands where each cache folder would, which stops even root."""
    for package in (hetbfs, hetbfs_kernels):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(package.__file__).parent, tmp_path / package.__name__, ignore=ignored)
    for folder in [each for each in tmp_path.rglob("*") if each.is_dir()]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    before = set(tmp_path.rglob("*"))
    program = """
import sys
sys.path.insert(0, sys.argv[1])
import hetbfs, hetbfs_kernels
assert all(package.__file__.startswith(sys.argv[1]) for package in (hetbfs, hetbfs_kernels))
print(hetbfs.bfs(hetbfs.Graph.from_edges([0, 1], [1, 2]), 0).path_to(2))
"""
    done = python(program, tmp_path, HOME=str(home), XDG_CACHE_HOME=str(home), NUMBA_CACHE_DIR="")
    assert done.stdout == "[0, 1, 2]\n", done.stderr
    assert set(tmp_path.rglob("*")) == before


@pytest.fixture(params=[1, 2], ids=["cgroup v1", "cgroup v2"])
def container(request, tmp_path, monkeypatch):
    """A parent cgroup with 30 MB left: a limit of 100, with 80 used, of which 10 are page cache."""
    if request.param == 1:
        entry, group, names = "4:memory:/pod/job", "memory/pod", ("limit_in_bytes", "usage_in_bytes")
    else:
        entry, group, names = "0::/pod/job", "pod", ("max", "current")
    contents = {
        "proc/self/cgroup": entry,
        f"sys/fs/cgroup/{group}/memory.{names[0]}": "100000000",
        f"sys/fs/cgroup/{group}/memory.{names[1]}": "80000000",
        f"sys/fs/cgroup/{group}/memory.stat": "anon 70000000\ninactive_file 10000000",
    }
    for name, content in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    return lambda: monkeypatch.setattr(limits, "_SYSTEM_ROOT", tmp_path)


def test_a_container_limit_refuses_each_step(container, tmp_path):
    (tmp_path / "wide.gr").write_text("p tw 9000000 1\n1 2\n")
    graph, ends = hetbfs.Graph.from_edges([0], [1], num_vertices=3_000_000), np.broadcast_to(1, 9_000_000)
    container()
    for step in (
        lambda: hetbfs.load(tmp_path / "wide.gr"),
        lambda: hetbfs.Graph.from_edges(ends, ends),
        lambda: hetbfs.prepare(graph),
        lambda: hetbfs.bfs(graph, 0),
        lambda: hetbfs.run(scale=20),
    ):
        with pytest.raises(hetbfs.CapacityError, match=r"needs [\d.]+ [MG]B .* 30 MB is available"):
            step()


@pytest.mark.slow
def test_a_limit_on_address_space_counts(tmp_path):
    (tmp_path / "wide.gr").write_text("p tw 200000000 1\n1 2\n")
    program = """
import resource, sys, psutil, hetbfs.cli, hetbfs.io.loading
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, resource.RLIM_INFINITY))
sys.exit(hetbfs.cli.main(["info", sys.argv[1]]))
"""
    done = python(program, tmp_path / "wide.gr")
    assert done.returncode == 2 and "needs 3.2 GB of memory" in done.stderr, done.stderr


@pytest.mark.parametrize(
    "stall",
    [
        "press(); time.sleep(9999)",
        "press(); [0 for _ in iter(int, 1)]",
        "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]); press(); time.sleep(9999)",
        "with contextlib.suppress(KeyboardInterrupt): press(); time.sleep(9999)\n        time.sleep(9999)",
    ],
    ids=["waiting", "working", "in a long call", "swallowed"],
)
def test_ctrl_c_ends_a_command_and_spares_the_old_file(tmp_path, stall):
    program = f"""
import contextlib, os, signal, sys, time
from hetbfs import cli
from hetbfs.runtime import files
from hetbfs.cli import convert

def press():
    os.kill(os.getpid(), signal.SIGINT)

def execute(args):
    with files.replacing(args.output) as temporary:
        temporary.write_text("half")
        {stall}

convert.execute = execute
sys.exit(cli.main(["convert", "in", sys.argv[1]]))
"""
    (tmp_path / "out").write_text("old")
    done = python(program, tmp_path / "out")
    assert (done.returncode, done.stderr) == (130, "hetbfs: interrupted\n")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


@pytest.mark.parametrize("name", ["g.hetbfs", "g.csv.gz", "g.parquet", "g.mtx"])
def test_ctrl_c_in_each_writer_leaves_no_file(tmp_path, monkeypatch, name):
    def interrupt(phase, amount):
        if phase.label in ("Saving", "Writing"):
            assert list(tmp_path.glob(".*.partial"))
            raise KeyboardInterrupt

    (tmp_path / "in").write_text("1 2\n")
    monkeypatch.setattr("hetbfs.runtime.progress.Phase.advance", interrupt)
    assert main(["convert", str(tmp_path / "in"), str(tmp_path / name)]) == 130
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


@pytest.mark.slow
def test_a_slow_phase_shows_on_a_terminal():
    """The input is held back until the progress line has been seen."""
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "hetbfs", "bfs", "-", "--source", "1"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    with subprocess.Popen(command, env=os.environ | {"TERM": "xterm"}, **pipes) as process:
        os.close(terminal)
        shown = b""
        while b"Loading" not in shown and select.select([screen], [], [], HUNG)[0]:
            shown += os.read(screen, 4096)
        process.stdin.write(b"1 2\n")
        process.stdin.close()
        with contextlib.suppress(OSError):
            while os.read(screen, 4096):
                pass
        assert b"Loading" in shown and b"reached  2\n" in process.stdout.read()
    os.close(screen)
