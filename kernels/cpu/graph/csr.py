"""Build compressed sparse rows through bands of 2^shift rows.

An arc is one 32-bit key: its head in the low `id_bits`, and above them its row's place in the band. So
arcs are scattered to few places, not to one for each row, and sorting a band's keys sorts all its rows.
Weights come as unsigned integers of the same bits, which are in the same order, or as None.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import helper, i64, kernel, u64

_AHEAD = 16


class KeyFormat(NamedTuple):
    shift: int  # a band has 2^shift rows
    id_bits: int
    loops: bool  # whether to keep a head that equals its row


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
def _key(row: int, head: int, form: KeyFormat) -> int:
    return (row & ((1 << form.shift) - 1)) << form.id_bits | head


@kernel
def scatter_keys(
    tails: NDArray,
    heads: NDArray,
    weights: NDArray | None,
    form: KeyFormat,
    cursors: NDArray,
    keys: NDArray,
    key_weights: NDArray | None,
) -> None:
    """Append each arc to its band, at that band's cursor."""
    last, shift = len(tails) - 1, form.shift
    for arc in range(len(tails)):
        prefetch(cursors, tails[u64(min(arc + 2 * _AHEAD, last))] >> shift)
        later = cursors[u64(tails[u64(min(arc + _AHEAD, last))] >> shift)]
        prefetch(keys, later)
        band = u64(tails[arc] >> shift)
        keys[u64(cursors[band])] = _key(tails[arc], heads[arc], form)
        if weights is not None and key_weights is not None:
            prefetch(key_weights, later)
            key_weights[u64(cursors[band])] = weights[arc]
        cursors[band] += 1


@kernel
def unpack_keys(
    starts: NDArray,
    first_band: int,
    form: KeyFormat,
    keys: NDArray,
    weights: NDArray | None,
    lengths: NDArray,
) -> int:
    """Turn sorted bands into rows packed from starts[0] on. Returns where they end.

    Of repeated arcs one is left, with the lowest of their weights.
    """
    filled, id_bits = starts[0], form.id_bits
    for band in range(len(starts) - 1):
        first_row, previous = (first_band + band) << form.shift, -1
        for arc in range(starts[band], starts[band + 1]):
            key = i64(keys[u64(arc)])
            row, head = first_row + (key >> id_bits), key & ((1 << id_bits) - 1)
            wanted = form.loops | (head != row)
            kept = (key != previous) & wanted
            keys[u64(filled)] = head
            if weights is not None:
                if kept:
                    weights[u64(filled)] = weights[u64(arc)]
                elif wanted:
                    weights[u64(filled - 1)] = min(weights[u64(filled - 1)], weights[u64(arc)])
            lengths[u64(row)] += kept
            filled += kept
            previous = key
    return filled


@kernel
def copy_rows(rows: NDArray, offsets: NDArray, values: NDArray, copied: NDArray) -> None:
    """Write the values of the chosen rows one after another."""
    filled, last = 0, len(rows) - 1
    for index in range(len(rows)):
        prefetch(offsets, rows[u64(min(index + _AHEAD, last))])
        prefetch(values, offsets[rows[u64(min(index + _AHEAD // 2, last))]])
        for arc in range(offsets[rows[index]], offsets[u64(rows[index] + 1)]):
            copied[u64(filled)] = values[u64(arc)]
            filled += 1


@kernel
def relabel_keys(bounds: NDArray, first_row: int, new_ids: NDArray, form: KeyFormat, keys: NDArray) -> None:
    """Turn the neighbours of consecutive rows into keys of their new ids."""
    last = len(keys) - 1
    for index in range(len(bounds) - 1):
        for arc in range(bounds[index], bounds[index + 1]):
            prefetch(new_ids, keys[u64(min(arc + 3 * _AHEAD, last))])
            keys[u64(arc)] = _key(first_row + index, new_ids[keys[u64(arc)]], form)
