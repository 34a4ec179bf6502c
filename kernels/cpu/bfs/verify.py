"""The Graph500 checks of a search tree: one pass over the vertices, then one over the input edges.

The first pass packs each vertex's depth and parent side by side in `state`, so that an end of an edge
costs the second one cache miss. An unreached vertex gets a depth below the whole tree, which makes
rules 3 and 4 one comparison. The second pass clears each parent that an edge confirms.

On a large graph a screen goes before the second pass. It reads a byte for each end, which stays in the
cache, and lets through only the edges that could break a rule or confirm a parent.
"""

from numpy.typing import NDArray

from ..support.intrinsics import prefetch
from ..support.jit import i32, i64, kernel, u32, u64

DEPTH, PARENT = 0, 1
NONE = -1
_AHEAD = 24
# A tag holds a vertex's level in its high four bits, and the low four bits of its parent.
_TOO_DEEP, _UNREACHED = 14, 15  # levels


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


@kernel
def tag_vertices(state: NDArray, unreached: int, tags: NDArray) -> int:
    """Returns how many are too deep for a tag to hold their level."""
    too_deep = 0
    for vertex in range(len(tags)):
        depth = state[u64(2 * vertex + DEPTH)]
        level = _UNREACHED if depth == unreached else min(depth, _TOO_DEEP)
        tags[vertex] = level << 4 | state[u64(2 * vertex + PARENT)] & 15
        too_deep += level == _TOO_DEEP
    return too_deep


@kernel
def screen_edges(
    tails: NDArray, heads: NDArray, two_way: bool, tags: NDArray, ends: NDArray, doubts: NDArray
) -> int:
    """Set doubts[i] unless the tags show edge i to be sound and no tree edge. `ends` is scratch.

    Returns how many edges leave a reached vertex for another.
    """
    tail_tags, head_tags, count = ends[0], ends[1], u32(0)
    for edge in range(len(tails)):
        tail_tags[edge], head_tags[edge] = tags[tails[edge]], tags[heads[edge]]
    for edge in range(len(tails)):  # apart from the lookups, so that it is vector code
        tail, head, tail_tag, head_tag = tails[edge], heads[edge], tail_tags[edge], head_tags[edge]
        near, far = i32(tail_tag >> 4), i32(head_tag >> 4)  # the casts keep the lanes narrow
        drop = i32(far - near)
        forward = (drop > 1) | ((drop == 1) & (u32((head_tag ^ tail) & 15) == 0))
        backward = (drop < -1) | ((drop == -1) & (u32((tail_tag ^ head) & 15) == 0))
        doubts[edge] = forward | (backward & two_way) | (near == _TOO_DEEP) | (far == _TOO_DEEP)
        count = u32(count + u32((near != _UNREACHED) & (tail != head)))
    return count
