"""SpinPool: a ThreadPool's threads, kept ready in compiled code between the levels of a search."""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from hetbfs.runtime import buffers, threads
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support import parallel

# Work is counted in arcs.
_MIN_WORK_PER_THREAD = 4096  # the least that repays moving cache lines between cores
_MIN_WORK_TO_WAKE = 1 << 15  # and that repays waking a thread

_pools: weakref.WeakSet["SpinPool"] = weakref.WeakSet()


class SpinPool:
    """Runs parallel kernels, for one caller at a time.

    From Python, call `run`. A kernel that calls them itself takes `mailboxes`, and returns to have `wake`
    called when `parallel.should_wake` says so.
    """

    def __init__(self, pool: ThreadPool) -> None:
        self._pool = pool
        self.mailboxes = mailboxes = buffers.aligned_zeros((pool.size, parallel.MAILBOX), np.int64)
        mailboxes[0, parallel.MIN_WORK_PER_THREAD] = _MIN_WORK_PER_THREAD
        mailboxes[0, parallel.MIN_WORK_TO_WAKE] = _MIN_WORK_TO_WAKE
        self._loops = [functools.partial(parallel.spin_loop, mailboxes[w], w) for w in range(1, pool.size)]
        if self._loops:
            self._loops[0](np.zeros(1, np.int64), 1)  # compile it here, where Ctrl-C and errors are seen
            _pools.add(self)

    def workers(self, work: int) -> int:
        return int(parallel.workers_for(self.mailboxes, work))

    def wake(self, workers: int | None = None) -> None:
        """Ask the threads of the first so many workers, or of all, to spin. It does not wait for them."""
        for worker in range(1, self._pool.size if workers is None else workers):
            if not self.mailboxes.item(worker, parallel.SPINNING):
                self._pool.start_spinning(worker, self._loops[worker - 1])

    def run(self, kernel: Callable[..., object], workers: int, *arguments: Any) -> None:
        if workers == 1:
            kernel(self.mailboxes, 1, *arguments)
        else:
            self.wake(workers)
            self._pool.as_first_worker(kernel, self.mailboxes, workers, *arguments)


@threads.after_fork
def _forget_threads() -> None:
    for pool in _pools:
        pool.mailboxes[1:, parallel.SPINNING] = 0
