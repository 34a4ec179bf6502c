"""Check answers against a plain search of the graph as it was loaded, which shares no kernel."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.algorithms.dijkstra.query import Limit
from hetbfs.algorithms.dijkstra.result import Reached
from hetbfs.algorithms.distances.result import DistanceSummary
from hetbfs.algorithms.local.result import WeightedNeighbourhood
from hetbfs.errors import ValidationError
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.weights import distance_type, required


def arc_weights(graph: CSRGraph, weighted: bool, kind: DTypeLike | None = None) -> NDArray:
    rows = graph.outgoing
    if not weighted:
        return np.ones(rows.num_arcs)
    weights = required(rows.weights)[: rows.num_arcs]
    return weights.astype(kind or distance_type(weights.dtype))


def plain_distances(
    graph: CSRGraph, sources: Iterable[int], weights: NDArray, limit: float = np.inf
) -> NDArray:
    """From the nearest of these positions, by Bellman and Ford's method."""
    rows, changed = graph.outgoing, np.array(list(sources), np.int64)
    distances = np.full(len(rows), np.inf, weights.dtype)
    distances[changed] = 0
    while len(changed):
        starts, lengths = rows.offsets[changed], rows.offsets[changed + 1] - rows.offsets[changed]
        arcs = np.arange(lengths.sum()) + np.repeat(starts + lengths - lengths.cumsum(), lengths)
        heads, sums = rows.neighbours[arcs], np.repeat(distances[changed], lengths) + weights[arcs]
        changed = np.unique(heads[sums < distances[heads]]).astype(np.int64)
        np.minimum.at(distances, heads, sums)
    distances[distances > limit] = np.inf
    return distances


def _require_close(graph: CSRGraph, found: object, expected: object, kind: np.dtype, name: str) -> None:
    """A sum that is taken from the other end may be rounded otherwise at each hop."""
    found, expected = np.asarray(found), np.asarray(expected)
    tolerance = len(graph.ids) * float(np.finfo(kind).eps)
    if found.shape != expected.shape or not np.allclose(found, expected, rtol=tolerance, atol=0):
        raise ValidationError(f"{name} is wrong")


def check_table(
    graph: CSRGraph, sources: list[int], targets: list[int], table: NDArray, limit: float = np.inf
) -> None:
    weights = arc_weights(graph, True)
    expected = [plain_distances(graph, [source], weights, limit)[targets] for source in sources]
    _require_close(graph, table, expected, weights.dtype, "a table of distances")


def check_pairs(graph: CSRGraph, sources: list[int], targets: list[int], distances: NDArray) -> None:
    weights = arc_weights(graph, True)
    expected = [
        plain_distances(graph, [first], weights)[last] for first, last in zip(sources, targets, strict=True)
    ]
    _require_close(graph, distances, expected, weights.dtype, "the distance within a pair")


def check_summary(graph: CSRGraph, sources: list[int], summary: DistanceSummary) -> None:
    weights = arc_weights(graph, True)
    for source, *totals in zip(sources, *summary, strict=True):
        row = plain_distances(graph, [source], weights).astype(np.float64)
        row = row[row < np.inf]
        expected = len(row), row.sum(), (1 / row[row > 0]).sum(), row.max()
        _require_close(graph, totals, expected, weights.dtype, "a summary of distances")


def _check_list(expected: NDArray, positions: NDArray, values: NDArray) -> None:
    if not np.array_equal(np.sort(positions), np.flatnonzero(expected < np.inf)):
        raise ValidationError("the vertices listed are not those within the limit, once each")
    if not np.array_equal(values, expected[positions]):
        raise ValidationError("a distance is wrong")
    if (np.diff(values) < 0).any():
        raise ValidationError("the distances do not rise")


def check_within(graph: CSRGraph, sources: list[int], limit: float, near: WeightedNeighbourhood) -> None:
    expected = plain_distances(graph, sources, arc_weights(graph, True), limit)
    _check_list(expected, graph.ids.positions(near.ids, "vertex"), near.distances)


def check_neighbourhoods(graph: CSRGraph, limit: Limit, batch: Reached) -> None:
    weights, stops = arc_weights(graph, limit.weighted), batch.counts.cumsum()
    for source, start, stop in zip(batch.sources, stops - batch.counts, stops, strict=True):
        expected = plain_distances(graph, [source], weights, limit.value)
        _check_list(expected, batch.vertices[start:stop], batch.values[start:stop])
