"""Work out depths after a search, from the queue and the bitmaps that it left."""

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import prefetch, view_as
from ..support.jit import kernel, u64
from ..support.lanes import LANES, fill_where
from ..support.wide import every_lane, look_up_bytes, stream, write
from .state import LOG_DENSE, LOG_REPEATS, LOG_SIZE

_AHEAD = 64


@kernel
def stamp_levels(log: NDArray, queue: NDArray, bitmaps: NDArray, depths: NDArray) -> None:
    head = dense = depth = 0
    for row in range(len(log)):
        size = log[row, LOG_SIZE]
        if log[row, LOG_DENSE]:
            bitmap = bitmaps[dense]
            for word in range(len(bitmap)):
                fill_where(depths, word << 6, bitmap[word], depth)
            dense, size = dense + 1, 0
        for _ in range(1 + log[row, LOG_REPEATS]):
            for index in range(head, head + size):
                depths[queue[u64(index)]] = depth
            head, depth = head + size, depth + 1


@kernel
def stamp_trees(hot: NDArray, begin: int, end: int, depths: NDArray, largest: int) -> bool:
    """Give each unvisited tree vertex its parent's depth plus 1. False if that would pass `largest`."""
    deepest = 0
    for vertex in range(begin, end):
        own, above = depths[u64(vertex)], depths[hot[u64(vertex)]]
        depth = above + 1 if (own < 0) & (above >= 0) else own
        depths[u64(vertex)] = depth
        deepest = max(deepest, depth)
    return deepest <= largest


@kernel
def depths_by_position(depths: NDArray, vertices: NDArray, out: NDArray) -> None:
    """The table's misses starve the hardware's prefetch of the two streams, so all three are prefetched."""
    whole_lines = max(len(out) - _AHEAD, 0) // LANES * LANES
    for line in range(0, whole_lines, LANES):
        prefetch(vertices, line + 16 * _AHEAD)
        prefetch(out, line + 16 * _AHEAD)
        for position in range(line, line + LANES):
            prefetch(depths, vertices[u64(position + _AHEAD)])
            out[u64(position)] = depths[vertices[u64(position)]]
    for position in range(whole_lines, len(out)):
        out[position] = depths[vertices[position]]


@kernel
def byte_depths_by_position(depths: NDArray, vertices: NDArray, out: NDArray, streamed: bool) -> None:
    """The same for int8 depths, which end in 3 of padding. A `streamed` output starts a cache line."""
    unsigned, sign = view_as(depths, np.uint8), every_lane(128)
    whole_lines = len(out) // LANES * LANES
    for line in range(0, whole_lines, LANES):
        prefetch(vertices, line + 16 * _AHEAD)
        values = (look_up_bytes(unsigned, vertices, line) ^ sign) - sign
        if streamed:
            stream(out, line, values)
        else:
            write(out, line, values)
    for position in range(whole_lines, len(out)):
        out[position] = depths[vertices[position]]
