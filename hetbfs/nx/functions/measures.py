"""Eccentricities, and totals over all pairs."""

import math
from typing import TYPE_CHECKING, Any

import networkx as nx

from hetbfs.nx.conversion import Converted, UseNetworkX, hops_if_none

if TYPE_CHECKING:
    from hetbfs.nx.snapshot import Snapshot

_HOP_METHODS = ("unweighted", "bellman-ford", "floyd-warshall", "floyd-warshall-numpy")


def _snapshot(G: Converted, weight: Any, given_distances: Any = None) -> "Snapshot":
    if given_distances is not None or len(G.original) == 1:
        raise UseNetworkX
    return G.snapshot(hops_if_none(weight))


def _not_connected(graph: "Snapshot") -> nx.NetworkXError:
    cause = "digraph is not strongly connected" if graph.directed else "graph is not connected"
    return nx.NetworkXError(f"Found infinite path length because the {cause}")


def eccentricity(G: Converted, v: Any = None, sp: Any = None, weight: Any = None) -> Any:
    graph = _snapshot(G, weight, sp)
    nodes = list(G.original.nbunch_iter(v))
    # Where the answer is sure to be an error, the components show that sooner.
    if len(nodes) > 1 and (v is None or not graph.directed) and not graph.is_connected():
        raise _not_connected(graph)
    summary = graph.summary(graph.locate(nodes))
    if (summary.num_reached < len(graph)).any():
        raise _not_connected(graph)
    values = dict(zip(nodes, summary.eccentricity.tolist(), strict=True))
    return values[v] if v in G.original else values


def _connected(G: Converted, e: Any, usebounds: bool, weight: Any) -> "Snapshot":
    graph = _snapshot(G, weight, e)
    if graph.is_connected():
        return graph
    if usebounds is True and not graph.directed:
        raise nx.NetworkXError("Cannot compute metric because graph is not connected.")
    raise _not_connected(graph)


def diameter(G: Converted, e: Any = None, usebounds: bool = False, weight: Any = None) -> Any:
    return _connected(G, e, usebounds, weight).extreme(largest=True, all_nodes=False)


def radius(G: Converted, e: Any = None, usebounds: bool = False, weight: Any = None) -> Any:
    return _connected(G, e, usebounds, weight).extreme(largest=False, all_nodes=False)


def periphery(G: Converted, e: Any = None, usebounds: bool = False, weight: Any = None) -> list:
    return _connected(G, e, usebounds, weight).extreme(largest=True, all_nodes=True)


def center(G: Converted, e: Any = None, usebounds: bool = False, weight: Any = None) -> list:
    return _connected(G, e, usebounds, weight).extreme(largest=False, all_nodes=True)


def average_shortest_path_length(G: Converted, weight: Any = None, method: str | None = None) -> float:
    if method not in (None, "dijkstra") and not (method in _HOP_METHODS and weight is None):
        raise UseNetworkX
    graph = _snapshot(G, weight)
    if not graph.is_connected():
        raise nx.NetworkXError(f"Graph is not {'strongly ' if graph.directed else ''}connected.")
    return sum(graph.summary().depth_sum.tolist()) / (len(graph) * (len(graph) - 1))


def wiener_index(G: Converted, weight: Any = None) -> Any:
    graph = _snapshot(G, weight)
    if not graph.is_connected():
        return math.inf
    total = sum(graph.summary().depth_sum.tolist())
    return total if graph.directed else total / 2


def global_efficiency(G: Converted) -> float:
    graph = _snapshot(G, None)
    return math.fsum(graph.summary().harmonic_sum.tolist()) / (len(graph) * (len(graph) - 1))
