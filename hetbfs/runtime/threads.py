"""The one place that starts threads for kernels.

Kernels are serial and release the GIL, so plain threads run them in parallel and numba's threading
layers are never used. The caller always takes part, and does any share that a helper has not begun:
a helper that is busy, asleep or short of a core costs nothing. Helpers start on first use, are shared
by all pools, and start afresh in a forked child. For work too short to repay a waking, a helper can be
kept on a duty, which any other errand ends.
"""

import atexit
import contextlib
import ctypes
import functools
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetbfs.runtime import arguments, limits

Value = TypeVar("Value")
Duty = Callable[[NDArray[np.int64], int], None]  # duty(errands, errand) ends if errands[0] moves on
Check = Callable[[], None]  # raises if the job has been cancelled
MAX_THREADS = 4096
_POLL_SECONDS = 1e-4


class _Share:
    """One worker's part of a job. Whoever takes the lock first does it."""

    __slots__ = ("error", "finished", "lock", "task", "value", "worker")

    def __init__(self, task: Callable[[int], Any], worker: int) -> None:
        self.task: Callable[[int], Any] | None = task
        self.worker = worker
        self.lock = threading.Lock()
        self.finished = False
        self.value: Any = None
        self.error: Exception | None = None

    def complete(self) -> None:
        with self.lock:
            task, self.task = self.task, None
            if task is not None:
                try:
                    self.value = task(self.worker)
                except Exception as error:
                    self.error = error
                self.finished = True

    def cancel(self) -> None:
        with self.lock:
            self.task = None


class _Helper:
    def __init__(self, worker: int, cpus: frozenset[int]) -> None:
        self._inbox: queue.SimpleQueue[_Share] = queue.SimpleQueue()
        self._cpus = cpus
        self._avoided = -1
        self._errands = np.zeros(1, np.int64)
        self._duty: Duty | None = None
        self._latest = _Share(int, worker)
        self._thread = threading.Thread(target=self._serve, name=f"hetbfs-{worker}", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        while True:
            self._inbox.get().complete()

    def avoid(self, callers_cpu: int) -> None:
        """Linux often wakes a thread on its waker's CPU, where the two only take turns: so rule that out."""
        if callers_cpu != self._avoided and self._thread.native_id:
            self._avoided = callers_cpu
            with contextlib.suppress(OSError):
                cpus = self._cpus or os.sched_getaffinity(0)
                os.sched_setaffinity(self._thread.native_id, cpus - {callers_cpu} or cpus)

    def recall(self) -> int:
        """End any duty, and number the next errand."""
        self._duty = None
        self._errands[0] = errand = self._errands.item() + 1
        return errand

    def give(self, share: _Share) -> None:
        self._inbox.put(share)
        self.recall()

    def keep_on(self, duty: Duty) -> None:
        if self._duty is not duty or self._latest.finished:
            errand = self.recall()
            self._duty, self._latest = duty, _Share(lambda _: duty(self._errands, errand), 0)
            self._inbox.put(self._latest)

    def rest(self) -> None:
        self.recall()
        self._latest.cancel()


_helpers: dict[tuple[int, frozenset[int]], _Helper] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.clear)


@atexit.register
def _rest_helpers() -> None:
    """No helper may be in compiled code while the interpreter frees it."""
    for helper in list(_helpers.values()):
        helper.rest()


@functools.cache
def _cpu_finder() -> Callable[[], int]:
    """A function that gives this thread's CPU, or -1 on a system that does not say."""
    return ctypes.PyDLL(None).sched_getcpu if sys.platform == "linux" else lambda: -1


def _move_to(cpus: frozenset[int]) -> frozenset[int]:
    """Confine this thread to `cpus`, if any are given, and return where it could run before."""
    if cpus:
        with contextlib.suppress(OSError):  # pinning is an aid to speed alone
            before = frozenset(os.sched_getaffinity(0))
            os.sched_setaffinity(0, cpus)
            return before
    return frozenset()


