"""Dijkstra's search on one thread. It can be resumed, and its cost follows what it reaches."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import prefetch
from ..support.jit import helper, i64, u64
from .tournament import Queue, forget_queued, lower, lowest_key, pop, reset

# `state` holds: vertices settled; arcs listed; targets still to settle; the work that this call may
# still do; 1 + the index of the source, which is 0 between searches; and whether a sum has overflowed.
STATE_SIZE = 8
SETTLED, LISTED, TARGETS_LEFT, BUDGET, SOURCE, OVERFLOWED = range(6)
NO_TARGETS = -1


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
    # The arcs that were on a shortest path to their head when they were scanned; with one to spare. Unless
    # there are `tails`, only one row's are kept.
    arcs: NDArray[np.int64]
    tails: NDArray[np.uint32] | None  # beside `arcs`, as indices in `order`
    state: NDArray[np.int64]


@helper
def _keep(tails: NDArray | None, first: int, stop: int, tail: int) -> int:
    """Returns how many arcs stay listed."""
    if tails is None:
        return 0
    for index in range(first, stop):
        tails[u64(index)] = tail
    return stop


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
        own, first, start = distances[vertex], listed, starts[vertex]
        stop = ends[vertex] if own + lightest <= limit else start
        for arc in range(start, stop):
            arcs[u64(listed)] = arc
            listed += own + weights[u64(arc)] <= distances[neighbours[u64(arc)]]
        for index in range(first, listed):
            arc = arcs[u64(index)]
            head, distance = i64(neighbours[u64(arc)]), own + weights[u64(arc)]
            prefetch(neighbours, starts[u64(head)])
            if distance <= limit:
                reach(search, head, distance)
        listed = _keep(tails, first, listed, settled)
        settled += 1
        budget -= 1 + stop - start
    state[SETTLED], state[LISTED], state[TARGETS_LEFT], state[BUDGET] = settled, listed, targets, budget
    return not (lowest_key(queue) < np.inf and targets)


@helper
def clear(search: Search) -> None:
    forget_queued(search.queue, search.distances)
    for index in range(search.state[SETTLED]):
        search.distances[search.order[u64(index)]] = np.inf
