"""Compressed rows from outside, which may be in any state: check them, and turn them into arcs or CSR."""

import os
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.graph.csr import CSR, PADDING
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph import checking as kernels

NO_HOT = np.empty(0, np.uint32)
_FAULTS = {
    kernels.OUT_OF_RANGE: "a neighbour is out of range",
    kernels.UNSORTED: "a row does not ascend",
    kernels.SELF_LOOP: "a vertex is its own neighbour",
    kernels.HOT_IS_NO_NEIGHBOUR: "a likeliest parent is no neighbour",
}
KEY = int.from_bytes(os.urandom(4)) | 0x40000001  # of the hashes, so that no file can be made to match them


class Digest(NamedTuple):
    """Hashes of a set of arcs and of its reverse."""

    forward: int
    backward: int


def check_offsets(offsets: NDArray, entries: int) -> None:
    if offsets.ndim != 1 or offsets.dtype.kind not in "iu" or not len(offsets) or offsets[0] != 0:
        raise ValueError("the offsets must be integers that start at 0")
    if (falls := offsets[1:] < offsets[:-1]).any():
        raise ValueError(f"the offsets go down at row {falls.argmax()}")
    if int(offsets[-1]) > entries:
        raise ValueError(f"the offsets run to {offsets[-1]:,}, past the {entries:,} indices")


def check_indices(indices: NDArray, count: int) -> None:
    if indices.ndim != 1 or indices.dtype.kind not in "iu":
        raise ValueError("the indices must be one row of integers")
    low, high = numbering.extremes([indices])
    if low < 0 or high >= count:
        raise ValueError(f"the index {low if low < 0 else high} is out of range for {count:,} vertices")


def blocks(offsets: NDArray, indices: NDArray, count: int) -> list[NDArray]:
    """Blocks of tails and heads, in turn. Raises ValueError unless every index is below `count`."""
    check_offsets(offsets, len(indices))
    check_indices(indices[: offsets[-1]], count)
    limits.require_memory(8 * int(offsets[-1]), f"a graph of {offsets[-1]:,} arcs")
    unsorted = CSR(offsets.astype(np.int64), indices)
    return [ends for block in unsorted.blocks() for ends in unsorted.arcs(block)]


def check_rows(rows: CSR, pool: ThreadPool, hot: NDArray = NO_HOT, key: int = KEY) -> Digest:
    """Raise ValueError unless `rows` keeps every promise of CSR, and `hot` names a neighbour in each."""
    check_offsets(rows.offsets, len(rows.neighbours))
    if len(rows.neighbours) != rows.num_arcs + PADDING or rows.neighbours[-PADDING:].any():
        raise ValueError("the neighbours are not padded")
    parts, arrays = rows.blocks(), (rows.offsets, rows.neighbours)
    checked = pool.map(
        lambda i: kernels.check_rows(*arrays, parts[i].start, parts[i].stop, hot, key), len(parts)
    )
    for fault, _, _ in checked:
        if fault != kernels.SOUND:
            raise ValueError(_FAULTS[fault])
    return Digest(*(sum(part[side] for part in checked) % 2**32 for side in (1, 2)))


def copied_if_clean(offsets: NDArray, indices: NDArray, pool: ThreadPool) -> CSR | None:
    """A copy as CSR, if these are sorted and have no repeat or self loop: that needs no building."""
    check_offsets(offsets, len(indices))
    arcs = int(offsets[-1])
    limits.require_memory(4 * arcs + 8 * len(offsets), f"a graph of {arcs:,} arcs")
    rows = CSR(offsets.astype(np.int64), np.zeros(arcs + PADDING, np.uint32))

    def copy(part: slice) -> None:
        check_indices(indices[part], len(rows))
        rows.neighbours[part] = indices[part]

    pool.sweep(copy, arcs)
    try:
        check_rows(rows, pool)
    except ValueError:
        return None
    return rows
