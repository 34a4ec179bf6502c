"""One wide top-down level: frontier vertices push along their out-edges.

It is cut into pieces of equal edges, so that a hub is shared among workers (after Jiang et al.,
Algorithm 4).
"""

import numpy as np
from numpy.typing import NDArray

from ..support.bitmaps import low_bits, visit
from ..support.intrinsics import fetch_add, lowest_bit, popcount, prefetch
from ..support.jit import helper, kernel, u64
from ..support.lanes import LANES, below, copy_lanes, fill_lanes, probe
from ..support.parallel import parallel_kernel
from .parents import write_parents

PIECE_EDGES = 4096
_SIFT_AT = 496


@helper
def _sift(
    count: int, batch: NDArray, wanted_next: NDArray, vertex_limit: int, seen: NDArray, tail: int
) -> int:
    """Visit along the arcs batch[1, i] -> batch[0, i], after vector probes have ruled out most."""
    heads, tails, found, parents = batch[0], batch[1], batch[2], batch[3]
    for first in range(0, count, 64):
        fresh = u64(0)
        for lane in range(0, min(64, count - first), LANES):
            fresh |= (below(heads, first + lane, vertex_limit) & ~probe(seen, heads, first + lane)) << u64(
                lane
            )
        fresh &= low_bits(count - first)
        while fresh:
            arc = u64(first + lowest_bit(fresh))
            prefetch(wanted_next, heads[arc])
            tail = visit(heads[arc], tails[arc], seen, found, parents, tail)
            fresh &= fresh - u64(1)
    return tail


@helper
def _expand(
    frontier: NDArray,
    skip: int,
    quota: int,
    offsets: NDArray,
    neighbours: NDArray,
    wanted_next: NDArray,
    floor: int,
    vertex_limit: int,
    seen: NDArray,
    batch: NDArray,
) -> int:
    """Push along `quota` of the frontier's arcs, after the first `skip`, into floor..vertex_limit-1.

    CSR are packed end to end before they are probed, so short ones waste no lanes. They ascend, so each
    is read from its end and left at the floor. `wanted_next` is prefetched for each vertex found.
    Lists those in batch[2] and their parents in batch[3], and returns their count.
    """
    index = begin = end = vertex = tail = 0
    last = len(frontier) - 1
    while quota or end > begin:
        count = 0
        while count <= _SIFT_AT:
            if end <= begin:
                if not quota:
                    break
                prefetch(offsets, frontier[u64(min(index + 16, last))])
                coming = offsets[u64(frontier[u64(min(index + 8, last))] + 1)]
                prefetch(neighbours, coming - 1)
                prefetch(neighbours, coming - LANES)
                vertex = frontier[u64(index)]
                end = offsets[u64(vertex + 1)] - skip
                begin = max(offsets[u64(vertex)], end - quota)
                quota -= end - begin
                index += 1
                skip = 0
            start = max(begin, end - LANES)
            prefetch(neighbours, max(begin, start - 6 * LANES))
            if floor and neighbours[u64(start)] < floor:
                begin = start = start + popcount(below(neighbours, start, floor) & low_bits(end - start))
            copy_lanes(neighbours, start, batch[0], count)
            fill_lanes(vertex, batch[1], count)
            count += end - start
            end = start
        tail = _sift(count, batch, wanted_next, vertex_limit, seen, tail)
    return tail


@kernel
def sum_degrees(frontier: NDArray, offsets: NDArray, sums: NDArray) -> None:
    """sums[i] becomes the out-edges of frontier[:i]."""
    total = sums[0] = 0
    for index in range(len(frontier)):
        total += offsets[u64(frontier[index] + 1)] - offsets[frontier[index]]
        sums[index + 1] = total


@helper
def _row_of_edge(sums: NDArray, edge: int) -> int:
    low, high = 0, len(sums) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if sums[middle] <= edge else (low, middle)
    return low


@parallel_kernel
def top_down(
    worker: int,
    frontier: NDArray,
    sums: NDArray,
    offsets: NDArray,
    neighbours: NDArray,
    positions: NDArray,
    visited: NDArray,
    pulled: NDArray,
    floor: int,
    vertex_limit: int,
    ticket: NDArray,
    marks: NDArray,
    batches: NDArray,
    out: NDArray,
) -> None:
    """Reach the vertices in floor..vertex_limit-1 that are neither visited nor already pulled.

    Each worker has its own bitmap in `marks`, so it needs no atomics. Two may both write a vertex's
    parent; either is right.
    """
    seen, batch = marks[worker], batches[worker]
    for word in range(len(seen)):
        seen[word] = visited[word] | pulled[word]
    found, parents, edges = batch[2], batch[3], sums[len(frontier)]
    wanted_next = positions if len(positions) else out.view(np.uint32)
    while True:
        first = fetch_add(ticket, 0, PIECE_EDGES)
        if first >= edges:
            return
        row = _row_of_edge(sums, first)
        rows, skip, quota = frontier[row:], first - sums[row], min(PIECE_EDGES, edges - first)
        count = _expand(rows, skip, quota, offsets, neighbours, wanted_next, floor, vertex_limit, seen, batch)
        write_parents(found[:count], parents, positions, positions, out)
