"""NetworkX's functions, with its signatures, values, types and exceptions. Weights never get this far."""

import math
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from hetbfs.nx.conversion import Converted, Snapshot
from hetbfs.nx.extremes import extreme_eccentricity

_PATH_METHODS = ("dijkstra", "bellman-ford")
_AVERAGE_METHODS = (None, "unweighted", *_PATH_METHODS, "floyd-warshall", "floyd-warshall-numpy")


def max_depth(cutoff: Any) -> int | None:
    """NetworkX goes on to the next level while `cutoff` is above the present one."""
    if cutoff is None or cutoff == math.inf:
        return None
    return math.ceil(cutoff) if cutoff > 0 else 0


def _require(G: Converted, node: Any, role: str) -> None:
    if node not in G.original:
        raise nx.NodeNotFound(f"{role} {node} is not in G")


def _require_method(method: Any, known: tuple) -> None:
    if method not in known:
        raise ValueError(f"method not supported: {method}")


def _not_connected(graph: Snapshot) -> nx.NetworkXError:
    cause = "digraph is not strongly connected" if graph.directed else "graph is not connected"
    return nx.NetworkXError(f"Found infinite path length because the {cause}")


def _by_rising_distance(graph: Snapshot, depths: NDArray[np.int32]) -> dict[Any, int]:
    reached = np.flatnonzero(depths >= 0)
    found = depths[reached]
    # NumPy sorts short keys by radix.
    order = np.argsort(found.astype(np.min_scalar_type(found.max())), kind="stable")
    return dict(zip(graph.nodes[reached[order]].tolist(), found[order].tolist(), strict=True))


def _lengths(G: Converted, node: Any, role: str, cutoff: Any, reverse: bool) -> dict[Any, int]:
    _require(G, node, role)
    graph = G.snapshot()
    result = graph.engine(reverse).bfs(graph.positions[node], max_depth(cutoff))
    return _by_rising_distance(graph, result.depths)


def single_source_shortest_path_length(G: Converted, source: Any, cutoff: Any = None) -> dict[Any, int]:
    return _lengths(G, source, "Source", cutoff, reverse=False)


def single_target_shortest_path_length(G: Converted, target: Any, cutoff: Any = None) -> dict[Any, int]:
    return _lengths(G, target, "Target", cutoff, reverse=True)


def all_pairs_shortest_path_length(G: Converted, cutoff: Any = None) -> Iterator[tuple[Any, dict[Any, int]]]:
    graph = G.snapshot()
    rows = graph.rows(np.arange(len(graph)), None, max_depth(cutoff))
    for node, depths in zip(graph.positions, rows, strict=True):
        yield node, _by_rising_distance(graph, depths)


def shortest_path_length(
    G: Converted, source: Any = None, target: Any = None, weight: None = None, method: str = "dijkstra"
) -> Any:
    _require_method(method, _PATH_METHODS)
    if source is None and target is None:
        return all_pairs_shortest_path_length(G)
    if source is None or target is None:
        return _lengths(G, target if source is None else source, "Source", None, reverse=source is None)
    _require(G, source, "Source")
    _require(G, target, "Target")
    graph = G.snapshot()
    goal = graph.positions[target]
    path = graph.engine().bfs(graph.positions[source], target=goal).path_to(goal)
    if path is None:
        raise nx.NetworkXNoPath(f"No path between {source} and {target}.")
    return len(path) - 1


def has_path(G: Converted, source: Any, target: Any) -> bool:
    try:
        shortest_path_length(G, source, target)
    except nx.NetworkXNoPath:
        return False
    return True


def _relatives(G: Converted, source: Any, reverse: bool) -> set:
    G.original.neighbors(source)  # raises NetworkX's error for a missing node
    graph = G.snapshot()
    start = graph.positions[source]
    reached = graph.engine(reverse).bfs(start).parents >= 0
    reached[start] = False
    return set(graph.nodes[reached].tolist())


