"""A pool's workers, held ready between the levels of a search."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from hetbfs.runtime import buffers
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support import parallel

# Work is counted in arcs.
_WORK_A_WORKER = 4096  # the least that repays moving cache lines between cores
_WORK_TO_ROUSE = 1 << 16  # a graph that never has such a level does not repay waking a thread
_LONG_WORK = 1 << 20  # even a helper that has to wait for a core arrives in time for this
# After so many levels running to which no helper came, their cores are busy: go on alone for a spell.
_ABSENCES, _SPELL = 24, 256


class SpinPool:
    """Runs the kernels made by `sharing.shared`, for one caller at a time."""

    def __init__(self, pool: ThreadPool) -> None:
        self._pool = pool
        self._roused = False
        self._absences = self._spell = 0
        seats = buffers.aligned_zeros((pool.size - 1, parallel.SEAT), np.int64)
        self._seats = [seats[:helpers] for helpers in range(pool.size)]
        self._duties = [
            functools.partial(parallel.stand_by, seat, worker) for worker, seat in enumerate(seats, 1)
        ]
        if self._duties:
            self._duties[0](np.zeros(1, np.int64), 1)  # compile it here, where Ctrl-C and errors are seen

    def workers(self, work: int) -> int:
        self._roused |= work >= _WORK_TO_ROUSE
        self._spell -= 1
        if not self._roused or (self._spell > 0 and work < _LONG_WORK):
            return 1
        return max(1, min(self._pool.size, work // _WORK_A_WORKER))

    def run(self, kernel: Callable[..., bool], workers: int, *arguments: Any) -> None:
        if workers == 1:
            kernel(self._seats[0], *arguments)
        elif self._pool.attend(self._duties[: workers - 1], kernel, self._seats[workers - 1], *arguments):
            self._absences = self._spell = 0
        else:
            self._absences += 1
            if self._absences == _ABSENCES:
                self._absences, self._spell = 0, _SPELL
