"""Check path sums by Brandes' algorithm in plain NumPy: no layout, no folding, no shared scans."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.distances.query import distance_summary
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.core.unprepared import unprepared
from hetbfs.errors import ValidationError
from hetbfs.graph.csr import Arcs
from hetbfs.graph.graph import CSRGraph

_TOLERANCE = 1e-9


def verify(graph: CSRGraph, sources: Iterable[int], sums: NDArray[np.float64]) -> None:
    """Raise ValidationError unless `sums` are the `path_sums` from these positions. Slow."""
    searcher, arcs = unprepared(graph).open(bfs.ALGORITHM), graph.outgoing.arcs(slice(0, len(graph.ids)))
    expected = np.zeros(graph.num_vertices)
    for source in sources:
        expected += _dependencies(arcs, searcher.bfs(graph.ids.at([source])).depths)
    wrong = ~np.isclose(sums, expected, rtol=_TOLERANCE, atol=_TOLERANCE)
    if wrong.any():
        first = int(wrong.argmax())
        vertex = graph.ids.at([first])[0]
        raise ValidationError(f"vertex {vertex!r} has the path sum {sums[first]}, not {expected[first]}")


def verify_total(graph: CSRGraph, sources: Iterable[int], sums: NDArray[np.float64]) -> None:
    """A weaker check that is quick for any number of sources: a path of h hops passes h - 1 vertices."""
    summary = distance_summary(
        PreparedGraph.borrow(graph, RunConfig.checked("cpu")), graph.ids.at(list(sources))
    )
    expected = float(np.sum(summary.depth_sum - summary.num_reached + 1, dtype=np.float64))
    if not np.isclose(sums.sum(), expected, rtol=_TOLERANCE, atol=_TOLERANCE):
        raise ValidationError(f"the path sums add up to {sums.sum()}, and the distances give {expected}")


def _dependencies(arcs: Arcs, depths: NDArray[np.int32]) -> NDArray[np.float64]:
    """Path counts are kept as logarithms, which cannot overflow."""
    tails, heads = arcs
    onward = np.flatnonzero((depths[tails] >= 0) & (depths[heads] == depths[tails] + 1))
    onward = onward[np.argsort(depths[tails[onward]], kind="stable")]
    cuts = np.flatnonzero(np.diff(depths[tails[onward]])) + 1
    levels = list(zip(np.split(tails[onward], cuts), np.split(heads[onward], cuts), strict=True))
    log_paths, dependencies = np.where(depths == 0, 0, -np.inf), np.zeros(len(depths))
    for tails, heads in levels:
        np.logaddexp.at(log_paths, heads, log_paths[tails])
    for tails, heads in reversed(levels[1:]):
        np.add.at(
            dependencies, tails, np.exp(log_paths[tails] - log_paths[heads]) * (1 + dependencies[heads])
        )
    return dependencies
