"""The top-down step of a deep search, whose levels are narrow and whose rows are short.

As in top_down.py, rows are packed end to end and probed together. But visits are marked in a byte for each
vertex: neighbours here share words of a bitmap, so each visit to one would wait for the store before it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.bitmaps import low_bits
from ..support.intrinsics import lowest_bit, prefetch, view_as
from ..support.jit import helper, u64
from ..support.lanes import LANES, copy_four, copy_lanes, fill_four, fill_lanes, probe_flags
from .state import OutEdges
from .top_down import PIECE_EDGES

ELL_WIDTH = 4
OVERFLOW = 0xFFFFFFFF  # starts an ELL row that would not hold the vertex's neighbours
_HEADS, _TAILS, _OVERFLOWED = range(3)  # the lists of a batch
_ELL_ROWS = 256  # packed at a time
# Rows are prefetched more than a batch ahead, so that they arrive while the batch before them is probed.
_PACKED_ARCS, _ROWS_AHEAD = 240, 48


class Flagged(NamedTuple):
    """Where a deep step marks and lists the vertices below `limit` that it reaches."""

    flags: NDArray[np.uint8]
    vertices: NDArray[np.uint32]
    parents: NDArray[np.uint32]  # beside `vertices`
    limit: int


@helper
def _follow(batch: NDArray, count: int, edges: OutEdges, found: Flagged, filled: int) -> int:
    """Visit along the packed arcs, and prefetch each new vertex's row. Returns how many are listed then."""
    heads, tails, flags = batch[_HEADS], batch[_TAILS], found.flags
    rows, shift = (edges.ell_rows, 2) if len(edges.ell_rows) else (view_as(edges.offsets, np.uint32), 1)
    for first in range(0, count, 64):
        fresh = u64(0)
        for lane in range(0, 64, LANES):
            if first + lane < count:
                fresh |= probe_flags(flags, heads, first + lane, found.limit) << u64(lane)
        fresh &= low_bits(count - first)
        while fresh:
            arc = u64(first + lowest_bit(fresh))
            head = heads[arc]
            prefetch(rows, head << shift)
            found.vertices[u64(filled)], found.parents[u64(filled)] = head, tails[arc]
            filled += 1 - flags[head]
            flags[head] = 1
            fresh &= fresh - u64(1)
    return filled


@helper
def _pack_ell_rows(vertices: NDArray, rows: NDArray, batch: NDArray, overflowed: int) -> int:
    """A row that overflows is packed as self loops, and its vertex is listed. Returns how many are listed."""
    heads, tails = batch[_HEADS], batch[_TAILS]
    for index in range(len(vertices)):
        vertex = vertices[u64(index)]
        copy_four(rows, ELL_WIDTH * vertex, heads, ELL_WIDTH * index)
        fill_four(vertex, tails, ELL_WIDTH * index)
        if rows[u64(ELL_WIDTH * vertex)] == OVERFLOW:
            fill_four(vertex, heads, ELL_WIDTH * index)
            batch[_OVERFLOWED, overflowed] = vertex
            overflowed += 1
    return overflowed


@helper
def _prefetch_row(edges: OutEdges, vertex: int) -> None:
    """Every line that its first two vectors touch, though they reach past its end."""
    begin, end = edges.offsets[u64(vertex)], edges.offsets[u64(vertex + 1)]
    prefetch(edges.neighbours, begin)
    prefetch(edges.neighbours, begin + LANES - 1)
    prefetch(edges.neighbours, begin + LANES - 1 + LANES * (end - begin > LANES))


@helper
def _expand_rows(vertices: NDArray, edges: OutEdges, batch: NDArray, found: Flagged, filled: int) -> int:
    offsets, neighbours, heads, tails = edges.offsets, edges.neighbours, batch[_HEADS], batch[_TAILS]
    index = arc = end = vertex = 0
    last = len(vertices) - 1
    while index <= last or arc < end:
        count = 0
        while count <= _PACKED_ARCS:
            if arc >= end:
                if index > last:
                    break
                prefetch(offsets, vertices[u64(min(index + 2 * _ROWS_AHEAD, last))])
                _prefetch_row(edges, vertices[u64(min(index + _ROWS_AHEAD, last))])
                vertex = vertices[u64(index)]
                arc, end = offsets[u64(vertex)], offsets[u64(vertex + 1)]
                index += 1
            copy_lanes(neighbours, arc, heads, count)
            fill_lanes(vertex, tails, count)
            count += min(end - arc, LANES)
            arc += LANES
        filled = _follow(batch, count, edges, found, filled)
    return filled


@helper
def expand_deep(vertices: NDArray, edges: OutEdges, batch: NDArray, found: Flagged, filled: int) -> int:
    """List from `filled` on the neighbours that are not flagged. Returns where the list ends."""
    first = 0
    while first < len(vertices):
        if len(edges.ell_rows):
            overflowed = 0
            while first < len(vertices) and overflowed <= PIECE_EDGES - _ELL_ROWS:
                some = vertices[first : first + _ELL_ROWS]
                overflowed = _pack_ell_rows(some, edges.ell_rows, batch, overflowed)
                filled = _follow(batch, ELL_WIDTH * len(some), edges, found, filled)
                first += _ELL_ROWS
            left = batch[_OVERFLOWED, :overflowed]
        else:
            left, first = vertices, len(vertices)
        filled = _expand_rows(left, edges, batch, found, filled)
    return filled
