"""A GPU with a wrong kernel is not used."""

import pytest

import hetbfs
from hetbfs.devices.cuda.program import Program
from tests.devices.cuda import standin

GRAPH = [(0, 1), (1, 2)]


def plant(monkeypatch, right, wrong):
    source = Program.source
    monkeypatch.setattr(Program, "source", lambda program: source(program).replace(right, wrong))


def test_it_launches_every_kernel_once_a_process(monkeypatch):
    machine, loaded, load = standin.install(monkeypatch, self_check=True), [], standin.RawModule.get_function
    monkeypatch.setattr(
        standin.RawModule, "get_function", lambda *call: loaded.append(call[1]) or load(*call)
    )
    assert hetbfs.prepare(GRAPH).info["device"] == "gpu:0"
    assert {"next_step", "check_edges", "expand_level"} <= set(loaded)
    assert all(machine.counts[kernel] for kernel in loaded)
    machine.counts.clear()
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
        slow("(above >> 32) + hops", "(above >> 32) + 1", "in bfs"),
        slow("high &= ~seen.y;", "", "table of distances"),
        slow("atomicMax(&found->nearest, ~nearest)", "", "in sssp"),
        slow("faults += drop > 1 ||", "faults +=", "validation of a wrong tree"),
    ],
)
def test_a_wrong_kernel_is_found(monkeypatch, right, wrong, cause):
    standin.install(monkeypatch, self_check=True)
    plant(monkeypatch, right, wrong)
    with pytest.raises(hetbfs.DeviceUnavailableError, match=f"failed its self-check.*{cause}") as refusal:
        hetbfs.prepare(GRAPH, "gpu")
    for device in ("auto", "all"):
        engine = hetbfs.prepare(GRAPH, device)
        assert (engine.info["device"], engine.info["fallback_reason"]) == ("cpu", str(refusal.value))
        assert engine.bfs(0).depths.tolist() == [0, 1, 2]


@pytest.mark.slow
def test_a_wrong_generator_is_found(monkeypatch):
    standin.install(monkeypatch, self_check=True)
    plant(monkeypatch, "chance >= 9500", "chance >= 9400")
    report = hetbfs.run(scale=6, roots=1).to_dict()
    assert report["device"] == "cpu" and "generated" in report["engine"]["fallback_reason"]
    with pytest.raises(hetbfs.DeviceUnavailableError, match="generated"):
        hetbfs.run(scale=6, device="gpu")
