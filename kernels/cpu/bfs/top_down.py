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
from ..support.intrinsics import copy_items, fetch_add, fetch_or, has_bit, popcount, prefetch, view_as
from ..support.jit import helper, i64, u64
from ..support.lanes import LANES, below, copy_lanes, fill_lanes, list_bits, probe_clear
from ..support.parallel import parallel_kernel
from .parents import write_parents
from .state import OutEdges, Output, Workspace

PIECE_EDGES = 4096
WHOLE = 1 << 10  # fractions of a row are counted in parts of this
_PACKED_ARCS = 496
_ROWS_AHEAD = 16
_MOST_PIECES = 32  # that a worker takes at a time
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
    fraction: int  # of a row: what is expected to lie at or above the floor
    seen: NDArray[np.uint64]  # a bitmap of the vertices to leave alone
    floor: int  # only the vertices in floor..limit-1 are reached
    limit: int
    workers: int


class Share(NamedTuple):
    """A stretch of a frontier's arcs, of which each row counts only a `fraction`, from its end."""

    skip: int
    quota: int
    fraction: int
    atomic: bool  # whether other workers mark the same bitmap


@helper
def _counted(arcs: int, fraction: int) -> int:
    return (arcs * fraction + WHOLE - 1) // WHOLE


@helper
def _follow(batch: NDArray, count: int, found: Discovered, filled: int, atomic: bool) -> int:
    """Visit along the packed arcs. Returns how many vertices are listed then."""
    heads, tails, fresh, listed = batch[0], batch[1], batch[4], 0
    for first in range(0, count, 64):
        bits = u64(0)
        for lane in range(first, min(first + 64, count), LANES):
            bits |= probe_clear(found.seen, heads, lane, found.limit) << u64(lane - first)
        listed = list_bits(bits & low_bits(count - first), first, fresh, listed)
    for index in range(listed):
        head, tail = heads[fresh[u64(index)]], tails[fresh[u64(index)]]
        prefetch(found.wanted_next, head)
        if atomic:
            bit = u64(1) << u64(head & 63)
            found.vertices[u64(filled)], found.parents[u64(filled)] = head, tail
            filled += not fetch_or(found.seen, head >> 6, bit) & bit
        else:
            filled = visit(head, tail, found.seen, found.vertices, found.parents, filled)
    return filled


@helper
def _likely_begin(begin: int, end: int, fraction: int) -> int:
    """The first arc of a row that a push is likely to read."""
    return max(begin, end - _counted(end - begin, fraction + (fraction >> 2)) - LANES)


@helper
def _prefetch_row_end(edges: OutEdges, vertex: int, fraction: int) -> None:
    """Every line that the row's last vectors touch, though that of a short row reaches past its end."""
    begin, end = edges.offsets[u64(vertex)], edges.offsets[u64(vertex + 1)]
    start = max(begin, end - LANES)
    prefetch(edges.neighbours, start + LANES - 1)
    prefetch(edges.neighbours, start)
    prefetch(edges.neighbours, max(begin, start - LANES))
    arc, last = start - 2 * LANES, max(_likely_begin(begin, end, fraction), start - _PACKED_ARCS)
    while arc + LANES // 2 > last:
        prefetch(edges.neighbours, arc)
        arc -= LANES


@helper
def expand(
    frontier: NDArray, share: Share, edges: OutEdges, batch: NDArray, found: Discovered, output: Output | None
) -> int:
    """Push along a share of the frontier's arcs, list what is found, and count it.

    With an `output` the list is short, and is written there whenever it fills. Rows ascend, so each is read
    from its end and left at the floor.
    """
    offsets, neighbours, floor = edges.offsets, edges.neighbours, found.floor
    skip, quota, fraction, atomic = share
    index = begin = likely = end = vertex = filled = 0
    last = len(frontier) - 1
    for coming in frontier[:_ROWS_AHEAD]:
        _prefetch_row_end(edges, coming, fraction)
    while (quota and index <= last) or end > begin:
        count = 0
        while count <= _PACKED_ARCS:
            if end <= begin:
                if not quota or index > last:
                    break
                if index + _ROWS_AHEAD <= last:
                    prefetch(offsets, frontier[u64(min(index + 2 * _ROWS_AHEAD, last))])
                    _prefetch_row_end(edges, frontier[u64(index + _ROWS_AHEAD)], fraction)
                vertex = frontier[u64(index)]
                begin, end = offsets[u64(vertex)], offsets[u64(vertex + 1)]
                likely, counted = _likely_begin(begin, end, fraction), _counted(end - begin, fraction) - skip
                end -= skip
                begin = begin if counted <= quota else end - quota
                index, skip, quota = index + 1, 0, max(quota - counted, 0)
            start = max(begin, end - LANES)
            prefetch(neighbours, max(begin, min(start - LANES, max(likely, start - _PACKED_ARCS))))
            if floor and neighbours[u64(start)] < floor:
                begin = start = start + popcount(below(neighbours, start, floor) & low_bits(end - start))
            copy_lanes(neighbours, start, batch[0], count)
            fill_lanes(vertex, batch[1], count)
            count += end - start
            end = start
        filled = _follow(batch, count, found, filled, atomic)
        if output is not None:  # noqa: SIM102 (numba drops a test for None only if it stands alone)
            if filled > PIECE_EDGES // 2:
                write_parents(found.vertices[:filled], found.parents, output)
                filled = 0
    return filled


