"""Find the owners of vertices, sort arcs by the rank that will hold them, and build that rank's rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import helper, i64, kernel, u32, u64

BATCH = 256
MULTIPLIER = 0x9E3779B1  # of the hash by which each run of vertices is rotated among the ranks
_AHEAD = 24


class Located(NamedTuple):
    """Where some vertices are kept."""

    owners: NDArray[np.uint32]  # ranks
    slots: NDArray[np.uint32]  # indices among the owner's vertices


class GridTables(NamedTuple):
    """By owner. An arc goes to rank row_starts[tail's owner] + columns[head's owner]."""

    row_starts: NDArray[np.uint32]  # the first rank of its grid row
    columns: NDArray[np.uint32]  # its grid column
    first_rows: NDArray[np.uint32]  # a block's row for its slot 0
    first_columns: NDArray[np.uint32]  # and a block's column


class Outbox(NamedTuple):
    """Arcs in a block's rows and columns, grouped by the rank that gets them."""

    cursors: NDArray[np.int64]  # by rank: where its next arc goes
    rows: NDArray[np.uint32]
    columns: NDArray[np.uint32]


@kernel
def locate(numbers: NDArray, ranks: int, out: Located) -> None:
    for index in range(len(numbers)):
        slot = i64(u64(numbers[index]) // u64(ranks))
        owner = i64(numbers[index]) - slot * ranks + (i64(u32(slot * MULTIPLIER)) * ranks >> 32)
        out.owners[index], out.slots[index] = owner - ranks * (owner >= ranks), slot


@helper
def _is_loop(tails: Located, heads: Located, arc: int) -> bool:
    return tails.slots[arc] == heads.slots[arc] and tails.owners[arc] == heads.owners[arc]


@kernel
def count_by_rank(tails: Located, heads: Located, grid: GridTables, counts: NDArray) -> None:
    """Self loops are left out, here and in `pack_arcs`."""
    for arc in range(len(tails.slots)):
        if not _is_loop(tails, heads, arc):
            counts[u64(grid.row_starts[tails.owners[arc]] + grid.columns[heads.owners[arc]])] += 1


@kernel
def pack_arcs(tails: Located, heads: Located, grid: GridTables, out: Outbox) -> None:
    for arc in range(len(tails.slots)):
        if not _is_loop(tails, heads, arc):
            tail_owner, head_owner = tails.owners[arc], heads.owners[arc]
            rank = u64(grid.row_starts[tail_owner] + grid.columns[head_owner])
            place = u64(out.cursors[rank])
            out.cursors[rank] += 1
            out.rows[place] = grid.first_rows[tail_owner] + tails.slots[arc]
            out.columns[place] = grid.first_columns[head_owner] + heads.slots[arc]


@kernel
def count_rows(rows: NDArray, counts: NDArray) -> None:
    """Threads may share `counts`."""
    last = len(rows) - 1
    for index in range(len(rows)):
        prefetch(counts, rows[u64(min(index + _AHEAD, last))])
        fetch_add(counts, rows[index], 1)


@kernel
def append_arcs(
    rows: NDArray, columns: NDArray, cursors: NDArray, places: NDArray, neighbours: NDArray
) -> None:
    """Append each arc to its row. Places are taken a BATCH at a time, or each atomic would await a store."""
    last = len(rows) - 1
    for begin in range(0, len(rows), BATCH):
        batch = columns[begin : begin + BATCH]
        for index in range(len(batch)):
            prefetch(cursors, rows[u64(min(begin + index + _AHEAD, last))])
            places[index] = fetch_add(cursors, rows[u64(begin + index)], 1)
            prefetch(neighbours, places[index])
        for index in range(len(batch)):
            neighbours[u64(places[index])] = batch[index]


@kernel
def drop_repeats(offsets: NDArray, neighbours: NDArray, lengths: NDArray) -> int:
    """Pack sorted rows from offsets[0] on, with no repeats. Returns where they end."""
    filled = offsets[0]
    for row in range(len(lengths)):
        start, previous = filled, -1
        for arc in range(offsets[row], offsets[row + 1]):
            head = i64(neighbours[u64(arc)])
            neighbours[u64(filled)] = head
            filled += head != previous
            previous = head
        lengths[row] = filled - start
    return filled
