"""Carry out a plan: batches or single searches, on one crew or several."""

import threading
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs import progress
from hetbfs.backends.cpu.backend import CpuBackend
from hetbfs.many import grouping, planning
from hetbfs.many.answers import Answer
from hetbfs.many.batch import Batch, Columns
from hetbfs.search.policy import UNBOUNDED
from hetbfs.search.protocol import Step
from hetbfs.search.searcher import Searcher
from hetbfs.workers import Team

Check = Callable[[], None]
# Makes a crew's memory, and returns what does task i there. That calls the Check between levels.
Crew = Callable[[Check], Callable[[int], None]]


class _Stopped(Exception):
    """Another crew failed or was interrupted, and its error is the one to raise."""


def _share_out(crew: Crew, crews: int, tasks: int) -> None:
    """Like Team.map, for long tasks: after Ctrl-C or an error the others stop within a level."""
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

    Team(crews).run(work)


class _StoppableBackend(CpuBackend):
    check: Check

    def top_down(self, scope: int, max_levels: int, edge_budget: int) -> Step:
        self.check()
        return super().top_down(scope, max_levels, edge_budget)

    def bottom_up(self, scope: int, split: int) -> Step:
        self.check()
        return super().bottom_up(scope, split)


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
        self._vertices = searcher._layout.vertices[sources]
        connected = np.flatnonzero(self._vertices < searcher._layout.size)
        self._rows = connected[grouping.order(searcher, sources[connected], self._limit)]

    def run(self, reserved: int = 0) -> None:
        """`reserved` is the memory that the answer has been given and has not yet touched."""
        layout, rows = self._searcher._layout, self._rows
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
        team = Team(self._searcher._backend.threads if crews == 1 else 1)
        parts = planning.batches(len(self._rows))

        def crew(check: Check) -> Callable[[int], None]:
            batch = Batch(self._searcher._layout, team, columns)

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
                source = searcher._ids.at([self._sources.item(row)])
                self._answer.take_depths(row, searcher.bfs(source, self._max_depth).depths)
                self._phase.advance()

            return perform

        _share_out(crew, crews, len(self._rows))


def _on_one_thread(searcher: Searcher, check: Check) -> Searcher:
    backend = _StoppableBackend(searcher._layout, searcher._options, Team(1))
    backend.check = check
    return Searcher(searcher._ids, searcher._layout, searcher._options, backend, {})
