"""The Graph500 checks of a search tree: one pass over the vertices, then one over the input edges.

The first pass packs each vertex's depth and parent side by side in `state`, so that an end of an edge
costs the second one cache miss. An unreached vertex gets a depth below the whole tree, which makes
rules 3 and 4 one comparison. The second pass clears each parent that an edge confirms.

On a large graph a screen goes before the second pass. It reads a byte for each end, which stays in the
cache, and lets through only the edges that could break a rule or confirm a parent.
"""

from numpy.typing import NDArray

from ..support.intrinsics import lowest_bit, popcount, prefetch
from ..support.jit import helper, i64, kernel, u64
from ..support.lanes import LANES
from ..support.wide import Wide, every_lane, look_up_bytes, negative, read

DEPTH, PARENT = 0, 1
NONE = -1
_AHEAD = 64
_STREAM_AHEAD = 1024  # misses in the tags starve the hardware's prefetch of the edges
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


@helper
def _is_zero(value: Wide) -> Wide:
    """Negative in the lanes that are 0."""
    return (value - every_lane(1)) & ~value


@helper
def _doubts(tails: Wide, tail_tags: Wide, head_tags: Wide) -> Wide:
    """Negative where the head is more than a level deeper than the tail, or may be its child."""
    as_child = (tail_tags & every_lane(0xF0) | tails & every_lane(15)) ^ (head_tags - every_lane(16))
    return every_lane(1) - ((head_tags >> 4) - (tail_tags >> 4)) | _is_zero(as_child)


@helper
def _is_too_deep(tags: Wide) -> Wide:
    return _is_zero(tags >> 4 ^ every_lane(_TOO_DEEP))


@kernel
def screen_edges(
    tails: NDArray, heads: NDArray, two_way: bool, tags: NDArray, doubted: NDArray
) -> tuple[int, int]:
    """List in the two rows of `doubted` all edges but those that the tags show sound and no tree edge.

    Returns how many are listed, and how many of the rest leave a reached vertex for another.
    """
    listed = leaving = 0
    whole, backward = len(tails) // 64 * 64, every_lane(0xFFFFFFFF * two_way)
    for first in range(0, whole, 64):
        doubts = leaves = u64(0)
        for lane in range(0, 64, LANES):
            prefetch(tails, first + lane + _STREAM_AHEAD)
            prefetch(heads, first + lane + _STREAM_AHEAD)
            tail, head = read(tails, first + lane), read(heads, first + lane)
            near, far = look_up_bytes(tags, tails, first + lane), look_up_bytes(tags, heads, first + lane)
            doubt = _doubts(tail, near, far) | _doubts(head, far, near) & backward
            doubts |= negative(doubt | _is_too_deep(near) | _is_too_deep(far)) << u64(lane)
            leaves |= negative((near - every_lane(_UNREACHED << 4)) & ~_is_zero(tail ^ head)) << u64(lane)
        leaving += popcount(leaves & ~doubts)
        while doubts:
            edge = u64(first + lowest_bit(doubts))
            doubted[0, u64(listed)], doubted[1, u64(listed)] = tails[edge], heads[edge]
            listed += 1
            doubts &= doubts - u64(1)
    for rest in range(whole, len(tails)):
        doubted[0, listed], doubted[1, listed] = tails[rest], heads[rest]
        listed += 1
    return listed, leaving
