"""Check arrays from outside before other kernels, which check no bounds, are let near them."""

from numpy.typing import NDArray

from ..support.intrinsics import prefetch
from ..support.jit import helper, i64, kernel, u32, u64

SOUND, OUT_OF_RANGE, UNSORTED, SELF_LOOP, HOT_IS_NO_NEIGHBOUR = range(5)
_AHEAD = 24


@kernel
def checksum(words: NDArray) -> tuple[int, int]:
    """Fletcher's two sums over 32-bit words, the second weighted by position so that it vectorises."""
    plain = weighted = u64(0)
    for index in range(len(words)):
        plain += u64(words[index])
        weighted += u64(words[index]) * u64(u32(index))
    return plain, weighted


@helper
def _hash_vertex(vertex: int, key: int) -> int:
    product = u32(u32(vertex + 1) * u32(key))  # never 0, which would hide the arcs of vertex 0
    return u32(product ^ u32(product >> u32(15)))


@kernel
def check_rows(
    offsets: NDArray, neighbours: NDArray, begin: int, end: int, hot: NDArray, key: int
) -> tuple[int, int, int]:
    """Check rows begin..end-1, whose offsets are sound. `hot` may be empty.

    Returns the first fault, a hash of the arcs and the same hash of their reverses. It is the sum of
    (2 * tail + 1) * _hash_vertex(head), which factors by row: one 32-bit product an arc gives both, where
    `hash_arc` would take six 64-bit products for each arc of a saved graph that is being opened.
    """
    forward = backward = u32(0)
    for vertex in range(begin, end):
        row = neighbours[offsets[u64(vertex)] : offsets[u64(vertex + 1)]]
        own = u32(vertex)
        wanted = u32(hot[u64(vertex)]) if len(hot) else own
        if not len(row):
            if wanted != own:
                return HOT_IS_NO_NEIGHBOUR, 0, 0
            continue
        plain, mixed = u32(row[0]), _hash_vertex(row[0], key)
        unsorted, looped, hit = False, row[0] == own, row[0] == wanted
        for arc in range(len(row) - 1):
            head = row[u64(arc + 1)]
            plain, mixed = u32(plain + head), u32(mixed + _hash_vertex(head, key))
            unsorted |= head <= row[u64(arc)]
            looped |= head == own
            hit |= head == wanted
        if unsorted or looped:
            return UNSORTED if unsorted else SELF_LOOP, 0, 0
        if row[u64(len(row) - 1)] >= len(offsets) - 1:
            return OUT_OF_RANGE, 0, 0
        if len(hot) and not hit:
            return HOT_IS_NO_NEIGHBOUR, 0, 0
        forward = u32(forward + u32(2 * vertex + 1) * mixed)
        backward = u32(backward + _hash_vertex(own, key) * u32(2 * plain + u32(len(row))))
    return SOUND, forward, backward


@kernel
def is_inverse(
    begin: int, end: int, positions: NDArray, vertices: NDArray, hot: NDArray, parents: NDArray
) -> bool:
    """Whether the position of each vertex leads back to it, and has its hot neighbour's as its parent.

    `hot` must be in range.
    """
    for vertex in range(begin, end):
        later = min(i64(positions[u64(min(vertex + _AHEAD, end - 1))]), len(vertices) - 1)
        prefetch(vertices, later)
        prefetch(parents, later)
        position = positions[u64(vertex)]
        if position >= len(vertices) or vertices[position] != vertex:
            return False
        if parents[position] != positions[hot[u64(vertex)]]:
            return False
    return True


@kernel
def are_trees(
    begin: int, end: int, starts: NDArray, hot: NDArray, offsets: NDArray, neighbours: NDArray
) -> bool:
    """Whether what hangs from anchors begin..end-1 comes after its parent, and has only a tree's arcs."""
    core = len(starts) - 1
    for anchor in range(begin, end):
        first = i64(starts[anchor])
        for member in range(first, i64(starts[anchor + 1])):
            parent = hot[member]
            if parent != anchor and not first <= parent < member:
                return False
            for arc in range(offsets[member], offsets[member + 1]):
                other = neighbours[arc]
                if other != parent and (other < core or hot[other] != member):
                    return False
    return True
