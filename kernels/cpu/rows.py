"""Build compressed sparse rows: count, scatter, then sort each row and drop its repeats."""

from numpy.typing import NDArray

from .intrinsics import fetch_add, popcount, prefetch
from .jit import helper, kernel, u32, u64
from .lanes import LANES, below

SCATTER_BATCH = 256
DIGIT_COUNTS = 256
_AHEAD = 24
_SHORT_ROW = 128
_NO_VERTEX = 0xFFFFFFFF


@kernel
def count_arcs(tails: NDArray, heads: NDArray, counts: NDArray) -> None:
    last = len(tails) - 1
    for arc in range(len(tails)):
        prefetch(counts, tails[u64(min(arc + _AHEAD, last))])
        if tails[arc] != heads[arc]:
            fetch_add(counts, tails[arc], 1)


@kernel
def scatter_arcs(tails: NDArray, heads: NDArray, cursors: NDArray, slots: NDArray, out: NDArray) -> None:
    """Claim a batch of slots before filling any: an atomic would wait for each store's cache miss."""
    last = len(tails) - 1
    for begin in range(0, len(tails), SCATTER_BATCH):
        size = min(SCATTER_BATCH, len(tails) - begin)
        for index in range(size):
            arc = u64(begin + index)
            prefetch(cursors, tails[u64(min(begin + index + _AHEAD, last))])
            slots[index] = -1
            if tails[arc] != heads[arc]:
                slots[index] = fetch_add(cursors, tails[arc], 1)
                prefetch(out, slots[index])
        for index in range(size):
            if slots[index] >= 0:
                out[u64(slots[index])] = heads[u64(begin + index)]


@kernel
def relabel_rows(
    old_rows: NDArray, offsets: NDArray, neighbours: NDArray, new_ids: NDArray, out: NDArray
) -> None:
    """Write the chosen rows one after another, with their neighbours renamed."""
    filled = 0
    last = len(old_rows) - 1
    for index in range(len(old_rows)):
        prefetch(offsets, old_rows[u64(min(index + 16, last))])
        prefetch(neighbours, offsets[old_rows[u64(min(index + 8, last))]])
        row = old_rows[index]
        for arc in range(offsets[row], offsets[row + 1]):
            out[u64(filled)] = neighbours[u64(arc)]
            filled += 1
    for arc in range(filled):
        prefetch(new_ids, out[u64(min(arc + 2 * _AHEAD, filled - 1))])
        out[arc] = new_ids[out[arc]]


@helper
def _rank_sort(row: NDArray, scratch: NDArray) -> None:
    """Put each id at the count of smaller ones, with no branch. Repeats leave _NO_VERTEX gaps."""
    size = len(row)
    for index in range(size + LANES):
        scratch[index] = _NO_VERTEX
    for index in range(size):
        scratch[index] = row[index]
        row[index] = _NO_VERTEX
    for index in range(size):
        rank = 0
        for start in range(0, size, LANES):
            rank += popcount(below(scratch, start, scratch[index]))
        row[u64(rank)] = scratch[index]


@helper
def radix_sort(row: NDArray, scratch: NDArray, counts: NDArray, id_bits: int) -> bool:
    """Sort a byte at a time, back and forth. Returns whether the answer lies in `scratch`."""
    source, target = row, scratch[: len(row)]
    for shift in range(0, id_bits, 8):
        for digit in range(DIGIT_COUNTS):
            counts[digit] = 0
        for index in range(len(row)):
            counts[u64((source[index] >> shift) & 255)] += 1
        total = 0
        for digit in range(DIGIT_COUNTS):
            counts[digit], total = total, total + counts[digit]
        for index in range(len(row)):
            bucket = u64((source[index] >> shift) & 255)
            target[u64(counts[bucket])] = source[index]
            counts[bucket] += 1
        source, target = target, source
    return (id_bits + 7) // 8 % 2 == 1


@kernel
def sort_rows(
    offsets: NDArray, neighbours: NDArray, id_bits: int, scratch: NDArray, counts: NDArray, lengths: NDArray
) -> int:
    """Sort these rows, drop repeats and pack them from offsets[0] on. Returns where they end."""
    filled = offsets[0]
    for index in range(len(lengths)):
        row = neighbours[offsets[index] : offsets[index + 1]]
        if len(row) > _SHORT_ROW:
            if radix_sort(row, scratch, counts, id_bits):
                row = scratch[: len(row)]
        elif len(row) > 1:
            _rank_sort(row, scratch)
        start = filled
        previous = u32(_NO_VERTEX)
        for arc in range(len(row)):
            vertex = row[arc]
            neighbours[u64(filled)] = vertex
            filled += (vertex != previous) & (vertex != _NO_VERTEX)
            previous = vertex
        lengths[index] = filled - start
    return filled
