"""What only the weighted search on a GPU has."""

import pickle

import numpy as np
import pytest
from scipy.sparse import csgraph

import hetbfs
from tests.algorithms.bfs.cuda.test_backend import in_a_fork
from tests.devices.cuda import mock
from tests.strategies import make_case


def path(weights):
    return hetbfs.Graph.from_edges(range(len(weights)), range(1, len(weights) + 1), weights=weights)


def test_subnormal_floats_are_not_flushed_to_zero(gpu):
    weights = np.float32([1e-45, 3e-45, 1e-39, 1.1e-38, 1e-38, 1])
    np.testing.assert_array_equal(hetbfs.sssp(path(weights), 0, device=gpu).distances[1:], weights.cumsum())


def test_a_long_path_seldom_waits(machine):
    engine = hetbfs.prepare(path(np.zeros(3000, int)), "gpu")
    machine.clear_counts()
    assert engine.sssp(0).num_reached == 3001
    assert machine.counts["next_path_step"] == 16


def test_with_no_room_for_the_weights_auto_takes_the_cpu(monkeypatch):
    mock.install(monkeypatch, memories=(90_000,))
    graph = path(np.ones(999))
    with pytest.raises(hetbfs.CapacityError, match="a weighted search needs"):
        hetbfs.prepare(graph, "gpu").sssp(0)
    engine = hetbfs.prepare(graph)
    assert engine.sssp(0).distances[-1] == 999
    assert engine.info["device"] == "gpu:0" and "needs" in engine.info["sssp_fallback_reason"]


def test_in_a_forked_child_auto_takes_the_cpu(gpu):
    engine = hetbfs.prepare(path([1, 2]))
    assert engine.sssp(0).distances[2] == in_a_fork(lambda: engine.sssp(0).distances[2]) == 3


def test_a_validated_run(gpu):
    report = hetbfs.run(kernel="sssp", device=gpu, scale=8, roots=4).to_dict()
    assert (report["device"], report["validated"], len(report["searches"])) == ("gpu:0", True, 4)
    assert all(search["copy_time"] > 0 for search in report["searches"])


@pytest.mark.parametrize("weights", ["floats", "few values", "mostly zero", "equal"])
@pytest.mark.parametrize(("shape", "directed"), [("hubs", False), ("uniform", True), ("band", False)])
def test_light_arcs_and_pulls(gpu, shape, directed, weights):
    case, random = make_case(shape, 500, 6, directed, seed=3), np.random.default_rng(3)
    values = {
        "floats": random.random(len(case.src)),
        "few values": random.integers(1, 4, len(case.src)),
        "mostly zero": random.integers(1, 9, len(case.src)) * (random.random(len(case.src)) < 0.3),
        "equal": np.ones(len(case.src)),
    }[weights]
    graph = hetbfs.Graph.from_edges(case.src, case.dst, directed=directed, num_vertices=500, weights=values)
    engine, sources = hetbfs.prepare(graph, gpu, method="bottom-up"), case.src[[0, -1]]
    expected = csgraph.dijkstra(graph.to_scipy(), indices=sources, min_only=True)
    target = np.argsort(expected)[np.isfinite(expected).sum() // 2]
    for keywords in ({}, {"target": target}, {"max_distance": expected[target]}):
        result = engine.sssp(sources, **keywords)
        hetbfs.validate(graph, result)
        limit = expected[target] if keywords else np.inf
        np.testing.assert_array_equal(result.distances, np.where(expected <= limit, expected, np.inf))


@pytest.mark.slow
def test_pulling_saves_most_of_the_work(monkeypatch):
    machine, costs = mock.install(monkeypatch, count_traffic=True), {}
    src, dst, weights = hetbfs.kronecker(13, weights=True)
    graph = hetbfs.Graph.from_edges(src, dst, weights=weights)
    for method in ("hybrid", "top-down"):
        engine = hetbfs.prepare(graph, "gpu", method=method)
        machine.clear_counts()
        hetbfs.validate(graph, engine.sssp(src[0]))
        costs[method] = machine.counts["warp instructions"]
    assert costs["hybrid"] < 0.4 * costs["top-down"]


def test_the_answer_stays_on_the_gpu_until_it_is_read(machine):
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([0, 1], [1, 2], num_vertices=500, weights=[2, 3]), "gpu")
    machine.clear_counts()
    result = engine.sssp([0, 4])
    distances, parents = result.device_distances, result.device_parents
    assert machine.counts["bytes from the GPU"] < 100
    engine.sssp(2)
    assert distances.get()[:5].tolist() == result.distances[:5].tolist() == [0, 2, 5, np.inf, 0]
    assert parents.get()[:5].tolist() == result.parents[:5].tolist() == [0, 0, 1, -1, 4]
    assert pickle.loads(pickle.dumps(engine.sssp(2))).distances[0] == 5
    with pytest.raises(hetbfs.DeviceUnavailableError, match="no device_distances"):
        _ = hetbfs.sssp(path([1]), 0).device_distances


@pytest.mark.parametrize("method", ["top-down", "bottom-up"])
def test_weights_that_do_not_fit_stay_on_the_host(monkeypatch, method):
    machine = mock.install(monkeypatch, memories=(160_000,), count_traffic=True)
    src, dst, weights = hetbfs.kronecker(10, 64, weights=True)
    graph = hetbfs.Graph.from_edges(src, dst, weights=weights)
    hetbfs.validate(graph, hetbfs.prepare(graph, "gpu", method=method).sssp(src[0]))
    assert machine.counts["host sectors"]
