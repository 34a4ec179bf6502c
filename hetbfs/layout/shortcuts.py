"""Link a hierarchy's shortcuts to the arcs that they join, so that paths can be unpacked."""

import numpy as np

from hetbfs.layout.hierarchy import Hierarchy, Side
from hetbfs.layout.weighted import as_rows
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.hierarchy import links as kernels


def link(hierarchy: Hierarchy, pool: ThreadPool) -> kernels.Links:
    """Raises ValueError for a shortcut that is not the sum of two arcs."""
    up, down = hierarchy.up, hierarchy.down
    shift = 0 if down is up else up.rows.num_arcs
    limits.require_memory(8 * (shift + down.rows.num_arcs), "unpacking the hierarchy's shortcuts")
    halves = np.empty(2 * (shift + down.rows.num_arcs), np.uint32)

    def fill(side: Side, opposite: Side, first: int) -> bool:
        arrays = (
            (as_rows(side.rows), as_rows(opposite.rows)),
            side.middles,
            hierarchy.vertices,
            halves[first:],
        )
        return all(
            pool.sweep(lambda part: kernels.link(*arrays, (part.start, part.stop)), len(side.rows), 1 << 15)
        )

    if not (fill(up, down, 0) and (down is up or fill(down, up, 2 * shift))):
        raise ValueError("a shortcut of the hierarchy is not the sum of two arcs")
    return kernels.Links(halves, shift)
