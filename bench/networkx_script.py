"""An ordinary analysis, which knows only NetworkX. It prints its answers and its seconds as JSON."""

import json
import random
import sys
import time

import networkx as nx


def analyse(whole: nx.Graph) -> dict:
    graph = whole.subgraph(max(nx.connected_components(whole), key=len)).copy()
    draw, nodes = random.Random(1), list(graph)
    return {
        "betweenness": list(nx.betweenness_centrality(graph, k=256, seed=1).values()),
        "closeness": list(nx.closeness_centrality(graph).values()),
        "diameter": nx.diameter(graph),
        "paths": [len(nx.shortest_path(graph, *draw.sample(nodes, 2))) for _ in range(1000)],
    }


if __name__ == "__main__":
    edges = nx.dual_barabasi_albert_graph(int(sys.argv[1]), 1, 7, 0.5, seed=1)
    edges.add_edges_from((-1 - 2 * pair, -2 - 2 * pair) for pair in range(20))  # some small components
    started = time.perf_counter()
    answers = analyse(edges)
    json.dump(
        {"seconds": time.perf_counter() - started, "edges": edges.size(), "answers": answers}, sys.stdout
    )
