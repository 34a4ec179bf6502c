"""Build compressed sparse rows through bands of rows, each made of groups of rows.

An arc is a 32-bit key and a tag of one byte. The key has the head in its low `id_bits`, and above them the
row's place in its group; the tag is the group's place in its band. So arcs are scattered to few places, not
to one for each row, and sorting a group's keys sorts all its rows. If a band is one group, `tags` is empty.
Weights come as unsigned integers of the same bits, which are in the same order, or as None.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from ..support.intrinsics import copy_items, fetch_add, prefetch
from ..support.jit import i64, kernel, u32, u64

TAG_BITS = 8
_AHEAD = 16


class KeyFormat(NamedTuple):
    shift: int  # a group has 2^shift rows
    id_bits: int
    band_shift: int  # a band has 2^band_shift rows


class Records(NamedTuple):
    """By arc. Kernels take these one by one, since numba prunes a test for None only on an argument."""

    keys: NDArray
    tags: NDArray
    weights: NDArray | None = None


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


@kernel
def scatter_arcs(
    tails: NDArray,
    heads: NDArray,
    given: NDArray | None,
    form: KeyFormat,
    cursors: NDArray,
    keys: NDArray,
    tags: NDArray,
    weights: NDArray | None,
) -> None:
    """Append each arc, with its `given` weight, to its band, at that band's cursor."""
    last, (shift, id_bits, band_shift) = len(tails) - 1, form
    in_group, in_band = (1 << shift) - 1, (1 << band_shift) - 1
    for arc in range(len(tails)):
        later = cursors[u64(tails[u64(min(arc + _AHEAD, last))] >> band_shift)]
        prefetch(keys, later + 4)
        tail = tails[arc]
        place = cursors[u64(tail >> band_shift)]
        cursors[u64(tail >> band_shift)] = place + 1
        keys[u64(place)] = (tail & in_group) << id_bits | heads[arc]
        if len(tags):
            prefetch(tags, later + 4)
            tags[u64(place)] = (tail & in_band) >> shift
        if given is not None and weights is not None:
            prefetch(weights, later)
            weights[u64(place)] = given[arc]


@kernel
def gather_groups(
    keys: NDArray,
    tags: NDArray,
    weights: NDArray | None,
    bounds: NDArray,
    ends: NDArray,
    new_keys: NDArray,
    new_weights: NDArray | None,
) -> None:
    """Copy some bands out of every run, group by group. `ends` starts as zeros, one for each group.

    Run r has band b in range(*bounds[r, b:b + 2]).
    """
    filled, groups = 0, len(ends) // (bounds.shape[1] - 1)
    for band in range(bounds.shape[1] - 1):
        if not len(tags):
            for run in range(len(bounds)):
                start, stop = bounds[run, band], bounds[run, band + 1]
                copy_items(keys[start:stop], new_keys[filled : filled + stop - start])
                if weights is not None and new_weights is not None:
                    copy_items(weights[start:stop], new_weights[filled : filled + stop - start])
                filled += stop - start
            ends[band] = filled
            continue
        cursors = ends[band * groups : (band + 1) * groups]
        for run in range(len(bounds)):
            for arc in range(bounds[run, band], bounds[run, band + 1]):
                cursors[tags[u64(arc)]] += 1
        for group in range(groups):
            cursors[group], filled = filled, filled + cursors[group]
        for run in range(len(bounds)):
            for arc in range(bounds[run, band], bounds[run, band + 1]):
                tag = tags[u64(arc)]
                place = cursors[tag]
                cursors[tag] = place + 1
                new_keys[u64(place)] = keys[u64(arc)]
                if weights is not None and new_weights is not None:
                    new_weights[u64(place)] = weights[u64(arc)]


@kernel
def unpack_keys(
    cuts: NDArray, first_row: int, form: KeyFormat, keys: NDArray, weights: NDArray | None, ends: NDArray
) -> int:
    """Turn sorted groups into packed rows, with no self loop. Returns how many arcs are left.

    Of repeated arcs one is left, with the lowest of their weights. `ends` starts as zeros, one for each row.
    """
    filled, id_bits = 0, form.id_bits
    for group in range(len(cuts) - 1):
        group_row, previous = group << form.shift, -1
        for arc in range(cuts[group], cuts[group + 1]):
            key = i64(keys[u64(arc)])
            row, head = group_row + (key >> id_bits), key & ((1 << id_bits) - 1)
            wanted = head != first_row + row
            kept = (key != previous) & wanted
            keys[u64(filled)] = head
            if weights is not None:
                if kept:
                    weights[u64(filled)] = weights[u64(arc)]
                elif wanted:
                    weights[u64(filled - 1)] = min(weights[u64(filled - 1)], weights[u64(arc)])
            filled += kept
            ends[u64(row)] = filled
            previous = key
    end = 0
    for row in range(len(ends)):  # an empty row ends where the one before it does
        ends[row] = end = max(end, ends[row])
    return filled


@kernel
def measure_rows(rows: NDArray, offsets: NDArray, ends: NDArray) -> None:
    """Where each of the chosen rows would end, if they were written one after another."""
    filled, last = 0, len(rows) - 1
    for index in range(len(rows)):
        prefetch(offsets, rows[u64(min(index + 2 * _AHEAD, last))])
        filled += offsets[u64(rows[index] + 1)] - offsets[rows[index]]
        ends[index] = filled


@kernel
def copy_rows(rows: NDArray, offsets: NDArray, values: NDArray, copied: NDArray) -> None:
    """Write the values of the chosen rows one after another."""
    filled, last = 0, len(rows) - 1
    for index in range(len(rows)):
        prefetch(offsets, rows[u64(min(index + 2 * _AHEAD, last))])
        prefetch(values, offsets[rows[u64(min(index + _AHEAD, last))]])
        row = values[offsets[rows[index]] : offsets[u64(rows[index] + 1)]]
        target = copied[filled : filled + len(row)]
        for arc in range(len(row)):
            target[arc] = row[arc]
        filled += len(row)


@kernel
def relabel_keys(bounds: NDArray, first_row: int, new_ids: NDArray, id_bits: int, keys: NDArray) -> None:
    """Turn the neighbours of consecutive rows into keys of their new ids."""
    far = max(len(keys) - 4 * _AHEAD, 0)
    for arc in range(far):
        prefetch(new_ids, keys[u64(arc + 4 * _AHEAD)])
        keys[arc] = new_ids[keys[arc]]
    for arc in range(far, len(keys)):
        keys[u64(arc)] = new_ids[keys[u64(arc)]]
    for index in range(len(bounds) - 1):
        row, place = keys[bounds[index] : bounds[index + 1]], u32((first_row + index) << id_bits)
        for arc in range(len(row)):
            row[arc] |= place
