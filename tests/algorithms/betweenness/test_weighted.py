"""Betweenness by weight, and the table of edge betweenness."""

import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetbfs
from hetbfs.algorithms.betweenness import cpu, planning, query
from hetbfs.algorithms.betweenness.verify import verify, verify_edges
from hetbfs.api.wrapper import unwrap
from tests import oracle
from tests.algorithms.betweenness.test_betweenness import assert_edges_match
from tests.states import state
from tests.strategies import cases

SPREADS = {
    "ties": lambda draw, count: draw.integers(1, 4, count),
    "ties that rounding makes or breaks": lambda draw, count: draw.integers(1, 4, count) / 10,
    "the same in float32": lambda draw, count: (draw.integers(1, 4, count) / 10).astype(np.float32),
    "many sizes": lambda draw, count: 10 ** draw.uniform(-4, 4, count),
}


@settings(max_examples=80)
@given(
    case=cases(64).filter(lambda case: case.count < 100 and len(case.src) < 500),
    spread=st.sampled_from(list(SPREADS)),
    k=st.sampled_from([None, None, 2, 9]),
    endpoints=st.booleans(),
    budget=st.sampled_from([5, 10**6]),
)
def test_any_graph_matches_networkx(monkeypatch, case, spread, k, endpoints, budget):
    monkeypatch.setattr(cpu, "_WORK_PER_CALL", budget)
    monkeypatch.setattr(planning, "_MIN_TASK_WORK", 0)
    weights = SPREADS[spread](np.random.default_rng(case.count), len(case.src))
    matrix = oracle.weighted_adjacency(case.count, case.src, case.dst, weights, case.directed).astype(float)
    peer = nx.from_scipy_sparse_array(matrix, create_using=nx.DiGraph if case.directed else nx.Graph)
    k = k and min(k, case.count)
    paths = cpu.Paths(k and np.array(random.Random(1).sample(list(peer), k)), weighted=True)
    graph = hetbfs.Graph.from_edges(case.src, case.dst, case.directed, case.count, weights=weights)
    prepared = unwrap(hetbfs.prepare(graph, "cpu", 3))
    expected = nx.betweenness_centrality(peer, k, True, "weight", endpoints, random.Random(1))
    found = query.betweenness(prepared, paths, True, endpoints)
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-12)
    assert_edges_match(peer, query.edge_betweenness(prepared, paths), k, weight="weight")


def test_a_source_in_a_tree_rounds_as_it_would_unfolded():
    """From "a" the two ways to "c" tie. From "s" they do not, since 0.1 + 0.2 + 0.3 > 0.1 + 0.5."""
    peer = nx.Graph()
    peer.add_weighted_edges_from([("s", "a", 0.1), ("a", "b", 0.2), ("b", "c", 0.3), ("a", "c", 0.5)])
    graph = hetbfs.Graph.from_networkx(peer, weights=True)
    expected = nx.betweenness_centrality(peer, weight="weight")
    assert hetbfs.betweenness(graph, weighted=True) == pytest.approx([expected[each] for each in graph.ids])


@pytest.mark.parametrize("reverse", [False, True])
def test_the_table_of_edges_is_in_ids(reverse):
    graph = hetbfs.Graph.from_edges(list("abac"), list("bccd"), True, weights=[1, 1, 3, 1])
    table = hetbfs.prepare(graph, "cpu", reverse=reverse).edge_betweenness(None, False, weighted=True)
    assert table.to_pydict() == {"source": list("aabc"), "target": list("bccd"), "betweenness": [3, 0, 4, 3]}
    assert hetbfs.edge_betweenness(graph, normalized=False)["betweenness"].to_pylist() == [1, 2, 2, 3]
    assert hetbfs.edge_betweenness(hetbfs.Graph.from_edges([], [], num_vertices=2)).shape == (0, 3)


def test_path_counts_beyond_a_float64():
    """A chain of 1,200 diamonds, whose two sides have the weights 1, 3 and 2, 2."""
    joints = 3 * np.arange(1200)
    src, dst = (np.add.outer(joints, steps).ravel() for steps in ([0, 0, 1, 2], [1, 2, 3, 3]))
    graph = hetbfs.Graph.from_edges(src, dst, weights=np.tile([1, 2, 3, 2], 1200))
    counter, paths = state(hetbfs.prepare(graph, "cpu"), query), cpu.Paths(np.array([0]), weighted=True)
    sums, by_edge = counter.path_sums(paths), counter.edge_sums(paths)
    np.testing.assert_allclose(sums[1:3600:3], (3598 - joints) / 2, rtol=1e-12)
    verify(unwrap(graph), [0], sums, weighted=True)
    verify_edges(unwrap(graph), [0], by_edge, weighted=True)
    by_edge.values[0] += 1e-3
    with pytest.raises(hetbfs.ValidationError, match="edge from 0 to 1"):
        verify_edges(unwrap(graph), [0], by_edge, weighted=True)


@pytest.mark.parametrize("score", [hetbfs.betweenness, hetbfs.edge_betweenness])
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (None, "no weights"),
        ([1, 0, 1, 1], "from 'b' to 'c' has the weight 0;"),
        ([1, 1e-20, 1, 1], "from 'b' to 'c' has the weight 1e-20, which is lost"),
        ([1e308] * 4, "too large"),
    ],
)
def test_weights_that_cannot_be_counted_are_errors(score, weights, message):
    with pytest.raises(ValueError, match=message):
        score(hetbfs.Graph.from_edges(list("abcd"), list("bcda"), True, weights=weights), weighted=True)
