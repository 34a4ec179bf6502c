"""Generation and validation on a GPU."""

import numpy as np
import pytest

import hetbfs
from hetbfs.algorithms.bfs.cuda import verify
from hetbfs.algorithms.bfs.cuda.verify import Claim, GpuValidator, InputEdges
from hetbfs.algorithms.bfs.verify import Validator
from hetbfs.benchmark import cuda, generator, harness, workloads
from hetbfs.devices.cuda.device import find_gpu
from tests.devices.cuda import standin
from tests.strategies import make_case


@pytest.mark.parametrize(("scale", "start", "count"), [(1, 0, 32), (13, 0, 1 << 17), (32, 2**61 + 5, 1025)])
def test_the_tuples_are_the_hosts(gpu, scale, start, count):
    """Scale 13 includes draws that are rejected."""
    tuples = cuda.GpuGenerator(find_gpu(0), scale).edge_range(start, start + count)
    np.testing.assert_array_equal(tuples, generator.edge_block(scale, start, start + count))


def searches(report):
    return [(each["root"], each["nedge"], each["reached"]) for each in report.to_dict()["searches"]]


@pytest.fixture
def no_warm_up(monkeypatch):
    """Its graphs are larger than the tiny GPUs of these tests."""
    monkeypatch.setattr(workloads, "precompile", lambda *arguments, **keywords: None)


@pytest.mark.parametrize(("memory", "chunks"), [(1 << 30, 1), (250_000, 3)])
def test_a_run_generates_and_validates_on_the_gpu(monkeypatch, no_warm_up, memory, chunks):
    expected = searches(hetbfs.run(scale=10, roots=3, device="cpu"))
    machine = standin.install(monkeypatch, memories=(memory,))
    monkeypatch.delattr(Validator, "add")
    monkeypatch.delattr(generator, "tuple_range")
    assert searches(hetbfs.run(scale=10, roots=3, device="gpu")) == expected
    assert machine.counts["check_edges"] == 4 * chunks


def test_with_no_room_the_host_validates(monkeypatch, no_warm_up):
    machine = standin.install(monkeypatch, memories=(140_000,))
    assert hetbfs.run(scale=10, roots=2, device="gpu").to_dict()["validated"]
    assert machine.counts["next_step"] and not machine.counts["check_edges"]


@pytest.mark.parametrize(("directed", "reverse"), [(False, False), (True, False), (True, True)])
def test_a_run_on_a_users_graph(gpu, monkeypatch, directed, reverse):
    monkeypatch.setattr(verify, "_ARCS_PER_UPLOAD", 100)
    graph = make_case("hubs", 400, 3, directed, seed=1).graph()
    runs = [hetbfs.run(graph, roots=3, device=device, reverse=reverse) for device in (gpu, "cpu")]
    assert searches(runs[0]) == searches(runs[1])


@pytest.mark.parametrize("directed", [False, True])
def test_the_gpu_and_the_host_give_one_verdict(gpu, directed):
    graph, random = make_case("uniform", 40, 1.5, directed, seed=2).graph(), np.random.default_rng(2)
    validator = GpuValidator(find_gpu(0), 40, InputEdges.of_rows(find_gpu(0), graph._inner.outgoing, False))
    engine, verdicts = hetbfs.prepare(graph, "cpu"), set()
    for _ in range(400):
        result = engine.bfs(int(random.integers(40)))
        vertex, parent = random.integers(40), random.choice([-2, -1, -1, -1, -1, 40, *range(40)])
        result.parents[vertex] = parent
        result.depths[vertex] = (
            result.depths[parent] + random.choice([1, 1, 1, 0]) if 0 <= parent < 40 else -1
        )
        result.num_reached = int((result.parents >= 0).sum())
        with validator.stream.current():
            arrays = validator.stream.allocate({"parents": result.parents, "depths": result.depths})
        passed = (
            validator.check(Claim(*arrays.values(), result._inner.sources, result.num_reached)) is not None
        )
        try:
            hetbfs.validate(graph, result)
            verdict = "right"
        except hetbfs.ValidationError as error:
            verdict = str(error)[:6]
        assert passed == (verdict == "right"), verdict
        verdicts.add(verdict)
    assert verdicts == {"right", *(f"rule {rule}" for rule in range(1, 6))}


def test_a_wrong_search_on_the_gpu_names_its_rule(machine, monkeypatch):
    timed_search = harness.timed_search

    def spoil(engine, root):
        result, seconds = timed_search(engine, root)
        result.device_arrays.assign("depths", result.sources, np.array([1]))
        return result, seconds

    monkeypatch.setattr(harness, "timed_search", spoil)
    with pytest.raises(hetbfs.ValidationError, match="rule 2"):
        hetbfs.run(scale=6, roots=1, device="gpu")