def descendants(G: Converted, source: Any) -> set:
    return _relatives(G, source, reverse=False)


def ancestors(G: Converted, source: Any) -> set:
    return _relatives(G, source, reverse=True)


def average_shortest_path_length(G: Converted, weight: None = None, method: str | None = None) -> float:
    _require_method(method, _AVERAGE_METHODS)
    count = len(G.original)
    if count == 1:
        return 0
    graph = G.snapshot()
    if not graph.is_connected():
        raise nx.NetworkXError(f"Graph is not {'strongly ' if graph.directed else ''}connected.")
    return sum(graph.engine().distance_summary().depth_sum.tolist()) / (count * (count - 1))


def closeness_centrality(G: Converted, u: Any = None, distance: None = None, wf_improved: bool = True) -> Any:
    if u is not None:
        _require(G, u, "Source")
    graph = G.snapshot()
    summary = graph.engine(reverse=True).distance_summary(None if u is None else graph.locate([u]))
    others = summary.num_reached - 1.0
    values = others / np.maximum(summary.depth_sum, 1)
    if wf_improved:
        values *= others / max(len(graph) - 1, 1)
    return dict(zip(graph.positions, values.tolist(), strict=True)) if u is None else values.item()


def _harmonic_sums(graph: Snapshot, ends: NDArray, starts: NDArray) -> NDArray[np.float64]:
    """For each end, the sum of 1 / its distance from each start. The fewer of the two are searched from."""
    if len(starts) == len(graph):
        return graph.engine(reverse=True).distance_summary(ends).harmonic_sum
    reciprocals = np.concatenate([[0], 1 / np.arange(1, len(graph)), [0]])  # the last is for -1
    if len(ends) < len(starts):
        return np.array([reciprocals[row].sum() for row in graph.rows(ends, starts, reverse=True)])
    return sum((reciprocals[row] for row in graph.rows(starts, ends)), np.zeros(len(ends)))


def harmonic_centrality(
    G: Converted, nbunch: Any = None, distance: None = None, sources: Any = None
) -> dict[Any, float]:
    ends, starts = set(G.original.nbunch_iter(nbunch)), set(G.original.nbunch_iter(sources))
    graph = G.snapshot()
    sums = _harmonic_sums(graph, graph.locate(ends), graph.locate(starts))
    return {
        node: value or 0 for node, value in zip(ends, sums.tolist(), strict=True)
    }  # an empty sum is an int


def eccentricity(G: Converted, v: Any = None, sp: Any = None, weight: None = None) -> Any:
    if sp is not None:  # nothing is left to search for
        return nx.eccentricity(G.original, v, sp, backend="networkx")
    nodes, graph = list(G.original.nbunch_iter(v)), G.snapshot()
    # Where the answer is sure to be an error, one search finds that out.
    if len(nodes) > 1 and (v is None or not graph.directed) and not graph.is_connected():
        raise _not_connected(graph)
    summary = graph.engine().distance_summary(graph.locate(nodes))
    if (summary.num_reached < len(graph)).any():
        raise _not_connected(graph)
    values = dict(zip(nodes, summary.eccentricity.tolist(), strict=True))
    return values[v] if v in G.original else values


def _extreme(G: Converted, known: Any, usebounds: bool, largest: bool) -> int:
    if known is not None:
        return (max if largest else min)(known.values())
    graph = G.snapshot()
    if graph.is_connected():
        return extreme_eccentricity(graph, largest)
    if usebounds is True and not graph.directed:
        raise nx.NetworkXError("Cannot compute metric because graph is not connected.")
    raise _not_connected(graph)


def diameter(G: Converted, e: Any = None, usebounds: bool = False, weight: None = None) -> int:
    return _extreme(G, e, usebounds, largest=True)


def radius(G: Converted, e: Any = None, usebounds: bool = False, weight: None = None) -> int:
    return _extreme(G, e, usebounds, largest=False)
