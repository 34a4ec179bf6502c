"""Weak components by a concurrent union-find that skips most arcs (after Afforest: Sutton et al., 2018).

`parents` (uint32, by vertex) is a forest in which no parent is greater than its child, so a root is the
first vertex of its tree. Only a root's entry is changed atomically. Any other may be overwritten by
several threads at once, since each writes an ancestor.
"""

from numpy.typing import NDArray

from ..support.intrinsics import compare_and_swap, prefetch
from ..support.jit import helper, i64, kernel, u64

NO_GIANT = -1
_ROWS_AHEAD = 24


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
def find_roots(parents: NDArray, vertices: NDArray) -> None:
    """Replace each of `vertices` by its root."""
    for index in range(len(vertices)):
        vertices[index] = _find(parents, i64(vertices[index]))


@kernel
def link_arcs(
    offsets: NDArray, neighbours: NDArray, rows: tuple[int, int], giant: int, parents: NDArray
) -> None:
    """Join the ends of each arc, but leave a row as soon as its vertex is in the tree of `giant`.

    An arc that is skipped from both ends lies within that tree. With NO_GIANT, none is skipped.
    """
    begin, end = rows
    for vertex in range(begin, end):
        root = _find(parents, vertex)
        arc, stop = offsets[u64(vertex)], offsets[u64(vertex + 1)]
        while root != giant and arc < stop:
            head = i64(neighbours[u64(arc)])
            if parents[u64(head)] != root:
                root = _union(parents, root, head)
            if giant != NO_GIANT and parents[u64(giant)] != giant:
                giant = _find(parents, giant)
            arc += 1


@kernel
def number_trees(parents: NDArray, rows: tuple[int, int], count: int) -> int:
    """Replace each parent by the number of its tree. The rows before are done, and had `count` trees."""
    for vertex in range(rows[0], rows[1]):
        parent = i64(parents[u64(vertex)])
        parents[u64(vertex)] = count
        parents[u64(vertex)] = parents[u64(parent)]
        count += parent == vertex
    return count
