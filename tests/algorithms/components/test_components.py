"""Weak and strong components, against NetworkX, SciPy and Graphalytics' published answers."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

import hetbfs
from hetbfs.algorithms.components import cpu as labelling
from hetbfs.algorithms.components import strong, weak
from hetbfs.algorithms.components.verify import verify
from hetbfs.api.wrapper import unwrap
from hetbfs.runtime.threads import ThreadPool
from tests.oracle import SHARED_GRAPHS, needs_shared
from tests.strategies import cases, make_case

CONNECTIONS = ["weak", "strong"]


def by_first_vertex(labels):
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[inverse].astype(np.int32)


@pytest.mark.parametrize("connection", CONNECTIONS)
@settings(max_examples=50)
@given(
    case=cases(300),
    threads=st.integers(1, 3),
    in_edges=st.booleans(),
    pivot=st.booleans(),
    step=st.sampled_from([7, 10**6]),
)
def test_any_graph_matches_networkx(connection, case, threads, in_edges, pivot, step):
    peer = nx.from_scipy_sparse_array(case.matrix(), create_using=nx.DiGraph)
    find = nx.strongly_connected_components if connection == "strong" else nx.weakly_connected_components
    expected = np.empty(case.count, np.int32)
    for label, members in enumerate(sorted(find(peer), key=min)):
        expected[list(members)] = label
    graph = case.graph()
    if in_edges:
        unwrap(graph).in_edges(ThreadPool(1))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(labelling, "_ROWS_PER_CALL", step)
        patch.setattr(weak, "_ROWS_PER_TASK", step)
        patch.setattr(strong, "_ARCS_PER_CALL", step)
        if pivot:
            patch.setattr(strong, "_MIN_PIVOT_ARCS", 0)
            patch.setattr(strong, "_MIN_PIVOT_DEGREE", 0)
        labels = hetbfs.components(graph, connection, threads=threads)
    np.testing.assert_array_equal(labels, expected, strict=True)
    verify(unwrap(graph), labels, connection == "strong")


@pytest.mark.parametrize(("density", "directed"), [(0.55, False), (3, False), (1.2, True)])
def test_threads_that_join_the_same_trees_lose_no_union(density, directed, monkeypatch):
    monkeypatch.setattr(weak, "_ROWS_PER_TASK", 10_000)
    case = make_case("uniform", 300_000, density, directed, seed=1)
    graph, expected = case.graph(), by_first_vertex(csgraph.connected_components(case.matrix())[1])
    for _ in range(5):
        np.testing.assert_array_equal(hetbfs.components(graph, threads=4), expected)


@pytest.mark.parametrize("shape", ["uniform", "hubs", "band"])
def test_a_giant_strong_component_found_by_several_threads(shape, monkeypatch):
    monkeypatch.setattr(strong, "_ARCS_PER_CALL", 10_000)
    case = make_case(shape, 50_000, 8, True, seed=2)
    expected = by_first_vertex(csgraph.connected_components(case.matrix(), connection="strong")[1])
    np.testing.assert_array_equal(hetbfs.components(case.graph(), "strong", threads=3), expected)


def test_a_million_vertices_in_one_cycle_or_in_pairs():
    vertices = np.arange(1_000_000)
    cycle = hetbfs.Graph.from_edges(vertices, np.roll(vertices, -1), directed=True)
    pairs = hetbfs.Graph.from_edges(vertices, vertices ^ 1, directed=True)
    for connection in CONNECTIONS:
        assert not hetbfs.components(cycle, connection).any()
        np.testing.assert_array_equal(hetbfs.components(pairs, connection), vertices // 2)


@needs_shared
@pytest.mark.parametrize(
    ("name", "answer", "keywords"),
    [
        ("example-directed.e", "example-directed-WCC", {"directed": True}),
        ("example-undirected.e", "example-undirected-WCC", {}),
        ("wcc-dir-input", "wcc-dir-output", {"directed": True, "format": "adjacency"}),
        ("wcc-undir-input", "wcc-undir-output", {"format": "adjacency"}),
    ],
)
def test_graphalytics_answers(name, answer, keywords):
    graph = hetbfs.load(SHARED_GRAPHS / "graphalytics" / name, **keywords)
    ids, published = np.loadtxt(SHARED_GRAPHS / "graphalytics" / answer, int, unpack=True)
    np.testing.assert_array_equal(graph.ids, ids)
    np.testing.assert_array_equal(hetbfs.components(graph), by_first_vertex(published))


@pytest.mark.parametrize("connection", CONNECTIONS)
@pytest.mark.parametrize("count", [0, 1, 3])
def test_graphs_without_edges(connection, count):
    graph = hetbfs.Graph.from_edges([], [], directed=True, num_vertices=count)
    labels = hetbfs.components(graph, connection)
    np.testing.assert_array_equal(labels, np.arange(count, dtype=np.int32), strict=True)
    verify(unwrap(graph), labels, connection == "strong")


def test_an_unknown_connection_is_named():
    with pytest.raises(ValueError, match="connection must be one of 'weak', 'strong'"):
        hetbfs.components(nx.path_graph(3), "strongly")


@pytest.mark.parametrize(
    ("labels", "is_strong", "cause"),
    [
        ([0, 0, 0], False, "3 labels for 4"),
        ([1, 1, 1, 0], False, "in order"),
        ([0, 0, 0, 2], False, "in order"),
        ([0, 0, 1, 2], False, "from 1 to 2 joins"),
        ([0, 0, 0, 0], False, "vertex 3 is not connected"),
        ([0, 0, 0, 1], True, "vertex 2 is not connected"),
        ([0, 1, 2, 3], True, "lie on a cycle"),
    ],
)
def test_the_verifier_rejects_wrong_labels(labels, is_strong, cause):
    graph = hetbfs.Graph.from_edges([0, 1, 1], [1, 0, 2], directed=True, num_vertices=4)
    with pytest.raises(hetbfs.ValidationError, match=cause):
        verify(unwrap(graph), np.array(labels, np.int32), is_strong)
