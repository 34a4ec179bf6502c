"""Give a job of many searches to the devices."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import UNBOUNDED
from hetbfs.algorithms.distances import grouping, planning
from hetbfs.algorithms.distances.adaptive import CpuJob
from hetbfs.algorithms.distances.cpu import BATCH_SOURCES
from hetbfs.algorithms.distances.cuda import GpuBatch
from hetbfs.algorithms.distances.question import Question
from hetbfs.algorithms.distances.result import Answer
from hetbfs.algorithms.distances.sharing import Backlog, RowIndices, Worker
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.cuda.graph import ResidentGraph
from hetbfs.runtime import progress
from hetbfs.runtime.threads import Check


class Job:
    """Fill row i of `answer` by a search from position sources[i]."""

    def __init__(
        self, prepared: PreparedGraph, sources: NDArray[np.uint32], max_depth: int | None, answer: Answer
    ) -> None:
        self._prepared, self._sources, self._answer = prepared, sources, answer
        self._limit = UNBOUNDED if max_depth is None else min(max_depth, UNBOUNDED)

    def run(self, gpus: list[ResidentGraph], reserved: int = 0) -> None:
        """`reserved` is the memory that the answer has been given and has not yet touched."""
        prepared, sources, backlog = self._prepared, self._sources, Backlog([])
        vertices = prepared.layout.old_to_new[sources]
        has_edge = vertices < prepared.layout.size
        rows = np.flatnonzero(has_edge)
        if len(rows) < len(sources):
            self._answer.take_isolated(np.flatnonzero(~has_edge), sources[~has_edge])
        with progress.phase(f"Searching from {len(sources):,} sources", len(rows)) as phase:
            question = Question(sources, vertices, self._limit, self._answer, phase)
            if gpus and len(rows) > planning.TOO_FEW_TO_SHARE:
                backlog = self._run_on_gpus(gpus, question, rows, reserved)
                rows = backlog.left()
                if not prepared.config.device.is_gpu:  # a named GPU goes on, with one source at a time
                    prepared = prepared.on_cpu(prepared.pool.size)
            if len(rows):
                if prepared.device == "cpu":
                    CpuJob(prepared, question, reserved).run(rows)
                else:
                    for row in rows.tolist():
                        question.search_whole(prepared, row)
                backlog.done[prepared.device] += len(rows)
        if gpus or self._prepared.config.device.kind == "all":
            self._prepared.notes["last_job"] = {"sources": dict(backlog.done), "failures": backlog.failures}

    def _run_on_gpus(
        self, gpus: list[ResidentGraph], question: Question, rows: RowIndices, reserved: int
    ) -> Backlog:
        prepared, columns = self._prepared, self._answer.columns(self._prepared.layout)
        rows = rows[grouping.order(prepared, self._sources[rows], self._limit)]
        batches, threads = [rows[part] for part in planning.batches(len(rows))], prepared.pool.size

        def on_gpu(gpu: ResidentGraph, check: Check) -> tuple[int, Callable[[RowIndices], None]]:
            batch = GpuBatch(gpu, columns, len(batches[-1]))
            return batch.capacity, functools.partial(question.search_batch, batch, check)

        def on_cpu(check: Check) -> tuple[int, Callable[[RowIndices], None]]:
            return BATCH_SOURCES, CpuJob(prepared.on_cpu(threads), question, reserved, check).run

        workers: list[Worker | None] = [
            Worker(each.gpu.device, functools.partial(on_gpu, each), True) for each in gpus
        ]
        if prepared.config.device.kind == "all":
            workers[:0] = [Worker("cpu", on_cpu, False), *[None] * (threads - 1)]
        backlog = Backlog(batches)
        backlog.run(workers)
        return backlog
