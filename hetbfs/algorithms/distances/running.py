"""Carry out a plan: batches or single searches, one at a time or one on each thread."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.backends import DeviceGroup, gpu_backends
from hetbfs.algorithms.bfs.cpu.backend import CpuBackend
from hetbfs.algorithms.bfs.cuda.backend import GpuBackend
from hetbfs.algorithms.bfs.policy import UNBOUNDED
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.distances import grouping, planning
from hetbfs.algorithms.distances.answers import Answer, AnyBatch
from hetbfs.algorithms.distances.batch import BATCH_SOURCES, Batch, Columns
from hetbfs.algorithms.distances.cuda import GpuBatch
from hetbfs.algorithms.distances.sharing import Backlog, RowIndices, Worker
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
            columns, backend = self._answer.columns(layout), self._searcher.backend
            backlog = Backlog([rows[part] for part in planning.batches(len(rows))] if len(rows) else [])
            searcher = self._searcher
            if (gpus := gpu_backends(backend)) and len(rows) > planning.TOO_FEW_TO_SHARE:
                searcher = self._run_on_gpus(gpus, backlog, columns, reserved)
                rows = backlog.left()
            if len(rows):
                self._run_on(searcher, rows, columns, reserved)
                backlog.done[searcher.backend.device] += len(rows)
        if gpus or "devices" in self._searcher.notes:
            self._searcher.notes["last_job"] = {"sources": dict(backlog.done), "failures": backlog.failures}

    def _run_on_gpus(
        self, gpus: list[GpuBackend], backlog: Backlog, columns: Columns | None, reserved: int
    ) -> Searcher:
        """Returns the searcher for any rows that the GPUs left."""
        searcher = self._searcher
        group = searcher.backend if isinstance(searcher.backend, DeviceGroup) else None
        workers: list[Worker | None] = [
            Worker(gpu.device, functools.partial(self._set_up_gpu, gpu, columns), True) for gpu in gpus
        ]
        if group and group.shares_jobs:
            searcher = self._on_cpu(group.threads)
            plan = planning.choose(searcher, self._sources[self._rows], self._limit, columns, reserved)
            cpu = Worker("cpu", functools.partial(self._set_up, searcher, plan, columns), False)
            workers[:0] = [cpu if thread < plan.concurrency else None for thread in range(group.threads)]
        backlog.run(workers)
        # A GPU that was named has no CPU behind it: it searches from one source at a time, or raises.
        if group and not group.shares_jobs and len(backlog.left()):
            return self._on_cpu(group.threads)
        return searcher

    def _run_on(self, searcher: Searcher, rows: RowIndices, columns: Columns | None, reserved: int) -> None:
        plan = planning.choose(searcher, self._sources[rows], self._limit, columns, reserved)
        parts = planning.batches(len(rows)) if plan.shared else None

        def setup(check: Check) -> Callable[[int], None]:
            _, fill = self._set_up(searcher, plan, columns, check)
            return lambda task: fill(rows[parts[task]] if parts else rows[task : task + 1])

        ThreadPool(plan.concurrency).map_with_state(setup, len(parts or rows))

    def _set_up(
        self, searcher: Searcher, plan: planning.Plan, columns: Columns | None, check: Check
    ) -> tuple[int, Callable[[RowIndices], None]]:
        if plan.shared:
            pool = ThreadPool(searcher.backend.threads if plan.concurrency == 1 else 1)
            batch = Batch(searcher.layout, pool, columns)
            return BATCH_SOURCES, functools.partial(self._search_batch, batch, check)
        if plan.concurrency > 1:
            searcher = self._on_cpu(1)
        return 1, functools.partial(self._search_one, searcher)

    def _set_up_gpu(
        self, gpu: GpuBackend, columns: Columns | None, check: Check
    ) -> tuple[int, Callable[[RowIndices], None]]:
        batch = GpuBatch(gpu, columns, len(self._rows[planning.batches(len(self._rows))[-1]]))
        return batch.capacity, functools.partial(self._search_batch, batch, check)

    def _search_batch(self, batch: AnyBatch, check: Check, rows: RowIndices) -> None:
        def levels() -> Iterator[NDArray]:
            for sizes in batch.levels(self._vertices[rows], self._limit):
                check()
                yield sizes

        self._answer.take_batch(rows, levels(), batch)
        self._phase.advance(len(rows))

    def _search_one(self, searcher: Searcher, rows: RowIndices) -> None:
        source = searcher.ids.at([self._sources.item(rows.item())])
        self._answer.take_depths(rows.item(), searcher.bfs(source, self._max_depth).depths)
        self._phase.advance()

    def _on_cpu(self, threads: int) -> Searcher:
        """With a back end of its own, since other threads may be using the engine's."""
        layout, options = self._searcher.layout, self._searcher.options
        return Searcher(
            self._searcher.ids, layout, options, CpuBackend(layout, options, ThreadPool(threads)), {}
        )
