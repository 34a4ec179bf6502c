"""Brandes' algorithm from WIDTH sources at once, which share each scan of a row.

Each source has a lane of a vertex's vector in `values`, and a bit of a mask. Both passes add up the
vectors of a vertex's neighbours, with no test of their depths. Going out, the neighbours that a lane has
reached can only be one level up. Coming back, those that it has finished can only be one level down.
A level's own results must not be added in until it ends, so they are hidden by their sign:

    going out:    paths is written negative, and made positive when the level ends; sums take positives
    coming back:  (size + dependency) / paths replaces it, and is made negative; sums take negatives

A row is scanned once for each level at which some lane reaches its vertex. To make those few, sources
start at different levels, so that all of them reach the graph's hub at the same one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.doubles import (
    WIDTH,
    Doubles,
    above,
    get,
    lane_max,
    lane_min,
    lane_sum,
    put,
    same_double,
    where,
)
from ..support.intrinsics import lowest_bit, prefetch
from ..support.jit import helper, i64, kernel, u64
from .core import PATH_COUNT_LIMIT, REACHING, THROUGH, Core, Rows, Sources, degree

# `state` holds: sources done; the step in progress; its level; the next vertex or visit that it takes;
# visits listed; the mask of the lanes in the last level; and the in-edges that a pull would scan.
STATE_SIZE = 7
_DONE, _STEP, _LEVEL, _CURSOR, _VISITS, _LIVE, _PULL_ARCS = range(STATE_SIZE)
_START, _PUSH, _PULL, _END_LEVEL, _ACCUMULATE, _FINISH = range(6)
_PUSH_COST = 3  # of an arc, in pulled arcs
_ARCS_AHEAD = 16
_VISITS_AHEAD = 6


class Search(NamedTuple):
    """A visit is a vertex with the mask of the lanes that reach it in one level."""

    values: NDArray[np.float64]  # [vertex, lane]; zero between batches, like the next two
    seen: NDArray[np.uint8]  # by vertex: the lanes that reached it in earlier levels
    fresh: NDArray[np.uint8]  # by vertex: the lanes that have reached it in this level
    vertices: NDArray[np.uint32]  # by visit; with one to spare
    masks: NDArray[np.uint8]  # by visit
    level_starts: NDArray[np.int64]  # by level: its first visit
    weights: NDArray[np.float64]  # by lane: its source's
    totals: NDArray[np.float64]  # [vertex, THROUGH or REACHING]: summed over all batches
    state: NDArray[np.int64]


@helper
def _sum_row(rows: Rows, vertex: int, values: NDArray, positives: bool) -> Doubles:
    neighbours, zero = rows.neighbours, same_double(0.0)
    total, last = zero, len(neighbours) - 1
    for arc in range(rows.starts[u64(vertex)], rows.ends[u64(vertex)]):
        prefetch(values, i64(neighbours[u64(min(arc + _ARCS_AHEAD, last))]) * WIDTH)
        value = get(values, neighbours[u64(arc)])
        total = total + (lane_max(value, zero) if positives else lane_min(value, zero))
    return total


@helper
def _prefetch_visit(rows: Rows, search: Search, visit: int, stop: int) -> None:
    vertex = i64(search.vertices[u64(min(visit + _VISITS_AHEAD, stop - 1))])
    prefetch(rows.neighbours, rows.starts[u64(vertex)])
    prefetch(search.values, vertex * WIDTH)


@helper
def _push(rows: Rows, search: Search, budget: int) -> int:
    """Go on with a level, from the visits of the one before. Returns what is left of the budget."""
    values, seen, fresh, vertices, masks, level_starts, _, _, state = search
    visit, stop, listed = state[_CURSOR], level_starts[state[_LEVEL]], state[_VISITS]
    while visit < stop and budget > 0:
        _prefetch_visit(rows, search, visit, stop)
        tail, mask = vertices[u64(visit)], i64(masks[u64(visit)])
        paths = get(values, tail)
        for arc in range(rows.starts[tail], rows.ends[tail]):
            head = rows.neighbours[u64(arc)]
            lanes = mask & ~i64(seen[head])
            if lanes:
                put(values, head, get(values, head) - where(lanes, paths, same_double(0.0)))
                vertices[u64(listed)] = head
                listed += fresh[head] == 0
                fresh[head] |= lanes
        budget -= 1 + degree(rows, tail)
        visit += 1
    state[_CURSOR], state[_VISITS], state[_STEP] = visit, listed, _PUSH if visit < stop else _END_LEVEL
    return budget


@helper
def _pull(rows: Rows, search: Search, budget: int) -> int:
    """Go on with a level, from the vertices that some lane has yet to reach."""
    values, seen, fresh, vertices, _, _, _, _, state = search
    vertex, listed, live, zero = state[_CURSOR], state[_VISITS], state[_LIVE], same_double(0.0)
    while vertex < len(seen) and budget > 0:
        missing = live & ~i64(seen[u64(vertex)])
        if missing:
            paths = _sum_row(rows, vertex, values, True)
            lanes = missing & above(paths, zero)
            put(values, vertex, get(values, vertex) - where(lanes, paths, zero))
            vertices[u64(listed)], fresh[u64(vertex)] = vertex, lanes
            listed += lanes != 0
            budget -= degree(rows, vertex)
        budget -= 1
        vertex += 1
    state[_CURSOR], state[_VISITS], state[_STEP] = vertex, listed, _PULL if vertex < len(seen) else _END_LEVEL
    return budget


@helper
def _start_sources(search: Search, hops_to_hub: NDArray, sources: NDArray) -> bool:
    """List the sources that start at this level, each as a visit of its own. Returns whether any waits."""
    state, farthest, waiting = search.state, 0, False
    for lane in range(len(sources)):
        farthest = max(farthest, hops_to_hub[lane])
    for lane in range(len(sources)):
        level = farthest - hops_to_hub[lane]
        waiting |= level > state[_LEVEL]
        if level == state[_LEVEL]:
            search.values[sources[lane], lane] = -1
            search.vertices[state[_VISITS]], search.masks[state[_VISITS]] = sources[lane], 1 << lane
            state[_VISITS] += 1
    return waiting


@helper
def _end_level(core: Core, search: Search, hops_to_hub: NDArray, sources: NDArray) -> None:
    """Make the level's path counts visible, and choose the next step."""
    values, seen, fresh, vertices, masks, level_starts, _, _, state = search
    first, all_lanes, zero = level_starts[state[_LEVEL]], (1 << len(sources)) - 1, same_double(0.0)
    for visit in range(first, state[_VISITS]):
        masks[u64(visit)], fresh[vertices[u64(visit)]] = fresh[vertices[u64(visit)]], 0
    waiting = _start_sources(search, hops_to_hub, sources)
    live, push_arcs, pull_arcs, most = 0, 0, state[_PULL_ARCS], zero
    for visit in range(first, state[_VISITS]):
        vertex, mask = vertices[u64(visit)], i64(masks[u64(visit)])
        paths = where(mask, zero - get(values, vertex), get(values, vertex))
        put(values, vertex, paths)
        seen[vertex] |= mask
        live, most = live | mask, lane_max(most, paths)
        push_arcs += degree(core.outgoing, vertex)
        pull_arcs -= (seen[vertex] == all_lanes) * degree(core.incoming, vertex)
    state[_LIVE], state[_PULL_ARCS], state[_CURSOR] = live, pull_arcs, first
    if above(most, same_double(PATH_COUNT_LIMIT)):
        state[_STEP] = _FINISH
    elif live or waiting:
        state[_LEVEL] += 1
        level_starts[state[_LEVEL]], state[_STEP] = state[_VISITS], _PUSH
        if _PUSH_COST * push_arcs > pull_arcs + len(seen):
            state[_STEP], state[_CURSOR] = _PULL, 0
    else:
        state[_LEVEL] -= 1
        state[_STEP], state[_CURSOR] = _ACCUMULATE, level_starts[state[_LEVEL]]


