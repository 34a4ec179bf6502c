"""Brandes' algorithm from one source at a time.

The search lists the arcs that lie on shortest paths, naming their ends by index in the queue. Path counts
and dependencies then take one pass over that list each, with no branch and nearly sequential access.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import prefetch
from ..support.jit import helper, i64, kernel, u64
from .core import PATH_COUNT_LIMIT, REACHING, THROUGH, Core, CoreRows, Sources, note_arc

UNSEEN = 0xFFFFFFFF
# `state` holds: sources done; the queue's head, its tail and the end of the head's level; arcs listed;
# and whether any path count has an exponent. All but the first are 0 between searches.
STATE_SIZE = 6
DONE, _HEAD, _TAIL, _LEVEL_END, _ARCS, _SCALED = range(STATE_SIZE)
_VERTICES_AHEAD = 8


class Search(NamedTuple):
    indices: NDArray[np.uint32]  # by vertex: its index in the queue, or UNSEEN
    queue: NDArray[np.uint32]  # with one to spare
    arcs: NDArray[np.uint32]  # [arc, 2]: the indices of its tail and its head; with one to spare
    # By index, and zero between searches. There are paths * PATH_COUNT_LIMIT ** exponents shortest paths.
    paths: NDArray[np.float64]
    exponents: NDArray[np.int32]
    dependencies: NDArray[np.float64]
    parent_counts: NDArray[np.uint32]  # empty unless some vertex splits evenly
    totals: NDArray[np.float64]  # [vertex, THROUGH or REACHING]: summed over all searches
    arc_ids: NDArray[np.int64] | None  # beside `arcs`: where each lies in the rows
    flows: NDArray[np.float64] | None  # by arc of the rows: its share of the paths, summed over all searches
    state: NDArray[np.int64]


@helper
def _explore(rows: CoreRows, search: Search, budget: int) -> int:
    """Go on with the search. Returns what is left of the budget."""
    starts, ends, neighbours = rows
    indices, queue, arcs, state = search.indices, search.queue, search.arcs, search.state
    head, tail, level_end, listed = state[_HEAD], state[_TAIL], state[_LEVEL_END], state[_ARCS]
    while head < tail and budget > 0:
        level_end = tail if head == level_end else level_end
        prefetch(neighbours, starts[queue[u64(min(head + _VERTICES_AHEAD, tail - 1))]])
        vertex = queue[u64(head)]
        for arc in range(starts[vertex], ends[vertex]):
            neighbour = neighbours[u64(arc)]
            index = min(i64(indices[neighbour]), tail)
            indices[neighbour], queue[u64(tail)] = index, neighbour
            tail += index == tail
            arcs[u64(listed), 0], arcs[u64(listed), 1] = head, index
            note_arc(search.arc_ids, listed, arc)
            listed += index >= level_end
        budget -= 1 + ends[vertex] - starts[vertex]
        head += 1
    state[_HEAD], state[_TAIL], state[_LEVEL_END], state[_ARCS] = head, tail, level_end, listed
    return budget


@helper
def _scale_down(exponent: int) -> float:
    """PATH_COUNT_LIMIT ** -exponent, or 0 where that is too small to matter."""
    return 1.0 if exponent == 0 else 1 / PATH_COUNT_LIMIT if exponent == 1 else 0.0


@helper
def _count_paths(core: Core, search: Search, first: int) -> None:
    """Carry the path counts along the arcs listed from `first` on."""
    arcs, paths, exponents = search.arcs, search.paths, search.exponents
    scaled = search.state[_SCALED]
    for arc in range(first, search.state[_ARCS]):
        tail, head = arcs[u64(arc), 0], arcs[u64(arc), 1]
        if paths[tail] > PATH_COUNT_LIMIT:
            paths[tail] /= PATH_COUNT_LIMIT
            exponents[tail] += 1
            scaled = 1
        if scaled:
            exponent = max(exponents[tail], exponents[head])
            paths[head] *= _scale_down(exponent - exponents[head])
            paths[head] += paths[tail] * _scale_down(exponent - exponents[tail])
            exponents[head] = exponent
        else:
            paths[head] += paths[tail]
    search.state[_SCALED] = scaled
    if len(core.splits_evenly):
        for arc in range(first, search.state[_ARCS]):
            search.parent_counts[arcs[u64(arc), 1]] += 1


@helper
def _accumulate(core: Core, search: Search, flows: NDArray | None, weight: float, budget: int) -> int:
    """Carry the dependencies back along the last of the listed arcs, and drop those."""
    _, queue, arcs, paths, exponents, dependencies, parent_counts, _, arc_ids, _, state = search
    listed, scaled = state[_ARCS], state[_SCALED]
    state[_ARCS] = max(0, listed - budget)
    for arc in range(listed - 1, state[_ARCS] - 1, -1):
        tail, head = arcs[u64(arc), 0], arcs[u64(arc), 1]
        share = paths[tail] / paths[head]
        if scaled:
            share *= _scale_down(exponents[head] - exponents[tail])
        if flows is not None and len(core.splits_evenly) and core.splits_evenly[queue[head]]:
            share = 1 / parent_counts[head]
        flow = share * (core.sizes[queue[head]] + dependencies[head])
        dependencies[tail] += flow
        if flows is not None:
            flows[u64(arc_ids[u64(arc)])] += weight * flow  # type: ignore[index]
    return budget - listed


@helper
def _collect(search: Search, weight: float) -> None:
    """Add a finished search to the totals, and clear it."""
    indices, queue, _, paths, exponents, dependencies, parent_counts, totals, _, _, state = search
    dependencies[0] = 0
    for index in range(state[_TAIL]):
        vertex = queue[index]
        totals[vertex, THROUGH] += weight * dependencies[index]
        totals[vertex, REACHING] += weight
        indices[vertex], paths[index], dependencies[index] = UNSEEN, 0, 0
    if state[_SCALED]:
        exponents[: state[_TAIL]] = 0
    parent_counts[: state[_TAIL]] = 0
    state[_HEAD:] = 0


@helper
def adopt(core: Core, search: Search, reached: int, listed: int) -> None:
    """Take over a search that was made otherwise, and has filled `queue` and `arcs`."""
    search.paths[0], search.state[_ARCS] = 1, listed
    search.state[_HEAD] = search.state[_TAIL] = reached
    _count_paths(core, search, 0)


@helper
def is_explored(search: Search) -> bool:
    return 0 < search.state[_HEAD] == search.state[_TAIL]


@helper
def go_back(core: Core, search: Search, sources: Sources, budget: int) -> int:
    """Go on with a search that is explored. At its end it counts as done. Returns the budget that is left."""
    done = search.state[DONE]
    budget = _accumulate(core, search, search.flows, sources.weights[done], budget)
    if not search.state[_ARCS]:
        sources.reached[done] = core.sizes[search.queue[0]] + search.dependencies[0]
        _collect(search, sources.weights[done])
        search.state[DONE] += 1
    return budget


@helper
def are_all_done(search: Search, sources: Sources) -> bool:
    """If so, `search` is free for others."""
    if search.state[DONE] < len(sources.vertices):
        return False
    search.state[DONE] = 0
    return True


@kernel
def search_on(core: Core, search: Search, sources: Sources, budget: int) -> bool:
    """Go on for about `budget` arcs. Returns whether every source is done."""
    state = search.state
    while budget > 0 and state[DONE] < len(sources.vertices):
        if state[_TAIL] == 0:
            source = sources.vertices[state[DONE]]
            search.indices[source], search.queue[0], search.paths[0], state[_TAIL] = 0, source, 1, 1
        if is_explored(search):
            budget = go_back(core, search, sources, budget)
        else:
            listed = state[_ARCS]
            budget = _explore(core.outgoing, search, budget)
            _count_paths(core, search, listed)
    return are_all_done(search, sources)
