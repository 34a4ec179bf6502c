"""The memory of one thread's searches, and the loop in which threads share a job."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.runtime import buffers, limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.dijkstra import search, tournament

Space = TypeVar("Space")
WORK_PER_CALL = 1 << 22  # vertices and arcs, between looks for Ctrl-C
_WORK_BEFORE_THREADS = 1 << 14
BYTES_PER_VERTEX = 48  # of a search that reaches every vertex and queues half of them at once


def new_queue(size: int) -> tournament.Queue:
    """Pages take memory only once a search writes to them."""
    slots = 1 << size.bit_length()
    return tournament.Queue(
        keys=np.empty(2 * slots),
        winners=np.empty(2 * slots, np.uint32),
        vertices=np.empty(slots, np.uint32),
        slots=np.empty(size, np.uint32),
        counts=buffers.aligned_zeros(tournament.COUNTS, np.int64),
    )


def new_search(size: int, kind: DTypeLike, listed_arcs: int | None = None) -> search.Search:
    """Vertex `size` stands for the isolated ones. With `listed_arcs`, there is room to keep so many."""
    return search.Search(
        distances=np.full(size + 1, np.inf, kind),
        order=np.empty(size + 1, np.uint32),
        queue=new_queue(size),
        is_target=np.zeros(size + 1, np.uint8),
        arcs=None if listed_arcs is None else np.empty(listed_arcs, np.int64),
        tails=None if listed_arcs is None else np.empty(listed_arcs, np.uint32),
        state=buffers.aligned_zeros(search.STATE_SIZE, np.int64),
    )


def overflow_error(kind: np.dtype) -> ValueError:
    return ValueError(f"the weight of a path is too large for {kind}; scale the weights down")


class Spares(Generic[Space]):
    """Workspaces for queries to borrow, so that they never wait for one another.

    One whose search was abandoned is not clean, and must not be given back.
    """

    def __init__(self, allocate: Callable[[], Space], nbytes: int) -> None:
        self._allocate, self.nbytes = allocate, nbytes
        self.idle: list[Space] = []

    def borrow(self) -> Space:
        try:
            return self.idle.pop()
        except IndexError:
            limits.require_memory(self.nbytes, "a search by weight")
            return self._allocate()


class Team(Generic[Space]):
    """A job's workspaces. It starts with one, and gains one for each thread once the job proves long."""

    def __init__(self, borrow: Callable[[], Space], nbytes: int, pool: ThreadPool, count: int) -> None:
        self._borrow, self._nbytes, self._pool, self._count = borrow, nbytes, pool, count
        self.spaces = [borrow()]
        self.taken: NDArray[np.int64] = buffers.aligned_zeros(1, np.int64)  # of the job's `count` searches

    @property
    def begun(self) -> int:
        return min(self.taken.item(), self._count)

    def run(self, is_busy: Callable[[Space, int], bool], phase: progress.Phase) -> None:
        """Call is_busy(workspace, budget) on each thread until none is."""
        spaces = self.spaces
        if len(spaces) == 1:
            if not is_busy(spaces[0], min(_WORK_BEFORE_THREADS, WORK_PER_CALL)):
                return
            more = limits.how_many_fit(min(self._pool.size, self._count) - 1, self._nbytes)
            spaces += [self._borrow() for _ in range(more)]
        while any(self._pool.run(lambda worker: is_busy(spaces[worker], WORK_PER_CALL), len(spaces))):
            phase.done = self.begun
