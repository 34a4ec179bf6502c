"""What a search leaves behind so that depths can be worked out later, if they are wanted."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import depths as kernels

_TREE_VERTICES_A_TASK = 1 << 17


def _stamp_trees(layout: Layout, pool: ThreadPool, depths: NDArray, largest: int) -> bool:
    """Tasks are cut between trees, so that none reads a depth which another writes."""
    starts = layout.tree_starts
    marks = np.arange(layout.core, layout.size, _TREE_VERTICES_A_TASK, dtype=starts.dtype)
    cuts = [*starts[starts.searchsorted(marks)].tolist(), layout.size]
    return all(
        pool.map(lambda i: kernels.stamp_trees(layout.hot, cuts[i], cuts[i + 1], depths, largest), len(marks))
    )


@dataclass
class FrontierHistory:
    """Each level lies in the queue, or is dense and has a bitmap."""

    queued: list[int]  # by depth: how many of its vertices are in the queue
    bitmaps: dict[int, NDArray[np.uint64]] = field(default_factory=dict)

    def depths(
        self, layout: Layout, queue: NDArray, vertex_limit: int, pool: ThreadPool, out: NDArray
    ) -> NDArray[np.int32]:
        # Bytes, where they suffice, keep the table that the last pass reads at random in the cache.
        for dtype in (np.int8, np.int32):
            largest = int(np.iinfo(dtype).max)
            if len(self.queued) > largest:
                continue
            by_vertex = np.full(64 * buffers.bitmap_words(layout.size), -1, dtype)
            kernels.stamp_queue(queue, np.array(self.queued, np.int64), by_vertex)
            for depth, bitmap in self.bitmaps.items():
                kernels.stamp_bitmap(bitmap, depth, by_vertex)
            if vertex_limit == layout.size or _stamp_trees(layout, pool, by_vertex, largest):
                break
        pool.sweep(
            lambda part: kernels.depths_by_position(by_vertex, layout.old_to_new[part], out[part]),
            len(out),
            1 << 19,
        )
        return out
