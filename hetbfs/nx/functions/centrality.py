"""Centralities."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import networkx as nx

from hetbfs.nx.conversion import Converted, UseNetworkX, hops_if_none

if TYPE_CHECKING:
    from hetbfs.nx.betweenness import Scorer


def _scorer(G: Converted, weight: Any) -> "Scorer":
    from hetbfs.nx.betweenness import Scorer

    return Scorer(G, weight)


def _between(G: Converted, sources: Any, targets: Any, weight: Any) -> "Scorer":
    if not (isinstance(sources, Collection) and isinstance(targets, Collection)):
        raise UseNetworkX
    G.require(*sources)
    return _scorer(G, weight).between(sources, targets)


def betweenness_centrality(
    G: Converted,
    k: Any = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> dict[Any, float]:
    if k == 0:
        raise UseNetworkX
    return (
        _scorer(G, weight).sample(None if k == len(G.original) else k, seed).of_nodes(normalized, endpoints)
    )


def edge_betweenness_centrality(
    G: Converted, k: Any = None, normalized: bool = True, weight: Any = None, seed: Any = None
) -> dict[tuple, float]:
    if k == 0 or (k is not None and nx.__version__.startswith("3.5")):  # which scales a sample otherwise
        raise UseNetworkX
    return _scorer(G, weight).sample(k, seed).of_edges(normalized)


def betweenness_centrality_subset(
    G: Converted, sources: Any, targets: Any, normalized: bool = False, weight: Any = None
) -> dict[Any, float]:
    return _between(G, sources, targets, weight).of_nodes(normalized)


def edge_betweenness_centrality_subset(
    G: Converted, sources: Any, targets: Any, normalized: bool = False, weight: Any = None
) -> dict[tuple, float]:
    return _between(G, sources, targets, weight).of_edges(normalized)


def closeness_centrality(G: Converted, u: Any = None, distance: Any = None, wf_improved: bool = True) -> Any:
    from hetbfs.algorithms.distances.result import closeness_scores

    if u is not None:
        G.require(u)
    graph = G.snapshot(hops_if_none(distance))
    summary = graph.summary(None if u is None else graph.locate([u]), reverse=True)
    values = closeness_scores(summary, len(graph) if wf_improved else None)
    return dict(zip(graph.positions, values.tolist(), strict=True)) if u is None else values.item()


def harmonic_centrality(
    G: Converted, nbunch: Any = None, distance: Any = None, sources: Any = None
) -> dict[Any, float]:
    graph = G.snapshot(hops_if_none(distance))  # first, since it may decline and the others may be iterators
    ends, starts = set(G.original.nbunch_iter(nbunch)), set(G.original.nbunch_iter(sources))
    sums = graph.harmonic_sums(graph.locate(ends), graph.locate(starts))
    return {node: value or 0 for node, value in zip(ends, sums, strict=True)}  # an empty sum is an int
