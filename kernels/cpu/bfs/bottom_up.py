"""The bottom-up step: each unvisited vertex looks for a visited in-neighbour.

It needs two bitmaps, not three: any visited neighbour of an unvisited vertex is in the frontier (Zhang
et al., Algorithm 5). Hot neighbours are tried 64 at a time; a hit writes no parent, since the output
starts as a copy of them. ELL columns are tried likewise, and only then is a row scanned.
Workers take partitions from atomic counters and shrink them (Jiang et al., Algorithm 6). A partition
is whole cache lines of `found`, so writing it needs no atomics.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.bitmaps import append_bits, get_bit, low_bits, set_bit
from ..support.intrinsics import fetch_add, lowest_bit, popcount, prefetch
from ..support.jit import helper, u64
from ..support.lanes import LANES, probe, probe_four
from ..support.parallel import parallel_kernel
from .parents import CACHED_ITEMS, write_parents
from .state import InEdges, Output, Partitions, Workspace

BATCH = 2048
COUNTER_STRIDE = 8  # a cache line for each work counter
COLUMNS = 7
_AHEAD = 16
_FEW_BITS = 12


class PullLevel(NamedTuple):
    """`settled` and `visited` are one bitmap, except in a process that holds part of the rows."""

    settled: NDArray[np.uint64]  # by row: those that have a parent already
    visited: NDArray[np.uint64]  # by neighbour: those that may be a parent
    found: NDArray[np.uint64]  # by row, zeroed: gets those that are reached
    split: int  # rows from here on, rounded up to a word, try their hot neighbour only
    limit: int  # rows from here on are left alone
    workers: int


@helper
def _column_hits(unvisited: int, ids: NDArray, first: int, visited: NDArray) -> int:
    """The bits i of `unvisited` for which ids[first + i] is visited."""
    hits = u64(0)
    for line in range(0, 64, LANES):
        prefetch(ids, first + 256 + line)
    if popcount(unvisited) > _FEW_BITS:
        for lane in range(0, 64, LANES):
            hits |= probe(visited, ids, first + lane) << u64(lane)
        return hits & unvisited
    while unvisited:
        bit = lowest_bit(unvisited)
        hits |= u64(get_bit(visited, ids[u64(first + bit)])) << u64(bit)
        unvisited &= unvisited - u64(1)
    return hits


@helper
def _hot_hits(unvisited: int, word: int, edges: InEdges, visited: NDArray) -> int:
    wanted = edges.windows[u64(word), 1]
    hits = visited[edges.windows[u64(word), 0]] & wanted
    if wanted and (hits == wanted or not hits):
        return unvisited if hits else hits
    return _column_hits(unvisited, edges.hot, word << 6, visited)


@helper
def _try_columns(
    unvisited: int, word: int, edges: InEdges, visited: NDArray, batch: NDArray, count: int
) -> tuple[int, int]:
    """List the rows reached in batch[1] and their parents in batch[2]. Returns the rest, and the count."""
    cells = edges.ell_columns
    for column in range(edges.column_starts[u64(word)], edges.column_starts[u64(word + 1)]):
        if not unvisited:
            break
        hits = _column_hits(unvisited, cells, column << 6, visited)
        unvisited &= ~hits
        while hits:
            bit = lowest_bit(hits)
            batch[1, u64(count)], batch[2, u64(count)] = (word << 6) + bit, cells[u64((column << 6) + bit)]
            count += 1
            hits &= hits - u64(1)
    return unvisited, count


@helper
def _scan_rows(rows: NDArray, skip: int, edges: InEdges, level: PullLevel, batch: NDArray, count: int) -> int:
    """Mark and list likewise each row with a visited neighbour after its first `skip`.

    Each round probes a few arcs of every row that is left, with no branch on what it finds.
    """
    offsets, neighbours, visited = edges.offsets, edges.neighbours, level.visited
    children, parents, before, left, width = batch[1], batch[2], count, len(rows), 4
    while left:
        listed, left = left, 0
        prefetch_until = listed - _AHEAD if len(neighbours) > 4 * CACHED_ITEMS else 0
        for index in range(listed):
            if index < prefetch_until:
                prefetch(offsets, rows[u64(min(index + 2 * _AHEAD, listed - 1))])
                coming = offsets[rows[u64(index + _AHEAD)]] + skip
                prefetch(neighbours, coming)
                prefetch(neighbours, coming + LANES - 1)
            vertex = rows[u64(index)]
            end = offsets[u64(vertex + 1)]
            arc = min(offsets[vertex] + skip, end)
            hits = probe_four(visited, neighbours, arc)
            if width > 4:
                hits |= probe_four(visited, neighbours, arc + 4) << u64(4)
            hit = arc + lowest_bit(hits | u64(1) << u64(width))
            children[u64(count)], parents[u64(count)], rows[u64(left)] = vertex, neighbours[u64(hit)], vertex
            count += (hits != 0) & (hit < end)
            left += (hits == 0) & (hit < end)
        skip, width = skip + width, 8
    for index in range(before, count):
        set_bit(level.found, children[u64(index)])
    return count


@helper
def take_partition(worker: int, workers: int, partitions: Partitions, work_counters: NDArray) -> int:
    """The next partition of the worker's home queue, else of another that it may take from, else -1."""
    queues = partitions.queues
    own_only = not partitions.steals and workers == len(partitions.homes)  # with fewer, one would be missed
    for distance in range(1 if own_only else len(queues) - 1):
        queue = (partitions.homes[worker] + distance) % (len(queues) - 1)
        partition = queues[queue] + fetch_add(work_counters, queue * COUNTER_STRIDE, 1)
        if partition < queues[queue + 1]:
            return partition
    return -1


