"""The Graph500 checks of search trees: passes over the vertices for each, then one over the edges for all.

A plane has a 64-bit word for each vertex, in which each search has a field for the vertex's depth. One
subtraction compares a dozen searches' depths, and with the planes interleaved an end of an edge costs one
cache miss for all. An unreached vertex gets a depth below the whole tree, which makes rules 3 and 4 one test.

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
BUCKET = 8  # slots of the hash table: a cache line
# The rows of `masks`, which has a column for each plane. A field's top bit stays 0 if 1 is added to it.
(
    TWOS,  # 2 in each field
    TOPS,  # the top bit of each
    UNREACHED,  # the word of a vertex that no search reached
    FIELDS,  # all their bits
    REACHED,  # check_edges' own: the top bit of each search that reached the last tail
) = range(MASKS := 5)


class Tree(NamedTuple):
    parents: NDArray[np.int32]
    depths: NDArray[np.int32]
    unreached: int  # above every depth


class Claims(NamedTuple):
    """A hash table of buckets, each filled from its start. A full one overflows into the next."""

    keys: NDArray[np.uint64]  # the parent above the vertex, perhaps CONFIRMED; 0 in a free slot
    searches: NDArray[np.uint8]  # by slot: the first search that made the claim


@kernel
def check_vertices(tree: Tree, begin: int, aboves: NDArray) -> tuple[int, int, int, int]:
    """Returns a vertex at fault or NONE, the counts reached and their own parent, and the greatest depth.

    Depths that fall by one towards each parent and are never negative leave no room for a cycle. It checks
    a vertex for each item of `aboves`, its scratch, in three loops that have no branch to mispredict.
    """
    parents, depths = tree.parents[begin : begin + len(aboves)], tree.depths[begin : begin + len(aboves)]
    fault, reached, roots, deepest, last, unreached = NONE, 0, 0, 0, len(tree.parents) - 1, tree.unreached
    for index in range(len(aboves)):
        aboves[index] = min(u32(parents[index]), u32(last))
    for index in range(len(aboves)):
        aboves[index] = tree.depths[u32(aboves[index])]
    for index in range(len(aboves)):
        vertex, parent, depth, above = (
            begin + index,
            i64(parents[index]),
            i64(depths[index]),
            i64(aboves[index]),
        )
        absent, root, inside = parent == NONE, parent == vertex, (parent >= 0) & (parent <= last)
        child = inside & (parent != vertex) & (above >= 0) & (depth == above + 1) & (depth < unreached)
        sound = child | (absent & (depth == NONE)) | (root & (depth == 0))
        fault = max(fault, (vertex + 1) * (1 - sound) - 1)
        reached += inside
        roots += root
        deepest = max(deepest, depth)
    return fault, reached, roots, deepest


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
def _bucket_of(key: int, keys: NDArray) -> int:
    """Its first slot, which is the same for the two directions of an edge."""
    one, other = key >> u64(32), key & u64(NO_CLAIM)
    mixed = (min(one, other) << u64(32) | max(one, other)) * u64(_GOLDEN)
    mixed = (mixed ^ mixed >> u64(32)) * u64(_GOLDEN)
    return BUCKET * i64((mixed >> u64(32)) * u64(len(keys) // BUCKET) >> u64(32))


@helper
def _holds(keys: NDArray, bucket: int, key: int, other: int) -> bool:
    found = 0
    for slot in range(BUCKET):
        found += (keys[u64(bucket + slot)] == key) | (keys[u64(bucket + slot)] == other)
    return found > 0


@kernel
def insert_claims(new: Claims, table: Claims) -> int:
    """Returns how many were not there yet. The table has room.

    Threads may share it. A claim that two of them add at once may be held twice, and is then confirmed twice.
    """
    keys, last, added = table.keys, len(new.keys) - 1, 0
    for index in range(len(new.keys)):
        prefetch(keys, _bucket_of(new.keys[u64(min(index + _AHEAD, last))], keys))
        key = new.keys[index]
        slot = first = _bucket_of(key, keys)
        if _holds(keys, first, key, key):
            continue
        for before in range(BUCKET):
            slot += keys[u64(first + before)] != u64(0)
        slot *= slot < len(keys)
        while keys[u64(slot)] != key:
            if keys[u64(slot)] != u64(0):
                slot = (slot + 1) * (slot + 1 < len(keys))
            elif compare_and_swap(keys, slot, u64(0), key):
                table.searches[u64(slot)] = new.searches[index]
                added += 1
    return added


@kernel
def confirm_claims(tails: NDArray, heads: NDArray, two_way: bool, keys: NDArray) -> None:
    last = len(tails) - 1
    for edge in range(len(tails)):
        later = u64(min(edge + _AHEAD, last))
        prefetch(keys, _bucket_of(u64(tails[later]) << u64(32) | u64(heads[later]), keys))
        tail, head = u64(tails[edge]), u64(heads[edge])
        key = tail << u64(32) | head
        other, bucket = head << u64(32) | tail if two_way else key, _bucket_of(key, keys)
        while tail != head:
            if _holds(keys, bucket, key, other):
                for slot in range(bucket, bucket + BUCKET):
                    if (keys[u64(slot)] == key) | (keys[u64(slot)] == other):
                        keys[u64(slot)] |= u64(CONFIRMED)
            if keys[u64(bucket + BUCKET - 1)] == u64(0):
                break
            bucket = (bucket + BUCKET) * (bucket + BUCKET < len(keys))


@helper
def _end_run(masks: NDArray, run: int, counts: NDArray) -> None:
    for plane in range(masks.shape[1]):
        left = masks[REACHED, plane]
        while left:
            counts[plane, lowest_bit(left)] += run
            left &= left - u64(1)


@helper
def _reached(word: int, masks: NDArray, plane: int) -> int:
    return (
        ~((word & masks[FIELDS, plane] | masks[TOPS, plane]) - masks[UNREACHED, plane]) & masks[TOPS, plane]
    )


@kernel
def check_edges(
    tails: NDArray, heads: NDArray, two_way: bool, words: NDArray, masks: NDArray, counts: NDArray
) -> int:
    """Returns the first edge at fault, or NONE. `words` has those of each vertex together.

    It adds to counts[plane, the top bit of a field] the edges that leave a reached vertex for another.
    """
    planes, last, run = masks.shape[1], len(tails) - 1, 0  # a run's tails were reached by the same searches
    for edge in range(len(tails)):
        later = u64(min(edge + _AHEAD // 2, last))
        for end in (i64(tails[later]), i64(heads[later])):
            prefetch(words, planes * end)
            prefetch(words, planes * end + planes - 1)
        tail, head = i64(tails[edge]), i64(heads[edge])
        down = up = changed = u64(0)
        for plane in range(planes):
            fields, tops, twos = masks[FIELDS, plane], masks[TOPS, plane], masks[TWOS, plane]
            near, far = words[u64(planes * tail + plane)] & fields, words[u64(planes * head + plane)] & fields
            down |= ((far | tops) - (near + twos)) & tops
            up |= ((near | tops) - (far + twos)) & tops
            changed |= _reached(near, masks, plane) ^ masks[REACHED, plane]
        if down | up * u64(two_way):
            return edge
        if i32(words[u64(planes * head)]) == tail:
            words[u64(planes * head)] |= u64(NO_CLAIM)
        if two_way & (i32(words[u64(planes * tail)]) == head):
            words[u64(planes * tail)] |= u64(NO_CLAIM)
        if changed:
            _end_run(masks, run, counts)
            for plane in range(planes):
                masks[REACHED, plane] = _reached(words[u64(planes * tail + plane)], masks, plane)
            run = 0
        run += tail != head
    _end_run(masks, run, counts)
    return NONE
