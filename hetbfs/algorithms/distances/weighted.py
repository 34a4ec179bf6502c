"""Paths, pairs, tables and totals by weight. `_router` chooses what answers them."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.dijkstra import query as dijkstra
from hetbfs.algorithms.distances.result import DistanceSummary, require_table_memory
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.graph.weights import distance_type, required
from hetbfs.runtime import limits

Vertices = NDArray[np.uint32]
_SHORT_SEARCH = 64  # vertices that a plain search settles in the time of a climb
_SWEPT_PER_SETTLED = 64  # and those that a sweep covers while it settles one


class Router(Protocol):
    """Works in the vertices of the layout, whose `size` stands for any isolated one."""

    def path(self, source: int, target: int) -> Vertices:
        """The vertices along it, or none. The ends differ, and neither is isolated."""

    def pair_distances(self, ends: Vertices) -> NDArray:
        """For each row of two such ends."""

    def fill_table(self, sources: Vertices, targets: Vertices, limit: float, table: NDArray) -> None:
        """With inf beyond the limit, and from or to an isolated vertex. Neither side is empty."""

    def totals(self, sources: Vertices, backward: bool) -> NDArray[np.float64]:
        """A row for each source, of the fields of a DistanceSummary: from it, or if `backward` to it."""


def _open_router(prepared: PreparedGraph) -> Router:
    layout = prepared.layout
    required(layout.outgoing.weights)
    if layout.hierarchy is None or not layout.hierarchy.beats(layout.outgoing):
        return prepared.open(dijkstra.ALGORITHM)
    from hetbfs.algorithms.dijkstra.hierarchy import HierarchyRouter

    return HierarchyRouter(layout, prepared.config.pool)


_ROUTER = Algorithm("router", cpu=_open_router)


def _router(prepared: PreparedGraph) -> Router:
    return prepared.open(_ROUTER)


def _table_router(prepared: PreparedGraph, width: int, limit: float) -> Router:
    """A plain search that the limit keeps short beats a sweep of the hierarchy to `width` vertices."""
    hierarchy = prepared.layout.hierarchy
    if (
        limit < math.inf
        and hierarchy
        and limit < hierarchy.radius(_SHORT_SEARCH + width // _SWEPT_PER_SETTLED)
    ):
        return prepared.open(dijkstra.ALGORITHM)
    return _router(prepared)


def _type(prepared: PreparedGraph) -> np.dtype:
    return distance_type(required(prepared.rows.outgoing.weights).dtype)


def shortest_path(prepared: PreparedGraph, source: Any, target: Any) -> list | None:
    router, ids, layout = _router(prepared), prepared.ids, prepared.layout
    first, last = ids.position(source, "source"), ids.position(target, "target")
    start, goal = layout.old_to_new.item(first), layout.old_to_new.item(last)
    if first == last or layout.size in (start, goal):
        return ids.at([first]) if first == last else None
    return ids.take(layout.new_to_old.take(router.path(start, goal)).astype(np.int64)).tolist() or None


def pair_distances(prepared: PreparedGraph, first: NDArray[np.uint32], last: NDArray[np.uint32]) -> NDArray:
    """Between positions."""
    distances, layout = np.where(first == last, 0, np.inf).astype(_type(prepared)), prepared.layout
    ends = layout.old_to_new[np.column_stack([first, last])]
    searched = (first != last) & (ends.max(axis=1) < layout.size)
    distances[searched] = _router(prepared).pair_distances(ends[searched])
    return distances


def table(
    prepared: PreparedGraph, starts: NDArray[np.uint32], ends: NDArray[np.uint32], limit: float
) -> NDArray:
    """Between positions."""
    kind, shape = _type(prepared), (len(starts), len(ends))
    require_table_memory(*shape, kind.itemsize)
    distances = np.empty(shape, kind)
    if distances.size:
        if len(ends) < len(starts) and prepared.rows.incoming is None:
            prepared = prepared.with_layout()  # which has the in-edges, to search from the targets
        prepared = dijkstra.for_sources(prepared, min(shape))
        sources, targets = prepared.layout.old_to_new[starts], prepared.layout.old_to_new[ends]
        router = _table_router(prepared, max(shape), limit)
        router.fill_table(sources, targets, dijkstra.rounded(prepared, limit), distances)
        for row in np.flatnonzero(sources == prepared.layout.size).tolist():
            distances[row, ends == starts[row]] = 0
    return distances


def summarise(prepared: PreparedGraph, starts: NDArray[np.uint32], backward: bool = False) -> DistanceSummary:
    """From positions, or if `backward` to them."""
    required(prepared.rows.outgoing.weights)
    limits.require_memory(72 * len(starts), f"a summary of {len(starts):,} sources")
    if backward and prepared.rows.incoming is None:
        prepared = prepared.with_layout()
    prepared = dijkstra.for_sources(prepared, len(starts))
    counts, *sums = _router(prepared).totals(prepared.layout.old_to_new[starts], backward).T.copy()
    return DistanceSummary(counts.astype(np.int64), *sums)
