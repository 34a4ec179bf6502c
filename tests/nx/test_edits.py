"""A graph that is edited between calls, and while they run, still gets NetworkX's answers."""

import copy
import itertools
import random
import warnings

import networkx as nx
import pytest

from hetbfs.nx import cost_model
from tests.nx.support import MARKS
from tests.nx.test_functions import KINDS, assert_same, outcome

pytestmark = MARKS

NODES = range(9)


def some_data(graph, draw):
    return draw.choice([data for *_, data in graph.edges(data=True)] or [{}])


def weight(draw):
    return draw.choice([draw.randrange(9), draw.randrange(9), draw.random() * 9, 1.0])


def edge(graph, draw):
    return draw.choice(list(graph.edges) or [(0, 0, 0)[: 2 + graph.is_multigraph()]])


IN_PLACE = [
    lambda graph, draw: some_data(graph, draw).update(w=weight(draw)),
    lambda graph, draw: some_data(graph, draw).pop("w", None),
    lambda graph, draw: some_data(graph.subgraph(draw.sample(NODES, 6)), draw).update(w=weight(draw)),
    lambda graph, draw: nx.set_edge_attributes(graph.subgraph(draw.sample(NODES, 5)), weight(draw), "w"),
    lambda graph, draw: some_data(copy.copy(graph), draw).update(w=weight(draw)),
    lambda graph, draw: [data.update(w=draw.randrange(9)) for *_, data in graph.edges(data=True)],
]
BY_METHOD = [
    lambda graph, draw: graph.add_edge(*draw.choices(NODES, k=2), w=weight(draw)),
    lambda graph, draw: graph.add_weighted_edges_from([(*draw.choices(NODES, k=2), weight(draw))], "w"),
    lambda graph, draw: graph.remove_edges_from([edge(graph, draw)]),
    lambda graph, draw: nx.set_edge_attributes(graph, {edge(graph, draw): weight(draw)}, "w"),
    lambda graph, draw: nx.add_cycle(graph, draw.sample(NODES, len(NODES)), w=weight(draw)),
]
OF_NODES = [
    lambda graph, draw: graph.remove_nodes_from([draw.choice(NODES)]),
    lambda graph, draw: nx.relabel_nodes(
        graph, {node: draw.choice(NODES) for node in list(graph)[:1]}, copy=False
    ),
]
CALLS = [
    ("bidirectional_dijkstra", 2, {"weight": "w"}),
    ("dijkstra_path_length", 2, {"weight": "w"}),
    ("single_source_dijkstra", 1, {"weight": "w", "cutoff": 7}),
    ("all_pairs_dijkstra_path_length", 0, {"weight": "w"}),
    ("closeness_centrality", 0, {"distance": "w"}),
    ("wiener_index", 0, {"weight": "w"}),
    ("diameter", 0, {"weight": "w"}),
    ("shortest_path", 2, {}),
    ("descendants", 1, {}),
    ("harmonic_centrality", 0, {}),
]


def start(kind, draw):
    graph = kind()
    graph.add_weighted_edges_from(((*draw.choices(NODES, k=2), weight(draw)) for _ in range(20)), "w")
    return graph


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_random_edits_between_random_calls(kind, seed):
    draw = random.Random(seed)
    graph = start(kind, draw)
    subjects = [graph, graph, graph, copy.copy(graph), nx.restricted_view(graph, [0], [])]
    for _ in range(100):
        for edit in draw.choices([*IN_PLACE * 4, *BY_METHOD, *OF_NODES], k=draw.randrange(3)):
            edit(graph, draw)
        subject, (name, ends, keywords) = draw.choice(subjects), draw.choice(CALLS)
        call = name, subject, draw.choices(NODES, k=ends), keywords
        exact = all(type(each) is int for *_, each in subject.edges(data="w", default=1))
        assert_same(name, outcome(*call, "hetbfs"), outcome(*call, "networkx"), exact)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("edit", IN_PLACE + BY_METHOD)
@pytest.mark.parametrize("name", ["all_pairs_dijkstra_path_length", "all_pairs_shortest_path_length"])
def test_a_generator_sees_edits_made_while_it_runs(kind, edit, name):
    def run(backend):
        draw = random.Random(1)
        graph, keywords = start(kind, draw), {"weight": "w"} if "dijkstra" in name else {}
        graph.add_nodes_from(NODES)
        items = getattr(nx, name)(graph.subgraph(NODES), **keywords, backend=backend)
        return [(item, index > 2 and edit(graph, draw))[0] for index, item in enumerate(items)]

    assert_same(name, run("hetbfs"), run("networkx"), exact_types=False)


def test_a_generator_sees_edits_made_before_it_starts():
    graph = nx.path_graph(3)
    found = nx.connected_components(graph, backend="hetbfs"), nx.bfs_layers(graph, 0, backend="hetbfs")
    graph.remove_edge(1, 2)
    assert list(map(list, found)) == [[{0, 1}, {2}], [[0], [1]]]


def test_a_search_inside_a_bulk_edit_sees_the_edges_so_far():
    graph, pairs = nx.empty_graph(5), itertools.combinations(range(5), 2)
    graph.add_edges_from(pair for pair in pairs if not nx.has_path(graph, *pair, backend="hetbfs"))
    assert nx.is_tree(graph)


def test_a_weight_may_turn_unusable_and_back():
    graph = nx.path_graph(3)
    assert nx.dijkstra_path_length(graph, 0, 2, backend="hetbfs") == 2
    graph[0][1]["weight"] = None
    with pytest.raises(NotImplementedError):
        nx.dijkstra_path_length(graph, 0, 2, backend="hetbfs")
    graph[0][1]["weight"] = 4
    assert nx.dijkstra_path_length(graph, 0, 2, backend="hetbfs") == 5


def test_the_check_of_weights_can_be_turned_off(monkeypatch):
    monkeypatch.setattr(nx.config.backends.hetbfs, "check_weights", False)
    graph = nx.path_graph(3)
    assert nx.diameter(graph, weight="weight", backend="hetbfs") == 2
    graph[0][1]["weight"] = 9
    assert nx.diameter(graph, weight="weight", backend="hetbfs") == 2
    graph.__networkx_cache__.clear()
    assert nx.diameter(graph, weight="weight", backend="hetbfs") == 10


def test_routes_that_load_their_edges_stay_shortest_under_priority(priority, snapshots, monkeypatch):
    monkeypatch.setattr(cost_model, "_LOAD_STEPS", 0)
    monkeypatch.setattr(cost_model, "_REFRESH_STEPS", 0)
    graph, draw = nx.grid_2d_graph(35, 35), random.Random(1)
    nx.set_edge_attributes(graph, {each: 1 + draw.random() for each in graph.edges}, "w")
    with warnings.catch_warnings(action="error"):
        for trip in range(200):
            ends = (0, draw.randrange(35)), (34, draw.randrange(35))
            length, path = nx.bidirectional_dijkstra(graph, *ends, "w")
            if trip % 10 == 0:
                assert length == pytest.approx(nx.bidirectional_dijkstra.orig_func(graph, *ends, "w")[0])
            for tail, head in itertools.pairwise(path):
                graph[tail][head]["w"] += 0.5
    assert snapshots == ["w"]
