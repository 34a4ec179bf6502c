"""Searches from one source at a time: by a plain queue, or by the hybrid BFS if they reach much."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.distances import planning
from hetbfs.algorithms.distances.question import Question
from hetbfs.algorithms.distances.sharing import RowIndices
from hetbfs.core.prepared import PreparedGraph
from hetbfs.runtime.threads import Check
from hetbfs_kernels.cpu.distances import queue
from hetbfs_kernels.cpu.distances.queue import DEPTH, DEPTH_SUM, REACHED, WORK, Limit

_WORK_PER_CALL = 1 << 20  # Ctrl-C is seen between calls
_SOURCES_PER_CALL = 1 << 12


class SingleSearcher:
    """One thread's memory for a question."""

    def __init__(self, prepared: PreparedGraph, question: Question) -> None:
        layout, answer = prepared.layout, question.answer
        self._question, self._layout = question, layout
        table = np.empty((0, 0), np.int32) if answer.table is None else answer.table
        targets, wanted, num_wanted = np.empty(0, np.uint32), np.empty(0, np.uint8), 0
        if answer.targets is not None:
            targets, wanted = layout.old_to_new[answer.targets], np.zeros(layout.size + 1, np.uint8)
            wanted[targets] = 1
            num_wanted = int(np.count_nonzero(wanted[: layout.size]))
        self._output = table, targets, layout.new_to_old
        # Pages take memory only once a search writes to them.
        scratch = np.zeros(layout.size + 1, np.int32), np.empty(layout.size, np.uint32)
        rows = layout.outgoing
        self._space = queue.Workspace(
            rows.offsets, rows.neighbours, wanted, num_wanted, question.max_depth, *scratch
        )
        self.depths: NDArray[np.int32] | None = None  # by position, from the last hybrid search
        self._reaches_much = False  # whether the last search did

    def _by_queue(self, rows: RowIndices, limit: Limit) -> NDArray[np.int64]:
        """Try some of the first rows, and return the kernel's totals for each that was tried."""
        question, rows = self._question, rows[:_SOURCES_PER_CALL]
        totals, harmonic_sums = np.zeros((len(rows), 4), np.int64), np.empty(len(rows))
        results = queue.Results(totals, harmonic_sums, rows, *self._output)
        tried = queue.search_each(self._space, question.vertices[rows], limit, _WORK_PER_CALL, results)
        done = np.flatnonzero(totals[:tried, REACHED])
        reached, depth_sums, depths = totals[done][:, [REACHED, DEPTH_SUM, DEPTH]].T
        question.answer.take_totals(rows[done], (reached, depth_sums, harmonic_sums[done], depths))
        question.phase.advance(len(done))
        return totals[:tried]

    def fill_short(self, rows: RowIndices, limit: Limit, check: Check) -> RowIndices:
        """Fill the rows whose searches stay within `limit`, and return the others."""
        left = [rows[:0]]
        while len(rows):
            check()
            totals = self._by_queue(rows, limit)
            left.append(rows[: len(totals)][totals[:, REACHED] == 0])
            rows = rows[len(totals) :]
        return np.concatenate(left)

    def fill(self, rows: RowIndices, limit: Limit, hybrid: PreparedGraph, check: Check) -> NDArray:
        """Fill the rows, and return the sums of their totals.

        A search that passes `limit` is made again on `hybrid`, as are the next, until one reaches less.
        """
        sums, layout = np.zeros(4), self._layout
        work_per_vertex = queue.VERTEX_WORK + layout.outgoing.num_arcs / layout.size
        while len(rows):
            long, tried = rows[:1], 1
            if not self._reaches_much:
                check()
                totals = self._by_queue(rows, limit)
                long, tried = rows[: len(totals)][totals[:, REACHED] == 0], len(totals)
                sums += totals[totals[:, REACHED] > 0].sum(axis=0)
            for row in long.tolist():
                check()
                self.depths = self._question.search_whole(hybrid, row)
                reached, depth = self._extent(self.depths)
                sums[[REACHED, DEPTH, WORK]] += reached, depth, reached * work_per_vertex
                self._reaches_much = planning.passes(limit, reached * work_per_vertex, depth)
            rows = rows[tried:]
        return sums

    def _extent(self, depths: NDArray[np.int32]) -> tuple[int, int]:
        """How many vertices the queue would have reached, and how deep, had it stopped at the last target."""
        unsigned, targets = depths.view(np.uint32), self._question.answer.targets  # unreached is then largest
        depth = int(depths.max() if targets is None else min(depths.max(), unsigned[targets].max()))
        return int(np.count_nonzero(unsigned <= depth)), depth
