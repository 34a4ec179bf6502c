"""Stage: short rows at a fixed width, so that a queue reads no offsets and mispredicts no row's end."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.deep import ELL_WIDTH
from hetbfs_kernels.cpu.layout.ell import fill_ell_rows

_MOST = 0.9


def build_ell_rows(layout: Layout, pool: ThreadPool) -> NDArray[np.uint32]:
    """Empty, unless the graph is deep and most of its rows fit."""
    rows = layout.outgoing
    if layout.kind != "deep" or np.count_nonzero(rows.degrees() <= ELL_WIDTH) < _MOST * layout.size:
        return np.empty(0, np.uint32)
    cells = buffers.aligned_zeros(ELL_WIDTH * layout.size, np.uint32)
    pool.sweep(
        lambda part: fill_ell_rows(part.start, part.stop, rows.offsets, rows.neighbours, layout.core, cells),
        layout.size,
    )
    return cells
