"""Weak components by a concurrent union-find that skips most arcs (after Afforest: Sutton et al., 2018).

`parents` (uint32, by vertex) is a forest in which no parent is greater than its child, so a root is the
first vertex of its tree. Only a root's entry is changed atomically. Any other may be overwritten by
several threads at once, since each writes an ancestor.

A pass first lists the vertices of a block that need work, with no branch. Their cache misses then overlap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import compare_and_swap, prefetch
from ..support.jit import helper, i64, kernel, u64

NO_GIANT = -1
BLOCK = 256  # vertices that are listed, and then linked, together
_ROWS_AHEAD = 24


class Pass(NamedTuple):
    """The arcs to link, and which of them may be skipped."""

    offsets: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    # Leave a row once its vertex is in this one's tree: an arc that both ends skip lies within that tree.
    giant: int
    downwards: bool  # skip arcs to higher vertices; only for an undirected graph, with NO_GIANT


@helper
def _find(parents: NDArray, vertex: int) -> int:
    """The root, by path halving."""
    parent = i64(parents[u64(vertex)])
    grandparent = i64(parents[u64(parent)])
    while parent != grandparent:
        parents[u64(vertex)] = grandparent
        vertex = grandparent
        parent = i64(parents[u64(vertex)])
        grandparent = i64(parents[u64(parent)])
    return parent


@helper
def _union(parents: NDArray, first: int, second: int) -> int:
    """Join two vertices' trees, and return the root."""
    while True:
        first, second = _find(parents, first), _find(parents, second)
        low, high = min(first, second), max(first, second)
        if low == high or compare_and_swap(parents, high, high, low):
            return low


@kernel
def link_first_arcs(offsets: NDArray, neighbours: NDArray, rows: tuple[int, int], parents: NDArray) -> None:
    """Start the forest: each vertex hangs from its lowest neighbour, if that is lower than itself."""
    begin, end = rows
    for vertex in range(begin, end):
        prefetch(neighbours, offsets[u64(min(vertex + _ROWS_AHEAD, end))])
        start = offsets[u64(vertex)]
        lowest = i64(neighbours[u64(start)]) | (i64(start == offsets[u64(vertex + 1)]) << 32)
        parents[u64(vertex)] = min(vertex, lowest)


@kernel
def shorten_paths(parents: NDArray, rows: tuple[int, int]) -> None:
    """Hang each vertex from its grandparent, which in rising order is its root. Not while others link."""
    for vertex in range(rows[0], rows[1]):
        parents[u64(vertex)] = parents[parents[u64(vertex)]]


@helper
def _list_block(arcs: Pass, rows: tuple[int, int], linked: int, parents: NDArray, out: NDArray) -> int:
    """List the vertices that may have an arc to link. Going downwards, `linked` of each row are done."""
    offsets, neighbours, giant, downwards = arcs
    count = 0
    if downwards:
        for vertex in range(rows[0], rows[1]):
            out[u64(count)], arc = vertex, offsets[u64(vertex)] + linked
            count += (arc < offsets[u64(vertex + 1)]) & (neighbours[u64(arc)] < vertex)
        return count
    giant = NO_GIANT if giant == NO_GIANT else _find(parents, giant)
    for vertex in range(rows[0], rows[1]):
        out[u64(count)], has_arcs = vertex, offsets[u64(vertex)] < offsets[u64(vertex + 1)]
        count += has_arcs & (parents[parents[u64(vertex)]] != giant)
    return count


@kernel
def link_one_arc(arcs: Pass, rows: tuple[int, int], parents: NDArray, scratch: NDArray) -> None:
    """Link each row's second arc if going downwards, else its last. `scratch` is two BLOCK of uint32."""
    offsets, neighbours, _, downwards = arcs
    tails, heads = scratch[:BLOCK], scratch[BLOCK:]
    for begin in range(rows[0], rows[1], BLOCK):
        count, apart = _list_block(arcs, (begin, min(begin + BLOCK, rows[1])), 1, parents, tails), 0
        for index in range(count):
            tail = i64(tails[index])
            heads[index] = neighbours[
                u64(offsets[u64(tail)] + 1 if downwards else offsets[u64(tail + 1)] - 1)
            ]
        for index in range(count):
            first, second = parents[tails[index]], parents[heads[index]]
            tails[u64(apart)], heads[u64(apart)] = first, second
            apart += parents[first] != parents[second]
        for index in range(apart):
            _union(parents, i64(tails[index]), i64(heads[index]))


@kernel
def link_all_arcs(arcs: Pass, rows: tuple[int, int], parents: NDArray, tails: NDArray) -> None:
    """Link every arc that may not be skipped. Going downwards, `link_one_arc` must have come first."""
    offsets, neighbours, giant, downwards = arcs
    linked = 2 if downwards else 0
    for begin in range(rows[0], rows[1], BLOCK):
        count = _list_block(arcs, (begin, min(begin + BLOCK, rows[1])), linked, parents, tails)
        for index in range(count):
            prefetch(neighbours, offsets[tails[index]])
        for index in range(count):
            tail = i64(tails[index])
            root = _find(parents, tail)
            giant = NO_GIANT if giant == NO_GIANT else _find(parents, giant)
            for arc in range(offsets[u64(tail)] + linked, offsets[u64(tail + 1)]):
                head = i64(neighbours[u64(arc)])
                if root <= giant and root == _find(parents, giant):
                    break
                if parents[u64(head)] != root and not (downwards and head > tail):
                    root = _union(parents, root, head)


@kernel
def number_trees(parents: NDArray, rows: tuple[int, int], count: int) -> int:
    """Replace each parent by the number of its tree. The rows before are done, and had `count` trees."""
    for vertex in range(rows[0], rows[1]):
        parent = i64(parents[u64(vertex)])
        parents[u64(vertex)] = count
        parents[u64(vertex)] = parents[u64(parent)]
        count += parent == vertex
    return count


@kernel
def number_by_position(
    by_vertex: NDArray, vertices: NDArray, numbers: NDArray, out: NDArray, count: int
) -> int:
    """Number the components again, in the order of `vertices`. A vertex past `by_vertex` is alone in one.

    `numbers` holds the new number of each old one, and -1 at first. `count` have been numbered so far.
    """
    for position in range(len(vertices)):
        vertex, number = vertices[position], count
        if vertex < len(by_vertex):
            old = u64(by_vertex[vertex])
            if numbers[old] < 0:
                numbers[old] = count
            number = i64(numbers[old])
        out[position] = number
        count += number == count
    return count
