"""The frontier: a stretch of one queue when it is sparse, and a bitmap when it is dense."""

import numpy as np
from numpy.typing import NDArray

from ..support.bitmaps import RUN_WORDS, append_bits, get_bit, visit
from ..support.intrinsics import copy_items, fetch_add, popcount, view_as
from ..support.jit import helper, u64
from ..support.parallel import parallel_kernel
from .state import (
    BITMAPS,
    COUNTS,
    DENSE,
    DEPTH,
    EDGES,
    FLAGGED,
    HEAD,
    LOG_DENSE,
    LOG_NANOSECONDS,
    LOG_PULLED,
    LOG_REPEATS,
    LOG_SIZE,
    LOGGED,
    PULLED,
    SIZE,
    TAIL,
    VISITED_EDGES,
    VISITS,
    WRITTEN,
    Frontier,
)

_SPARSE = 128  # a level of at most 1 in this many vertices is listed in the queue
_EVERY_BYTE, _DIAGONAL, _ANTIDIAGONAL = 0x0101010101010101, 0x8040201008040201, 0x0102040810204080


@helper
def out_edges(vertices: NDArray, offsets: NDArray) -> int:
    edges = 0
    for index in range(len(vertices)):
        edges += offsets[u64(vertices[u64(index)] + 1)] - offsets[vertices[u64(index)]]
    return edges


@helper
def clear(words: NDArray) -> None:
    for word in range(len(words)):
        words[word] = 0


@helper
def advance(counts: NDArray, size: int, edges: int) -> None:
    """Count a new level as the frontier."""
    counts[SIZE], counts[EDGES] = size, edges
    counts[VISITS] += size
    counts[VISITED_EDGES] += edges
    counts[DEPTH] += 1


@helper
def log_frontier(counts: NDArray, log: NDArray, pull: bool) -> None:
    row = log[counts[LOGGED]]
    row[LOG_SIZE], row[LOG_REPEATS], row[LOG_DENSE] = counts[SIZE], 0, counts[DENSE]
    row[LOG_PULLED], row[LOG_NANOSECONDS] = pull, -1
    counts[LOGGED] += 1
    counts[PULLED] = pull


@helper
def start_frontier(frontier: Frontier, sources: NDArray, offsets: NDArray) -> None:
    """Forget the last search, and make the distinct `sources` level 0 and their own parents.

    The visited bitmap must be clear.
    """
    counts = frontier.counts
    for index in range(COUNTS):
        counts[index] = 0
    for index in range(len(sources)):
        visit(sources[index], sources[index], frontier.visited, frontier.queue, frontier.queue_parents, index)
    counts[TAIL], counts[DEPTH] = len(sources), -1
    advance(counts, len(sources), out_edges(sources, offsets))


@helper
def use_flags(frontier: Frontier, flagged: bool) -> None:
    """Move the visited set between the bitmap and the flags, eight vertices at a time.

    Neighbours in a deep graph share words of a bitmap, so each visit would wait for the one before.
    """
    if flagged == (frontier.counts[FLAGGED] != 0):
        return
    octets, flags = view_as(frontier.visited, np.uint8), view_as(frontier.flags, np.uint64)
    if flagged:
        for index in range(len(octets)):
            spread = u64(octets[index]) * u64(_EVERY_BYTE) & u64(_DIAGONAL)
            flags[index] = (spread + u64(0x7F * _EVERY_BYTE)) >> u64(7) & u64(_EVERY_BYTE)
    else:
        for index in range(len(octets)):
            octets[index] = flags[index] * u64(_ANTIDIAGONAL) >> u64(56)
    frontier.counts[FLAGGED] = flagged


@helper
def is_visited(frontier: Frontier, vertex: int) -> bool:
    return (frontier.flags[vertex] if frontier.counts[FLAGGED] else get_bit(frontier.visited, vertex)) != 0


@helper
def count_bits(words: NDArray) -> int:
    count = 0
    for word in range(len(words)):
        count += popcount(words[word])
    return count


@parallel_kernel
def copy_words(worker: int, stretch: int, source: NDArray, target: NDArray) -> None:
    """Copy a worker's `stretch` of words, or clear it if the source is empty."""
    some = target[worker * stretch : (worker + 1) * stretch]
    if len(source):
        copy_items(source[worker * stretch :], some)
    else:
        clear(some)


@parallel_kernel
def _list_words(worker: int, workers: int, bitmap: NDArray, frontier: Frontier, offsets: NDArray) -> None:
    count = 0
    for first in range(worker * RUN_WORDS, len(bitmap), workers * RUN_WORDS):
        count += count_bits(bitmap[first : first + RUN_WORDS])
    head = tail = fetch_add(frontier.counts, TAIL, count)
    for first in range(worker * RUN_WORDS, len(bitmap), workers * RUN_WORDS):
        for word in range(first, min(first + RUN_WORDS, len(bitmap))):
            tail = append_bits(bitmap[u64(word)], word << 6, frontier.queue, tail)
    fetch_add(frontier.counts, EDGES, out_edges(frontier.queue[head:tail], offsets))


@helper
def list_frontier(frontier: Frontier, offsets: NDArray, mailboxes: NDArray, workers: int) -> None:
    """Move a dense frontier to the queue. All parents found so far must be in the output."""
    counts = frontier.counts
    counts[BITMAPS] -= 1
    counts[HEAD], counts[EDGES], counts[DENSE] = counts[TAIL], 0, 0
    bitmap = frontier.bitmaps[counts[BITMAPS]]
    _list_words(mailboxes, workers, workers, bitmap, frontier, offsets)
    counts[WRITTEN] = counts[TAIL]


@helper
def should_list(frontier: Frontier) -> bool:
    """Whether the frontier is dense, but too small to stay so or in the last bitmap."""
    counts = frontier.counts
    small = counts[SIZE] * _SPARSE <= 64 * len(frontier.visited)
    return counts[DENSE] != 0 and (small or counts[BITMAPS] == len(frontier.bitmaps))


@parallel_kernel
def merge_level(
    worker: int,
    stretch: int,
    visited: NDArray,
    found: NDArray,
    marks: NDArray,
    means: NDArray,
    totals: NDArray,
) -> None:
    """Over a worker's `stretch` of words, add each row of `marks` to `found`, and visit what is new there.

    Adds to totals[0] the vertices, and to totals[1] their out-edges as the words' mean degrees estimate them.
    """
    begin, end = worker * stretch, (worker + 1) * stretch
    fresh, seen, degrees = found[begin:end], visited[begin:end], means[begin:end]
    for pusher in range(len(marks)):
        private = marks[pusher, begin:end]
        for word in range(len(fresh)):
            fresh[word] |= private[word]
    count = edges = 0
    for word in range(len(fresh)):
        bits = fresh[word] & ~seen[word]
        fresh[word] = bits
        seen[word] |= bits
        count += popcount(bits)
        edges += popcount(bits) * degrees[word]
    fetch_add(totals, 0, count)
    fetch_add(totals, 1, edges >> 4)


@helper
def accept_bitmap(counts: NDArray, totals: NDArray) -> None:
    """Make the bitmap that `merge_level` has just completed the frontier."""
    counts[BITMAPS] += 1
    counts[DENSE] = 1
    advance(counts, totals[0], totals[1])
