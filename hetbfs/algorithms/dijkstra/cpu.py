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
from hetbfs.core.prepared import PreparedGraph
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import distance_type
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers, progress
from hetbfs_kernels.cpu.dijkstra import answers as kernels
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
        self._find_within = kernels.find_within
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
        rows, steps = self._outgoing, (len(targets), 1)
        if len(targets) < len(sources) and self._layout.incoming is not None:
            rows, steps, sources, targets = _rows(self._layout.incoming), steps[::-1], targets, sources
        cells = kernels.Table(table.reshape(-1), *steps, targets)
        self._run(functools.partial(kernels.fill_table, rows), sources, limit, cells, targets)

    def totals(self, sources: NDArray[np.uint32], backward: bool) -> NDArray[np.float64]:
        rows, totals = (
            self._layout.incoming if backward else self._layout.outgoing,
            np.empty((len(sources), 4)),
        )
        assert rows is not None
        self._run(functools.partial(kernels.add_up, _rows(rows)), sources, math.inf, totals, sources[:0])
        return totals

    def _run(self, kernel: Callable, sources: NDArray, limit: float, output: Any, targets: NDArray) -> None:
        """Each search ends at the last of the targets, if there are any."""

        def borrow() -> Space:
            space = self._spares.borrow()
            space.search.is_target[targets] = 1
            return space

        size = self._layout.size
        jit.expect_searches(len(sources), self._layout.outgoing.num_arcs + len(targets))
        team = workspace.Team(borrow, self._spares.nbytes, self._pool, len(sources))
        count = int(np.count_nonzero(team.spaces[0].search.is_target[:size])) if len(targets) else NO_TARGETS
        job = kernels.Job(sources, team.taken, limit, count)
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
