"""Sort arcs, parents and frontiers into messages between ranks, and take them in again.

Word w of a global bitmap is word w // ranks of rank w % ranks, whose rows are numbered in that order.
A pair is one 64-bit item: a row of the rank that receives it, above a 32-bit value.
"""

from numpy.typing import NDArray

from ..support.bitmaps import get_bit, set_bit
from ..support.intrinsics import fetch_add, lowest_bit, prefetch
from ..support.jit import helper, i64, kernel, u32, u64

SLOTS = 256
_AHEAD = 24


@helper
def _pair(row: int, value: int) -> int:
    return u64(row) << u64(32) | u64(value)


@helper
def _row(pair: int) -> int:
    return pair >> u64(32)


@kernel
def lower_to_neighbours(tails: NDArray, heads: NDArray, ranks: NDArray, best: NDArray) -> None:
    """Lower best[head] to ranks[tail]. A race between threads loses only a hint."""
    last = len(tails) - 1
    for arc in range(len(tails)):
        later = u64(min(arc + _AHEAD, last))
        prefetch(ranks, tails[later])
        prefetch(best, heads[later])
        if ranks[tails[arc]] < best[heads[arc]] and tails[arc] != heads[arc]:
            best[heads[arc]] = ranks[tails[arc]]


@kernel
def count_by_owner(tails: NDArray, heads: NDArray, owners: NDArray, counts: NDArray) -> None:
    """`owners` is by word. Self loops are left out."""
    for arc in range(len(tails)):
        if tails[arc] != heads[arc]:
            counts[owners[u64(tails[arc] >> 6)]] += 1


@kernel
def pack_arcs(
    tails: NDArray, heads: NDArray, owners: NDArray, first_rows: NDArray, cursors: NDArray, pairs: NDArray
) -> None:
    for arc in range(len(tails)):
        if tails[arc] != heads[arc]:
            word = u64(tails[arc] >> 6)
            owner = owners[word]
            pairs[u64(cursors[owner])] = _pair(first_rows[word] + (tails[arc] & 63), heads[arc])
            cursors[owner] += 1


@kernel
def accept_arcs(pairs: NDArray, cursors: NDArray, slots: NDArray, neighbours: NDArray) -> None:
    """Append each arc to its row. Slots are taken in batches, or each atomic would wait for a store."""
    last = len(pairs) - 1
    for begin in range(0, len(pairs), SLOTS):
        batch = pairs[begin : begin + SLOTS]
        for index in range(len(batch)):
            prefetch(cursors, i64(_row(pairs[u64(min(begin + index + _AHEAD, last))])))
            slots[index] = fetch_add(cursors, i64(_row(batch[index])), 1)
            prefetch(neighbours, slots[index])
        for index in range(len(batch)):
            neighbours[u64(slots[index])] = u32(batch[index])


@kernel
def pack_claims(
    seen: NDArray, visited: NDArray, claimants: NDArray, positions: NDArray, counts: NDArray, pairs: NDArray
) -> int:
    """List, owner by owner, each vertex that a worker has seen and that was not visited, with its parent.

    claimants[vertex] is the row that reached it, and positions[row] that row's position.
    """
    ranks, filled = len(counts), 0
    for owner in range(ranks):
        before = filled
        for own_word in range(len(visited) // ranks):
            word = u64(own_word * ranks + owner)
            fresh = seen[0, word]
            for worker in range(1, len(seen)):
                fresh |= seen[worker, word]
            fresh &= ~visited[word]
            while fresh:
                bit = lowest_bit(fresh)
                parent = positions[u64(claimants[u64(64 * i64(word) + bit)])]
                pairs[u64(filled)] = _pair(64 * own_word + bit, parent)
                filled += 1
                fresh &= fresh - u64(1)
        counts[owner] = filled - before
    return filled


@kernel
def accept_claims(pairs: NDArray, slots: NDArray, found: NDArray, out: NDArray) -> None:
    """Of several ranks' claims to one row, any is right, and the last stands."""
    last = len(pairs) - 1
    for index in range(len(pairs)):
        prefetch(out, slots[_row(pairs[u64(min(index + _AHEAD, last))])])
        row = i64(_row(pairs[index]))
        set_bit(found, row)
        out[slots[u64(row)]] = u32(pairs[index])


@kernel
def claim_few(
    frontier: NDArray,
    offsets: NDArray,
    neighbours: NDArray,
    positions: NDArray,
    visited: NDArray,
    counts: NDArray,
    unsorted: NDArray,
    pairs: NDArray,
) -> int:
    """A top-down step and `pack_claims` in one, with no pass over a bitmap. It marks `visited` early."""
    ranks, filled = len(counts), 0
    for owner in range(ranks):
        counts[owner] = 0
    for row in frontier:
        for arc in range(offsets[row], offsets[u64(row + 1)]):
            vertex = i64(neighbours[u64(arc)])
            if not get_bit(visited, vertex):
                set_bit(visited, vertex)
                unsorted[u64(filled)] = _pair(vertex, positions[row])
                counts[(vertex >> 6) % ranks] += 1
                filled += 1
    start = 0
    for owner in range(ranks):
        counts[owner], start = start, start + counts[owner]
    for pair in unsorted[:filled]:
        vertex = i64(_row(pair))
        own_word, owner = divmod(vertex >> 6, ranks)
        pairs[u64(counts[owner])] = _pair(own_word << 6 | vertex & 63, u32(pair))
        counts[owner] += 1
    for owner in range(ranks - 1, 0, -1):
        counts[owner] -= counts[owner - 1]
    return filled


@kernel
def accept_few(
    pairs: NDArray, slots: NDArray, degrees: NDArray, settled: NDArray, queue: NDArray, out: NDArray
) -> tuple[int, int]:
    """`accept_claims` and `merge_level` in one, which lists the rows and passes over no bitmap."""
    count = edges = 0
    for pair in pairs:
        row = i64(_row(pair))
        if not get_bit(settled, row):
            set_bit(settled, row)
            out[slots[u64(row)]] = u32(pair)
            queue[u64(count)] = row
            count += 1
            edges += degrees[u64(row >> 6)]
    return count, edges >> 4


@kernel
def visit_rows(rows: NDArray, counts: NDArray, visited: NDArray) -> None:
    """`rows` holds counts[r] rows of each rank r in turn."""
    ranks, begin = len(counts), 0
    for owner in range(ranks):
        for index in range(begin, begin + counts[owner]):
            row = i64(rows[u64(index)])
            set_bit(visited, ((row >> 6) * ranks + owner) << 6 | row & 63)
        begin += counts[owner]


@kernel
def visit_bitmaps(bitmaps: NDArray, visited: NDArray) -> None:
    """bitmaps[r] is by row of rank r."""
    ranks, words = bitmaps.shape
    for first in range(0, words, 512):  # so that the stretch of `visited` stays in the cache
        for owner in range(ranks):
            for word in range(first, min(first + 512, words)):
                visited[u64(word * ranks + owner)] |= bitmaps[owner, u64(word)]
