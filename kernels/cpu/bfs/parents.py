"""Write a search's parents by position. Empty `positions` mean that each vertex is its own."""

from numpy.typing import NDArray

from ..support.bitmaps import low_bits
from ..support.intrinsics import copy_items, fetch_add, lowest_bit, prefetch
from ..support.jit import helper, kernel, u32, u64
from ..support.parallel import parallel_kernel

_AHEAD = 16
_PIECE = 1 << 15


@helper
def position_of(vertex: int, positions: NDArray) -> int:
    return positions[u64(vertex)] if len(positions) else u32(vertex)


@helper
def write_parents(
    children: NDArray, parents: NDArray, child_positions: NDArray, positions: NDArray, out: NDArray
) -> None:
    last = len(children) - 1
    for index in range(len(children)):
        if len(child_positions):
            prefetch(child_positions, children[u64(min(index + 3 * _AHEAD, last))])
        prefetch(out, position_of(children[u64(min(index + _AHEAD, last))], child_positions))
        out[position_of(children[index], child_positions)] = position_of(parents[index], positions)


@parallel_kernel
def reset_parents(worker: int, ticket: NDArray, defaults: NDArray, out: NDArray) -> None:
    """Copy the defaults to `out`, or fill it with -1 if they are empty."""
    while True:
        first = fetch_add(ticket, 0, _PIECE)
        if first >= len(out):
            return
        piece = out[first : first + _PIECE]
        if len(defaults):
            copy_items(defaults[first : first + _PIECE], piece)
        else:
            for index in range(len(piece)):
                piece[index] = -1


@kernel
def write_queue_parents(queue: NDArray, parents: NDArray, positions: NDArray, out: NDArray) -> None:
    write_parents(queue, parents, positions, positions, out)


@kernel
def clear_unreached(
    visited: NDArray, vertex_limit: int, positions: NDArray, tree_starts: NDArray, out: NDArray
) -> int:
    """Write -1 for each unvisited vertex below the limit, and for its trees if given. Count them."""
    count = 0
    for word in range((vertex_limit + 63) >> 6):
        unvisited = ~visited[word] & low_bits(vertex_limit - (word << 6))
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
