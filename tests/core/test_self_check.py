"""A GPU with a wrong kernel is not used."""

import pytest

import hetbfs
from hetbfs.devices.cuda.device import find_gpu
from tests.devices.cuda import mock

GRAPH = [(0, 1), (1, 2)]


def test_it_launches_every_kernel_once_a_process(monkeypatch):
    machine = mock.install(monkeypatch, self_check=True)
    assert hetbfs.prepare(GRAPH).info["device"] == "gpu:0"
    loaded = {kernel for program in find_gpu(0)._programs.values() for kernel in program}
    assert {"next_step", "check_edges", "expand_level", "climb_ties"} <= loaded
    assert all(machine.counts[kernel] for kernel in loaded)
    machine.clear_counts()
    hetbfs.prepare(GRAPH, "gpu")
    assert machine.counts["launches"] == 0


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("if (lane() == owner) parent = hit;", "", r"bfs \((hybrid|bottom-up)"),
        slow("small ? 1 : gridDim.x", "small ? 1 : gridDim.x + 1", r"bfs \(top-down"),
        slow("visited[word] & ~previous[word]", "0", r"bfs \(hybrid"),
        slow("search.levels[vertex] + hops", "search.levels[vertex] + 1", "in bfs"),
        slow("u32(bits.y >> 32)}", "0}", "in distances"),
        slow("2 * values[i] +", "values[i] +", "table of distances"),
        slow("atomicMax(&found->nearest, ~distance)", "", "in sssp"),
        slow("if (lane() == owner) best = least;", "", r"in sssp \(bottom-up"),
        slow("return drop <= 1 &&", "return", "validation of a wrong tree"),
        slow("return through < distance;", "return false;", "validation of a wrong tree"),
    ],
)
def test_a_wrong_kernel_is_found(monkeypatch, right, wrong, cause):
    mock.install(monkeypatch, self_check=True)
    mock.plant(monkeypatch, right, wrong)
    with pytest.raises(hetbfs.DeviceUnavailableError, match=f"failed its self-check.*{cause}") as refusal:
        hetbfs.prepare(GRAPH, "gpu")
    for device in ("auto", "all"):
        engine = hetbfs.prepare(GRAPH, device)
        assert (engine.info["device"], engine.info["fallback_reason"]) == ("cpu", str(refusal.value))
        assert engine.bfs(0).depths.tolist() == [0, 1, 2]


@pytest.mark.slow
def test_a_wrong_generator_is_found(monkeypatch):
    mock.install(monkeypatch, self_check=True)
    mock.plant(monkeypatch, "chance >= 9500", "chance >= 9400")
    report = hetbfs.run(scale=6, roots=1).to_dict()
    assert report["device"] == "cpu" and "generated" in report["engine"]["fallback_reason"]
    with pytest.raises(hetbfs.DeviceUnavailableError, match="generated"):
        hetbfs.run(scale=6, device="gpu")


@pytest.mark.slow
def test_a_batch_that_does_not_end_is_found(monkeypatch):
    mock.install(monkeypatch, self_check=True)
    mock.plant(monkeypatch, "bits.y & ~others.y", "bits.y")
    assert "a batch of searches does not end" in hetbfs.prepare(GRAPH).info["fallback_reason"]
