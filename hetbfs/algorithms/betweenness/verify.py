"""Check path sums by Brandes' algorithm in plain NumPy: no layout, no folding, no shared scans."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.betweenness.result import EdgeScores
from hetbfs.algorithms.dijkstra.verify import arc_weights, plain_distances
from hetbfs.algorithms.distances.query import distance_summary
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.errors import ValidationError
from hetbfs.graph.csr import Arcs
from hetbfs.graph.graph import CSRGraph

_TOLERANCE = 1e-9


def _flows(graph: CSRGraph, sources: Iterable[int], weighted: bool) -> tuple[Arcs, NDArray, NDArray]:
    """The arcs, their sums, and the vertices' sums."""
    arcs, weights = graph.outgoing.arcs(slice(0, len(graph.ids))), arc_weights(graph, weighted, np.float64)
    flows, through = np.zeros(len(weights)), np.zeros(len(graph.ids))
    for source in sources:
        distances = plain_distances(graph, [source], weights)
        onward = np.flatnonzero(
            (distances[arcs[0]] + weights == distances[arcs[1]]) & (distances[arcs[0]] < np.inf)
        )
        onward = onward[np.argsort(distances[arcs[0][onward]], kind="stable")]
        levels = np.split(onward, np.flatnonzero(np.diff(distances[arcs[0][onward]])) + 1)
        through += _dependencies(arcs, levels, distances == 0, flows)
    return arcs, flows, through


def _first_wrong(sums: NDArray, expected: NDArray) -> int | None:
    wrong = ~np.isclose(sums, expected, rtol=_TOLERANCE, atol=_TOLERANCE)
    return int(wrong.argmax()) if wrong.any() else None


def verify(
    graph: CSRGraph, sources: Iterable[int], sums: NDArray[np.float64], weighted: bool = False
) -> None:
    """Raise ValidationError unless `sums` are the `path_sums` from these positions. Slow."""
    expected = _flows(graph, sources, weighted)[2]
    if (first := _first_wrong(sums, expected)) is not None:
        vertex = graph.ids.at([first])[0]
        raise ValidationError(f"vertex {vertex!r} has the path sum {sums[first]}, not {expected[first]}")


def verify_edges(graph: CSRGraph, sources: Iterable[int], sums: EdgeScores, weighted: bool = False) -> None:
    """The same for `edge_sums`."""
    (tails, heads), expected, _ = _flows(graph, sources, weighted)
    if not graph.directed:
        once = tails < heads
        tails, heads, expected = (
            tails[once],
            heads[once],
            (expected + expected[np.lexsort([tails, heads])])[once],
        )
    if not (np.array_equal(sums.tails, tails) and np.array_equal(sums.heads, heads)):
        raise ValidationError("the edges listed are not the graph's, once each and in order")
    if (first := _first_wrong(sums.values, expected)) is not None:
        tail, head = graph.ids.at([tails[first], heads[first]])
        raise ValidationError(
            f"the edge from {tail!r} to {head!r} has the path sum {sums.values[first]}, not {expected[first]}"
        )


def verify_total(graph: CSRGraph, sources: Iterable[int], sums: NDArray[np.float64]) -> None:
    """A weaker check that is quick for any number of sources: a path of h hops passes h - 1 vertices."""
    summary = distance_summary(
        PreparedGraph.borrow(graph, RunConfig.checked("cpu")), graph.ids.at(list(sources))
    )
    expected = float(np.sum(summary.depth_sum - summary.num_reached + 1, dtype=np.float64))
    if not np.isclose(sums.sum(), expected, rtol=_TOLERANCE, atol=_TOLERANCE):
        raise ValidationError(f"the path sums add up to {sums.sum()}, and the distances give {expected}")


def _dependencies(
    arcs: Arcs, levels: list[NDArray], is_source: NDArray, flows: NDArray
) -> NDArray[np.float64]:
    """`levels` are the arcs on shortest paths, by their tails' distance. Their shares are added to `flows`.

    Path counts are kept as logarithms, which cannot overflow.
    """
    log_paths, dependencies = np.where(is_source, 0, -np.inf), np.zeros(len(is_source))
    for level in levels:
        np.logaddexp.at(log_paths, arcs[1][level], log_paths[arcs[0][level]])
    for level in reversed(levels):
        tails, heads = arcs[0][level], arcs[1][level]
        shares = np.exp(log_paths[tails] - log_paths[heads]) * (1 + dependencies[heads])
        np.add.at(dependencies, tails, shares)
        flows[level] += shares
    return dependencies * ~is_source
