"""What a search leaves behind, from which its levels and depths are worked out if they are wanted."""

import functools

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import BOTTOM_UP, TOP_DOWN
from hetbfs.algorithms.bfs.protocol import Call
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import depths as kernels
from hetbfs_kernels.cpu.bfs.state import LOG_NANOSECONDS, LOG_PULLED, LOG_REPEATS, LOG_SIZE

_TREE_VERTICES_PER_TASK = 1 << 17
_POSITIONS_PER_TASK = 1 << 18


class LevelLog:
    """A search's trace. `rows` are those of Search.log; the last is the frontier at which it ended."""

    def __init__(self, rows: NDArray[np.int64], skipped_trees: bool, paired: bool) -> None:
        self.rows = rows
        self.skipped_trees = skipped_trees
        self.inexact = skipped_trees or paired
        self.exhausted = not rows.item(-1, LOG_SIZE)

    @functools.cached_property
    def sizes(self) -> list[int]:
        rows = self.rows[: -1 if self.exhausted else None]
        return rows[:, LOG_SIZE].repeat(1 + rows[:, LOG_REPEATS]).tolist()

    @functools.cached_property
    def calls(self) -> list[Call]:
        lasts = np.flatnonzero(self.rows[:, LOG_NANOSECONDS] >= 0)
        depths = (1 + self.rows[:, LOG_REPEATS]).cumsum()[lasts]
        return [
            Call(BOTTOM_UP if row[LOG_PULLED] else TOP_DOWN, levels, row[LOG_NANOSECONDS] / 1e9)
            for row, levels in zip(
                self.rows[lasts].tolist(), np.diff(depths, prepend=0).tolist(), strict=True
            )
        ]


def _stamp_trees(layout: Layout, pool: ThreadPool, depths: NDArray, largest: int) -> bool:
    """Tasks are cut between trees, so that none reads a depth which another writes."""
    starts = layout.tree_starts
    marks = np.arange(layout.core, layout.size, _TREE_VERTICES_PER_TASK, dtype=starts.dtype)
    cuts = [*starts[starts.searchsorted(marks)].tolist(), layout.size]
    return all(
        pool.map(lambda i: kernels.stamp_trees(layout.hot, cuts[i], cuts[i + 1], depths, largest), len(marks))
    )


def find_depths(
    layout: Layout,
    pool: ThreadPool,
    outputs: buffers.BufferPool,
    log: LevelLog,
    queue: NDArray,
    bitmaps: NDArray,
) -> NDArray[np.int32]:
    """Each level of the log lies in the queue, or is dense and has the next of the bitmaps."""
    # Bytes, where they suffice, keep the table that the last pass reads at random in the cache.
    for dtype, largest in ((np.int8, 2**7 - 1), (np.int32, 2**31 - 1)):
        if len(log.rows) + log.rows[:, LOG_REPEATS].sum() > largest:
            continue
        by_vertex = np.full(64 * bitmaps.shape[1] + 3, -1, dtype)
        kernels.stamp_levels(log.rows, queue, bitmaps, by_vertex)
        if not log.skipped_trees or _stamp_trees(layout, pool, by_vertex, largest):
            break
    out = outputs.take()

    def look_up(part: slice) -> None:
        arrays = by_vertex, layout.old_to_new[part], out[part]
        if by_vertex.itemsize == 1:
            kernels.byte_depths_by_position(*arrays, buffers.should_stream(out.nbytes))
        else:
            kernels.depths_by_position(*arrays)

    pool.sweep(look_up, len(out), _POSITIONS_PER_TASK)
    return out
