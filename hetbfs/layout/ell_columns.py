"""Stage: the neighbours to try after the hot one, in columns of 64 rows that are probed with no branch.

This is SlimSell's chunk, cut off after a few columns: few rows need more, and those are scanned.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers, limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.bottom_up import COLUMNS
from hetbfs_kernels.cpu.layout.ell import fill_columns


class EllColumns(NamedTuple):
    """Word w has the columns in range(*starts[w:w + 2]). Fewer than COLUMNS hold its rows whole."""

    starts: NDArray[np.int64]
    cells: NDArray[np.uint32]


_NONE = EllColumns(np.empty(0, np.int64), np.empty(0, np.uint32))


def build_ell_columns(layout: Layout, pool: ThreadPool) -> EllColumns:
    rows = layout.incoming
    if rows is None or layout.kind == "deep" or not len(layout.hot):
        return _NONE
    longest = np.maximum.reduceat(rows.degrees(), np.arange(0, len(rows), 64))
    starts = np.concatenate([[0], np.clip(longest - 1, 0, COLUMNS).cumsum(dtype=np.int64)])
    limits.require_memory(256 * int(starts[-1]), "preparing the graph")
    cells = buffers.aligned_zeros(64 * int(starts[-1]), np.uint32)
    arrays = rows.offsets, rows.neighbours, layout.hot, starts, cells
    pool.sweep(lambda part: fill_columns(part.start, part.stop, *arrays), len(rows))
    return EllColumns(starts, cells)
