"""Carry out a plan: batches or single searches, one at a time or one on each thread."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.bfs.policy import UNBOUNDED
from hetbfs.algorithms.distances import grouping, planning
from hetbfs.algorithms.distances.cpu import BATCH_SOURCES, Batch, Columns
from hetbfs.algorithms.distances.cuda import GpuBatch
from hetbfs.algorithms.distances.result import Answer, AnyBatch
from hetbfs.algorithms.distances.sharing import Backlog, RowIndices, Worker
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.cuda.graph import ResidentGraph
from hetbfs.runtime import progress
from hetbfs.runtime.threads import Check, ThreadPool


class Job:
    """Fill row i of `answer` by a search from position sources[i]."""

    def __init__(
        self, prepared: PreparedGraph, sources: NDArray[np.uint32], max_depth: int | None, answer: Answer
    ) -> None:
        self._prepared = prepared
        self._sources = sources
        self._max_depth = max_depth
        self._limit = UNBOUNDED if max_depth is None else min(max_depth, UNBOUNDED)
        self._answer = answer
        self._vertices = prepared.layout.old_to_new[sources]
        connected = np.flatnonzero(self._vertices < prepared.layout.size)
        self._rows = connected[grouping.order(prepared, sources[connected], self._limit)]

    def run(self, gpus: list[ResidentGraph], reserved: int = 0) -> None:
        """`reserved` is the memory that the answer has been given and has not yet touched."""
        prepared, layout, rows = self._prepared, self._prepared.layout, self._rows
        for row in np.flatnonzero(self._vertices == layout.size).tolist():
            self._answer.take_isolated(row, self._sources.item(row))
        with progress.phase(f"Searching from {len(self._sources):,} sources", len(rows)) as self._phase:
            columns = self._answer.columns(layout)
            backlog = Backlog([rows[part] for part in planning.batches(len(rows))] if len(rows) else [])
            if gpus and len(rows) > planning.TOO_FEW_TO_SHARE:
                backlog.run(self._workers(gpus, columns, reserved))
                rows = backlog.left()
                if not prepared.config.device.is_gpu:  # a named GPU goes on, with one source at a time
                    prepared = prepared.on_cpu(prepared.pool.size)
            if len(rows):
                self._run_on(prepared, rows, columns, reserved)
                backlog.done[prepared.device] += len(rows)
        if gpus or self._prepared.config.device.kind == "all":
            self._prepared.notes["last_job"] = {"sources": dict(backlog.done), "failures": backlog.failures}

    def _workers(
        self, gpus: list[ResidentGraph], columns: Columns | None, reserved: int
    ) -> list[Worker | None]:
        workers: list[Worker | None] = [
            Worker(each.gpu.device, functools.partial(self._set_up_gpu, each, columns), True) for each in gpus
        ]
        if self._prepared.config.device.kind == "all":
            on_cpu = self._prepared.on_cpu(threads := self._prepared.pool.size)
            plan = planning.choose(on_cpu, self._sources[self._rows], self._limit, columns, reserved)
            cpu = Worker("cpu", functools.partial(self._set_up, on_cpu, plan, columns), False)
            workers[:0] = [cpu if thread < plan.concurrency else None for thread in range(threads)]
        return workers

    def _run_on(
        self, prepared: PreparedGraph, rows: RowIndices, columns: Columns | None, reserved: int
    ) -> None:
        plan = planning.choose(prepared, self._sources[rows], self._limit, columns, reserved)
        parts = planning.batches(len(rows)) if plan.shared else None

        def setup(check: Check) -> Callable[[int], None]:
            _, fill = self._set_up(prepared, plan, columns, check)
            return lambda task: fill(rows[parts[task]] if parts else rows[task : task + 1])

        ThreadPool(plan.concurrency).map_with_state(setup, len(parts or rows))

    def _set_up(
        self, prepared: PreparedGraph, plan: planning.Plan, columns: Columns | None, check: Check
    ) -> tuple[int, Callable[[RowIndices], None]]:
        if plan.shared:
            pool = ThreadPool(prepared.pool.size if plan.concurrency == 1 else 1)
            batch = Batch(prepared.layout, pool, columns)
            return BATCH_SOURCES, functools.partial(self._search_batch, batch, check)
        if plan.concurrency > 1:
            prepared = prepared.on_cpu(1)
        return 1, functools.partial(self._search_one, prepared)

    def _set_up_gpu(
        self, gpu: ResidentGraph, columns: Columns | None, check: Check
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

    def _search_one(self, prepared: PreparedGraph, rows: RowIndices) -> None:
        source = prepared.ids.at([self._sources.item(rows.item())])
        self._answer.take_depths(
            rows.item(), prepared.open(bfs.ALGORITHM).bfs(source, self._max_depth).depths
        )
        self._phase.advance()
