"""The bottom-up step: each unvisited vertex looks for a visited in-neighbour.

It needs two bitmaps, not three: any visited neighbour of an unvisited vertex is in the frontier (Zhang
et al., Algorithm 5). Hot neighbours are tried 64 at a time; a hit writes no parent, since the output
starts as a copy of them. The rows that miss are listed, and each ELL column in turn shortens the list, with
no branch on what it finds. Only then is a row scanned.
Workers take partitions from atomic counters and shrink them (Jiang et al., Algorithm 6). A partition
is whole cache lines of `found`, so writing it needs no atomics.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.bitmaps import get_bit, low_bits
from ..support.intrinsics import fetch_add, lowest_bit, popcount, prefetch, test_and_set
from ..support.jit import helper, u64
from ..support.lanes import LANES, keep_lanes, list_bits, probe, probe_four
from ..support.parallel import parallel_kernel
from ..support.wide import negative, read
from .parents import CACHED_ITEMS, write_parents
from .state import (
    BLOCK_COLUMNS,
    BLOCK_PAIRS,
    BLOCK_START,
    WINDOW_BITS,
    WINDOW_RUNS,
    WINDOW_WORD,
    InEdges,
    Output,
    Partitions,
    Workspace,
)

BLOCK = 2048  # rows whose ELL columns are stored together
_BLOCK_WORDS = BLOCK // 64
COUNTER_STRIDE = 8  # a cache line for each work counter
_AHEAD = 32
_WORDS_AHEAD = 16
_TO_SCAN, _CHILDREN, _PARENTS, _TO_TRY, _PROBED = range(5)  # the lists of a batch
_FEW_BITS = 12
_HUB_WORDS = 4096


class PullLevel(NamedTuple):
    """`settled` and `visited` are one bitmap, except in a process that holds part of the rows."""

    settled: NDArray[np.uint64]  # by row: those that have a parent already
    visited: NDArray[np.uint64]  # by neighbour: those that may be a parent
    found: NDArray[np.uint64]  # by row: gains those that are reached
    full_words: int  # so many first words of `visited` are known to have every bit set
    split: int  # rows from here on, rounded up to a word, try their hot neighbour only
    limit: int  # rows from here on are left alone
    workers: int


@helper
def count_full_words(visited: NDArray) -> int:
    """In degree order the hubs come first, and soon they are all visited."""
    count = 0
    while count < min(len(visited), _HUB_WORDS) and not ~visited[u64(count)]:
        count += 1
    return count


@helper
def _run_hits(seen: int, wanted: int, starts: int) -> int:
    """The k-th bit of `wanted` is the hot neighbour of the run of rows from the k-th bit of `starts`."""
    hits = u64(0)
    while wanted:
        later = starts & (starts - u64(1))
        run = (starts ^ (starts - u64(1))) >> u64(1) ^ (~later & (later - u64(1)))
        rest = wanted & (wanted - u64(1))
        hits |= run * u64(seen & (wanted ^ rest) != 0)
        wanted, starts = rest, later
    return hits


@helper
def _hot_hits(unvisited: int, word: int, edges: InEdges, level: PullLevel) -> int:
    """The bits of `unvisited` whose hot neighbour is visited."""
    window, first, visited = edges.windows[u64(word)], word << 6, level.visited
    if window[WINDOW_WORD] < u64(level.full_words):
        return unvisited
    if not edges.windows[u64(min(word + _WORDS_AHEAD, len(edges.windows) - 1)), WINDOW_BITS]:
        for line in range(0, 64, LANES):
            prefetch(edges.hot, first + 64 * _WORDS_AHEAD + line)
    wanted, hits = window[WINDOW_BITS], u64(0)
    seen = visited[window[WINDOW_WORD]] & wanted
    if wanted and (seen == wanted or not seen):
        return unvisited if seen else hits
    if window[WINDOW_RUNS]:
        return unvisited & _run_hits(seen, wanted, window[WINDOW_RUNS])
    if popcount(unvisited) > _FEW_BITS:
        for lane in range(0, 64, LANES):
            hits |= probe(visited, edges.hot, first + lane) << u64(lane)
        return hits & unvisited
    while unvisited:
        bit = lowest_bit(unvisited)
        hits |= u64(get_bit(visited, edges.hot[u64(first + bit)])) << u64(bit)
        unvisited &= unvisited - u64(1)
    return hits


@helper
def _try_hot(begin: int, end: int, edges: InEdges, level: PullLevel, rows: NDArray) -> int:
    """Try the hot neighbours in some words of one block. Lists the `rows` to try further, and counts them."""
    block, count = edges.blocks[u64(begin // _BLOCK_WORDS)], 0
    split = level.split if block[BLOCK_COLUMNS] else 0
    for word in range(begin, end):
        first = word << 6
        unvisited = edges.nonempty[u64(word)] & ~level.settled[u64(word)] & low_bits(level.limit - first)
        if unvisited:
            hits = _hot_hits(unvisited, word, edges, level)
            level.found[u64(word)] |= hits
            if first < split and hits != unvisited:
                for line in range(0, 64, LANES):
                    prefetch(edges.cells, block[BLOCK_START] + (first & (BLOCK - 1)) + line)
                count = list_bits(unvisited & ~hits, first, rows, count)
    return count


@helper
def _try_columns(left: int, edges: InEdges, level: PullLevel, batch: NDArray, count: int) -> int:
    """Of the `left` rows to try, all of one block, list after `count` others those that a column reaches."""
    rows, children, parents, cells = batch[_TO_TRY], batch[_CHILDREN], batch[_PARENTS], edges.cells
    block, visited, probed = edges.blocks[u64(rows[0] // BLOCK)], level.visited, batch[_PROBED]
    pairs, start = block[BLOCK_PAIRS], block[BLOCK_START] - rows[0] // BLOCK * BLOCK
    for column in range(block[BLOCK_COLUMNS]):
        slot = start + BLOCK * max(column >> 1, column - pairs)
        shift, mask = (16 * (column & 1), 0xFFFF) if column < 2 * pairs else (0, 0xFFFFFFFF)
        ahead, listed, before, left = slot + BLOCK * (column + 1 < block[BLOCK_COLUMNS]), left, count, 0
        for index in range(listed):
            row = rows[u64(index)]
            prefetch(cells, ahead + row)
            cell = cells[u64(slot + row)] >> shift & mask
            probed[u64(index)] = visited[u64(cell >> 6)] >> u64(cell & 63)
        for lane in range(0, listed, LANES):
            hits, lanes = negative(read(probed, lane) << 31), low_bits(listed - lane)
            count = keep_lanes(hits & lanes, rows, lane, children, count)
            left = keep_lanes(~hits & lanes, rows, lane, rows, left)
        for index in range(before, count):
            parents[u64(index)] = cells[u64(slot + children[u64(index)])] >> shift & mask
            test_and_set(level.found, children[u64(index)])
        if not left:
            break
    return count


@helper
def _list_long_rows(begin: int, end: int, edges: InEdges, level: PullLevel, rows: NDArray, count: int) -> int:
    """List after `count` others the rows in some words that only a scan can still reach."""
    for word in range(begin, min(end, (level.split + 63) >> 6)):
        left = edges.long_rows[u64(word)] & ~(level.settled[u64(word)] | level.found[u64(word)])
        if left:
            count = list_bits(left & low_bits(level.limit - (word << 6)), word << 6, rows, count)
    return count


@helper
def _prefetch_arcs(edges: InEdges, row: int, skip: int) -> None:
    arc = edges.offsets[u64(row)] + skip
    prefetch(edges.neighbours, arc)
    prefetch(edges.neighbours, arc + 7)


@helper
def _scan_rows(rows: NDArray, skip: int, edges: InEdges, level: PullLevel, batch: NDArray, count: int) -> int:
    """Mark and list likewise each row with a visited neighbour after its first `skip`.

    Each round probes a few arcs of every row that is left, with no branch on what it finds.
    """
    offsets, neighbours, visited = edges.offsets, edges.neighbours, level.visited
    children, parents, before, left, width = (
        batch[_CHILDREN],
        batch[_PARENTS],
        count,
        len(rows),
        8 if skip else 4,
    )
    while left:
        listed, left = left, 0
        prefetched = listed if len(neighbours) > 4 * CACHED_ITEMS else 0
        for index in range(min(prefetched, _AHEAD)):
            _prefetch_arcs(edges, rows[u64(index)], skip)
        for index in range(listed):
            if index + _AHEAD < prefetched:
                prefetch(offsets, rows[u64(min(index + 2 * _AHEAD, listed - 1))])
                _prefetch_arcs(edges, rows[u64(index + _AHEAD)], skip)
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
        test_and_set(level.found, children[u64(index)])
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
def _pull_batch(word: int, end: int, edges: InEdges, level: PullLevel, batch: NDArray) -> tuple[int, int]:
    """Pull blocks of equally many columns, from `word` on, until the batch is full.

    Returns the next word, and how many children it has listed with their parents.
    """
    blocks, count, to_scan = edges.blocks, 0, 0
    columns = blocks[u64(word // _BLOCK_WORDS), BLOCK_COLUMNS]
    while word < end and count + to_scan <= BLOCK and blocks[word // _BLOCK_WORDS, BLOCK_COLUMNS] == columns:
        stop = min(end, (word | (_BLOCK_WORDS - 1)) + 1)
        left = _try_hot(word, stop, edges, level, batch[_TO_TRY]) if len(edges.hot) else 0
        if left:
            count = _try_columns(left, edges, level, batch, count)
        if left or not columns:
            to_scan = _list_long_rows(word, stop, edges, level, batch[_TO_SCAN], to_scan)
        word = stop
    return word, _scan_rows(batch[_TO_SCAN, :to_scan], columns, edges, level, batch, count)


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
    batch = workspace.batches[worker]
    while True:
        partition = take_partition(worker, level.workers, partitions, workspace.work_counters)
        if partition < 0:
            return
        span = partitions.spans[partition]
        _shrink(span, level.settled)
        word, end = span[0], min(span[1], (level.limit + 63) >> 6)
        while word < end:
            word, count = _pull_batch(word, end, edges, level, batch)
            write_parents(batch[_CHILDREN, :count], batch[_PARENTS], output)
