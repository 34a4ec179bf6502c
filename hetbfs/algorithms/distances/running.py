"""Carry out a plan: batches or single searches, on one crew or several."""

import threading
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.cpu.backend import CpuBackend
from hetbfs.algorithms.bfs.loop import Step
from hetbfs.algorithms.bfs.policy import UNBOUNDED
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.distances import grouping, planning
from hetbfs.algorithms.distances.answers import Answer
from hetbfs.algorithms.distances.batch import Batch, Columns
from hetbfs.runtime import progress
from hetbfs.runtime.threads import ThreadPool

Check = Callable[[], None]
# Makes a crew's memory, and returns what does task i there. That calls the Check between levels.
SpinPool = Callable[[Check], Callable[[int], None]]


class _Stopped(Exception):
    """Another crew failed or was interrupted, and its error is the one to raise."""


def _share_out(crew: SpinPool, crews: int, tasks: int) -> None:
    """Like ThreadPool.map, for long tasks: after Ctrl-C or an error the others stop within a level."""
    pending, stop = iter(range(tasks)), threading.Event()
    taking, busy = threading.Lock(), [threading.Lock() for _ in range(crews)]

    def check() -> None:
        if stop.is_set():
            raise _Stopped

    def take() -> int | None:
        with taking:
            return next(pending, None)

    def work(worker: int) -> None:
        try:
            with busy[worker]:
                perform = None
                for task in iter(take, None):
                    check()
                    perform = perform or crew(check)
                    perform(task)
            if worker == 0:  # Ctrl-C comes to this thread, so it waits here, where it can pass that on
                for lock in busy:
                    with lock:
                        pass
        except _Stopped:
            pass
        except BaseException:
            stop.set()
            raise

    ThreadPool(crews).run(work)


class _StoppableBackend(CpuBackend):
    check: Check

    def top_down(self, vertex_limit: int, max_levels: int, edge_budget: int) -> Step:
        self.check()
        return super().top_down(vertex_limit, max_levels, edge_budget)

    def bottom_up(self, vertex_limit: int, split: int) -> Step:
        self.check()
        return super().bottom_up(vertex_limit, split)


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
                self._run_batches(plan.crews, columns)
            else:
                self._run_searches(plan.crews)

    def _run_batches(self, crews: int, columns: Columns | None) -> None:
        pool = ThreadPool(self._searcher.backend.threads if crews == 1 else 1)
        parts = planning.batches(len(self._rows))

        def crew(check: Check) -> Callable[[int], None]:
            batch = Batch(self._searcher.layout, pool, columns)

            def levels(rows: NDArray[np.int64]) -> Iterator[NDArray]:
                for sizes in batch.levels(self._vertices[rows], self._limit):
                    check()
                    yield sizes

            def perform(task: int) -> None:
                rows = self._rows[parts[task]]
                self._answer.take_batch(rows, levels(rows), batch)
                self._phase.advance(len(rows))

            return perform

        _share_out(crew, crews, len(parts))

    def _run_searches(self, crews: int) -> None:
        def crew(check: Check) -> Callable[[int], None]:
            searcher = self._searcher if crews == 1 else _on_one_thread(self._searcher, check)

            def perform(task: int) -> None:
                row = self._rows.item(task)
                source = searcher.ids.at([self._sources.item(row)])
                self._answer.take_depths(row, searcher.bfs(source, self._max_depth).depths)
                self._phase.advance()

            return perform

        _share_out(crew, crews, len(self._rows))


def _on_one_thread(searcher: Searcher, check: Check) -> Searcher:
    backend = _StoppableBackend(searcher.layout, searcher.options, ThreadPool(1))
    backend.check = check
    return Searcher(searcher.ids, searcher.layout, searcher.options, backend, {})
