"""The top-down step: frontier vertices push along their out-edges.

Rows are packed end to end, so that short ones waste no lanes. Vector probes then rule out the arcs to
visited vertices, and only the rest are followed. Marking after every probe would make each load wait for
the store before it.

A wide level is cut into pieces of equal edges, so that a hub is split among workers (after Jiang et al.,
Algorithm 4).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.bitmaps import low_bits, set_bit, visit
from ..support.intrinsics import fetch_add, has_bit, lowest_bit, popcount, prefetch, view_as
from ..support.jit import helper, i64, u64
from ..support.lanes import LANES, below, copy_lanes, fill_lanes, probe_clear
from ..support.parallel import parallel_kernel
from .parents import write_parents
from .state import OutEdges, Output, Workspace

PIECE_EDGES = 4096
PACKED_ARCS = 496
_ALL_ARCS = 1 << 62


class Discovered(NamedTuple):
    """Where a push marks and lists the vertices in floor..limit-1 that it reaches."""

    seen: NDArray[np.uint64]  # a bitmap
    vertices: NDArray[np.uint32]
    parents: NDArray[np.uint32]  # beside `vertices`
    wanted_next: NDArray[np.uint32]  # by vertex: prefetched for each one that is reached
    floor: int
    limit: int


class WideLevel(NamedTuple):
    frontier: NDArray[np.uint32]
    pieces: int  # as cut into Workspace.piece_starts
    visited: NDArray[np.uint64]  # a bitmap
    pulled: NDArray[np.uint64]  # a bitmap of further vertices to leave alone
    floor: int  # only the vertices in floor..limit-1 are reached
    limit: int


@helper
def _follow(heads: NDArray, tails: NDArray, count: int, found: Discovered, filled: int) -> int:
    """Visit along the arcs tails[i] > heads[i]. Returns how many vertices are listed then."""
    for first in range(0, count, 64):
        fresh = u64(0)
        for lane in range(first, min(first + 64, count), LANES):
            fresh |= probe_clear(found.seen, heads, lane, found.limit) << u64(lane - first)
        fresh &= low_bits(count - first)
        while fresh:
            arc = u64(first + lowest_bit(fresh))
            prefetch(found.wanted_next, heads[arc])
            filled = visit(heads[arc], tails[arc], found.seen, found.vertices, found.parents, filled)
            fresh &= fresh - u64(1)
    return filled


@helper
def _prefetch_row_end(edges: OutEdges, vertex: int) -> None:
    """Every line that the row's last two vectors touch, though that of a short row reaches past its end."""
    begin, end = edges.offsets[u64(vertex)], edges.offsets[u64(vertex + 1)]
    start = max(begin, end - LANES)
    prefetch(edges.neighbours, start + LANES - 1)
    prefetch(edges.neighbours, start)
    prefetch(edges.neighbours, max(begin, start - LANES))


@helper
def expand(
    frontier: NDArray, share: tuple[int, int], edges: OutEdges, batch: NDArray, found: Discovered, filled: int
) -> int:
    """Push along the frontier's arcs, and list what is found from `filled` on. Returns where the list ends.

    `share` is how many arcs to skip, and the most to follow then. Rows ascend, so each is read from its
    end and left at the floor.
    """
    offsets, neighbours, floor = edges.offsets, edges.neighbours, found.floor
    skip, quota = share
    index = begin = end = vertex = 0
    last = len(frontier) - 1
    while (quota and index <= last) or end > begin:
        count = 0
        while count <= PACKED_ARCS:
            if end <= begin:
                if not quota or index > last:
                    break
                prefetch(offsets, frontier[u64(min(index + 16, last))])
                _prefetch_row_end(edges, frontier[u64(min(index + 8, last))])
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
        filled = _follow(batch[0], batch[1], count, found, filled)
    return filled


@helper
def expand_whole(frontier: NDArray, edges: OutEdges, batch: NDArray, found: Discovered, filled: int) -> int:
    return expand(frontier, (0, _ALL_ARCS), edges, batch, found, filled)


@helper
def expand_few(frontier: NDArray, edges: OutEdges, found: Discovered, filled: int) -> int:
    """The same an arc at a time, for too few arcs to fill a vector."""
    neighbours, seen, vertices, parents = edges.neighbours, found.seen, found.vertices, found.parents
    for index in range(len(frontier)):
        vertex = frontier[u64(index)]
        for arc in range(edges.offsets[vertex], edges.offsets[u64(vertex + 1)]):
            head = neighbours[u64(arc)]
            if not has_bit(seen, head) and head < found.limit:
                vertices[u64(filled)], parents[u64(filled)] = head, vertex
                set_bit(seen, head)
                filled += 1
    return filled


@helper
def cut_pieces(frontier: NDArray, offsets: NDArray, piece_starts: NDArray) -> tuple[int, int]:
    """Cut the frontier's arcs into pieces of PIECE_EDGES. Returns how many pieces, and how many arcs."""
    pieces = arcs = 0
    for index in range(len(frontier)):
        vertex = frontier[u64(index)]
        before, arcs = arcs, arcs + offsets[u64(vertex + 1)] - offsets[vertex]
        while pieces * PIECE_EDGES < arcs:
            piece_starts[2 * pieces], piece_starts[2 * pieces + 1] = index, pieces * PIECE_EDGES - before
            pieces += 1
    return pieces, arcs


@parallel_kernel
def top_down(worker: int, edges: OutEdges, level: WideLevel, workspace: Workspace, output: Output) -> None:
    """Mark in the worker's own bitmap what the level reaches.

    No atomics are needed: two workers may both write a vertex's parent, and either is right.
    """
    seen, batch = workspace.marks[worker], workspace.batches[worker]
    for word in range(len(seen)):
        seen[word] = level.visited[word] | level.pulled[word]
    wanted_next = output.row_positions if len(output.row_positions) else view_as(output.parents, np.uint32)
    found = Discovered(seen, batch[2], batch[3], wanted_next, level.floor, level.limit)
    while True:
        piece = fetch_add(workspace.work_counters, 0, 1)
        if piece >= level.pieces:
            return
        rows = level.frontier[workspace.piece_starts[2 * piece] :]
        count = expand(
            rows, (i64(workspace.piece_starts[2 * piece + 1]), PIECE_EDGES), edges, batch, found, 0
        )
        write_parents(found.vertices[:count], found.parents, output, False)
