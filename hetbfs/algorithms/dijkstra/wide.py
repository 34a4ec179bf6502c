"""Searches that cover much of the graph need no order among its vertices, and have two faster ways."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.dijkstra import workspace
from hetbfs.algorithms.sssp import query as sssp
from hetbfs.algorithms.sssp.cpu import CpuBackend
from hetbfs.algorithms.sssp.protocol import NO_TARGET, Query
from hetbfs.graph.weights import distance_type, required
from hetbfs.layout import weighted
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers, limits, progress
from hetbfs.runtime.threads import Check, ThreadPool
from hetbfs_kernels.cpu.dijkstra import lanes
from hetbfs_kernels.cpu.dijkstra.lanes import LANES
from hetbfs_kernels.cpu.dijkstra.search import Rows

_LARGE = 1 << 18  # arcs; from here on, the Python around each call of `sssp` does not count
_FEWEST_TO_SHARE = 4 * LANES
_VERTICES_PER_SOURCE = 12  # sources that lie more thinly share too few scans
_SSSP_BYTES = 160  # for each vertex and thread


class WideSearcher:
    """Both ways give the distances of a single search. Neither sees a sum overflow."""

    def __init__(self, layout: Layout, pool: ThreadPool) -> None:
        self._layout, self._pool = layout, pool

    @functools.cached_property
    def _type(self) -> np.dtype:
        return distance_type(required(self._layout.outgoing.weights).dtype)

    @functools.cached_property
    def may_overflow(self) -> bool:
        heaviest = float(required(self._layout.outgoing.weights).max())
        return 2 * self._layout.size * heaviest > float(np.finfo(self._type).max)

    @property
    def is_large(self) -> bool:
        return self._layout.outgoing.num_arcs >= _LARGE

    def can_share(self, count: int) -> bool:
        """In a large graph with hubs, finding the sources that are near each other costs too much."""
        dense = count >= max(_FEWEST_TO_SHARE, self._layout.size / _VERTICES_PER_SOURCE)
        return dense and (self._layout.kind == "deep" or not self.is_large)

    def _groups(self, rows: Rows, sources: NDArray[np.uint32]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The `members` and `cuts` of groups of sources that are near each other."""
        size, index = self._layout.size, 0
        search, by_vertex = workspace.new_search(size, self._type), np.full(size + 1, -1)
        search.is_target[sources], search.is_target[size] = 1, 0
        rising = np.sort(sources)
        while index < len(sources):
            index = lanes.group_sources(rows, search, rising, by_vertex, index, workspace.WORK_PER_CALL)
        members = np.argsort(by_vertex[sources], kind="stable")
        groups = by_vertex[sources[members]]
        is_first = (np.arange(len(groups)) - groups.searchsorted(groups)) % LANES == 0  # repeats overfill one
        return members, np.append(np.flatnonzero(is_first), len(sources))

    def share(self, kernel: Callable, rows: Rows, sources: NDArray[np.uint32], output: Any) -> None:
        """Run a kernel of lanes.py, whose searches share their scans."""
        size, kind = self._layout.size, self._type
        spares = workspace.Spares(
            lambda: lanes.Workspace(
                workspace.new_search(size, kind), buffers.aligned_zeros((size + 1) * LANES, kind)
            ),
            (workspace.BYTES_PER_VERTEX + LANES * kind.itemsize) * size,
        )
        members, cuts = self._groups(rows, sources)
        team = workspace.Team(spares.borrow, spares.nbytes, self._pool, len(cuts) - 1)
        groups = lanes.Groups(sources, members, cuts, team.taken)
        with progress.phase(f"Searching from {len(sources):,} sources", len(cuts) - 1) as phase:
            team.run(lambda space, budget: kernel(rows, space, groups, output, budget), phase)

    @functools.cached_property
    def _sorted(self) -> weighted.WeightedLayout:
        return weighted.build(self._layout, sssp.pulls(self._layout, "hybrid"), self._pool)

    def each_by_buckets(self, sources: NDArray[np.uint32], take: Callable[[int, NDArray], None]) -> None:
        """Call take(index, distances by position) for each source. Each thread runs the search of `sssp`."""
        layout = self._layout
        graph = weighted.borrow(layout) if layout.kind == "unknown" else self._sorted

        def setup(check: Check) -> Callable[[int], None]:
            backend = CpuBackend(graph, ThreadPool(1))

            def task(index: int) -> None:
                source = sources[index : index + 1]
                take(
                    index, backend.search(Query(source[source < layout.size], NO_TARGET, math.inf)).distances
                )
                phase.advance()

            return task

        threads = max(1, limits.how_many_fit(self._pool.size, _SSSP_BYTES * layout.size))
        with progress.phase(f"Searching from {len(sources):,} sources", len(sources)) as phase:
            ThreadPool(threads).map_with_state(setup, len(sources))
