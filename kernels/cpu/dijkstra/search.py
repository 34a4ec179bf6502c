"""Dijkstra's search on one thread. It can be resumed, and its cost follows what it reaches."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import lowest_bit, prefetch
from ..support.jit import helper, i64, u64
from .tournament import Queue, forget_queued, lower, lowest_key, pop, reset

# `state` holds: vertices settled; arcs listed; targets still to settle; the work that this call may
# still do; 1 + the index of the source, which is 0 between searches; and whether a sum has overflowed.
STATE_SIZE = 8
SETTLED, LISTED, TARGETS_LEFT, BUDGET, SOURCE, OVERFLOWED = range(6)
NO_TARGETS = -1
ARCS_PER_MASK = 60


class Rows(NamedTuple):
    starts: NDArray[np.int64]  # by vertex: its first arc
    ends: NDArray[np.int64]  # by vertex: one past its last
    neighbours: NDArray[np.uint32]
    weights: NDArray
    lightest: float  # no weight is lower


class Search(NamedTuple):
    """One thread's memory. Sums are taken in the type of `distances`."""

    distances: NDArray  # by vertex; inf between searches
    order: NDArray[np.uint32]  # the settled vertices, nearest first; the queue's `slots` give their indices
    queue: Queue
    is_target: NDArray[np.uint8]  # by vertex
    # For counting paths: the arcs that were on a shortest path to their head when they were scanned.
    arcs: NDArray[np.int64] | None
    tails: NDArray[np.uint32] | None  # beside `arcs`, as indices in `order`
    state: NDArray[np.int64]


@helper
def _list(arcs: NDArray | None, tails: NDArray | None, listed: int, arc: int, tail: int) -> int:
    """Returns how many arcs are now listed."""
    if arcs is None or tails is None:
        return listed
    arcs[u64(listed)], tails[u64(listed)] = arc, tail
    return listed + 1


@helper
def _is_no_longer(rows: Rows, distances: NDArray, own: float, arc: int) -> int:
    return i64(own + rows.weights[u64(arc)] <= distances[rows.neighbours[u64(arc)]])


@helper
def _candidates(rows: Rows, distances: NDArray, own: float, first: int, count: int) -> int:
    """A bit for each of `count` arcs: whether the way along it is no longer than the best so far.

    It stores nothing, so its loads overlap, and it takes four at once, so a short row has no branch.
    """
    mask, last = 0, first + count - 1
    arc = first + (count - 1 & -4)
    while arc >= first:  # downwards, since LLVM would turn the same loop upwards into slow gathers
        mask = (
            mask << 4
            | _is_no_longer(rows, distances, own, arc)
            | _is_no_longer(rows, distances, own, min(arc + 1, last)) << 1
            | _is_no_longer(rows, distances, own, min(arc + 2, last)) << 2
            | _is_no_longer(rows, distances, own, min(arc + 3, last)) << 3
        )
        arc -= 4
    return mask & (1 << count) - 1


@helper
def begin(search: Search, targets: int) -> None:
    """Start a search that ends once so many targets are settled. Then `reach` its sources."""
    reset(search.queue)
    search.state[SETTLED], search.state[LISTED], search.state[TARGETS_LEFT] = 0, 0, targets


@helper
def reach(search: Search, vertex: int, distance: float) -> None:
    old = search.distances[u64(vertex)]
    if distance < old:
        search.distances[u64(vertex)] = distance
        lower(search.queue, vertex, float(distance), old == np.inf)
    elif distance == np.inf:
        search.state[OVERFLOWED] = 1


@helper
def settle(rows: Rows, search: Search, limit: float) -> bool:
    """Go on with the search, to no vertex beyond `limit`. Returns whether it ended within the budget."""
    starts, ends, neighbours, weights, lightest = rows
    distances, order, queue, is_target, arcs, tails, state = search
    settled, listed, targets, budget = state[SETTLED], state[LISTED], state[TARGETS_LEFT], state[BUDGET]
    while lowest_key(queue) < np.inf and targets and budget > 0:
        vertex = u64(pop(queue))
        order[u64(settled)], queue.slots[vertex] = vertex, settled
        targets -= is_target[vertex]
        own, first = distances[vertex], starts[vertex]
        stop = ends[vertex] if own + lightest <= limit else first
        budget -= 1 + stop - first
        while first < stop:
            mask = _candidates(rows, distances, own, first, min(stop - first, ARCS_PER_MASK))
            while mask:
                arc, mask = first + lowest_bit(mask), mask & mask - 1
                head, distance = i64(neighbours[u64(arc)]), own + weights[u64(arc)]
                prefetch(neighbours, starts[u64(head)])
                prefetch(weights, starts[u64(head)])
                listed = _list(arcs, tails, listed, arc, settled)
                if distance <= limit:
                    reach(search, head, distance)
            first += ARCS_PER_MASK
        settled += 1
    state[SETTLED], state[LISTED], state[TARGETS_LEFT], state[BUDGET] = settled, listed, targets, budget
    return not (lowest_key(queue) < np.inf and targets)


@helper
def clear(search: Search) -> None:
    forget_queued(search.queue, search.distances)
    for index in range(search.state[SETTLED]):
        search.distances[search.order[u64(index)]] = np.inf
