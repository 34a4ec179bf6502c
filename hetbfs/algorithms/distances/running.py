"""Carry out a plan: batches or single searches, one at a time or one on each thread."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.cpu.backend import CpuBackend
from hetbfs.algorithms.bfs.policy import UNBOUNDED
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.distances import grouping, planning
from hetbfs.algorithms.distances.answers import Answer
from hetbfs.algorithms.distances.batch import Batch, Columns
from hetbfs.runtime import progress
from hetbfs.runtime.threads import Check, ThreadPool


class Job:
    """Fill row i of `answer` by a search from position sources[i]."""

    def __init__(
        self, searcher: Searcher, sources: NDArray[np.uint32], max_depth: int | None, answer: Answer
    ) -> None:
        self._searcher = searcher
        self._sources = sources
        self._max_depth = max_depth
        self._limit = UNBOUNDED if max_depth is None else min(max_depth, UNBOUNDED)
        self._answer = answer
        self._vertices = searcher.layout.old_to_new[sources]
        connected = np.flatnonzero(self._vertices < searcher.layout.size)
        self._rows = connected[grouping.order(searcher, sources[connected], self._limit)]

    def run(self, reserved: int = 0) -> None:
        """`reserved` is the memory that the answer has been given and has not yet touched."""
        layout, rows = self._searcher.layout, self._rows
        for row in np.flatnonzero(self._vertices == layout.size).tolist():
            self._answer.take_isolated(row, self._sources.item(row))
        with progress.phase(f"Searching from {len(self._sources):,} sources", len(rows)) as self._phase:
            columns = self._answer.columns(layout)
            plan = planning.choose(self._searcher, self._sources[rows], self._limit, columns, reserved)
            if plan.shared:
                self._run_batches(plan.concurrency, columns)
            else:
                self._run_searches(plan.concurrency)

    def _run_batches(self, concurrency: int, columns: Columns | None) -> None:
        pool = ThreadPool(self._searcher.backend.threads if concurrency == 1 else 1)
        parts = planning.batches(len(self._rows))

        def setup(check: Check) -> Callable[[int], None]:
            batch = Batch(self._searcher.layout, pool, columns)

            def levels(rows: NDArray[np.int64]) -> Iterator[NDArray]:
                for sizes in batch.levels(self._vertices[rows], self._limit):
                    check()
                    yield sizes

            def search(task: int) -> None:
                rows = self._rows[parts[task]]
                self._answer.take_batch(rows, levels(rows), batch)
                self._phase.advance(len(rows))

            return search

        ThreadPool(concurrency).map_with_state(setup, len(parts))

    def _run_searches(self, concurrency: int) -> None:
        def setup(check: Check) -> Callable[[int], None]:
            searcher = self._searcher if concurrency == 1 else _on_one_thread(self._searcher)

            def search(task: int) -> None:
                row = self._rows.item(task)
                source = searcher.ids.at([self._sources.item(row)])
                self._answer.take_depths(row, searcher.bfs(source, self._max_depth).depths)
                self._phase.advance()

            return search

        ThreadPool(concurrency).map_with_state(setup, len(self._rows))


def _on_one_thread(searcher: Searcher) -> Searcher:
    backend = CpuBackend(searcher.layout, searcher.options, ThreadPool(1))
    return Searcher(searcher.ids, searcher.layout, searcher.options, backend, {})
