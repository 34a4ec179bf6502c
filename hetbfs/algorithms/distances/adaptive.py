"""Many searches on the CPU: the short ones first, then single searches or batches, as each proves faster."""

import contextlib
import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import UNBOUNDED
from hetbfs.algorithms.distances import grouping, planning
from hetbfs.algorithms.distances.cpu import BATCH_SOURCES, Batch, Columns
from hetbfs.algorithms.distances.planning import Plan, Sample
from hetbfs.algorithms.distances.question import Question
from hetbfs.algorithms.distances.result import Totals
from hetbfs.algorithms.distances.sharing import RowIndices
from hetbfs.algorithms.distances.single import SingleSearcher
from hetbfs.core.prepared import PreparedGraph
from hetbfs.errors import CapacityError
from hetbfs.runtime import progress
from hetbfs.runtime.threads import Check, ThreadPool
from hetbfs_kernels.cpu.distances.queue import DEPTH, REACHED, WORK, Limit
from hetbfs_kernels.cpu.support.jit import expect_searches

Value = TypeVar("Value")

_SEARCHES_PER_BATCH = 64  # that take the interpreter as long as one batch
_GROWTH, _LONGEST_RUN = 8, 16 * BATCH_SOURCES  # of the single searches between two looks at batches
_LEAST_RUN_WORK = 1 << 16  # less would be lost in the cost of the call
_WORK_PER_TASK = 1 << 18  # the least that repays waking a thread
_TASKS_PER_THREAD = 8


class _Abandoned(Exception):
    """A batch has fallen too far behind single searches."""