@helper
def _shrink(span: NDArray, settled: NDArray) -> None:
    begin, end = span[0], span[1]
    while begin < end and not ~settled[u64(begin)]:
        begin += 1
    while begin < end and not ~settled[u64(end - 1)]:
        end -= 1
    span[0], span[1] = begin, end


@helper
def _probe_words(
    word: int, end: int, edges: InEdges, level: PullLevel, batch: NDArray
) -> tuple[int, int, int]:
    """Try the hot neighbours and the columns of words, until a batch is full.

    Lists in batch[0] the rows that are left to scan. Returns the next word, and the lengths of the lists.
    """
    starts, hits, misses = edges.column_starts, 0, 0
    while word < end and hits + misses <= BATCH - 64:
        first = word << 6
        unvisited = edges.nonempty[u64(word)] & ~level.settled[u64(word)] & low_bits(level.limit - first)
        if unvisited:
            waiting = unvisited
            if len(edges.hot):
                unvisited &= ~_hot_hits(unvisited, word, edges, level.visited)
            if unvisited and first < level.split:
                if len(starts):
                    unvisited, hits = _try_columns(unvisited, word, edges, level.visited, batch, hits)
                if not len(starts) or starts[u64(word + 1)] - starts[u64(word)] == COLUMNS:
                    misses = append_bits(unvisited, first, batch[0], misses)
            level.found[u64(word)] = waiting & ~unvisited
        word += 1
    return word, hits, misses


@parallel_kernel
def bottom_up(
    worker: int,
    edges: InEdges,
    level: PullLevel,
    partitions: Partitions,
    workspace: Workspace,
    output: Output,
) -> None:
    """Mark the rows that have a visited neighbour, and write their parents. Work counters start at 0."""
    batch, skip = workspace.batches[worker], COLUMNS if len(edges.column_starts) else 0
    while True:
        partition = take_partition(worker, level.workers, partitions, workspace.work_counters)
        if partition < 0:
            return
        span = partitions.spans[partition]
        _shrink(span, level.settled)
        word, end = span[0], min(span[1], (level.limit + 63) >> 6)
        while word < end:
            word, hits, misses = _probe_words(word, end, edges, level, batch)
            hits = _scan_rows(batch[0, :misses], skip, edges, level, batch, hits)
            write_parents(batch[1, :hits], batch[2], output, True)
