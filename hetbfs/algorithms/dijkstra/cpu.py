"""The calls to the kernels. Vertices are those of the layout, whose `size` stands for any isolated one."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.algorithms.dijkstra import workspace
from hetbfs.algorithms.dijkstra.pairs import PairSearcher
from hetbfs.algorithms.dijkstra.result import Reached
from hetbfs.algorithms.dijkstra.wide import WideSearcher
from hetbfs.core.prepared import PreparedGraph
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import distance_type
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers, progress
from hetbfs_kernels.cpu.dijkstra import answers as kernels
from hetbfs_kernels.cpu.dijkstra import lanes
from hetbfs_kernels.cpu.dijkstra.search import NO_TARGETS, OVERFLOWED, SETTLED, Rows, Search
from hetbfs_kernels.cpu.support import jit

_LISTED_PER_THREAD = 1 << 18  # in one batch of neighbourhoods


def _rows(rows: CSR) -> Rows:
    """If they have no weights, each arc weighs 1."""
    arcs = rows.offsets[:-1], rows.offsets[1:], rows.neighbours
    if rows.weights is None:
        return Rows(*arcs, np.broadcast_to(np.uint32(1), len(rows.neighbours)), 1.0)
    return Rows(*arcs, rows.weights, 0.0)


class Space(NamedTuple):
    search: Search
    values: NDArray  # the distances that `within` found


def _new_space(size: int, kind: np.dtype) -> Space:
    return Space(workspace.new_search(size, kind), np.empty(size, kind))


class _Ways(NamedTuple):
    """To fill one output: by single searches, by shared ones, or by those of `sssp`."""

    single: Callable
    shared: Callable
    by_buckets: Callable[[], None]
    output: Any


class _ListBuffer:
    """Where threads list neighbourhoods, each in a part of its own."""

    def __init__(self, layout: Layout, count: int, threads: int, kind: DTypeLike) -> None:
        self._room, self._new_to_old = _LISTED_PER_THREAD + layout.size + 1, layout.new_to_old
        length = min(threads, max(count, 1)) * self._room
        self._positions, self._values = np.empty(length, np.uint32), np.empty(length, kind)
        self._spans = np.empty((count, 2), np.int64)
        self._parts: list[kernels.Lists] = []

    def new_part(self) -> kernels.Lists:
        filled = buffers.aligned_zeros(1, np.int64)
        filled[0] = start = len(self._parts) * self._room
        arrays = self._new_to_old, self._positions, self._values, self._spans
        self._parts.append(kernels.Lists(*arrays, filled, start + _LISTED_PER_THREAD))
        return self._parts[-1]

    def take(self, sources: NDArray[np.uint32], part: slice) -> Reached:
        """The lists of these sources, in their order. That frees the buffer."""
        (starts, counts), sources = self._spans[part].T, sources[part]
        self._positions[starts], self._values[starts] = sources, 0  # which an isolated source still lacks
        items = np.repeat(starts + counts - counts.cumsum(), counts)
        items += np.arange(len(items))
        for each in self._parts:
            each.filled[0] = each.enough - _LISTED_PER_THREAD
        return Reached(sources, counts.copy(), self._positions.take(items), self._values.take(items))


class Dijkstra:
    def __init__(self, prepared: PreparedGraph) -> None:
        self._layout = layout = prepared.layout
        self._pool, weights = prepared.config.pool, layout.outgoing.weights
        self.type = np.dtype(np.float64) if weights is None else distance_type(weights.dtype)
        self._outgoing = _rows(layout.outgoing)
        self._spares = workspace.Spares(
            functools.partial(_new_space, layout.size, self.type), workspace.BYTES_PER_VERTEX * layout.size
        )
        self._find_within, self._wide = kernels.find_within, WideSearcher(layout, self._pool)
        self._pairs = None if weights is None else PairSearcher(layout.outgoing, layout.incoming, self._pool)

    @property
    def wants_in_edges(self) -> bool:
        """Whether searches from one end have by now cost about what transposing the graph would."""
        return self._pairs is not None and self._pairs.work > self._layout.outgoing.num_arcs

    def path(self, source: int, target: int) -> NDArray[np.uint32]:
        assert self._pairs is not None
        return self._pairs.path(source, target)

    def pair_distances(self, ends: NDArray[np.uint32]) -> NDArray:
        assert self._pairs is not None
        return self._pairs.distances(ends)

    def fill_table(self, sources: NDArray, targets: NDArray, limit: float, table: NDArray) -> None:
        """Search from the smaller side: back from the targets if they are fewer."""
        layout, cells = self._layout, kernels.Table(table.reshape(-1), len(targets), 1, targets)
        backward = len(targets) < len(sources) and layout.incoming is not None
        if backward:
            sources, targets, table = targets, sources, table.T
            cells = kernels.Table(cells.cells, 1, cells.source_step, targets)

        def by_buckets() -> None:
            positions, isolated = (
                layout.new_to_old.take(targets, mode="clip"),
                np.flatnonzero(targets == layout.size),
            )

            def take(index: int, distances: NDArray) -> None:
                table[index], table[index, isolated] = distances.take(positions), np.inf

            self._wide.each_by_buckets(sources, take)

        self._answer(
            _Ways(kernels.fill_table, lanes.fill_table, by_buckets, cells), sources, backward, limit, targets
        )

    def totals(self, sources: NDArray[np.uint32], backward: bool) -> NDArray[np.float64]:
        totals = np.empty((len(sources), 4))

        def take(index: int, distances: NDArray) -> None:
            reached = distances[distances < np.inf].astype(np.float64, copy=False)
            totals[index] = (
                len(reached) or 1,
                reached.sum(),
                (1 / reached[reached > 0]).sum(),
                reached.max(initial=0),
            )

        ways = _Ways(kernels.add_up, lanes.add_up, lambda: self._wide.each_by_buckets(sources, take), totals)
        self._answer(ways, sources, backward, math.inf, sources[:0])
        return totals

    def _answer(self, ways: _Ways, sources: NDArray, backward: bool, limit: float, targets: NDArray) -> None:
        """A faster way is taken if there is one, and a trial search proves wide."""
        layout, wide = self._layout, self._wide
        rows = _rows(layout.incoming) if backward and layout.incoming is not None else self._outgoing
        single, shares = functools.partial(ways.single, rows), wide.can_share(len(sources))
        jit.expect_searches(len(sources), layout.outgoing.num_arcs + len(targets))
        has_faster = shares or (wide.is_large and not (backward and layout.directed))
        if not (
            has_faster
            and limit == math.inf
            and self._is_wide(rows, sources, targets)
            and not wide.may_overflow
        ):
            self._run(single, sources, limit, ways.output, targets)
        elif shares:
            wide.share(ways.shared, rows, sources, ways.output)
        else:
            ways.by_buckets()

    def _is_wide(self, rows: Rows, sources: NDArray, targets: NDArray) -> bool:
        """Whether any of three searches covers an eighth of the graph before its last target."""
        layout = self._layout
        search, _ = space = self._spares.borrow()
        job = kernels.Job(
            sources[:: len(sources) // 3 + 1].copy(),
            np.zeros(1, np.int64),
            math.inf,
            self._mark(search, targets),
        )
        is_wide = kernels.try_searches(rows, search, job, (layout.size + layout.outgoing.num_arcs) // 8)
        search.is_target[targets] = 0
        self._refuse_overflow([space])
        self._spares.idle.append(space)
        return is_wide

    def _mark(self, search: Search, targets: NDArray) -> int:
        """Returns how many distinct targets a search can reach, or NO_TARGETS."""
        search.is_target[targets] = 1
        return int(np.count_nonzero(search.is_target[:-1])) if len(targets) else NO_TARGETS

    def _run(self, kernel: Callable, sources: NDArray, limit: float, output: Any, targets: NDArray) -> None:
        """Each search ends at the last of the targets, if there are any."""

        def borrow() -> Space:
            space = self._spares.borrow()
            space.search.is_target[targets] = 1
            return space

        team = workspace.Team(borrow, self._spares.nbytes, self._pool, len(sources))
        job = kernels.Job(sources, team.taken, limit, self._mark(team.spaces[0].search, targets))
        with progress.phase(f"Searching from {len(sources):,} sources", len(sources)) as phase:
            team.run(lambda space, budget: kernel(space.search, job, output, budget), phase)
        for space in team.spaces:
            space.search.is_target[targets] = 0
        self._refuse_overflow(team.spaces)
        self._spares.idle += team.spaces

    def _refuse_overflow(self, spaces: list[Space]) -> None:
        for space in spaces:
            if space.search.state.item(OVERFLOWED):
                raise workspace.overflow_error(self.type)

    def within(self, sources: NDArray[np.uint32] | list[int], limit: float) -> tuple[NDArray, NDArray]:
        """Positions and distances, nearest first. The sources are distinct, and none is isolated."""
        search, values = space = self._spares.borrow()
        search.order[: len(sources)] = sources
        query = self._outgoing, search, values, len(sources), limit, workspace.WORK_PER_CALL
        while self._find_within(*query):
            pass
        if self._find_within is kernels.find_within:
            self._find_within = jit.fixed_types(kernels.find_within, *query)
        count = search.state.item(SETTLED)
        found = self._layout.new_to_old.take(search.order[:count]), values[:count].copy()
        self._refuse_overflow([space])
        self._spares.idle.append(space)
        return found

    def neighbourhoods(self, sources: NDArray[np.uint32], limit: float, weighted: bool) -> Iterator[Reached]:
        """From these positions, in batches of bounded size. There is at least one."""
        layout, done = self._layout, 0
        rows = self._outgoing if weighted else _rows(layout.outgoing.without_weights())
        shared = _ListBuffer(layout, len(sources), self._pool.size, self.type if weighted else np.int32)
        team = workspace.Team(
            lambda: (self._spares.borrow(), shared.new_part()), self._spares.nbytes, self._pool, len(sources)
        )
        job = kernels.Job(layout.old_to_new[sources], team.taken, limit, NO_TARGETS)

        def is_busy(space: tuple[Space, kernels.Lists], budget: int) -> bool:
            return kernels.list_reached(rows, space[0].search, job, space[1], budget)

        with progress.phase(f"Searching from {len(sources):,} sources", len(sources)) as phase:
            while True:
                team.run(is_busy, phase)
                spaces = [space for space, _ in team.spaces]
                self._refuse_overflow(spaces)
                yield shared.take(sources, slice(done, team.begun))
                phase.done = done = team.begun
                if done == len(sources):
                    break
        self._spares.idle += spaces
