"""The four kinds of betweenness give NetworkX's keys, order and values."""

import random

import networkx as nx
import pytest

from tests.nx.test_functions import check


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("seed", range(6))
def test_random_graphs(kind, seed):
    """They have trees, loops, parallel edges, isolated nodes and many ties."""
    draw, graph, unit = random.Random(seed), kind(), [1, 0.1][seed % 2]
    graph.add_nodes_from(nodes := [f"n{each}" for each in draw.sample(range(30), 30)])
    edges = [draw.choices(nodes[:12], k=2) for _ in range(30)]
    edges += [(draw.choice(nodes[:index]), nodes[index]) for index in range(12, 28)]
    edges += [edge[::-1] for edge in draw.sample(edges, 30)]
    graph.add_edges_from((*edge, {"cost": draw.randint(1, 2) * unit}) for edge in edges)
    sources, targets = draw.choices(nodes, k=15), [*draw.sample(nodes, 12), "absent"]
    for weight, normalized in ((None, True), ("cost", False)):
        for name in ("betweenness_centrality", "edge_betweenness_centrality"):
            for k in (None, 0, 7, 30, 31):
                check(name, graph, k, normalized, weight, seed=seed)
            for ends in ((sources, targets), (graph, set(targets)), ([], []), (["absent"], nodes)):
                check(f"{name}_subset", graph, *ends, normalized, weight)


def test_a_zero_weight_is_left_to_networkx_with_the_same_sample():
    graph = nx.grid_2d_graph(12, 12)
    graph[0, 0][0, 1]["cost"] = 0
    expected = nx.betweenness_centrality(graph, 100, weight="cost", seed=1, backend="networkx")
    with nx.config(backend_priority=["hetbfs"]), pytest.MonkeyPatch.context() as patch:
        patch.setattr("hetbfs.nx.cost_model.should_run", lambda *call: True)
        assert nx.betweenness_centrality(graph, 100, weight="cost", seed=1) == expected
