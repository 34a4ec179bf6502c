"""The bottom-up step: each unvisited vertex looks for a visited in-neighbour.

It needs two bitmaps, not three: any visited neighbour of an unvisited vertex is in the frontier (Zhang
et al., Algorithm 5). Hot neighbours are tried 64 at a time; a hit writes no parent, since the output
starts as a copy of them. Columns of runners-up are tried likewise, and only then is a row scanned.
Workers take partitions from atomic counters and shrink them (Jiang et al., Algorithm 6). A partition
is whole cache lines of `found`, so writing it needs no atomics.
"""

from numpy.typing import NDArray

from ..support.bitmaps import append_bits, find_arc, get_bit, low_bits, set_bit
from ..support.intrinsics import fetch_add, lowest_bit, popcount, prefetch
from ..support.jit import helper, u64
from ..support.lanes import LANES, probe
from ..support.parallel import parallel_kernel
from .parents import write_parents

BATCH = 2048
_AHEAD = 12
TICKET_STRIDE = 8  # a cache line for each counter
_FEW_BITS = 12
COLUMNS = 7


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
def _hot_hits(unvisited: int, word: int, hot: NDArray, windows: NDArray, visited: NDArray) -> int:
    wanted = windows[u64(word), 1]
    hits = visited[windows[u64(word), 0]] & wanted
    if wanted and (hits == wanted or not hits):
        return unvisited if hits else hits
    return _column_hits(unvisited, hot, word << 6, visited)


@helper
def _try_columns(
    unvisited: int, word: int, starts: NDArray, cells: NDArray, visited: NDArray, batch: NDArray, count: int
) -> tuple[int, int]:
    """List the rows reached in batch[1] and their parents in batch[2]. Returns the rest, and the count."""
    for column in range(starts[u64(word)], starts[u64(word + 1)]):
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
def _scan_rows(
    rows: NDArray,
    skip: int,
    offsets: NDArray,
    neighbours: NDArray,
    visited: NDArray,
    found: NDArray,
    batch: NDArray,
    count: int,
) -> int:
    """Mark and list likewise each row with a visited neighbour after its first `skip`."""
    children, parents, before, last = batch[1], batch[2], count, len(rows) - 1
    for index in range(len(rows)):
        prefetch(offsets, rows[u64(min(index + 2 * _AHEAD, last))])
        coming = offsets[rows[u64(min(index + _AHEAD, last))]] + skip
        prefetch(neighbours, coming)
        prefetch(neighbours, coming + LANES - 1)
        vertex = rows[index]
        end = offsets[u64(vertex + 1)]
        arc = find_arc(visited, True, neighbours, offsets[vertex] + skip, end)
        if arc < end:
            children[u64(count)], parents[u64(count)] = vertex, neighbours[u64(arc)]
            count += 1
    for index in range(before, count):
        set_bit(found, children[u64(index)])
    return count


@helper
def take_partition(tickets: NDArray, queues: NDArray, home: int, reach: int) -> int:
    """The next partition of the home queue, else of the `reach` - 1 queues after it, else -1."""
    for distance in range(reach):
        queue = (home + distance) % (len(queues) - 1)
        partition = queues[queue] + fetch_add(tickets, queue * TICKET_STRIDE, 1)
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


@parallel_kernel
def bottom_up(
    worker: int,
    spans: NDArray,
    tickets: NDArray,
    queues: NDArray,
    homes: NDArray,
    reach: int,
    offsets: NDArray,
    neighbours: NDArray,
    hot: NDArray,
    windows: NDArray,
    starts: NDArray,
    cells: NDArray,
    row_positions: NDArray,
    positions: NDArray,
    settled: NDArray,
    visited: NDArray,
    split: int,
    vertex_limit: int,
    found: NDArray,
    batches: NDArray,
    out: NDArray,
) -> None:
    """Set in the zeroed `found` the rows below `vertex_limit` that have a visited neighbour.

    CSR from `split` on, rounded up to a word, try their hot neighbour only. `settled` and
    `row_positions` are by row, `visited` and `positions` by neighbour: they differ only for a process
    that holds part of the rows.
    """
    batch, skip = batches[worker], COLUMNS if len(starts) else 0
    while True:
        partition = take_partition(tickets, queues, homes[worker], reach)
        if partition < 0:
            return
        _shrink(spans[partition], settled)
        word, end = spans[partition, 0], min(spans[partition, 1], (vertex_limit + 63) >> 6)
        while word < end:
            hits = misses = 0
            while word < end and hits + misses <= BATCH - 64:
                first = word << 6
                waiting = unvisited = ~settled[u64(word)] & low_bits(vertex_limit - first)
                if unvisited and len(hot):
                    unvisited &= ~_hot_hits(unvisited, word, hot, windows, visited)
                if unvisited and first < split:
                    if skip:
                        unvisited, hits = _try_columns(unvisited, word, starts, cells, visited, batch, hits)
                    if not skip or starts[u64(word + 1)] - starts[u64(word)] == COLUMNS:
                        misses = append_bits(unvisited, first, batch[0], misses)
                found[u64(word)] = waiting & ~unvisited
                word += 1
            hits = _scan_rows(batch[0, :misses], skip, offsets, neighbours, visited, found, batch, hits)
            write_parents(batch[1, :hits], batch[2], row_positions, positions, out)
