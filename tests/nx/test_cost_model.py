"""Which calls the back end takes when it is merely given priority."""

import random
import sys

import networkx as nx
import pytest

from hetbfs.nx import cost_model
from hetbfs.nx.conversion import Tally
from hetbfs.nx.interface import Interface
from tests.nx.support import MARKS, run_python

pytestmark = MARKS


def accepts(name, *args, **kwargs):
    return Interface.should_run(name, args, kwargs) is True


def test_many_searches_are_taken_only_if_they_are_long():
    grid, tree = nx.grid_2d_graph(60, 60), nx.balanced_tree(2, 11)
    pairs = nx.Graph((2 * i, 2 * i + 1) for i in range(3000))
    for name in (
        "all_pairs_shortest_path",
        "all_pairs_dijkstra",
        "harmonic_centrality",
        "center",
        "shortest_path",
    ):
        assert accepts(name, grid)
        assert not accepts(name, pairs)
        assert not accepts(name, nx.karate_club_graph())
    assert accepts("betweenness_centrality", grid, 400)
    assert not accepts("betweenness_centrality", grid, 1)
    assert not accepts("closeness_centrality", grid, (0, 0))
    assert not accepts("all_pairs_shortest_path_length", grid, 2)
    assert not accepts("all_pairs_dijkstra_path_length", grid, 2)
    assert not accepts("diameter", grid, e={})
    assert not accepts("diameter", nx.union(grid, pairs))
    assert not accepts("center", tree)


def test_once_converted_all_but_the_shortest_single_searches_are_taken():
    tree = nx.balanced_tree(2, 11, nx.DiGraph)
    assert not accepts("descendants", tree, 0)
    nx.has_path(tree, 0, 1, backend="hetbfs")
    assert accepts("descendants", tree, 0)
    assert accepts("has_path", tree, 0, 4000)
    assert accepts("is_weakly_connected", tree)
    assert not accepts("dijkstra_path", tree, 0, 4000)
    assert not accepts("descendants", tree, 4000)
    assert not accepts("ancestors", tree, 0)
    assert not accepts("has_path", tree, 0, 1)
    assert not accepts("single_source_shortest_path_length", tree, 0, cutoff=3)
    assert not accepts("descendants", tree, "absent")
    assert not accepts("descendants", tree.subgraph(tree), 0)


@pytest.mark.parametrize(
    ("call", "moves"),
    [
        (lambda graph: nx.shortest_path_length(graph, (0, 0))[49, 49] == 98, True),
        (lambda graph: len(nx.shortest_path(graph, (0, 0), (49, 49))) == 99, True),
        (lambda graph: nx.single_source_dijkstra_path_length(graph, (0, 0), 90)[45, 45] == 90, True),
        (lambda graph: nx.has_path(graph, (0, 0), (2, 2)), False),
        (lambda graph: len(nx.single_source_dijkstra_path(graph, (0, 0), 1)) == 3, False),
    ],
)
def test_a_loop_of_single_searches_moves_over_if_they_are_long(call, moves, snapshots, priority, monkeypatch):
    monkeypatch.setattr(cost_model, "_LOAD_STEPS", 0)
    graph, converted = nx.grid_2d_graph(50, 50), []
    for _ in range(130):
        assert call(graph)
        converted.append(len(snapshots))
    assert (converted[20], converted[-1]) == (0, moves)


def test_what_declined_calls_would_have_saved_adds_up_across_graphs(monkeypatch):
    monkeypatch.setattr(cost_model, "_forgone", Tally())
    monkeypatch.delitem(sys.modules, "hetbfs.nx.snapshot")
    graph, taken = nx.barabasi_albert_graph(200, 5, seed=0), []
    for node in range(20):
        graph.remove_node(100 + node)
        assert not accepts("average_shortest_path_length", nx.karate_club_graph())
        taken.append(
            accepts(
                "average_shortest_path_length", graph.subgraph(max(nx.connected_components(graph), key=len))
            )
        )
    assert not taken[0] and taken[-1]


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
def test_routes_in_a_city_move_over_within_two_thousand_calls(kind, monkeypatch):
    monkeypatch.setattr(cost_model, "_forgone", Tally())
    monkeypatch.delitem(sys.modules, "hetbfs.nx.snapshot")
    graph, draw = kind(nx.grid_2d_graph(47, 47)), random.Random(1)
    corners = list(graph)
    assert any(accepts("bidirectional_dijkstra", graph, *draw.sample(corners, 2)) for _ in range(2000))


def test_a_search_by_weight_must_repay_the_check_of_every_weight(monkeypatch):
    graph = nx.grid_2d_graph(90, 90)
    nx.dijkstra_path(graph, (0, 0), (0, 1), backend="hetbfs")
    assert accepts("dijkstra_path", graph, (0, 0), (80, 80))
    assert not accepts("dijkstra_path_length", graph, (0, 0), (10, 10))
    monkeypatch.setattr(nx.config.backends.hetbfs, "check_weights", False)
    assert accepts("dijkstra_path_length", graph, (0, 0), (10, 10))


def test_priority_from_the_environment_and_numba_only_when_needed():
    program = """
import sys, networkx as nx
assert "hetbfs" in nx.closeness_centrality.backends
assert not {"numba", "hetbfs.nx.interface"} & set(sys.modules)
assert nx.diameter(nx.karate_club_graph()) == 5 and nx.is_connected(nx.path_graph(5000))
assert not {"numba", "hetbfs.nx.snapshot"} & set(sys.modules)
assert nx.closeness_centrality(nx.star_graph(3000))[0] == 1
assert {"numba", "hetbfs.nx.snapshot"} <= set(sys.modules)
"""
    run_python("-c", program, NETWORKX_BACKEND_PRIORITY="hetbfs", HETBFS_KERNELS="auto")
