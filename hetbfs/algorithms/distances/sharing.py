"""Share a job's batches among devices. Each takes the next batch when it has finished one."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.runtime.threads import Check, ThreadPool

RowIndices = NDArray[np.int64]
# Allocates a worker's memory. Returns the most rows that it takes at once, and the function that fills them.
Setup = Callable[[Check], tuple[int, Callable[[RowIndices], None]]]


class Worker(NamedTuple):
    device: str
    setup: Setup
    may_fail: bool  # whether another device is there to finish its work


class _Cancelled(Exception):
    """Another worker failed or was interrupted, and its error is the one to raise."""


class Backlog:
    """The batches of rows that no device has finished, and a record of the rest."""

    def __init__(self, batches: Sequence[RowIndices]) -> None:
        self.done: Counter[str] = Counter()  # rows, by device
        self.failures: dict[str, str] = {}
        self._batches = deque(batches)
        self._lock = threading.Lock()
        self._cancelled = False

    def left(self) -> RowIndices:
        return np.concatenate([np.empty(0, np.int64), *self._batches])

    def run(self, workers: Sequence[Worker | None]) -> None:
        """Worker i runs on thread i of the pool. None keeps a thread free for worker 0's own pool."""

        def work(index: int) -> None:
            try:
                if worker := workers[index]:
                    self._drain(worker)
            except _Cancelled:
                pass
            except BaseException:
                self._cancel()
                raise

        ThreadPool(len(workers)).run(work, on_error=self._cancel)

    def _drain(self, worker: Worker) -> None:
        rows = None
        try:
            most, fill = worker.setup(self._check)
            while (rows := self._take(most)) is not None:
                fill(rows)
                with self._lock:
                    self.done[worker.device] += len(rows)
        except (CapacityError, DeviceUnavailableError) as error:
            if not worker.may_fail:
                raise
            with self._lock:
                self.failures[worker.device] = str(error)
                if rows is not None:
                    self._batches.appendleft(rows)

    def _take(self, most: int) -> RowIndices | None:
        self._check()
        with self._lock:
            if not self._batches:
                return None
            rows = self._batches.popleft()
            if len(rows) > most:
                self._batches.appendleft(rows[most:])
            return rows[:most]

    def _cancel(self) -> None:
        self._cancelled = True

    def _check(self) -> None:
        if self._cancelled:
            raise _Cancelled
