"""What the back end declines, and what it keeps between calls."""

import copy
import gc
import pickle
import weakref
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from hetbfs.nx import interface
from hetbfs.nx.interface import Interface
from tests.nx.support import MARKS

pytestmark = MARKS


def test_callable_weights_and_betweenness_with_a_zero_weight_are_declined():
    graph = nx.path_graph(4)
    graph[1][2]["cost"] = 0
    for call in (
        lambda: nx.closeness_centrality(graph, distance=lambda *edge: 1, backend="hetbfs"),
        lambda: nx.dijkstra_path(graph, 0, 1, lambda *edge: 1, backend="hetbfs"),
        lambda: nx.betweenness_centrality(graph, weight="cost", backend="hetbfs"),
        lambda: nx.edge_betweenness_centrality(graph, 2, True, "cost", backend="hetbfs"),
    ):
        with pytest.raises(NotImplementedError):
            call()


@pytest.mark.parametrize(
    "weight", [-1, None, float("nan"), float("inf"), 2**53, 10**400, "3", Fraction(1, 3), np.float32(0.1)]
)
def test_weights_that_float64_would_change_are_declined(weight):
    graph = nx.DiGraph([(0, 1, {"weight": 1}), (1, 2, {"weight": weight})])
    with pytest.raises(NotImplementedError):
        nx.all_pairs_dijkstra(graph, backend="hetbfs")


def test_weights_of_an_undirected_view_of_arcs_are_declined():
    view = nx.DiGraph([(0, 1, {"weight": 1}), (1, 0, {"weight": 2})]).to_undirected(as_view=True)
    with pytest.raises(NotImplementedError):
        nx.dijkstra_path_length(view.subgraph([0, 1]), 1, 0, backend="hetbfs")


def test_an_edge_without_the_attribute_weighs_one():
    graph = nx.Graph([(0, 1, {"weight": 5}), (1, 2, {"weight": 0.5}), (2, 3, {})])
    assert nx.dijkstra_path_length(graph, 0, 3, backend="hetbfs") == 6.5


def test_what_is_not_a_plain_graph_is_declined(priority):
    class Complement(nx.Graph):
        def __getitem__(self, node):
            return {other: {} for other in self if other != node and other not in self._adj[node]}

    assert list(nx.bfs_layers({0: [1], 1: [2], 2: []}, 0)) == [[0], [1], [2]]
    assert Interface.can_run("bfs_layers", (nx.path_graph(3, Complement), 0), {}) is not True
    assert (
        Interface.can_run("bfs_layers", (nx.path_graph(3, type("Named", (nx.DiGraph,), {})), 0), {}) is True
    )


@pytest.mark.parametrize(
    "function", [nx.all_pairs_shortest_path, nx.all_pairs_dijkstra, nx.connected_components]
)
def test_a_view_that_hides_an_edge_from_one_end_is_left_to_networkx(function):
    view = nx.subgraph_view(nx.path_graph(3), filter_edge=lambda *ends: ends != (0, 1))
    assert list(function(view, backend="hetbfs")) == list(function(view, backend="networkx"))


def test_a_view_that_hides_a_parallel_edge_from_one_end_is_left_to_networkx():
    graph = nx.MultiGraph([(0, 1, {"weight": 1}), (0, 1, {"weight": 5})])
    view = nx.subgraph_view(graph, filter_edge=lambda *edge: edge != (0, 1, 0))
    lengths = [nx.dijkstra_path_length(view, *ends, backend="hetbfs") for ends in ((0, 1), (1, 0))]
    assert lengths == [5, 1]


@pytest.mark.parametrize(("version", "runs"), [("3.4.2", False), ("3.5", True), ("3.10rc0.dev0", True)])
def test_an_old_networkx_is_declined(version, runs, monkeypatch):
    monkeypatch.setattr(nx, "__version__", version)
    assert (Interface.can_run("diameter", (nx.path_graph(3),), {}) is True) == runs


def test_arguments_of_a_newer_networkx_are_declined(monkeypatch):
    graph, name = nx.path_graph(3), "closeness_centrality"
    newer = {"G": None, "u": None, "new": None, "distance": None, "wf_improved": True}
    function = interface._function(name)._replace(defaults=newer, plain=2)
    monkeypatch.setattr(interface, "_function", lambda name: function)
    for args, kwargs in (((graph, 0, 1), {}), ((graph,), {"new": 1}), ((graph,), {"misspelt": None})):
        assert "does not take" in Interface.can_run(name, args, kwargs)
    assert Interface.can_run(name, (graph,), {"new": None}) is True
    assert Interface.closeness_centrality(Interface.convert_from_nx(graph), 1, None, None, True) == 1


def test_a_graph_is_converted_once_until_it_changes(snapshots):
    graph = nx.path_graph(9)
    assert (nx.diameter(graph, backend="hetbfs"), nx.has_path(graph, 0, 8, backend="hetbfs")) == (8, True)
    assert len(snapshots) == 1
    graph.add_edge(0, 8)
    assert nx.diameter(graph, backend="hetbfs") == 4


def test_a_view_follows_the_graph_beneath_it():
    graph = nx.path_graph(9)
    view = graph.subgraph(range(8))
    assert nx.diameter(view, backend="hetbfs") == 7
    graph.add_edge(0, 7)
    assert nx.diameter(view, backend="hetbfs") == 4


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda graph: pickle.loads(pickle.dumps(graph))])
def test_a_converted_graph_can_still_be_copied(clone):
    graph = nx.path_graph(9)
    assert nx.diameter(graph, backend="hetbfs") == 8
    twin = clone(graph)
    graph.add_edge(0, 8)
    assert nx.diameter(twin, backend="hetbfs") == 8


def test_a_converted_graph_is_freed_without_the_collector():
    graph = nx.Graph()
    graph.add_edges_from([(0, 1), (1, 2)])
    gc.disable()
    try:
        assert nx.closeness_centrality(graph, 1, backend="hetbfs") == 1
        twin, alive = copy.copy(graph), weakref.ref(graph)
        del graph
        assert alive() is None
    finally:
        gc.enable()
    assert nx.diameter(twin, backend="hetbfs") == 2  # it shares the cache


def test_a_generator_outlives_its_call():
    lengths = nx.all_pairs_shortest_path_length(nx.path_graph(2), backend="hetbfs")
    gc.collect()
    assert dict(lengths) == {0: {0: 0, 1: 1}, 1: {1: 0, 0: 1}}
