"""The workspaces of local searches, and the calls to their kernels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.local.result import LocalTree, Neighbourhood
from hetbfs.core.prepared import PreparedGraph
from hetbfs.graph.csr import CSR
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits, progress
from hetbfs.runtime.scratch import work_list
from hetbfs_kernels.cpu.local import search as kernels
from hetbfs_kernels.cpu.local.search import BACKWARD, FORWARD, UNFINISHED, Workspace
from hetbfs_kernels.cpu.support import jit

_WORK_PER_CALL = 1 << 24  # vertices and arcs, between looks for Ctrl-C
_WORK_BEFORE_THREADS = 1 << 15
_NO_TARGET = -1
_IDENTITY = np.empty(0, np.uint32)
_NO_ROWS = CSR(np.empty(0, np.int64), np.empty(0, np.uint32))


class _Scratch(NamedTuple):
    """A Workspace, with the views of it that would be slow to make for each question."""

    arrays: tuple
    sources: NDArray[np.uint32]
    children: NDArray[np.int32]
    depths: NDArray[np.int32]
    answer: NDArray[np.int64]
    work: NDArray[np.int64]


class LocalSearcher:
    """Each question borrows a workspace, so threads never wait for one another.

    A workspace whose search was abandoned still holds marks, and is not given back.
    """

    def __init__(self, prepared: PreparedGraph) -> None:
        ids, rows = prepared.ids, prepared.rows
        self._ids = ids
        self._outgoing, self._incoming = rows.outgoing, rows.incoming
        self._size = len(self._outgoing)
        self._pool = prepared.config.pool
        self._spares: list[_Scratch] = []
        self._new_to_old = self._old_to_new = _IDENTITY
        if isinstance(rows, Layout) and not rows.in_place:
            self._new_to_old, self._old_to_new = rows.new_to_old, rows.old_to_new
        self._find_path, self._find_within = kernels.find_path, kernels.find_within
        # Consecutive ids are made by the kernel. Others are looked up by position.
        self._counted = isinstance(ids.values, range) or (
            ids.values.dtype == np.int64 and bool(ids.consecutive)
        )
        self._to_ids: Callable[[NDArray], NDArray] = np.ndarray.copy if self._counted else ids.take
        self._vertex = self._old_to_new.item if len(self._old_to_new) else int

    @property
    def wants_in_edges(self) -> bool:
        """Whether searches from one end have by now cost about what transposing the graph would."""
        return sum(scratch.work.item() for scratch in self._spares) > self._outgoing.num_arcs

    def _borrow(self) -> _Scratch:
        try:
            return self._spares.pop()
        except IndexError:
            return self._new_scratch()

    def _new_scratch(self) -> _Scratch:
        incoming, length = _NO_ROWS if self._incoming is None else self._incoming, self._size + 1
        # Pages take memory only once a search writes to them.
        space = Workspace(
            (self._outgoing.offsets, incoming.offsets),
            (self._outgoing.neighbours, incoming.neighbours),
            self._new_to_old,
            marks=np.zeros(length, np.uint8),
            queues=work_list(2 * length, np.uint32).reshape(2, -1),
            children=work_list(2 * length, np.int32).reshape(2, -1),
            cursors=np.zeros((2, kernels.CURSOR_FIELDS), np.int64),
            answer=work_list(length, np.int64),
            first_id=int(self._ids.values[0]) if self._counted and len(self._ids) else 0,
        )
        views = space.queues[FORWARD], space.children[FORWARD], space.children[BACKWARD], space.answer
        return _Scratch(tuple(space), *views, space.cursors[FORWARD, kernels.WORK : kernels.WORK + 1])

    def _vertices(self, positions: NDArray[np.uint32]) -> NDArray[np.uint32]:
        return self._old_to_new.take(positions) if len(self._old_to_new) else positions

    def shortest_path(self, source: Any, target: Any) -> list | None:
        ids = self._ids
        first, last = ids.find(source), ids.find(target)
        if first is None or last is None or first == last:
            first, last = ids.position(source, "source"), ids.position(target, "target")
            return ids.at([first])
        start, goal = self._vertex(first), self._vertex(last)
        if start == self._size or goal == self._size:  # isolated, so left out of the layout
            return None
        scratch = self._borrow()
        while (hops := self._find_path(scratch.arrays, start, goal, _WORK_PER_CALL)) == UNFINISHED:
            pass
        if self._find_path is kernels.find_path:
            self._find_path = jit.fixed_types(kernels.find_path, scratch.arrays, 0, 0, 0)
        answer = scratch.answer[: hops + 1]
        path = (answer if self._counted else self._to_ids(answer)).tolist()
        self._spares.append(scratch)
        return path or None

    def pair_distances(self, first: NDArray[np.uint32], last: NDArray[np.uint32]) -> NDArray[np.int32]:
        starts, goals = self._vertices(first), self._vertices(last)
        searched = (first != last) & (np.maximum(starts, goals) < self._size)
        hops = np.where(first == last, np.int32(0), np.int32(-1))
        hops[searched] = self._search_pairs(np.column_stack([starts[searched], goals[searched]]))
        return hops

    def _search_pairs(self, pairs: NDArray[np.uint32]) -> NDArray[np.int32]:
        hops, taken = np.empty(len(pairs), np.int32), np.zeros(1, np.int64)
        borrowed = [self._borrow()]

        def is_busy(worker: int, budget: int = _WORK_PER_CALL) -> bool:
            return kernels.find_distances(borrowed[worker].arrays, pairs, hops, taken, budget) == UNFINISHED

        if is_busy(0, _WORK_BEFORE_THREADS):
            pool = self._pool
            borrowed += [self._borrow() for _ in range(1, min(pool.size, len(pairs)))]
            with progress.phase("Searching between pairs", len(pairs)) as phase:
                while any(pool.run(is_busy, len(borrowed))):
                    phase.advance(min(taken.item(), len(pairs)) - phase.done)
        self._spares += borrowed
        return hops

    def within(self, source: Any, max_depth: int) -> Neighbourhood:
        ids = self._ids
        position = ids.find(source)
        if position is None or (vertex := self._vertex(position)) == self._size:
            return self._within_several(ids.distinct_positions(source, "source"), max_depth)
        scratch = self._borrow()
        scratch.sources[0] = vertex
        return self._finish_within(scratch, 1, max_depth)

    def _within_several(self, positions: NDArray[np.uint32], max_depth: int) -> Neighbourhood:
        scratch, vertices = self._borrow(), self._vertices(positions)
        sources, isolated = vertices[vertices < self._size], positions[vertices == self._size]
        scratch.sources[: len(sources)] = sources
        near = self._finish_within(scratch, len(sources), max_depth)
        return Neighbourhood(
            np.concatenate([self._ids.take(isolated.astype(np.int64)), near.ids]),
            np.concatenate([np.zeros(len(isolated), np.int32), near.depths]),
        )

    def _finish_within(self, scratch: _Scratch, count: int, max_depth: int) -> Neighbourhood:
        reached = UNFINISHED
        while reached == UNFINISHED:
            reached = self._find_within(scratch.arrays, count, max_depth, _NO_TARGET, _WORK_PER_CALL)
        if self._find_within is kernels.find_within:
            self._find_within = jit.fixed_types(kernels.find_within, scratch.arrays, 0, 0, 0, 0)
        columns = self._to_ids(scratch.answer[:reached]), scratch.depths[:reached].copy()
        self._spares.append(scratch)
        return tuple.__new__(Neighbourhood, columns)  # its own constructor is a tenth of a small question

    def tree(
        self, source: Any, max_depth: int | None, target: Any = None, max_work: int | None = None
    ) -> LocalTree | None:
        """The search that `bfs` would make; None if it would scan more than `max_work` vertices and arcs.

        Also None if a source or the target is isolated, and so left out of the layout.
        """
        sources = self._vertices(self._ids.distinct_positions(source, "source"))
        goal = _NO_TARGET if target is None else self._vertex(self._ids.position(target, "target"))
        if goal == self._size or self._size in sources.tolist():
            return None
        depth = limits.MAX_VERTICES if max_depth is None else min(max_depth, limits.MAX_VERTICES)
        scratch, budget = (
            self._borrow(),
            _WORK_PER_CALL if max_work is None else min(max_work, _WORK_PER_CALL),
        )
        scratch.sources[: len(sources)] = sources
        while (
            reached := kernels.find_within(scratch.arrays, len(sources), depth, goal, budget)
        ) == UNFINISHED:
            if max_work is not None:
                return None
        depths = scratch.depths[:reached].copy()
        above_last_level = scratch.children[: depths.searchsorted(depths[-1])]
        parents = above_last_level.searchsorted(np.arange(reached, dtype=np.int32), "right") - 1
        tree = LocalTree(self._to_ids(scratch.answer[:reached]), depths, parents)
        self._spares.append(scratch)
        return tree
