"""Generation and validation on a GPU."""

import numpy as np
import pytest

import hetbfs
from hetbfs.algorithms.bfs.cuda.verify import TreeValidator
from hetbfs.algorithms.bfs.verify import Validator
from hetbfs.algorithms.sssp.cuda.verify import PathValidator
from hetbfs.algorithms.sssp.verify import WeightedValidator
from hetbfs.benchmark import cuda, generator, harness, workloads
from hetbfs.devices.cuda import validation
from hetbfs.devices.cuda.device import find_gpu
from hetbfs.devices.cuda.validation import InputEdges
from hetbfs.runtime.threads import ThreadPool
from tests.devices.cuda import mock
from tests.strategies import make_case


@pytest.mark.parametrize(("scale", "start", "count"), [(1, 0, 32), (13, 0, 1 << 17), (32, 2**61 + 5, 1025)])
def test_the_tuples_are_the_hosts(gpu, scale, start, count):
    """Scale 13 includes draws that are rejected."""
    tuples = cuda.GpuGenerator(find_gpu(0), scale).tuples(start, start + count, True)
    np.testing.assert_array_equal(
        tuples, generator.tuple_range(scale, start, start + count, ThreadPool(1), True)
    )


def searches(report):
    return [(each["root"], each["nedge"], each["reached"]) for each in report.to_dict()["searches"]]


@pytest.fixture
def no_warm_up(monkeypatch):
    """Its graphs are larger than the tiny GPUs of these tests."""
    monkeypatch.setattr(workloads, "precompile", lambda *arguments, **keywords: None)


@pytest.mark.parametrize(
    ("kernel", "memory", "in_chunks"),
    [("bfs", 1 << 30, False), ("bfs", 250_000, True), ("sssp", 1 << 30, False), ("sssp", 400_000, True)],
)
def test_a_run_generates_and_validates_on_the_gpu(monkeypatch, no_warm_up, kernel, memory, in_chunks):
    expected = searches(hetbfs.run(kernel=kernel, scale=10, roots=3, device="cpu"))
    machine = mock.install(monkeypatch, memories=(memory,))
    monkeypatch.delattr(Validator, "add")
    monkeypatch.delattr(WeightedValidator, "check")
    monkeypatch.delattr(workloads.KroneckerWorkload, "_generate")
    assert searches(hetbfs.run(kernel=kernel, scale=10, roots=3, device="gpu")) == expected
    assert machine.counts["check_vertices"] >= 3
    assert (machine.counts["check_edges"] > machine.counts["check_vertices"]) == in_chunks


def test_auto_benchmarks_the_gpu_however_small_the_graph(monkeypatch):
    mock.install(monkeypatch, cost_model=True)
    assert hetbfs.run(scale=6, roots=1).to_dict()["device"] == "gpu:0"


def test_with_no_room_the_host_validates(monkeypatch, no_warm_up):
    machine = mock.install(monkeypatch, memories=(70_000,))
    assert hetbfs.run(scale=10, roots=2, device="gpu").to_dict()["validated"]
    assert machine.counts["next_step"] and not machine.counts["check_edges"]


@pytest.mark.parametrize(("directed", "reverse"), [(False, False), (True, False), (True, True)])
def test_a_run_on_a_users_graph(gpu, monkeypatch, directed, reverse):
    monkeypatch.setattr(validation, "_ARCS_PER_UPLOAD", 100)
    graph = make_case("hubs", 400, 3, directed, seed=1).graph()
    runs = [hetbfs.run(graph, roots=3, device=device, reverse=reverse) for device in (gpu, "cpu")]
    assert searches(runs[0]) == searches(runs[1])


@pytest.mark.parametrize("directed", [False, True])
def test_the_gpu_and_the_host_give_one_verdict(gpu, directed):
    graph, random = make_case("uniform", 40, 1.5, directed, seed=2).graph(), np.random.default_rng(2)
    validator = TreeValidator(find_gpu(0), 40, InputEdges.of_rows(find_gpu(0), graph._inner.outgoing, False))
    engine, verdicts = hetbfs.prepare(graph, "cpu"), set()
    for _ in range(400):
        result = engine.bfs(int(random.integers(40)))
        vertex, parent = random.integers(40), random.choice([-2, -1, -1, -1, -1, 40, *range(40)])
        result.parents[vertex] = parent
        result.depths[vertex] = (
            result.depths[parent] + random.choice([1, 1, 1, 0]) if 0 <= parent < 40 else -1
        )
        result.num_reached = int((result.parents >= 0).sum())
        passed = validator.check_from_host(result.parents, result.depths, result._inner.sources) is not None
        try:
            hetbfs.validate(graph, result)
            verdict = "right"
        except hetbfs.ValidationError as error:
            verdict = str(error)[:6]
        assert passed == (verdict == "right"), verdict
        verdicts.add(verdict)
    assert verdicts == {"right", *(f"rule {rule}" for rule in range(1, 6))}


@pytest.mark.parametrize(("directed", "dtype"), [(False, np.float32), (True, np.uint32), (False, np.float64)])
def test_the_gpu_and_the_host_give_one_verdict_by_weight(gpu, directed, dtype):
    """A third of the weights are zero, so that a wrong parent can close a cycle that breaks no other rule."""
    case, random = make_case("uniform", 30, 1.5, directed, seed=2), np.random.default_rng(2)
    weights = (random.integers(3, size=len(case.src)) * (1 if dtype is np.uint32 else 0.3)).astype(dtype)
    graph = hetbfs.Graph.from_edges(case.src, case.dst, directed=directed, num_vertices=30, weights=weights)
    validator = PathValidator(find_gpu(0), 30, InputEdges.of_rows(find_gpu(0), graph._inner.outgoing, False))
    engine, verdicts = hetbfs.prepare(graph, "cpu"), set()
    for _ in range(300):
        result, edge = engine.sssp(int(random.integers(30)))._inner, random.integers(len(weights))
        vertex, parent = (
            case.dst[edge],
            random.choice([*[case.src[edge]] * 6, -2, -1, 30, random.integers(30)]),
        )
        result.parents[vertex] = parent
        if random.random() < 0.7:
            result.distances[vertex] = (
                result.distances[parent] + weights[edge] if 0 <= parent < 30 else np.inf
            )
        result.num_reached = int((result.parents >= 0).sum())
        passed = validator.check_from_host(result.parents, result.distances, result.sources) is not None
        try:
            hetbfs.validate(graph, hetbfs.WeightedResult(result))
            verdict = "right"
        except hetbfs.ValidationError as error:
            verdict = "cycle" if "cycle" in str(error) else str(error)[:6]
        assert passed == (verdict == "right"), verdict
        verdicts.add(verdict)
    assert verdicts >= {"right", "rule 1", "rule 3", "rule 4", "rule 5", *([] if directed else ["cycle"])}


def test_a_wrong_search_on_the_gpu_names_its_rule(machine, monkeypatch):
    timed_search = harness.timed_search

    def spoil(engine, root):
        result, seconds = timed_search(engine, root)
        result.device_arrays.assign("depths", result.sources, np.array([1]))
        return result, seconds

    monkeypatch.setattr(harness, "timed_search", spoil)
    with pytest.raises(hetbfs.ValidationError, match="rule 2"):
        hetbfs.run(scale=6, roots=1, device="gpu")
