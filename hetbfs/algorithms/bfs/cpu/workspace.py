"""The memory that a search on the CPU writes."""

import numpy as np

from hetbfs.devices.cpu.schedule import Schedule
from hetbfs.runtime import buffers
from hetbfs_kernels.cpu.bfs.bottom_up import COUNTER_STRIDE
from hetbfs_kernels.cpu.bfs.state import COUNTS, Frontier, Partitions, Workspace
from hetbfs_kernels.cpu.bfs.top_down import PIECE_EDGES

_BITMAPS = 8  # dense levels beyond this many are listed in the queue
_BATCH = PIECE_EDGES + 272  # not a multiple of a page, at which lists would alias in the cache


class FrontierPool:
    """Frontiers for `size` vertices. A result may keep the queue and bitmaps of one, to find depths from."""

    def __init__(self, size: int, paired: bool = False) -> None:
        places = size * (1 + paired) + 1  # the second `size` are hardly ever touched
        self._words = words = buffers.bitmap_words(size)
        self._queues = buffers.BufferPool(places, np.uint32)
        self._bitmaps = buffers.BufferPool(2 * _BITMAPS * words, np.uint32)
        self._counts = np.zeros(COUNTS, np.int64)
        self._visited = buffers.aligned_zeros(words, np.uint64)
        self._flags = np.empty(8 * words + 1, np.uint64).view(np.uint8)  # only a deep search touches these
        self._queue_parents = np.empty(places, np.uint32)

    def take(self) -> Frontier:
        """A frontier whose queue and bitmaps no earlier one has. It replaces those for searching."""
        bitmaps = self._bitmaps.take(aligned=True).view(np.uint64).reshape(_BITMAPS, self._words)
        queue = self._queues.take()
        return Frontier(self._counts, self._visited, self._flags, queue, self._queue_parents, bitmaps)


def new_partitions(schedule: Schedule) -> Partitions:
    return Partitions(schedule.spans.copy(), schedule.queues, schedule.homes, schedule.steals)


def new_workspace(schedule: Schedule, words: int, arcs: int, marks: int, paired: bool = False) -> Workspace:
    """For pushing along up to `arcs` to the vertices of so many `words`, with bitmaps for `marks` workers."""
    threads = len(schedule.homes)
    return Workspace(
        work_counters=buffers.aligned_zeros(len(schedule.queues) * COUNTER_STRIDE, np.int64),
        marks=buffers.aligned_zeros((marks, words), np.uint64),
        batches=buffers.aligned_zeros((threads, 5, _BATCH), np.uint32),
        piece_starts=np.empty(2 * (arcs // PIECE_EDGES + 1), np.uint32),
        pair_queues=np.empty((4, 64 * words * paired), np.uint32),  # of which a stretch touches little
    )