@helper
def expand_whole(frontier: NDArray, edges: OutEdges, batch: NDArray, found: Discovered) -> int:
    return expand(frontier, Share(0, _ALL_ARCS, WHOLE, False), edges, batch, found, None)


@helper
def expand_few(head: int, tail: int, edges: OutEdges, found: Discovered) -> tuple[int, int]:
    """Push from found.vertices[head:tail] an arc at a time, for too few arcs to fill a vector.

    Lists what is found from `tail` on. Returns how many vertices, and their out-edges.
    """
    offsets, neighbours, seen, vertices = edges.offsets, edges.neighbours, found.seen, found.vertices
    filled, arcs = tail, 0
    while head < tail:
        vertex = vertices[u64(head)]
        arc, end, head = offsets[vertex], offsets[u64(vertex + 1)], head + 1
        while arc < end:
            reached, arc = neighbours[u64(arc)], arc + 1
            if not has_bit(seen, reached) and reached < found.limit:
                vertices[u64(filled)], found.parents[u64(filled)] = reached, vertex
                set_bit(seen, reached)
                filled, arcs = filled + 1, arcs + offsets[u64(reached + 1)] - offsets[reached]
    return filled - tail, arcs


@helper
def cut_pieces(frontier: NDArray, offsets: NDArray, fraction: int, piece_starts: NDArray) -> tuple[int, int]:
    """Cut the frontier's counted arcs into pieces of PIECE_EDGES. Returns how many pieces and arcs."""
    pieces = arcs = 0
    for index in range(len(frontier)):
        vertex = frontier[u64(index)]
        before, arcs = arcs, arcs + _counted(offsets[u64(vertex + 1)] - offsets[vertex], fraction)
        while pieces * PIECE_EDGES < arcs:
            piece_starts[2 * pieces], piece_starts[2 * pieces + 1] = index, pieces * PIECE_EDGES - before
            pieces += 1
    return pieces, arcs


@helper
def private_marks(workspace: Workspace, workers: int) -> int:
    """How many bitmaps of their own so many workers mark in a push. With none they mark the level's own."""
    return workers if 1 < workers <= len(workspace.marks) else 0


@parallel_kernel
def top_down(worker: int, edges: OutEdges, level: WideLevel, workspace: Workspace, output: Output) -> None:
    """Mark what the level reaches, and write the parents. The first work counter starts at 0.

    A few workers mark a copy each, with no atomics: two may write one vertex's parent, and either is right.
    Copying and merging would cost many workers more than the push, so those share one bitmap.
    """
    seen, batch, starts = level.seen, workspace.batches[worker], workspace.piece_starts
    private = private_marks(workspace, level.workers) > 0
    if private:
        seen = workspace.marks[worker]
        copy_items(level.seen, seen)
    wanted_next = output.row_positions if len(output.row_positions) else view_as(output.parents, np.uint32)
    found = Discovered(seen, batch[2], batch[3], wanted_next, level.floor, level.limit)
    piece, atomic = 0, level.workers > 1 and not private
    while True:
        taken = max(1, min((level.pieces - piece) // (8 * level.workers), _MOST_PIECES))
        piece = fetch_add(workspace.work_counters, 0, taken)
        if piece >= level.pieces:
            return
        share = Share(i64(starts[2 * piece + 1]), taken * PIECE_EDGES, level.fraction, atomic)
        count = expand(level.frontier[starts[2 * piece] :], share, edges, batch, found, output)
        write_parents(found.vertices[:count], found.parents, output)
