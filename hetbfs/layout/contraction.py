"""Stage that builds a Hierarchy, by contracting vertices in rounds.

Every choice depends only on the graph as the round found it, so the result is the same on any threads.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import CapacityError
from hetbfs.graph import csr, numbering
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import required, split_like
from hetbfs.layout.hierarchy import MAX_ARCS, NO_MIDDLE, Hierarchy, Side, may_overflow, search_work
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers, limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.hierarchy import rounds, witness
from hetbfs_kernels.cpu.hierarchy.witness import Arcs, Remaining, Shortcuts
from hetbfs_kernels.cpu.support import jit

_ELIGIBLE_SHARE = 0.4  # of the vertices, lowest priorities first, that may be chosen in one round
_ESTIMATE_PATIENCE = 200  # the arcs that a search for witnesses may scan when it only estimates a cost
# These two rise from the first value to the second as the graph shrinks, which bounds the work of a round.
_PATIENCE = 500, 20_000  # the same when the vertex is contracted
_PATHS = 64, 1 << 16  # the in-arcs times the out-arcs of a vertex that may be contracted

# Contraction stops at a core once it meets one of these limits.
_WORK_PER_VERTEX = 10_000  # arcs scanned or copied
_ROUNDS_AHEAD = 32  # rounds like the last that the work left must pay for, unless fewer would finish
_GROWTH = 1.1  # of the work of searching what remains, over the least that it has been
_LEAST_PROGRESS = 1 / 2000  # of the remaining vertices, in one round
_SPARE_VERTICES = 1 << 10  # the limits are those of a graph so much larger, to go easy on a small one

_WORK_PER_CALL = 1 << 22  # between looks for Ctrl-C
_WORK_BEFORE_THREADS = 1 << 12
_VERTICES_PER_TASK = 1 << 13
_BYTES_PER_ARC, _BYTES_PER_VERTEX, _BYTES_PER_THREAD_VERTEX = 100, 160, 16
_NO_SHORTCUTS = Shortcuts(np.empty(0, np.int64), np.empty(0, np.bool_), np.empty((2, 0), np.int64))


class _Finished(NamedTuple):
    """Arcs that will not change again, between vertices of the layout."""

    owners: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    weights: NDArray[np.float64]
    middles: NDArray[np.uint32]


def _first_arcs(rows: CSR) -> Arcs:
    count = rows.num_arcs
    weights = required(rows.weights)[:count].astype(np.float64)
    middles, hops = np.full(count, NO_MIDDLE, np.uint32), np.ones(count, np.float32)
    return Arcs(rows.offsets[:-1], rows.offsets[1:], rows.neighbours, weights, middles, hops)


def _empty_arcs(room: NDArray[np.int64]) -> Arcs:
    starts, total = room.cumsum() - room, int(room.sum())
    limits.require_memory(20 * total, "the hierarchy's shortcuts")
    columns: list = [np.empty(total, kind) for kind in (np.uint32, np.float64, np.uint32, np.float32)]
    return Arcs(starts, starts.copy(), *columns)


def _new_workspace(size: int) -> witness.Workspace:
    room = _PATIENCE[1] + 2  # each arc scanned lists at most one vertex
    lists = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    return witness.Workspace(np.full(size, np.inf), *lists, np.empty(_PATHS[1]))


def _finished(rows: Arcs, vertices: NDArray[np.int64], names: NDArray[np.uint32]) -> _Finished:
    degrees = rows.ends[vertices] - rows.starts[vertices]
    arcs = np.repeat(rows.ends[vertices] - degrees.cumsum(), degrees)
    arcs += np.arange(len(arcs))
    ends = np.repeat(names[vertices], degrees), names[rows.neighbours[arcs]]
    return _Finished(*ends, rows.weights[arcs], rows.middles[arcs])


class _Contraction:
    """The graph that remains is numbered anew after each round. `names` gives the layout's vertices."""

    def __init__(self, layout: Layout, pool: ThreadPool) -> None:
        assert layout.incoming is not None
        size, sides = layout.size, [layout.outgoing, layout.incoming][: 1 + layout.directed]
        self.sides, self.names = list(map(_first_arcs, sides)), np.arange(size, dtype=np.uint32)
        self.order: list[NDArray[np.uint32]] = []
        self.finished: list[list[_Finished]] = [[] for _ in sides]
        self._pool, self._size = pool, size + _SPARE_VERTICES
        self._work = self._outlook = 0  # so far, and expected of the next rounds
        self._least_search = math.inf
        self._costs, self._levels = np.zeros(size), np.zeros(size, np.int32)
        self._stale = np.ones(size, np.bool_)
        # Without it, equal priorities along a path would let one vertex be chosen in each round.
        self._jitter = np.random.default_rng(0).random(size) / 1024
        threads = 1 + limits.how_many_fit(pool.size - 1, _BYTES_PER_THREAD_VERTEX * size)
        self._spaces = [_new_workspace(size) for _ in range(threads)]
        self._slots = [np.zeros(size, np.int64) for _ in range(threads)]

    @property
    def _graph(self) -> Remaining:
        return Remaining(self.sides[0], self.sides[-1], len(self.sides) == 2)

    def _allowance(self, bounds: tuple[int, int]) -> int:
        return min(bounds[0] * self._size // len(self.names), bounds[1])

    def _examine(self, vertices: NDArray, chosen: NDArray, shortcuts: Shortcuts, patience: int) -> None:
        job = witness.Job(vertices, buffers.aligned_zeros(1, np.int64), patience, self._costs, chosen)
        graph, workers, budget = self._graph, 1, _WORK_BEFORE_THREADS

        def share(worker: int) -> int:
            return witness.examine(graph, self._spaces[worker], job, shortcuts, budget)

        while job.taken.item() < len(vertices):
            self._work += sum(self._pool.run(share, workers))
            workers, budget = len(self._spaces), _WORK_PER_CALL

    def _choose(self, eligible: NDArray[np.bool_]) -> NDArray[np.bool_]:
        graph, chosen = self._graph, np.zeros(len(eligible), np.bool_)
        self._examine(np.flatnonzero(self._stale & eligible), chosen, _NO_SHORTCUTS, _ESTIMATE_PATIENCE)
        self._stale &= ~eligible
        priorities = np.where(eligible, self._costs + self._levels + self._jitter, np.inf)
        if len(sample := priorities[eligible]):
            sample = np.sort(sample[:: 1 + len(sample) // 1024])
            highest = sample.item(int(_ELIGIBLE_SHARE * len(sample)))
            self._pool.sweep(
                lambda part: rounds.choose(graph, priorities, highest, chosen, (part.start, part.stop)),
                len(chosen),
                4 * _VERTICES_PER_TASK,
            )
        return chosen

    def _rewritten(self, side: int, removal: rounds.Removal, shortcuts: Shortcuts) -> Arcs:
        old, count = self.sides[side], len(removal.kept)
        new = _empty_arcs((old.ends - old.starts + shortcuts.gains[side])[removal.kept])
        sides = old, self.sides[-1 - side], new
        workers = min(len(self._slots), 1 + len(new.neighbours) // _VERTICES_PER_TASK)

        def share(worker: int) -> None:
            part = count * worker // workers, count * (worker + 1) // workers, side
            rounds.rewrite(sides, removal, shortcuts, self._slots[worker], part)

        self._pool.run(share, workers)
        self._work += len(new.neighbours)
        return new

    def _remove(self, chosen: NDArray[np.bool_], shortcuts: Shortcuts) -> None:
        kept, numbers = np.flatnonzero(~chosen), np.empty(len(chosen), np.uint32)
        numbers[kept] = np.arange(len(kept), dtype=np.uint32)
        removal = rounds.Removal(chosen, kept, numbers, self.names, self._levels, self._stale)
        self.sides = [self._rewritten(side, removal, shortcuts) for side in range(len(self.sides))]
        self.names, self._costs, self._levels = self.names[kept], self._costs[kept], self._levels[kept]
        self._stale, self._jitter = self._stale[kept], self._jitter[kept]

    def finish(self, vertices: NDArray[np.int64]) -> None:
        """Rank these vertices above all before them, with the arcs that they have now."""
        self.order.append(self.names[vertices])
        for rows, finished in zip(self.sides, self.finished, strict=True):
            finished.append(_finished(rows, vertices, self.names))

    def _is_worth_going_on(self, arcs: int) -> bool:
        search = search_work(len(self.names) + 8 * _SPARE_VERTICES, arcs)
        self._least_search = min(self._least_search, search)
        is_affordable = self._work + self._outlook <= _WORK_PER_VERTEX * self._size
        return is_affordable and search <= _GROWTH * self._least_search

    def contract_some(self) -> bool:
        """Run a round. False if no vertex is left, or a limit has been met."""
        count, before, (outgoing, incoming, _) = len(self.names), self._work, self._graph
        degrees = outgoing.ends - outgoing.starts
        if not count or not self._is_worth_going_on(int(degrees.sum())):
            return False
        paths = np.maximum(degrees, 1) * np.maximum(incoming.ends - incoming.starts, 1)
        chosen = self._choose(paths <= self._allowance(_PATHS))
        if len(vertices := np.flatnonzero(chosen)) < _LEAST_PROGRESS * count:
            return False
        starts, sizes = np.empty(count, np.int64), paths[vertices]
        starts[vertices] = sizes.cumsum() - sizes
        gains = np.zeros((len(self.sides), count), np.int64)
        shortcuts = Shortcuts(starts, np.zeros(sizes.sum(), np.bool_), gains)
        self._examine(vertices, chosen, shortcuts, self._allowance(_PATIENCE))
        self.finish(vertices)
        self._remove(chosen, shortcuts)
        self._outlook = (self._work - before) * min(len(self.names) // len(vertices), _ROUNDS_AHEAD)
        return True


def _side(parts: list[_Finished], ranks: NDArray[np.uint32], pool: ThreadPool) -> Side:
    arcs = _Finished(*map(np.concatenate, zip(*parts, strict=True)))
    parts.clear()
    if len(arcs.owners) > MAX_ARCS:
        raise CapacityError(f"the hierarchy has more than the {MAX_ARCS:,} arcs that it can hold")
    blocks = numbering.cut(ranks[arcs.owners], ranks[arcs.neighbours])
    indices = split_like(np.arange(len(arcs.owners), dtype=np.uint32), blocks)
    rows = csr.from_blocks(len(ranks), blocks, False, pool, indices)
    order = required(rows.weights)[: rows.num_arcs]
    weights, middles = np.append(arcs.weights[order], np.zeros(csr.PADDING)), arcs.middles[order]
    middles[middles != NO_MIDDLE] = ranks[middles[middles != NO_MIDDLE]]
    return Side(CSR(rows.offsets, rows.neighbours, weights), middles)


def with_hierarchy(layout: Layout, pool: ThreadPool) -> Layout:
    arcs, size = layout.outgoing.num_arcs * (1 + layout.directed), layout.size
    limits.require_memory(_BYTES_PER_ARC * arcs + _BYTES_PER_VERTEX * size, "building the hierarchy")
    jit.expect_searches(_WORK_PER_VERTEX // 8, size)
    with progress.phase("Building the hierarchy", size) as phase:
        contraction, is_safe = _Contraction(layout, pool), not may_overflow(layout.outgoing)
        while is_safe and contraction.contract_some():
            phase.done = size - len(contraction.names)
        core = len(contraction.names)
        contraction.finish(np.arange(core))
        vertices, ranks = np.concatenate(contraction.order[::-1]), np.empty(size, np.uint32)
        ranks[vertices] = np.arange(size, dtype=np.uint32)
        sides = [_side(parts, ranks, pool) for parts in contraction.finished]
    return dataclasses.replace(layout, hierarchy=Hierarchy(vertices, sides[0], sides[-1], core))
