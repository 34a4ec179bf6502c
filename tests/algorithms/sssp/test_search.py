"""Searches by weight: one body for every device."""

import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetbfs
from tests.algorithms.sssp.cases import SPREADS, assert_is_shortest_path_tree, weighted
from tests.strategies import cases


@pytest.fixture(params=["prepared", "unprepared"])
def search(request, device):
    def search(graph, *query, **keywords):
        if request.param == "prepared":
            result = hetbfs.prepare(graph, device).sssp(*query, **keywords)
        else:
            result = hetbfs.sssp(graph, *query, device=device, **keywords)
        hetbfs.validate(graph, result)
        return result

    return search


def edges(src, dst, weights, directed=False):
    return hetbfs.Graph.from_edges(src, dst, directed, weights=weights)


@settings(max_examples=60)
@given(
    case=cases(400),
    spread=st.sampled_from(list(SPREADS)),
    order=st.sampled_from(["auto", "none", "degree", "rcm"]),
    peel=st.sampled_from(["none", "leaves", "trees"]),
    method=st.sampled_from(["hybrid", "top-down", "bottom-up"]),
    reverse=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_every_query_matches_scipy(device, case, spread, order, peel, method, reverse, seed):
    (graph, matrix), random = weighted(case, spread, seed), np.random.default_rng(seed)
    engine = hetbfs.prepare(graph, device, 3, reverse=reverse, order=order, peel=peel, method=method)
    for several in (1, 1, 4) if device == "cpu" else (1 + seed % 3,):
        sources = np.unique(random.integers(case.count, size=several))
        whole = engine.sssp(sources)
        distance = float(random.choice(whole.distances[np.isfinite(whole.distances)]))
        target = int(random.integers(case.count))
        for stop in ((None, None), (distance, None), (None, target), (distance, target)):
            result = engine.sssp(sources, *stop)
            assert_is_shortest_path_tree(matrix.T.tocsr() if reverse else matrix, sources, result, *stop)
            hetbfs.validate(graph, result)
    assert_is_shortest_path_tree(matrix, sources, hetbfs.sssp(graph, sources, *stop, device=device), *stop)


def test_zero_weights_give_a_tree(search):
    result = search(edges([0, 1, 2, 2, 1], [1, 2, 0, 3, 1], [0, 0, 0, 1, 0]), 0)
    assert result.distances.tolist() == [0, 0, 0, 1]
    assert result.path_to(3) in ([0, 2, 3], [0, 1, 2, 3])


def test_the_lightest_of_repeated_edges_counts(search):
    assert search(edges([0, 0, 0], [1, 1, 1], [5, 2, 9], True), 0).distances.tolist() == [0, 2]


@pytest.mark.parametrize("weight", [2_000_000_000, 9_000_000_000_001])
def test_integer_sums_are_exact(search, weight):
    result = search(edges(range(1000), range(1, 1001), [weight] * 1000), 0)
    assert result.distances.dtype == np.float64
    assert result.distances.tolist() == [weight * hops for hops in range(1001)]


def test_float32_is_rounded_after_each_edge(search):
    weights = np.random.default_rng(0).random(300, np.float32)
    graph = edges(range(300), range(1, 301), weights)
    result = search(graph, 0)
    assert result.distances.dtype == np.float32
    np.testing.assert_array_equal(result.distances[1:], weights.cumsum())
    assert search(edges([0], [1], np.float32([0.1])), 0, max_distance=0.1).num_reached == 2


def test_dead_ends_and_isolated_vertices(search):
    graph = hetbfs.Graph.from_edges([1, 1, 1], [2, 3, 4], True, 6, weights=[3, 2, 1])
    assert search(graph, 1, target=5).distances.tolist() == [np.inf, 0, 3, 2, 1, np.inf]
    assert search(graph, [0, 2]).parents.tolist() == [0, -1, 2, -1, -1, -1]
    assert search(graph, [5, 1], target=5).num_reached == 2
    assert search(hetbfs.Graph.from_edges([], [], num_vertices=1, weights=[]), 0).distances.tolist() == [0]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_sum_too_large_for_its_type_is_an_error(search, dtype):
    heaviest = np.finfo(dtype).max
    assert search(edges([0, 1, 0], [1, 2, 2], np.array([1, 1, heaviest], dtype)), 0).num_reached == 3
    with pytest.raises(ValueError, match="distance to 2 is too large"):
        search(edges([0, 1], [1, 2], np.full(2, heaviest)), 0)


def test_a_result_speaks_in_ids_and_outlives_later_searches(device):
    engine = hetbfs.prepare(edges(["s", "v", "s", "x"], ["v", "t", "t", "y"], [4, 4.5, 10, 1]), device)
    result = engine.sssp("s")
    pickle.loads(pickle.dumps(engine)).sssp("t")
    engine.sssp("x")
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert (each.path_to("t"), each.path_to("y")) == (["s", "v", "t"], None)
        table = {"vertex": ["s", "v", "t"], "distance": [0, 4, 8.5], "parent": ["s", "s", "v"]}
        assert each.to_arrow().to_pydict() == each.to_pandas().to_dict("list") == table
    assert engine.bfs("s").path_to("t") == ["s", "t"]


def test_the_weights_of_a_matrix_or_networkx_graph_are_read(device):
    graph = nx.DiGraph([(0, 1, {"weight": 2.5}), (1, 2, {"weight": 1})])
    for each in (graph, nx.to_scipy_sparse_array(graph)):
        result = hetbfs.sssp(each, 0, device=device)
        hetbfs.validate(each, result)
        assert result.distances.tolist() == [0, 2.5, 3.5]


def test_bad_queries_are_refused(search):
    with pytest.raises(ValueError, match=r"no weights.*weights=True"):
        search(hetbfs.Graph.from_edges([0], [1]), 0)
    graph = edges([0], [1], [1])
    for value in (-1, np.nan, "1", True):
        with pytest.raises((TypeError, ValueError), match="max_distance"):
            search(graph, 0, value)
    with pytest.raises(hetbfs.VertexNotFoundError, match="target"):
        search(graph, 0, target=2)
    assert [search(graph, 0, value).num_reached for value in (0, 1, np.inf, 10**400)] == [1, 2, 2, 2]
