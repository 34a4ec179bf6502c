"""Paths and lengths by weight. An edge without the attribute weighs 1, as in NetworkX."""

import itertools
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any, cast

import networkx as nx

from hetbfs.nx import probes
from hetbfs.nx.conversion import Converted, UseNetworkX

if TYPE_CHECKING:
    from hetbfs.nx.snapshot import WeightedSnapshot


def _snapshot(G: Converted, weight: Any) -> "WeightedSnapshot":
    return cast("WeightedSnapshot", G.snapshot(weight))


def _checked_cutoff(cutoff: Any) -> Any:
    if cutoff is not None and not (isinstance(cutoff, int | float) and cutoff >= 0):
        raise UseNetworkX
    return None if cutoff is None else float(min(cutoff, 1e308))


def _search(G: Converted, sources: Any, target: Any, cutoff: Any, weight: Any, want_paths: bool) -> tuple:
    """What `multi_source_dijkstra` returns, though with no paths unless they are wanted."""
    if not isinstance(sources, Collection) or not len(sources):
        raise UseNetworkX
    G.require(*sources, *[target] * (target is not None))
    sources, limit, graph = list(sources), _checked_cutoff(cutoff), _snapshot(G, weight)
    if target is None:
        return graph.dijkstra(sources, limit, want_paths)
    found = (0, [target]) if target in sources else graph.nearest(sources, target, limit)
    if found is None:
        raise nx.NetworkXNoPath(f"No path to {target}.")
    return found


def multi_source_dijkstra(
    G: Converted, sources: Any, target: Any = None, cutoff: Any = None, weight: Any = "weight"
) -> tuple:
    return _search(G, sources, target, cutoff, weight, want_paths=True)


def multi_source_dijkstra_path(
    G: Converted, sources: Any, cutoff: Any = None, weight: Any = "weight"
) -> dict:
    return _search(G, sources, None, cutoff, weight, want_paths=True)[1]


def multi_source_dijkstra_path_length(
    G: Converted, sources: Any, cutoff: Any = None, weight: Any = "weight"
) -> dict:
    return _search(G, sources, None, cutoff, weight, want_paths=False)[0]


def single_source_dijkstra(
    G: Converted, source: Any, target: Any = None, cutoff: Any = None, weight: Any = "weight"
) -> tuple:
    return multi_source_dijkstra(G, [source], target, cutoff, weight)


def single_source_dijkstra_path(
    G: Converted, source: Any, cutoff: Any = None, weight: Any = "weight"
) -> dict:
    return multi_source_dijkstra_path(G, [source], cutoff, weight)


def single_source_dijkstra_path_length(
    G: Converted, source: Any, cutoff: Any = None, weight: Any = "weight"
) -> dict:
    return multi_source_dijkstra_path_length(G, [source], cutoff, weight)


def to_target(G: Converted, target: Any, weight: Any, want_paths: bool) -> dict:
    """The path or the length from each node."""
    G.require(target)
    distances, paths = _snapshot(G, weight).dijkstra([target], None, want_paths, reverse=True)
    return {node: path[::-1] for node, path in paths.items()} if want_paths else distances


def _from_each(G: Converted, cutoff: Any, weight: Any, want_paths: bool) -> Iterator[tuple[Any, tuple]]:
    limit, graph = _checked_cutoff(cutoff), _snapshot(G, weight)
    return ((node, graph.dijkstra([node], limit, want_paths)) for node in graph.positions)


def all_pairs_dijkstra(G: Converted, cutoff: Any = None, weight: Any = "weight") -> Iterator[tuple]:
    return _from_each(G, cutoff, weight, want_paths=True)


def all_pairs_dijkstra_path(G: Converted, cutoff: Any = None, weight: Any = "weight") -> Iterator[tuple]:
    return ((node, paths) for node, (_, paths) in _from_each(G, cutoff, weight, want_paths=True))


def all_pairs_dijkstra_path_length(
    G: Converted, cutoff: Any = None, weight: Any = "weight"
) -> Iterator[tuple]:
    return ((node, lengths) for node, (lengths, _) in _from_each(G, cutoff, weight, want_paths=False))


def _pair(G: Converted, source: Any, target: Any, weight: Any, no_path: str) -> tuple[Any, list]:
    G.require(source, target)
    path = _snapshot(G, weight).path(source, target)
    if path is None:
        raise nx.NetworkXNoPath(no_path.format(source=source, target=target))
    length, weigh = 0, probes.counting_weight(G.original, weight, len(path))[0]
    for tail, head in itertools.pairwise(path):  # not `sum`, which from Python 3.12 rounds differently
        length += weigh(tail, head, G.original._adj[tail][head])
    return length, path


def bidirectional_dijkstra(
    G: Converted, source: Any, target: Any, weight: Any = "weight"
) -> tuple[Any, list]:
    return _pair(G, source, target, weight, "No path between {source} and {target}.")


def dijkstra_path(G: Converted, source: Any, target: Any, weight: Any = "weight") -> list:
    return _pair(G, source, target, weight, "No path to {target}.")[1]


def dijkstra_path_length(G: Converted, source: Any, target: Any, weight: Any = "weight") -> Any:
    return _pair(G, source, target, weight, "Node {target} not reachable from {source}")[0]
