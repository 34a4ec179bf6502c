"""Centralities."""

from typing import Any

from hetbfs.nx.conversion import Converted, UseNetworkX, hops_if_none


def betweenness_centrality(
    G: Converted, k: Any = None, normalized: bool = True, endpoints: bool = False, seed: Any = None
) -> dict[Any, float]:
    """There is no `weight`, so a call that gives one is declined. `seed` is a random.Random by now."""
    if k == 0:
        raise UseNetworkX
    graph = G.snapshot()
    sources = None if k is None or k == len(graph) else seed.sample(list(graph.positions), k)
    return dict(
        zip(graph.positions, graph.betweenness(sources, bool(normalized), bool(endpoints)), strict=True)
    )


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
