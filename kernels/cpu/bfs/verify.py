"""The Graph500 checks of a search tree: one pass over the vertices, then one over the input edges.

The first pass packs each vertex's depth and parent side by side in `state`, so that an end of an edge
costs the second one cache miss. An unreached vertex gets a depth below the whole tree, which makes
rules 3 and 4 one comparison. The second pass clears each parent that an edge confirms.
"""

from numpy.typing import NDArray

from ..support.intrinsics import prefetch
from ..support.jit import i64, kernel, u64

DEPTH, PARENT = 0, 1
NONE = -1
_AHEAD = 24


@kernel
def check_vertices(
    parents: NDArray, depths: NDArray, begin: int, end: int, unreached: int, state: NDArray
) -> tuple[int, int, int]:
    """Returns the first vertex at fault or NONE, the count reached, and the count that are their own parent.

    Depths that fall by one towards each parent and are never negative leave no room for a cycle.
    """
    reached = roots = 0
    for vertex in range(begin, end):
        prefetch(depths, parents[u64(min(vertex + _AHEAD, end - 1))])
        parent, depth = i64(parents[u64(vertex)]), i64(depths[u64(vertex)])
        if (parent < NONE) | (parent >= len(parents)):
            return vertex, reached, roots
        absent, root = parent == NONE, parent == vertex
        above = i64(depths[u64(max(parent, 0))])
        child = (not absent) & (not root) & (above >= 0) & (depth == above + 1) & (depth < unreached)
        if not (child | (absent & (depth == NONE)) | (root & (depth == 0))):
            return vertex, reached, roots
        state[u64(2 * vertex + DEPTH)] = unreached if absent else depth
        state[u64(2 * vertex + PARENT)] = NONE if root else parent
        reached += not absent
        roots += root
    return NONE, reached, roots


@kernel
def check_edges(
    tails: NDArray, heads: NDArray, two_way: bool, unreached: int, state: NDArray
) -> tuple[int, int]:
    """Returns the first edge at fault or NONE, and the count that leave a reached vertex for another."""
    count, last = 0, len(tails) - 1
    for edge in range(len(tails)):
        later = u64(min(edge + _AHEAD, last))
        prefetch(state, 2 * i64(tails[later]))
        prefetch(state, 2 * i64(heads[later]))
        tail, head = i64(tails[edge]), i64(heads[edge])
        tail_depth = i64(state[u64(2 * tail + DEPTH)])
        drop = state[u64(2 * head + DEPTH)] - tail_depth
        if (drop > 1) | (two_way & (drop < -1)):
            return edge, count
        if state[u64(2 * head + PARENT)] == tail:
            state[u64(2 * head + PARENT)] = NONE
        if two_way & (state[u64(2 * tail + PARENT)] == head):
            state[u64(2 * tail + PARENT)] = NONE
        count += (tail_depth != unreached) & (tail != head)
    return NONE, count