class CpuJob:
    """`run` may be called for one share of the question's rows after another. `check` may cancel it."""

    def __init__(
        self, prepared: PreparedGraph, question: Question, reserved: int, check: Check = lambda: None
    ) -> None:
        self._prepared, self._question, self._check = prepared, question, check
        table = question.answer.table
        width = None if table is None else table.shape[1]
        self._planner = planning.Planner(prepared.layout, prepared.pool.size, width, reserved)
        self._searchers: list[tuple[SingleSearcher, PreparedGraph]] = []  # kept between runs

    def run(self, rows: RowIndices) -> None:
        """The sources of `rows` must have an edge."""
        searches = min(len(rows), _SEARCHES_PER_BATCH * len(planning.batches(len(rows))))
        expect_searches(searches, self._prepared.layout.outgoing.num_arcs)
        # Vertices that are numbered close together are alike, so each sample foretells the next rows.
        rows = rows[np.argsort(self._question.vertices[rows], kind="stable")]
        if len(rows) > planning.TOO_FEW_TO_SHARE:
            rows = self.fill_short(rows, self._planner.short_limit)
        count, work, grouped = 1, 0.0, False
        while len(rows):
            sample, rows = self._fill_singly(rows[:count], work), rows[count:]
            work = sample.work + 1
            count = min(max(_GROWTH * count, int(_LEAST_RUN_WORK / work)), _LONGEST_RUN)
            if plan := self._planner.plan(sample, len(rows), self._distinct_depths(rows)):
                if not grouped:
                    question, grouped = self._question, True
                    rows = rows[grouping.order(self._prepared, question.sources[rows], question.max_depth)]
                rows, count = self._fill_in_batches(rows, plan), max(count, BATCH_SOURCES * plan.concurrency)

    def _distinct_depths(self, rows: RowIndices) -> int:
        """Of the sources of a last batch, as seen from a sampled one; 0 if unknown."""
        depths = self._searchers[0][0].depths
        if depths is None or len(rows) > BATCH_SOURCES:  # more would first be grouped
            return 0
        return len(set(depths[self._question.sources[rows]].tolist()))

    def _map_searchers(
        self,
        task: Callable[[SingleSearcher, PreparedGraph, RowIndices, Check], Value],
        rows: RowIndices,
        work: float,
    ) -> list[Value]:
        """Call `task` on parts of `rows`, whose searches take about `work` each.

        The graph that it is given has all the threads if there is only one part, and else one.
        """
        most = min(len(rows), int(len(rows) * work / _WORK_PER_TASK))
        pool = ThreadPool(self._planner.single_concurrency if most > 1 else 1)
        parts = np.array_split(rows, min(most, _TASKS_PER_THREAD * pool.size) if pool.size > 1 else 1)
        idle, self._searchers = self._searchers, []

        def setup(check: Check) -> Callable[[int], Value]:
            try:
                searcher, alone = idle.pop()
            except IndexError:
                searcher, alone = SingleSearcher(self._prepared, self._question), self._prepared.on_cpu(1)
            self._searchers.append((searcher, alone))
            graph = alone if pool.size > 1 else self._prepared
            return lambda index: task(searcher, graph, parts[index], self._joined(check))

        return pool.map_with_state(setup, len(parts))

    def _joined(self, check: Check) -> Check:
        def both() -> None:
            check()
            self._check()

        return both

    def fill_short(self, rows: RowIndices, limit: Limit) -> RowIndices:
        """Fill the rows whose searches stay within `limit`, and return the others."""

        def fill(
            searcher: SingleSearcher, graph: PreparedGraph, part: RowIndices, check: Check
        ) -> RowIndices:
            return searcher.fill_short(part, limit, check)

        return np.concatenate(self._map_searchers(fill, rows, limit.work))

    def _fill_singly(self, rows: RowIndices, work: float) -> Sample:
        def fill(searcher: SingleSearcher, graph: PreparedGraph, part: RowIndices, check: Check) -> NDArray:
            return searcher.fill(part, self._planner.queue_limit(graph.pool.size), graph, check)

        means = np.sum(self._map_searchers(fill, rows, work), axis=0) / len(rows)
        return self._planner.sample(*means[[REACHED, WORK, DEPTH]].tolist())

    @functools.cached_property
    def _columns(self) -> Columns | None:
        return self._question.answer.columns(self._prepared.layout)

    def _fill_in_batches(self, rows: RowIndices, plan: Plan) -> RowIndices:
        """Go on until a batch loses to single searches, and return the rows that are left."""
        parts, losing = planning.batches(len(rows)), False
        pool = ThreadPool(self._prepared.pool.size if plan.concurrency == 1 else 1)

        def setup(check: Check) -> Callable[[int], RowIndices]:
            batch = Batch(self._prepared.layout, pool, self._columns)

            def fill(index: int) -> RowIndices:
                nonlocal losing
                part = rows[parts[index]]
                if not losing:
                    with contextlib.suppress(_Abandoned, CapacityError):
                        self._fill_batch(batch, part, plan, self._joined(check))
                        losing = losing or self._planner.loss(plan, batch, len(part)) > 0
                        return part[:0]
                losing = True
                return part

            return fill

        self._searchers = []  # their memory is not counted beside the batches'
        return np.concatenate(ThreadPool(plan.concurrency).map_with_state(setup, len(parts)))

    def _fill_batch(self, batch: Batch, rows: RowIndices, plan: Plan, check: Check) -> None:
        tolerated = self._planner.tolerated_loss(plan, len(rows))

        def watch() -> None:
            check()
            if self._planner.loss(plan, batch, len(rows)) > tolerated:
                raise _Abandoned

        self._question.search_batch(batch, watch, rows)


def short_eccentricities(prepared: PreparedGraph, sources: NDArray[np.uint32]) -> NDArray[np.int32]:
    """By hops, from positions that have an edge; -1 for any that would take more than a very short search."""
    totals, vertices = Totals(len(sources)), prepared.layout.old_to_new[sources]
    with progress.phase("Searching near each vertex", len(sources)) as phase:
        job = CpuJob(prepared, Question(sources, vertices, UNBOUNDED, totals, phase), 0)
        totals.summary.eccentricity[
            job.fill_short(np.arange(len(sources)), Limit(planning.MIN_SHORT_WORK, 0))
        ] = -1
    return totals.summary.eccentricity