def _helper(worker: int, cpus: frozenset[int]) -> _Helper:
    helper = _helpers.get((worker, cpus)) or _helpers.setdefault((worker, cpus), _Helper(worker, cpus))
    helper.avoid(_cpu_finder()())
    return helper


class _Cancelled(Exception):
    """Another worker failed or was interrupted, and its error is the one to raise."""


class ThreadPool:
    """`size` workers, of which the calling thread is number 0."""

    def __init__(self, threads: int | None = None) -> None:
        if threads is None:
            threads = limits.usable_cores()
        self.size = arguments.integer("threads", threads, 1, MAX_THREADS)
        self.cpus: Sequence[frozenset[int]] = [frozenset()] * self.size

    @property
    def nodes(self) -> list[int]:
        """Each worker's NUMA node, counted from 0."""
        distinct = list(dict.fromkeys(self.cpus))
        return [distinct.index(cpus) for cpus in self.cpus]

    def run(
        self,
        task: Callable[[int], Value],
        workers: int | None = None,
        pinned: bool = False,
        on_error: Callable[[], None] | None = None,
    ) -> list[Value]:
        """Call task(worker) once for each worker. Calls may run in turn, so none may wait for another.

        With `pinned`, the caller waits for each helper rather than do its share on the wrong node.
        After an error or Ctrl-C, `on_error` is called before waiting for the calls that have begun.
        """
        workers = self.size if workers is None else workers
        if workers == 1:
            return [task(0)]
        shares = [_Share(task, worker) for worker in range(1, workers)]
        callers_cpus = _move_to(self.cpus[0])
        try:
            for share in shares:
                _helper(share.worker, self.cpus[share.worker]).give(share)
            values = [task(0)]
            for share in shares:
                while pinned and share.task is not None:
                    time.sleep(_POLL_SECONDS)
                share.complete()
                if share.error is not None:
                    raise share.error
                values.append(share.value)
            return values
        except BaseException:
            if on_error is not None:
                on_error()
            for share in shares:
                share.cancel()
            raise
        finally:
            _move_to(callers_cpus)

    def attend(self, duties: Sequence[Duty], call: Callable[..., Value], *arguments: Any) -> Value:
        """Make the call with helper i + 1 on duties[i], or on its way. A duty may outlast the call."""
        callers_cpus = _move_to(self.cpus[0])
        try:
            for worker, duty in enumerate(duties, 1):
                _helper(worker, self.cpus[worker]).keep_on(duty)
            return call(*arguments)
        finally:
            _move_to(callers_cpus)

    def map(self, task: Callable[[int], Value], count: int) -> list[Value]:
        """Return [task(0), ..., task(count - 1)]. Ctrl-C is seen between tasks, so keep each short."""
        return self.map_with_state(lambda check: task, count)

    def map_with_state(self, setup: Callable[[Check], Callable[[int], Value]], count: int) -> list[Value]:
        """Like `map`, for tasks that need memory of their own or take long.

        Before its first task a thread calls setup(check), which allocates and returns its task function.
        A long task calls check() now and then: that ends it after Ctrl-C or another task's error.
        """
        values: list[Any] = [None] * count
        pending = list(reversed(range(count)))
        cancelled = False

        def cancel() -> None:
            nonlocal cancelled
            cancelled = True

        def check() -> None:
            if cancelled:
                raise _Cancelled

        def drain(worker: int) -> None:
            task = None
            try:
                while not cancelled:
                    try:
                        index = pending.pop()
                    except IndexError:
                        return
                    task = task or setup(check)
                    values[index] = task(index)
            except _Cancelled:
                pass
            except BaseException:
                cancel()
                raise

        self.run(drain, max(1, min(self.size, count)), on_error=cancel)
        return values

    def sweep(self, task: Callable[[slice], Value], total: int, step: int = 1 << 20) -> list[Value]:
        """Map a task over range(total), cut into slices of `step`."""
        if 0 < total <= step:
            return [task(slice(0, total))]
        starts = range(0, total, step)
        return self.map(
            lambda index: task(slice(starts[index], min(starts[index] + step, total))), len(starts)
        )
