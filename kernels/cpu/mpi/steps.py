"""What a rank does between messages, around the top-down and bottom-up kernels of one process.

A claim is two items of an array: a row of the rank that receives it, and its parent's global number.
Word w of a bitmap of columns is word w // R of the rank in grid row w % R, where R is the grid's rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..bfs.direction import Counters
from ..bfs.frontier import (
    accept_bitmap,
    advance,
    clear,
    list_frontier,
    out_edges,
    should_list,
    start_frontier,
)
from ..bfs.split import push_from
from ..bfs.state import BITMAPS, DENSE, HEAD, TAIL, Frontier, OutEdges
from ..bfs.top_down import WHOLE, Discovered, cut_pieces, expand_whole
from ..support.bitmaps import append_bits, get_bit, low_bits, set_bit
from ..support.intrinsics import fetch_add, lowest_bit, popcount, prefetch
from ..support.jit import helper, i64, kernel, u64

_AHEAD = 24
_CACHED_WORDS = 512


class Pulled(NamedTuple):
    """What a bottom-up step found among another rank's rows."""

    found: NDArray[np.uint64]  # a bitmap
    parents: NDArray[np.int32]  # by row: a column, or -1 for its hot neighbour
    hot: NDArray[np.uint32]  # by row
    column_numbers: NDArray  # by column: its global number


@kernel
def start(frontier: Frontier, sources: NDArray, offsets: NDArray) -> None:
    clear(frontier.visited)
    start_frontier(frontier, sources, offsets)


@kernel
def list_rows(frontier: Frontier, offsets: NDArray, mailboxes: NDArray) -> None:
    list_frontier(frontier, offsets, mailboxes, 1)


@kernel
def end_dense_level(frontier: Frontier, totals: NDArray, offsets: NDArray, mailboxes: NDArray) -> None:
    accept_bitmap(frontier.counts, totals)
    if should_list(frontier):
        list_frontier(frontier, offsets, mailboxes, 1)


@kernel
def cut_arcs(rows: NDArray, offsets: NDArray, piece_starts: NDArray) -> tuple[int, int]:
    return cut_pieces(rows, offsets, WHOLE, piece_starts)


@kernel
def push_alone(rows: NDArray, edges: OutEdges, batch: NDArray, found: Discovered) -> int:
    return expand_whole(rows, edges, batch, found)


@kernel
def choose_split(degree_steps: NDArray, level: Counters, limit: int) -> int:
    return push_from(degree_steps, level, limit)


@kernel
def list_marked(marks: NDArray, claimants: NDArray, found: Discovered) -> int:
    """List the columns that a worker has marked and `found.seen` lacks. claimants[column] reached each."""
    filled = 0
    for word in range(len(found.seen)):
        bits = u64(0)
        for worker in range(len(marks)):
            bits |= marks[worker, word]
        filled = append_bits(bits & ~found.seen[word], word << 6, found.vertices, filled)
    for index in range(filled):
        found.parents[index] = claimants[found.vertices[index]]
    return filled


@kernel
def pack_pushed(found: Discovered, count: int, row_numbers: NDArray, claims: NDArray, ends: NDArray) -> None:
    """Make claims[r, :ends[r]] the claims on grid row r's rank, from the first `count` found."""
    owners = u64(len(ends))
    for owner in range(len(ends)):
        ends[owner] = 0
    for index in range(count):
        column = i64(found.vertices[index])
        word = i64(u64(column >> 6) // owners)
        owner = u64((column >> 6) - word * len(ends))
        end = ends[owner]
        claims[owner, u64(end)] = word << 6 | column & 63
        claims[owner, u64(end + 1)] = row_numbers[found.parents[index]]
        ends[owner] = end + 2


@kernel
def pack_pulled(pulled: Pulled, begin: int, end: int, claims: NDArray, cursor: NDArray) -> None:
    """Append the claims of words begin..end-1 at the atomic cursor[0], and reset their `parents`."""
    count = 0
    for word in range(begin, end):
        count += popcount(pulled.found[u64(word)])
    place = fetch_add(cursor, 0, 2 * count)
    for word in range(begin, end):
        bits = pulled.found[u64(word)]
        while bits:
            row = u64((word << 6) + lowest_bit(bits))
            column = i64(pulled.parents[row])
            claims[u64(place)] = row
            claims[u64(place + 1)] = pulled.column_numbers[
                u64(column if column >= 0 else i64(pulled.hot[row]))
            ]
            pulled.parents[row] = -1
            place += 2
            bits &= bits - u64(1)


@helper
def _row(claims: NDArray, index: int) -> int:
    return i64(claims[u64(min(2 * index, len(claims) - 2))])


@kernel
def write_claims(claims: NDArray, slots: NDArray, out: NDArray) -> None:
    """Of several claims on one row, any is right, and the last stands."""
    for index in range(len(claims) // 2):
        prefetch(slots, _row(claims, index + 2 * _AHEAD))
        prefetch(out, slots[u64(_row(claims, index + _AHEAD))])
        out[slots[u64(_row(claims, index))]] = claims[u64(2 * index + 1)]


@kernel
def mark_claims(claims: NDArray, frontier: Frontier) -> None:
    """Add the claimed rows to the bitmap of the level being found."""
    found = frontier.bitmaps[frontier.counts[BITMAPS]]
    for index in range(len(claims) // 2):
        set_bit(found, _row(claims, index))


@kernel
def queue_claims(claims: NDArray, frontier: Frontier, offsets: NDArray) -> None:
    """Make the claimed rows the next level, with no pass over a bitmap."""
    counts = frontier.counts
    head = tail = counts[TAIL]
    for index in range(len(claims) // 2):
        row = _row(claims, index)
        frontier.queue[u64(tail)] = row
        tail += 1 - get_bit(frontier.visited, row)
        set_bit(frontier.visited, row)
    counts[HEAD], counts[TAIL], counts[DENSE] = head, tail, 0
    advance(counts, tail - head, out_edges(frontier.queue[head:tail], offsets))


@kernel
def mark_columns(columns: NDArray, visited: NDArray) -> None:
    for index in range(len(columns)):
        set_bit(visited, columns[index])


@kernel
def mark_bitmaps(bitmaps: NDArray, visited: NDArray) -> None:
    """bitmaps[r] is by row of the rank in grid row r."""
    ranks, words = bitmaps.shape
    for first in range(0, words, _CACHED_WORDS):
        for owner in range(ranks):
            for word in range(first, min(first + _CACHED_WORDS, words)):
                visited[u64(word * ranks + owner)] |= bitmaps[owner, u64(word)]


@kernel
def list_unvisited(visited: NDArray, limit: int, out: NDArray) -> int:
    filled = 0
    for word in range((limit + 63) >> 6):
        filled = append_bits(~visited[word] & low_bits(limit - (word << 6)), word << 6, out, filled)
    return filled