@helper
def _accumulate(core: Core, search: Search, sources: NDArray, reached: NDArray, budget: int) -> int:
    """Go on with a level of the way back, and add its dependencies to the totals."""
    values, _, _, vertices, masks, level_starts, _, totals, state = search
    level, visit, zero, weights = state[_LEVEL], state[_CURSOR], same_double(0.0), get(search.weights, 0)
    stop = level_starts[level + 1]
    while visit < stop and budget > 0:
        _prefetch_visit(core.outgoing, search, visit, stop)
        vertex, mask = vertices[u64(visit)], i64(masks[u64(visit)])
        paths, size = get(values, vertex), core.sizes[vertex]
        dependencies = where(mask, zero - paths * _sum_row(core.outgoing, vertex, values, False), zero)
        put(values, vertex, where(mask, (same_double(size) + dependencies) / paths, paths))
        lane = lowest_bit(u64(mask))
        if vertex == sources[u64(lane)]:
            reached[u64(lane)] = size + lane_sum(dependencies)
        else:
            totals[vertex, THROUGH] += lane_sum(dependencies * weights)
        totals[vertex, REACHING] += lane_sum(where(mask, weights, zero))
        budget -= 1 + degree(core.outgoing, vertex)
        visit += 1
    state[_CURSOR] = visit
    if visit == stop:
        for visit in range(level_starts[level], stop):
            value = get(values, vertices[u64(visit)])
            put(values, vertices[u64(visit)], where(masks[u64(visit)], zero - value, value))
        state[_LEVEL], state[_CURSOR] = level - 1, level_starts[max(level - 1, 0)]
        state[_STEP] = _ACCUMULATE if level else _FINISH
    return budget


@helper
def _clear(search: Search) -> None:
    visits = search.state[_VISITS]
    for index in range(min(visits, len(search.seen))):
        vertex = i64(search.vertices[index]) if visits < len(search.seen) else index
        put(search.values, vertex, same_double(0.0))
        search.seen[u64(vertex)] = 0
    search.state[_STEP:] = 0


@kernel
def search_on(core: Core, search: Search, sources: Sources, budget: int) -> bool:
    """Go on for about `budget` arcs. Returns whether every source is done, and `search` free for others.

    A batch in which a path count passes PATH_COUNT_LIMIT adds nothing, and leaves its `reached` at 0.
    """
    state = search.state
    while budget > 0:
        first, step = state[_DONE], state[_STEP]
        stop = min(first + WIDTH, len(sources.vertices))
        vertices = sources.vertices[first:stop]
        if step == _START:
            for lane in range(stop - first):
                search.weights[lane] = sources.weights[first + lane]
            state[_STEP], state[_PULL_ARCS] = _END_LEVEL, core.incoming.ends[len(search.seen) - 1]
        elif step == _PUSH:
            budget = _push(core.outgoing, search, budget)
        elif step == _PULL:
            budget = _pull(core.incoming, search, budget)
        elif step == _END_LEVEL:
            _end_level(core, search, sources.hops_to_hub[first:stop], vertices)
        elif step == _ACCUMULATE:
            budget = _accumulate(core, search, vertices, sources.reached[first:stop], budget)
        else:
            _clear(search)
            if stop == len(sources.vertices):
                state[_DONE] = 0
                return True
            state[_DONE] = stop
    return False
