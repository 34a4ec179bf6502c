"""Write a search's parents by position.

The output starts as a copy of the default parents, so most vertices need no write of their own. A search
that stays small starts from -1 instead, and writes only what it reached.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from ..support.bitmaps import RUN_WORDS, low_bits
from ..support.intrinsics import copy_items, fetch_add, lowest_bit, prefetch
from ..support.jit import helper, u32, u64
from ..support.lanes import LANES, stream_lanes
from ..support.parallel import parallel_kernel
from .state import Numbering, Output

CACHED_ITEMS = 1 << 17  # an array of so many vertices stays in the cache, and needs no prefetching
_AHEAD = 48
_PIECE = 1 << 15


class Unreached(NamedTuple):
    """The vertices below `limit` that are not visited, and their trees if those are given."""

    visited: NDArray
    limit: int
    positions: NDArray
    tree_starts: NDArray


@helper
def position_of(vertex: int, positions: NDArray) -> int:
    return positions[u64(vertex)] if len(positions) else u32(vertex)


@helper
def write_parents(children: NDArray, parents: NDArray, output: Output) -> None:
    out, places, positions = output
    count = len(children)
    prefetched = 0 if len(out) <= CACHED_ITEMS else max(count - _AHEAD, 0)
    # A loop for each case, since LLVM leaves the tests inside one that serves them all.
    if len(places):
        for index in range(prefetched):
            prefetch(places, children[u64(min(index + 3 * _AHEAD, count - 1))])
            prefetch(out, places[children[u64(index + _AHEAD)]])
            out[places[children[u64(index)]]] = positions[parents[u64(index)]]
        for index in range(prefetched, count):
            out[places[children[u64(index)]]] = positions[parents[u64(index)]]
    else:
        for index in range(prefetched):
            prefetch(out, children[u64(index + _AHEAD)])
            out[children[u64(index)]] = parents[u64(index)]
        for index in range(prefetched, count):
            out[children[u64(index)]] = parents[u64(index)]


@parallel_kernel
def reset_parents(
    worker: int, work_counters: NDArray, defaults: NDArray, out: NDArray, streamed: bool
) -> None:
    """Copy the defaults to `out`, or fill it with -1 if they are empty. If `streamed`, it must be aligned."""
    while True:
        first = fetch_add(work_counters, 0, _PIECE)
        if first >= len(out):
            return
        piece = out[first : first + _PIECE]
        if streamed and len(defaults) and len(piece) == _PIECE:
            for line in range(first, first + _PIECE, LANES):
                prefetch(defaults, line + 32 * LANES)
                stream_lanes(defaults, line, out)
        elif len(defaults):
            copy_items(defaults[first : first + _PIECE], piece)
        else:
            for index in range(len(piece)):
                piece[index] = -1


@helper
def write_trees(queue: NDArray, numbering: Numbering, out: NDArray) -> int:
    """Give their default parents to the trees on the queue's core vertices. Counts those and their trees."""
    starts, count = numbering.tree_starts, 0
    for index in range(len(queue)):
        vertex = queue[u64(index)]
        if vertex < len(starts) - 1:
            count += 1 + starts[u64(vertex + 1)] - starts[vertex]
            for member in range(starts[vertex], starts[u64(vertex + 1)]):
                position = numbering.new_to_old[member]
                out[position] = numbering.default_parents[position]
    return count


@helper
def _clear_word(word: int, unreached: Unreached, out: NDArray) -> int:
    visited, limit, positions, tree_starts = unreached
    unvisited, count = ~visited[u64(word)] & low_bits(limit - (word << 6)), 0
    while unvisited:
        vertex = (word << 6) + lowest_bit(unvisited)
        unvisited &= unvisited - u64(1)
        out[position_of(vertex, positions)] = -1
        count += 1
        if len(tree_starts):
            for member in range(tree_starts[u64(vertex)], tree_starts[u64(vertex + 1)]):
                out[positions[member]] = -1
                count += 1
    return count


@parallel_kernel
def clear_unreached(worker: int, unreached: Unreached, workers: int, out: NDArray, total: NDArray) -> None:
    """Write -1 for the unreached vertices, and add their number to total[0]."""
    words, count = (unreached.limit + 63) >> 6, 0
    for first in range(worker * RUN_WORDS, words, workers * RUN_WORDS):
        for word in range(first, min(first + RUN_WORDS, words)):
            count += _clear_word(word, unreached, out)
    fetch_add(total, 0, count)
