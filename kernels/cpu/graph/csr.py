"""Build compressed sparse rows through bands of 2^shift rows.

An arc is one 32-bit key: its head in the low `id_bits`, and above them its row's place in the band. So
arcs are dealt to few places, not to a place for each row, and sorting a band's keys sorts all its rows.
"""

from numpy.typing import NDArray

from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import helper, i64, kernel, u64

_AHEAD = 16


@kernel
def count_arcs(tails: NDArray, heads: NDArray, counts: NDArray) -> None:
    """Count each tail's arcs, self loops aside. Threads may share `counts`."""
    last = len(tails) - 1
    for arc in range(len(tails)):
        prefetch(counts, tails[u64(min(arc + _AHEAD, last))])
        if tails[arc] != heads[arc]:
            fetch_add(counts, tails[arc], 1)


@kernel
def count_bands(tails: NDArray, shift: int, counts: NDArray) -> None:
    for arc in range(len(tails)):
        counts[u64(tails[arc] >> shift)] += 1


@helper
def _key(row: int, head: int, shift: int, id_bits: int) -> int:
    return (row & ((1 << shift) - 1)) << id_bits | head


@kernel
def deal_keys(
    tails: NDArray, heads: NDArray, shift: int, id_bits: int, cursors: NDArray, keys: NDArray
) -> None:
    last = len(tails) - 1
    for arc in range(len(tails)):
        prefetch(cursors, tails[u64(min(arc + 2 * _AHEAD, last))] >> shift)
        prefetch(keys, cursors[u64(tails[u64(min(arc + _AHEAD, last))] >> shift)])
        band = u64(tails[arc] >> shift)
        keys[u64(cursors[band])] = _key(tails[arc], heads[arc], shift, id_bits)
        cursors[band] += 1


@kernel
def unpack_keys(
    starts: NDArray, first_band: int, shift: int, id_bits: int, loops: bool, keys: NDArray, lengths: NDArray
) -> int:
    """Turn sorted bands into rows packed from starts[0] on, with no repeats. Returns where they end."""
    filled = starts[0]
    for band in range(len(starts) - 1):
        first_row, previous = (first_band + band) << shift, -1
        for arc in range(starts[band], starts[band + 1]):
            key = i64(keys[u64(arc)])
            row, head = first_row + (key >> id_bits), key & ((1 << id_bits) - 1)
            kept = (key != previous) & (loops | (head != row))
            keys[u64(filled)] = head
            lengths[u64(row)] += kept
            filled += kept
            previous = key
    return filled


@kernel
def relabel_keys(
    old_rows: NDArray,
    first_row: int,
    offsets: NDArray,
    neighbours: NDArray,
    new_ids: NDArray,
    shift: int,
    id_bits: int,
    keys: NDArray,
) -> None:
    """Write the chosen rows one after another, with their neighbours renamed."""
    filled, last = 0, len(old_rows) - 1
    for index in range(len(old_rows)):
        prefetch(offsets, old_rows[u64(min(index + _AHEAD, last))])
        prefetch(neighbours, offsets[old_rows[u64(min(index + _AHEAD // 2, last))]])
        for arc in range(offsets[old_rows[index]], offsets[u64(old_rows[index] + 1)]):
            keys[u64(filled)] = neighbours[u64(arc)]
            filled += 1
    last, filled = filled - 1, 0
    for index in range(len(old_rows)):
        for _ in range(offsets[old_rows[index]], offsets[u64(old_rows[index] + 1)]):
            prefetch(new_ids, keys[u64(min(filled + 3 * _AHEAD, last))])
            keys[u64(filled)] = _key(first_row + index, new_ids[keys[u64(filled)]], shift, id_bits)
            filled += 1
