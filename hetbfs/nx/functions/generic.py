"""Functions that choose between hops and weights by their arguments."""

from typing import Any

from hetbfs.nx.conversion import Converted, UseNetworkX
from hetbfs.nx.functions import dijkstra, unweighted


def _require_method(method: Any, weight: Any) -> None:
    if method != "dijkstra" and not (method == "bellman-ford" and weight is None):
        raise UseNetworkX


def shortest_path(
    G: Converted, source: Any = None, target: Any = None, weight: Any = None, method: str = "dijkstra"
) -> Any:
    _require_method(method, weight)
    match source is not None, target is not None, weight is not None:
        case True, True, False:
            return unweighted.bidirectional_shortest_path(G, source, target)
        case True, False, False:
            return unweighted.single_source_shortest_path(G, source)
        case False, True, False:
            return unweighted.single_target_shortest_path(G, target)
        case False, False, False:
            return unweighted.all_pairs_shortest_path(G)
        case True, True, True:
            return dijkstra.bidirectional_dijkstra(G, source, target, weight)[1]
        case True, False, True:
            return dijkstra.single_source_dijkstra_path(G, source, weight=weight)
        case False, True, True:
            return dijkstra.to_target(G, target, weight, want_paths=True)
    return dijkstra.all_pairs_dijkstra_path(G, weight=weight)


def shortest_path_length(
    G: Converted, source: Any = None, target: Any = None, weight: Any = None, method: str = "dijkstra"
) -> Any:
    _require_method(method, weight)
    match source is not None, target is not None, weight is not None:
        case True, True, False:
            return len(unweighted.bidirectional_shortest_path(G, source, target)) - 1
        case True, False, False:
            return unweighted.single_source_shortest_path_length(G, source)
        case False, True, False:
            return unweighted.single_target_shortest_path_length(G, target)
        case False, False, False:
            return unweighted.all_pairs_shortest_path_length(G)
        case True, True, True:
            return dijkstra.dijkstra_path_length(G, source, target, weight)
        case True, False, True:
            return dijkstra.single_source_dijkstra_path_length(G, source, weight=weight)
        case False, True, True:
            return dijkstra.to_target(G, target, weight, want_paths=False)
    return dijkstra.all_pairs_dijkstra_path_length(G, weight=weight)


def has_path(G: Converted, source: Any, target: Any) -> bool:
    G.require(source, target)
    return G.snapshot().path(source, target) is not None


def ego_graph(
    G: Converted, n: Any, radius: Any = 1, center: bool = True, undirected: bool = False, distance: Any = None
) -> Any:
    if undirected and G.original.is_directed():  # a search of another graph, which NetworkX builds
        raise UseNetworkX
    if distance is None:
        nodes = unweighted.single_source_shortest_path_length(G, n, radius)
    else:
        nodes = dijkstra.single_source_dijkstra_path_length(G, n, radius, distance)
    ego = G.original.subgraph(nodes).copy()
    if not center:
        ego.remove_node(n)
    return ego
