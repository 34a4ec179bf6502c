"""Time each share of a search's parallel kernels, in the machine code that users run.

Compiled code finds a share through a cell that holds its address. Here the cell points to Python instead,
which times the share. No thread is woken, so the caller runs every worker's share in turn.
"""

import contextlib
import ctypes
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import hetbfs
from bench import timing
from hetbfs_kernels.cpu.support import compiler, jit, parallel
from hetbfs_kernels.cpu.support.intrinsics import nanoseconds
from hetbfs_kernels.cpu.support.scheduler import Job

_SHARE = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3, ctypes.c_int64)  # numba's convention
_NEVER = 1 << 40


class Step(NamedTuple):
    """One call of a parallel kernel. Times are nanoseconds of the monotonic clock."""

    kernel: str
    shares: list[tuple[int, int]]  # by worker: its start and its end


class Trace(NamedTuple):
    result: hetbfs.Result
    steps: list[Step]
    start: int
    end: int

    @property
    def serial(self) -> int:
        """The nanoseconds outside the steps."""
        return self.end - self.start - sum(step.shares[-1][1] - step.shares[0][0] for step in self.steps)


def _timed(kernel: str, share: Callable[..., int], steps: list[Step], mailboxes: NDArray) -> Any:
    def call(result: int, exception: int, frame: int, worker: int) -> int:
        start = time.monotonic_ns()
        status = share(result, exception, frame, worker)
        end = time.monotonic_ns()
        if not worker:
            steps.append(Step(kernel, []))
            mailboxes[0, parallel.MISSED_STEPS] = -_NEVER  # or the search would give up on its threads
        steps[-1].shares.append((start, end))
        return status

    return _SHARE(call)


@contextlib.contextmanager
def traced(engine: hetbfs.Engine) -> Iterator[Callable[[int], Trace]]:
    """A function that searches from a root. The engine's kernels must be compiled, and its threads asleep."""
    steps: list[Step] = []
    mailboxes, saved = timing.bfs_backend(engine)._search.mailboxes, []
    for kernel in [each for each in jit.KERNELS.values() if not each.called_from_python]:
        for signature in kernel.compiled._results:  # as callers name it, which an overload need not
            cell = compiler._address_cell(Job(kernel, signature))[1]
            saved.append((cell, cell.value, _timed(kernel.label, _SHARE(cell.value), steps, mailboxes)))
            cell.value = ctypes.cast(saved[-1][2], ctypes.c_void_p).value
    mailboxes[1:, parallel.SPINNING] = 1

    def search(root: int) -> Trace:
        steps.clear()
        start = time.monotonic_ns()
        result = engine.bfs(root)
        return Trace(result, steps.copy(), start, time.monotonic_ns())

    try:
        yield search
    finally:
        mailboxes[1:, parallel.SPINNING] = mailboxes[0, parallel.MISSED_STEPS] = 0
        for cell, address, _ in saved:
            cell.value = address


@jit.kernel
def _watch(counters: NDArray, state: NDArray, moments: NDArray) -> None:
    """Note when counters[0] grows, until state[0] is set. state[1] is 1 more than the moments noted."""
    last, count, state[1] = 0, 0, 1
    while not parallel.acquire(state, 0) and count < len(moments):
        value = parallel.acquire(counters, 0)
        if value > last:
            moments[count] = nanoseconds()
            count += 1
        last = value
    state[1] += count


@contextlib.contextmanager
def tasks_taken(engine: hetbfs.Engine) -> Iterator[list[int]]:
    """Afterwards, the list holds the moments at which work was taken from the engine's first work counter.

    Another thread watches the counter meanwhile, so this needs Linux and a second core.
    """
    counters = timing.bfs_backend(engine)._search.workspace.work_counters
    state, moments, noted = np.array([1, 0]), np.empty(1 << 18, np.int64), list[int]()
    _watch(counters, state, moments)  # compile it
    state[:] = 0

    def watch(cpus: list[int]) -> None:
        os.sched_setaffinity(0, cpus)  # on the caller's core it would miss most moments
        _watch(counters, state, moments)

    watcher = threading.Thread(target=watch, args=(sorted(os.sched_getaffinity(0))[-1:],))
    watcher.start()
    while not state[1]:
        time.sleep(0.001)
    try:
        with timing.on_cores(1):
            yield noted
    finally:
        state[0] = 1
        watcher.join()
        noted += moments[: state[1] - 1].tolist()
