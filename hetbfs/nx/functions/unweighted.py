"""Paths, lengths and reachability by hops."""

from collections.abc import Collection, Iterator
from typing import Any

import networkx as nx

from hetbfs.nx.conversion import Converted, UseNetworkX
from hetbfs.nx.probes import max_depth


def _lengths(G: Converted, node: Any, cutoff: Any, reverse: bool) -> dict[Any, int]:
    G.require(node)
    return dict(zip(*G.snapshot().within(node, max_depth(cutoff), reverse), strict=True))


def single_source_shortest_path_length(G: Converted, source: Any, cutoff: Any = None) -> dict[Any, int]:
    return _lengths(G, source, cutoff, reverse=False)


def single_target_shortest_path_length(G: Converted, target: Any, cutoff: Any = None) -> dict[Any, int]:
    return _lengths(G, target, cutoff, reverse=True)


def all_pairs_shortest_path_length(G: Converted, cutoff: Any = None) -> Iterator[tuple[Any, dict[Any, int]]]:
    graph = G.snapshot()
    return (
        (node, dict(zip(*graph.within(node, max_depth(cutoff)), strict=True))) for node in graph.positions
    )


def single_source_shortest_path(G: Converted, source: Any, cutoff: Any = None) -> dict[Any, list]:
    G.require(source)
    return G.snapshot().paths(source, max_depth(cutoff))


def single_target_shortest_path(G: Converted, target: Any, cutoff: Any = None) -> dict[Any, list]:
    G.require(target)
    return G.snapshot().paths(target, max_depth(cutoff), reverse=True)


def all_pairs_shortest_path(G: Converted, cutoff: Any = None) -> Iterator[tuple[Any, dict[Any, list]]]:
    graph = G.snapshot()
    return ((node, graph.paths(node, max_depth(cutoff))) for node in graph.positions)


def bidirectional_shortest_path(G: Converted, source: Any, target: Any) -> list:
    G.require(source, target)
    path = G.snapshot().path(source, target)
    if path is None:
        raise nx.NetworkXNoPath(f"No path between {source} and {target}.")
    return path


def descendants(G: Converted, source: Any) -> set:
    G.require(source)
    return set(G.snapshot().reach(source)[1:])


def ancestors(G: Converted, source: Any) -> set:
    G.require(source)
    return set(G.snapshot().reach(source, reverse=True)[1:])


def descendants_at_distance(G: Converted, source: Any, distance: Any) -> set:
    G.require(source)
    if not hasattr(distance, "__index__") or not 0 <= distance < len(G.original):
        raise UseNetworkX
    return G.snapshot().layer(source, int(distance))


def bfs_layers(G: Converted, sources: Any) -> Iterator[list]:
    if sources in G.original:
        sources = [sources]
    if not isinstance(sources, Collection) or not len(sources):
        raise UseNetworkX
    G.require(*sources)
    return G.snapshot().layers(list(sources))
