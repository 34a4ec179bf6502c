"""The Graph500 checks of search trees: passes over the vertices for each, then one over the edges for all.

A plane has a 64-bit word for each vertex, in which each search has a field for the vertex's depth. So an
end of an edge costs one cache miss for a dozen searches, and one subtraction compares all their depths. An
unreached vertex gets a depth below the whole tree, which makes rules 3 and 4 one comparison.

A claim is a vertex and a parent that some search gave it. Searches mostly agree, so the low half of the first
plane holds each vertex's first claim, and a hash table holds the others. An edge clears the claim that it
confirms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import compare_and_swap, lowest_bit, prefetch
from ..support.jit import helper, i32, i64, kernel, u32, u64

PARENT, DEPTH = 0, 1  # the halves of a word that holds a claim and one wide field
NONE = -1
NO_CLAIM = 0xFFFFFFFF
CONFIRMED = 1 << 63
_GOLDEN = 0x9E3779B97F4A7C15
_AHEAD = 32


class Tree(NamedTuple):
    parents: NDArray[np.int32]
    depths: NDArray[np.int32]
    unreached: int  # above every depth


class Fields(NamedTuple):
    """Where a plane's fields lie. The top bit of each is 0, and stays so if 1 is added to the field."""

    lowest: np.uint64  # the lowest bit of each
    top: np.uint64
    unreached: np.uint64  # the word of a vertex that no search reached
    has_claims: bool


class Claims(NamedTuple):
    """A hash table with linear probing."""

    keys: NDArray[np.uint64]  # the parent above the vertex, perhaps CONFIRMED; 0 in a free slot
    searches: NDArray[np.uint8]  # by slot: the first search that made the claim


@kernel
def check_vertices(tree: Tree, begin: int, end: int) -> tuple[int, int, int, int]:
    """Returns the first vertex at fault or NONE, the counts reached and their own parent, the greatest depth.

    Depths that fall by one towards each parent and are never negative leave no room for a cycle.
    """
    parents, depths, unreached = tree
    reached = roots = deepest = 0
    for vertex in range(begin, end):
        prefetch(depths, parents[u64(min(vertex + _AHEAD, end - 1))])
        parent, depth = i64(parents[u64(vertex)]), i64(depths[u64(vertex)])
        if (parent < NONE) | (parent >= len(parents)):
            return vertex, reached, roots, deepest
        absent, root = parent == NONE, parent == vertex
        above = i64(depths[u64(max(parent, 0))])
        child = (not absent) & (not root) & (above >= 0) & (depth == above + 1) & (depth < unreached)
        if not (child | (absent & (depth == NONE)) | (root & (depth == 0))):
            return vertex, reached, roots, deepest
        reached += not absent
        roots += root
        deepest = max(deepest, depth)
    return NONE, reached, roots, deepest


@kernel
def record_depths(depths: NDArray, unreached: int, shift: int, plane: NDArray) -> None:
    for vertex in range(len(plane)):
        plane[vertex] |= u64(min(u32(depths[vertex]), u32(unreached))) << u64(shift)


@kernel
def record_claims(tree: Tree, begin: int, end: int, plane: NDArray, others: NDArray) -> int:
    """Keep each vertex's first claim in the plane. List the keys of other claims, and return their count."""
    listed = 0
    for vertex in range(begin, end):
        word, parent = plane[u64(vertex)], u64(u32(tree.parents[u64(vertex)]))
        child, first = tree.depths[u64(vertex)] > 0, word & u64(NO_CLAIM)
        is_first = child & (first == u64(NO_CLAIM))
        plane[u64(vertex)] = word ^ (first ^ parent) * u64(is_first)
        others[u64(listed)] = parent << u64(32) | u64(vertex)
        listed += child & (not is_first) & (first != parent)
    return listed


@helper
def _first_slot(one: int, other: int, keys: NDArray) -> int:
    """The same for the two directions of an edge."""
    mixed = (u64(min(one, other)) << u64(32) | u64(max(one, other))) * u64(_GOLDEN)
    mixed = (mixed ^ mixed >> u64(32)) * u64(_GOLDEN)
    return i64((mixed >> u64(32)) * u64(len(keys)) >> u64(32))


@helper
def _slot_of(key: int, keys: NDArray) -> int:
    return _first_slot(u32(key >> u64(32)), u32(key), keys)


@kernel
def insert_claims(new: Claims, table: Claims) -> int:
    """Returns how many were not there yet. The table has room, and threads may share it."""
    keys, last, added = table.keys, len(new.keys) - 1, 0
    for index in range(len(new.keys)):
        prefetch(keys, _slot_of(new.keys[u64(min(index + _AHEAD, last))], keys))
        key = new.keys[index]
        slot = _slot_of(key, keys)
        while key != u64(0) and keys[u64(slot)] != key:
            if keys[u64(slot)] != u64(0):
                slot = slot + 1 if slot + 1 < len(keys) else 0
            elif compare_and_swap(keys, slot, u64(0), key):
                table.searches[u64(slot)] = new.searches[index]
                added += 1
    return added


@kernel
def confirm_claims(tails: NDArray, heads: NDArray, two_way: bool, keys: NDArray) -> None:
    last = len(tails) - 1
    for edge in range(len(tails)):
        later = u64(min(edge + _AHEAD, last))
        prefetch(keys, _first_slot(tails[later], heads[later], keys))
        tail, head = u64(tails[edge]), u64(heads[edge])
        slot = _first_slot(tails[edge], heads[edge], keys)
        while keys[u64(slot)] != u64(0):
            key = keys[u64(slot)]
            if (key == tail << u64(32) | head) | (two_way & (key == head << u64(32) | tail)):
                keys[u64(slot)] = key | u64(CONFIRMED)
            slot = slot + 1 if slot + 1 < len(keys) else 0


@helper
def _add_to_each(counts: NDArray, bits: int, amount: int) -> None:
    left = bits
    while left:
        counts[lowest_bit(left)] += amount
        left &= left - u64(1)


@kernel
def check_edges(
    tails: NDArray, heads: NDArray, two_way: bool, plane: NDArray, fields: Fields, counts: NDArray
) -> int:
    """Returns the first edge at fault, or NONE.

    It adds to `counts`, at the top bit of each field, the edges that leave a reached vertex for another.
    """
    top, twos, claims = u64(fields.top), u64(fields.lowest) << u64(1), fields.has_claims
    depths, backward = ~(u64(NO_CLAIM) * u64(claims)), top * u64(two_way)
    reached, run, last = u64(0), 0, len(tails) - 1  # a run of edges whose tails the same searches reached
    for edge in range(len(tails)):
        later = u64(min(edge + _AHEAD, last))
        prefetch(plane, tails[later])
        prefetch(plane, heads[later])
        tail, head = tails[edge], heads[edge]
        near, far = plane[tail] & depths, plane[head] & depths
        if ((far | top) - (near + twos)) & top | ((near | top) - (far + twos)) & backward:
            return edge
        if claims & (i32(plane[head]) == i64(tail)):
            plane[head] |= u64(NO_CLAIM)
        if claims & two_way & (i32(plane[tail]) == i64(head)):
            plane[tail] |= u64(NO_CLAIM)
        these = ~((near | top) - u64(fields.unreached)) & top
        if these != reached:
            _add_to_each(counts, reached, run)
            reached, run = these, 0
        run += tail != head
    _add_to_each(counts, reached, run)
    return NONE
