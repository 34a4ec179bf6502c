"""The one place that starts threads for kernels.

Kernels are serial and release the GIL, so plain threads run them in parallel and numba's threading
layers are never used. The caller always takes part, and does any share that a thread has not begun:
a thread that is busy, asleep or short of a core costs nothing. Threads start on first use, are shared
by all pools, and start afresh in a forked child. Once a search has used them, they spin for about a
millisecond after each task before they sleep, as OpenMP's do: see spin_pool.py.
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

from hetbfs.errors import CapacityError
from hetbfs.runtime import arguments, compiling, limits

Value = TypeVar("Value")
SpinLoop = Callable[[NDArray[np.int64], int], None]  # loop(generations, g) ends if generations[0] != g
Check = Callable[[], None]  # raises if the job has been cancelled
MAX_THREADS = 4096
_POLL_SECONDS = 1e-4

compiling.configure()  # here, since all that calls a kernel imports this module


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


class _Thread:
    def __init__(self, worker: int, cpus: frozenset[int]) -> None:
        self._inbox: queue.SimpleQueue[_Share | None] = queue.SimpleQueue()
        self._cpus = cpus
        self._avoided = -1
        self._generations = np.zeros(1, np.int64)
        self._spin_loop: SpinLoop | None = None
        self._spinning = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name=f"hetbfs-{worker}", daemon=True)
        try:
            self._thread.start()
        except RuntimeError:
            raise CapacityError(
                f"the system would not start thread {worker + 1}; ask for fewer threads, or raise its limit "
                "on processes or memory"
            ) from None

    def _serve(self) -> None:
        while True:
            if (share := self._inbox.get()) is not None:
                share.complete()
            del share
            with self._spinning:
                generation, spin_loop = self._generations.item(), self._spin_loop
                if spin_loop is not None and self._inbox.empty():
                    spin_loop(self._generations, generation)

    def avoid(self, callers_cpu: int) -> None:
        """Linux often wakes a thread on its waker's CPU, where the two only take turns: so rule that out."""
        if callers_cpu != self._avoided and self._thread.native_id:
            self._avoided = callers_cpu
            with contextlib.suppress(OSError, AttributeError):
                cpus = self._cpus or os.sched_getaffinity(0)
                os.sched_setaffinity(self._thread.native_id, cpus - {callers_cpu} or cpus)

    def give(self, share: _Share | None) -> None:
        self._inbox.put(share)
        self._generations[0] += 1

    def spin(self, spin_loop: SpinLoop) -> None:
        if spin_loop is not self._spin_loop:
            self._spin_loop = spin_loop
            self.give(None)
        elif self._inbox.empty():
            self._inbox.put(None)

    def stop_spinning(self) -> None:
        self._spin_loop = None
        self._generations[0] += 1
        with self._spinning:
            pass


def after_fork(action: Callable[[], None]) -> Callable[[], None]:
    """Have `action` called in each forked child, which inherits no thread."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=action)
    return action


_threads: dict[tuple[int, frozenset[int]], _Thread] = {}
after_fork(_threads.clear)


@atexit.register
def _stop_spinning() -> None:
    """No thread may be in compiled code while the interpreter frees it."""
    for thread in list(_threads.values()):
        thread.stop_spinning()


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


def _thread(worker: int, cpus: frozenset[int]) -> _Thread:
    thread = _threads.get((worker, cpus)) or _threads.setdefault((worker, cpus), _Thread(worker, cpus))
    thread.avoid(_cpu_finder()())
    return thread


class ProcessLock:
    """Call it for a lock. Each process has its own: a fork may copy one while another thread holds it."""

    def __init__(self) -> None:
        self._locks: dict[int, threading.Lock] = {}

    def __call__(self) -> threading.Lock:
        return self._locks.get(pid := os.getpid()) or self._locks.setdefault(pid, threading.Lock())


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

        With `pinned`, the caller waits for each thread rather than do its share on the wrong node.
        After an error or Ctrl-C, `on_error` is called before waiting for the calls that have begun.
        """
        workers = self.size if workers is None else workers
        if workers == 1:
            return [task(0)]
        shares = [_Share(task, worker) for worker in range(1, workers)]
        callers_cpus = _move_to(self.cpus[0])
        try:
            for share in shares:
                _thread(share.worker, self.cpus[share.worker]).give(share)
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

    def start_spinning(self, worker: int, spin_loop: SpinLoop) -> None:
        """Have a worker's thread run the loop now, and after each later task."""
        _thread(worker, self.cpus[worker]).spin(spin_loop)

    def as_first_worker(self, call: Callable[..., Value], *arguments: Any) -> Value:
        """Make the call on worker 0's CPUs, if the pool is pinned."""
        if not self.cpus[0]:
            return call(*arguments)
        callers_cpus = _move_to(self.cpus[0])
        try:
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
