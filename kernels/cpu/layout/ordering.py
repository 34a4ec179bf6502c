"""Kernels that choose vertex numbers and hot neighbours."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.bitmaps import get_bit, set_bit
from ..support.intrinsics import prefetch
from ..support.jit import helper, kernel, u64

_INSERTION_SORT_LIMIT = 64
_WORK_BETWEEN_SIGNALS = 1 << 24
_AHEAD = 48
DIGIT_COUNTS = 256


class RankedGraph(NamedTuple):
    """Undirected rows, and their vertices by rising degree."""

    offsets: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    by_degree: NDArray[np.uint32]
    ranks: NDArray[np.uint32]  # by vertex: its index in `by_degree`


class Walk(NamedTuple):
    """One walk of Cuthill and McKee's order."""

    starts: NDArray[np.uint32]  # each component begins at the first of its vertices here
    placed: NDArray[np.uint64]  # a bitmap of the vertices in `order`
    order: NDArray[np.uint32]  # has a place to spare
    scratch: NDArray[np.uint32]  # as long as the longest row
    digit_counts: NDArray[np.int64]


@helper
def _radix_sort(items: NDArray, scratch: NDArray, counts: NDArray) -> None:
    """A byte at a time, back and forth: after four passes the answer is in `items` again."""
    source, target = items, scratch[: len(items)]
    for shift in range(0, 32, 8):
        for digit in range(DIGIT_COUNTS):
            counts[digit] = 0
        for index in range(len(items)):
            counts[u64((source[index] >> shift) & 255)] += 1
        total = 0
        for digit in range(DIGIT_COUNTS):
            counts[digit], total = total, total + counts[digit]
        for index in range(len(items)):
            bucket = u64((source[index] >> shift) & 255)
            target[u64(counts[bucket])] = source[index]
            counts[bucket] += 1
        source, target = target, source


@helper
def _sort(items: NDArray, scratch: NDArray, counts: NDArray) -> None:
    if len(items) > _INSERTION_SORT_LIMIT:
        _radix_sort(items, scratch, counts)
        return
    for index in range(1, len(items)):
        item, slot = items[index], index
        while slot and items[slot - 1] > item:
            items[slot] = items[slot - 1]
            slot -= 1
        items[slot] = item


@kernel
def cuthill_mckee(
    graph: RankedGraph, walk: Walk, wanted: int, state: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Go on with Jiang et al.'s Algorithm 3, towards `wanted` vertices in the order.

    Only a vertex's neighbours not yet placed are sorted, by radix when many, so the work is linear even
    at hubs. `state` is (slow, fast, min_index) of the paper.
    """
    offsets, neighbours, by_degree, ranks = graph
    starts, placed, order, scratch, counts = walk
    slow, fast, lowest = state
    work = 0
    while fast < wanted and work < _WORK_BETWEEN_SIGNALS:
        if slow == fast:
            while get_bit(placed, starts[lowest]):
                lowest += 1
            order[fast] = starts[lowest]
            set_bit(placed, starts[lowest])
            fast += 1
        prefetch(neighbours, offsets[order[u64(min(slow + 4, fast - 1))]])
        vertex, first = order[u64(slow)], fast
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            order[u64(fast)] = neighbour = neighbours[u64(arc)]
            fast += 1 - get_bit(placed, neighbour)
            set_bit(placed, neighbour)
            prefetch(offsets, neighbour)
        if fast - first > 1:
            for index in range(first, fast):
                order[u64(index)] = ranks[order[u64(index)]]
            _sort(order[first:fast], scratch, counts)
            for index in range(first, fast):
                order[u64(index)] = by_degree[order[u64(index)]]
        work += 1 + offsets[vertex + 1] - offsets[vertex]
        slow += 1
    return slow, fast, lowest


@kernel
def hottest_neighbours(
    begin: int, end: int, offsets: NDArray, neighbours: NDArray, degrees: NDArray, hot: NDArray
) -> None:
    """Each row's neighbour of highest degree, which is its first if `degrees` is empty."""
    for vertex in range(begin, end):
        start, stop = offsets[vertex], offsets[vertex + 1]
        best = neighbours[start] if start < stop else vertex
        if len(degrees):
            highest = -1
            for arc in range(start, stop):
                neighbour = neighbours[u64(arc)]
                best = neighbour if degrees[neighbour] > highest else best
                highest = max(highest, degrees[neighbour])
        hot[vertex] = best


@kernel
def best_neighbour_ranks(
    begin: int, end: int, offsets: NDArray, neighbours: NDArray, ranks: NDArray, longest: int, best: NDArray
) -> None:
    """The lowest rank among each row's neighbours; 0 for a row longer than `longest`."""
    last = len(neighbours) - 1
    for vertex in range(begin, end):
        start, stop = offsets[vertex], offsets[vertex + 1]
        lowest = 0
        if stop - start <= longest:
            lowest = 0xFFFF
            for arc in range(start, stop):
                prefetch(ranks, neighbours[u64(min(arc + _AHEAD, last))])
                lowest = min(lowest, ranks[neighbours[u64(arc)]])
        best[vertex] = lowest
