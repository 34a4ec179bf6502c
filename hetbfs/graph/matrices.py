"""SciPy's sparse matrices, in and out. Their arrays are checked here, since SciPy's own code trusts them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import checking, columns, numbering, weights
from hetbfs.graph.csr import CSR, PADDING
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool

REPEATS = (
    "the matrix has repeated entries, of which the lightest counts; "
    "SciPy adds them, and so will hetbfs after matrix.sum_duplicates()"
)


def is_sparse(value: object) -> bool:
    return columns.is_instance(value, "scipy.sparse", "spmatrix", "sparray")


def count_vertices(matrix: Any) -> int:
    if not is_sparse(matrix):
        raise TypeError(f"matrix must be a SciPy sparse matrix or array, not {type(matrix).__name__}")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"matrix must be square, not of the shape {matrix.shape}")
    count = int(matrix.shape[0])
    limits.require_vertices(count)
    if matrix.format in ("csr", "csc") and len(matrix.indptr) != count + 1:
        raise ValueError(f"matrix has {len(matrix.indptr):,} offsets for {count:,} rows")
    return count


def _from_tiles(matrix: Any, count: int) -> tuple[NDArray, NDArray, NDArray]:
    height, width = matrix.blocksize
    tiles = checking.blocks(matrix.indptr, matrix.indices, count // width) or [np.empty(0, np.intp)] * 2
    rows, places = (np.concatenate(tiles[side::2]).astype(np.int64) for side in (0, 1))
    if height == width == 1:
        return rows, places, matrix.data[: len(rows)].ravel()
    tile, down, across = np.nonzero(matrix.data[: len(rows)])  # zeros only fill a tile up
    return rows[tile] * height + down, places[tile] * width + across, matrix.data[tile, down, across]


def copied_if_clean(matrix: Any, weighted: bool, pool: ThreadPool) -> CSR | None:
    """A copy of a CSR matrix, if it needs no building and none of its weights is bad or infinite."""
    rows = checking.copied_if_clean(matrix.indptr, matrix.indices, pool)
    if rows is None or not weighted:
        return rows
    values = weights.column(matrix.data[: rows.num_arcs])
    if len(values) != rows.num_arcs or not weights.are_clean(values):
        return None
    dtype = weights.stored_type([values[rows.span(block)] for block in rows.blocks()] or [values], pool)
    limits.require_memory(dtype.itemsize * len(values), f"the weights of {len(values):,} edges")
    copied = np.zeros(len(values) + PADDING, dtype)
    copied[: len(values)] = values
    return CSR(rows.offsets, rows.neighbours, copied)


def arc_blocks(matrix: Any, count: int) -> tuple[list[NDArray], NDArray]:
    """Blocks of rows and columns, in turn, of the stored entries; and the entries' values."""
    if matrix.format in ("csr", "csc"):
        blocks = checking.blocks(matrix.indptr, matrix.indices, count)
        if matrix.format == "csc":
            blocks[::2], blocks[1::2] = blocks[1::2], blocks[::2]
        return blocks, matrix.data[: matrix.indptr[-1]]
    if matrix.format == "bsr":
        tails, heads, values = _from_tiles(matrix, count)
    else:
        entries = matrix.tocoo()
        tails, heads, values = entries.row, entries.col, entries.data
    if len(tails) != len(heads):
        raise ValueError("the rows and the columns of its entries differ in number")
    checking.check_indices(tails, count)
    checking.check_indices(heads, count)
    return numbering.cut(tails, heads), values


def has_repeats(matrix: Any, edges: int) -> bool:
    """Whether two entries off the diagonal have one place. They were checked, and gave so many `edges`."""
    if matrix.format not in ("coo", "csr", "csc") or matrix.nnz == edges:
        return False
    blocks = arc_blocks(matrix, matrix.shape[0])[0] or [np.empty(0, np.intp)] * 2
    tails, heads = (np.concatenate(blocks[side::2]).astype(np.int64) for side in (0, 1))
    keys = (tails << 32 | heads)[tails != heads]
    keys.sort()
    return bool((keys[1:] == keys[:-1]).any())


def to_csr(rows: CSR) -> Any:
    try:
        from scipy import sparse
    except ImportError:
        raise ImportError("to_scipy needs SciPy: pip install scipy") from None
    index = np.int32 if rows.num_arcs < 2**31 else np.int64
    limits.require_memory(rows.num_arcs * (8 + index().itemsize), "the SciPy matrix")
    arrays = (
        np.ones(rows.num_arcs) if rows.weights is None else weights.as_floats(rows.weights[: rows.num_arcs]),
        rows.neighbours[: rows.num_arcs].astype(index),
        rows.offsets.astype(index),
    )
    return sparse.csr_array(arrays, shape=(len(rows), len(rows)))
