"""Memory limits of containers and of the process."""

import numpy as np
import pytest

import hetbfs
from hetbfs.cli import main
from hetbfs.runtime import limits
from tests.process import needs_linux, python

pytestmark = needs_linux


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


@pytest.mark.parametrize(("free", "scale"), [(210_000_000, 17), (180_000_000, 16)])
def test_a_board_too_small_for_the_default_scale_is_told_which_fits(monkeypatch, capsys, free, scale):
    monkeypatch.setattr(limits, "system_memory", lambda: free)
    assert main(["run"]) == 2
    assert f"is available; scale {scale} would fit" in capsys.readouterr().err


@pytest.mark.slow
def test_the_default_run_fits_a_board_with_1_gb():
    """The system is left 300 MB. VmHWM, unlike getrusage, does not start from the parent's peak."""
    program = """
import pathlib, re, hetbfs
assert hetbfs.run(roots=2, threads=4).to_dict()["graph"]["scale"] == 20
print(re.search(r"VmHWM:\\s*(\\d+) kB", pathlib.Path("/proc/self/status").read_text())[1])
"""
    done = python(program)
    assert done.returncode == 0 and int(done.stdout) * 1024 < 700e6, done


def test_a_scale_beyond_this_machine_is_told_its_budget_all_the_same(monkeypatch, capsys):
    monkeypatch.setattr(limits, "system_memory", lambda: 20 * 10**9)
    assert main(["run", "--scale", "30"]) == 2
    assert "with more memory, --memory 5" in capsys.readouterr().err
