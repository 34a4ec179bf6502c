"""Stage: the neighbours to try after the hot one, in columns that are probed with no branch.

This is SlimSell's chunk, cut off after a few columns: few rows need more, and those are scanned. In degree
order a long row begins with small numbers, so two of its columns often fit in the space of one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.runtime import buffers, limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.bottom_up import BLOCK
from hetbfs_kernels.cpu.bfs.state import BLOCK_COLUMNS, BLOCK_FIELDS
from hetbfs_kernels.cpu.layout.ell import HotRows, fill_columns

COLUMNS = 7
_SPARSEST = 8  # a block has a column if more than 1 in this many of its rows fill it
_BLOCKS_PER_TASK = 64
_SHARE_OF_MEMORY = 4  # the columns take at most 1 in this many of the bytes that are available


class EllColumns(NamedTuple):
    """The last three fields of the kernels' InEdges."""

    blocks: NDArray[np.int64]
    cells: NDArray[np.uint32]
    long_rows: NDArray[np.uint64]


def no_columns(nonempty: NDArray[np.uint64]) -> EllColumns:
    blocks = np.zeros((64 * len(nonempty) // BLOCK + 1, BLOCK_FIELDS), np.int64)
    return EllColumns(blocks, np.empty(0, np.uint32), nonempty)


def _clipped_degrees(rows: CSR, pool: ThreadPool) -> NDArray[np.uint8]:
    """A row for each block. Degrees that the hot neighbour and the columns cannot hold are all alike."""
    degrees = np.zeros((len(rows) // BLOCK + 1, BLOCK), np.uint8)

    def clip(part: slice) -> None:
        lengths = np.diff(rows.offsets[part.start : part.stop + 1])
        np.minimum(lengths, COLUMNS + 2, out=degrees.ravel()[part], casting="unsafe")

    pool.sweep(clip, len(rows), BLOCK * _BLOCKS_PER_TASK)
    return degrees


def _column_counts(degrees: NDArray[np.uint8], rows: int) -> NDArray[np.int64]:
    """By block. With little memory there are fewer, and more rows are scanned."""
    least = np.minimum(rows - BLOCK * np.arange(len(degrees)), BLOCK) // _SPARSEST
    counts = np.zeros(len(degrees), np.int64)
    room = limits.available_memory() // (_SHARE_OF_MEMORY * 4 * BLOCK)
    for column in range(COLUMNS):
        more = counts + ((degrees > column + 1).sum(axis=1, dtype=np.uint16) > least)
        if more.sum() > room:
            break
        counts = more
    return counts


def build_ell_columns(rows: CSR, hot: NDArray[np.uint32], pool: ThreadPool) -> EllColumns:
    """Reads the rows once, in order."""
    degrees = _clipped_degrees(rows, pool)
    blocks = np.zeros((len(degrees), BLOCK_FIELDS), np.int64)
    counts = blocks[:, BLOCK_COLUMNS] = _column_counts(degrees, len(rows))
    cells = buffers.aligned_zeros(BLOCK * int(counts.sum()), np.uint32)  # its unused end is never touched
    source, used = HotRows(rows.offsets, rows.neighbours, hot), np.zeros(1, np.int64)

    def fill(part: slice) -> None:
        fill_columns(
            BLOCK * part.start, source, blocks[part], cells, used, np.empty(COLUMNS * BLOCK, np.uint32)
        )

    pool.sweep(fill, len(blocks), _BLOCKS_PER_TASK)
    long_rows = np.packbits(degrees > (counts + 1).astype(np.uint8)[:, None], bitorder="little")
    return EllColumns(blocks, cells[: used[0]], long_rows.view(np.uint64))
