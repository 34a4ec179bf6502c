"""Brandes' algorithm from WIDTH sources at once, which share each scan of a row.

Each source has a bit of a mask and a lane of a vector. The search works on the masks alone, a byte for
each vertex, by pushing or pulling. It lists the arcs that lie on a shortest path in some lane. Only those
touch the vectors: once in order for the path counts, and once in reverse for the dependencies.

A row is scanned once for each level at which some lane reaches its vertex. To make those few, sources
start at different levels, so that all of them reach the graph's hub at the same one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.float_vector import WIDTH, above, get, lane_sum, put, same_double, where
from ..support.intrinsics import prefetch
from ..support.jit import helper, i64, kernel, u64
from .core import PATH_COUNT_LIMIT, REACHING, THROUGH, Core, CoreRows, Sources, degree, note_arc

# `state` holds: sources done; the step in progress; the level; the next vertex or queue index to scan; where
# the frontier starts and ends in the queue; the queue's length; arcs listed; the frontier's lanes; and the
# in-edges that a pull would scan. All but the first are 0 between batches.
STATE_SIZE = 10
_DONE, _STEP, _LEVEL, _CURSOR, _FIRST, _STOP, _QUEUED, _ARCS, _LIVE, _PULL_ARCS = range(STATE_SIZE)
_START, _PUSH, _PULL, _END_LEVEL, _ACCUMULATE, _COLLECT, _ABANDON = range(7)
ARCS_PER_STEP = 4096  # so that the listed arcs are still in the cache when their paths are counted
_PUSH_COST = 3  # of an arc, in pulled arcs
_ARCS_AHEAD = 24
_ROWS_AHEAD = 6


class Masks(NamedTuple):
    """By vertex, the lanes that reach it. Zero between batches."""

    seen: NDArray[np.uint8]  # in any finished level
    frontier: NDArray[np.uint8]  # in the last finished level
    fresh: NDArray[np.uint8]  # in this level


class Arcs(NamedTuple):
    """The arcs on shortest paths, level by level. An arc is listed again for each level that uses it."""

    tails: NDArray[np.uint32]
    heads: NDArray[np.uint32]
    lanes: NDArray[np.uint8]


class Search(NamedTuple):
    masks: Masks
    queue: NDArray[np.uint32]  # a vertex is listed once for each level that reaches it; with one to spare
    arcs: Arcs  # a batch is abandoned when less room is left than ARCS_PER_STEP and one row
    # [vertex, lane], and zero between batches.
    paths: NDArray[np.float64]  # the number of shortest paths; on the way back, size / that
    sums: NDArray[np.float64]  # the dependency / the number of paths
    weights: NDArray[np.float64]  # by lane: its source's
    totals: NDArray[np.float64]  # [vertex, THROUGH or REACHING]: summed over all batches
    # For edge betweenness. A flow is an arc's share of the paths, summed over all batches. A pulled arc lies
    # in the rows of in-edges, and has a negative id, which counts from the end of `flows`.
    arc_ids: NDArray[np.int64] | None  # beside `arcs`
    flows: NDArray[np.float64] | None
    state: NDArray[np.int64]


@helper
def _push(rows: CoreRows, search: Search, budget: int) -> int:
    """Go on with a level, from the frontier. Returns what is left of the budget."""
    (seen, frontier, fresh), queue, (tails, heads, lanes), state = (
        search.masks,
        search.queue,
        search.arcs,
        search.state,
    )
    index, stop, queued, listed = state[_CURSOR], state[_STOP], state[_QUEUED], state[_ARCS]
    while index < stop and budget > 0:
        prefetch(rows.neighbours, rows.starts[queue[u64(min(index + _ROWS_AHEAD, stop - 1))]])
        tail, first = queue[u64(index)], listed
        mask = i64(frontier[tail])
        for arc in range(rows.starts[tail], rows.ends[tail]):
            head = rows.neighbours[u64(arc)]
            new = mask & ~i64(seen[head])
            tails[u64(listed)], heads[u64(listed)], lanes[u64(listed)] = tail, head, new
            note_arc(search.arc_ids, listed, arc)
            listed += new != 0
        for arc in range(first, listed):
            head = queue[u64(queued)] = heads[u64(arc)]
            queued += fresh[head] == 0
            fresh[head] |= lanes[u64(arc)]
        budget -= 1 + degree(rows, tail)
        index += 1
    state[_CURSOR], state[_QUEUED], state[_ARCS] = index, queued, listed
    state[_STEP] = _PUSH if index < stop else _END_LEVEL
    return budget


@helper
def _pull(rows: CoreRows, search: Search, budget: int) -> int:
    """Go on with a level, from the vertices that some lane has yet to reach."""
    (seen, frontier, fresh), queue, (tails, heads, lanes), state = (
        search.masks,
        search.queue,
        search.arcs,
        search.state,
    )
    head, live, queued, listed = state[_CURSOR], state[_LIVE], state[_QUEUED], state[_ARCS]
    while head < len(seen) and budget > 0:
        missing, found = live & ~i64(seen[u64(head)]), 0
        if missing:
            for arc in range(rows.starts[u64(head)], rows.ends[u64(head)]):
                tail = rows.neighbours[u64(arc)]
                new = missing & i64(frontier[tail])
                tails[u64(listed)], heads[u64(listed)], lanes[u64(listed)] = tail, head, new
                note_arc(search.arc_ids, listed, arc - len(rows.neighbours))
                listed += new != 0
                found |= new
            queue[u64(queued)], fresh[u64(head)] = head, found
            queued += found != 0
            budget -= degree(rows, head)
        budget -= 1
        head += 1
    state[_CURSOR], state[_QUEUED], state[_ARCS] = head, queued, listed
    state[_STEP] = _PULL if head < len(seen) else _END_LEVEL
    return budget


@helper
def _count_paths(search: Search, first: int) -> None:
    """Carry the path counts along the arcs listed from `first` on."""
    (tails, heads, lanes), paths, stop, zero = (
        search.arcs,
        search.paths,
        search.state[_ARCS],
        same_double(0.0),
    )
    for arc in range(first, stop):
        coming = u64(min(arc + _ARCS_AHEAD, stop - 1))
        prefetch(paths, i64(tails[coming]) * WIDTH)
        prefetch(paths, i64(heads[coming]) * WIDTH)
        head, arriving = heads[u64(arc)], get(paths, tails[u64(arc)])
        put(paths, head, get(paths, head) + where(lanes[u64(arc)], arriving, zero))


@helper
def _start_sources(search: Search, sources: NDArray, hops_to_hub: NDArray) -> bool:
    """Add to this level the sources that start at it. Returns whether any has yet to start."""
    state, fresh, farthest, waiting = search.state, search.masks.fresh, 0, False
    for lane in range(len(sources)):
        farthest = max(farthest, hops_to_hub[lane])
    for lane in range(len(sources)):
        source, level = sources[lane], farthest - hops_to_hub[lane]
        waiting |= level > state[_LEVEL]
        if level == state[_LEVEL]:
            search.paths[source, lane], search.queue[state[_QUEUED]] = 1, source
            state[_QUEUED] += fresh[source] == 0
            fresh[source] |= 1 << lane
    return waiting


@helper
def _end_level(core: Core, search: Search, all_lanes: int) -> None:
    """Make the level the frontier, and choose the direction of the next."""
    (seen, frontier, fresh), queue, state = search.masks, search.queue, search.state
    first, stop, live, push_arcs, pull_arcs = state[_STOP], state[_QUEUED], 0, 0, state[_PULL_ARCS]
    for index in range(state[_FIRST], first):
        frontier[queue[u64(index)]] = 0
    for index in range(first, stop):
        vertex = queue[u64(index)]
        mask = i64(fresh[vertex])
        seen[vertex], frontier[vertex], fresh[vertex] = seen[vertex] | mask, mask, 0
        live |= mask
        push_arcs += degree(core.outgoing, vertex)
        pull_arcs -= (seen[vertex] == all_lanes) * degree(core.incoming, vertex)
    state[_FIRST], state[_STOP], state[_LIVE], state[_PULL_ARCS] = first, stop, live, pull_arcs
    state[_LEVEL] += 1
    pull = _PUSH_COST * push_arcs > pull_arcs + len(seen)
    state[_STEP], state[_CURSOR] = _PULL if pull else _PUSH, 0 if pull else first


@helper
def _reached_vertex(search: Search, index: int) -> int:
    """For indices below `_most_reached`, this gives every reached vertex, and perhaps others or repeats."""
    return index if search.state[_QUEUED] >= len(search.masks.seen) // 2 else i64(search.queue[u64(index)])


@helper
def _most_reached(search: Search) -> int:
    count = len(search.masks.seen)
    return count if search.state[_QUEUED] >= count // 2 else search.state[_QUEUED]


@helper
def _invert_paths(sizes: NDArray, search: Search) -> bool:
    """Replace each path count by size / count. Returns False if any was too large."""
    paths, (seen, _, inverted), too_large = search.paths, search.masks, 0
    for index in range(_most_reached(search)):
        vertex = _reached_vertex(search, index)
        lanes, counts = i64(seen[u64(vertex)]) & ~i64(inverted[u64(vertex)]), get(paths, vertex)
        too_large |= above(counts, same_double(PATH_COUNT_LIMIT))
        put(paths, vertex, where(lanes, same_double(sizes[u64(vertex)]) / counts, counts))
        inverted[u64(vertex)] = seen[u64(vertex)]
    return too_large == 0


@helper
def _accumulate(sizes: NDArray, search: Search, flows: NDArray | None, budget: int) -> int:
    """Carry the dependencies back along the last of the listed arcs, and drop those."""
    (tails, heads, lanes), paths, sums, state = search.arcs, search.paths, search.sums, search.state
    listed, zero = state[_ARCS], same_double(0.0)
    state[_ARCS] = max(0, listed - budget)
    for arc in range(listed - 1, state[_ARCS] - 1, -1):
        coming = u64(max(arc - _ARCS_AHEAD, 0))
        prefetch(sums, i64(tails[coming]) * WIDTH)
        prefetch(sums, i64(heads[coming]) * WIDTH)
        prefetch(paths, i64(heads[coming]) * WIDTH)
        tail, head = tails[u64(arc)], heads[u64(arc)]
        onward = get(paths, head) + get(sums, head)
        put(sums, tail, get(sums, tail) + where(lanes[u64(arc)], onward, zero))
        if flows is not None:
            prefetch(paths, i64(tails[coming]) * WIDTH)
            shares = where(lanes[u64(arc)], get(search.weights, 0) * onward / get(paths, tail), zero)
            flows[search.arc_ids[u64(arc)]] += sizes[tail] * lane_sum(shares)  # type: ignore[index]
    state[_STEP] = _ACCUMULATE if state[_ARCS] else _COLLECT
    return budget - listed


@helper
def _collect(sizes: NDArray, search: Search, kept_lanes: int) -> None:
    """Add these lanes of the batch to the totals, and clear it."""
    (seen, frontier, fresh), _, _, paths, sums, _, totals, _, _, state = search
    weights, zero = get(search.weights, 0), same_double(0.0)
    for index in range(_most_reached(search)):
        vertex = _reached_vertex(search, index)
        lanes, row = i64(seen[u64(vertex)]) & kept_lanes, u64(vertex)
        shares = where(lanes, weights * get(sums, vertex) / get(paths, vertex), zero)
        totals[row, THROUGH] += sizes[row] * lane_sum(shares)
        totals[row, REACHING] += lane_sum(where(lanes, weights, zero))
        put(paths, vertex, zero)
        put(sums, vertex, zero)
        seen[row] = frontier[row] = fresh[row] = 0
    state[_STEP:] = 0


@helper
def _explore(core: Core, search: Search, budget: int) -> int:
    """Do a step of a level. Returns the work done."""
    state, allowed = search.state, min(budget, ARCS_PER_STEP)
    listed = state[_ARCS]
    if listed + ARCS_PER_STEP + len(search.masks.seen) > len(search.arcs.lanes):
        state[_STEP] = _ABANDON
        return 0
    left = (
        _push(core.outgoing, search, allowed)
        if state[_STEP] == _PUSH
        else _pull(core.incoming, search, allowed)
    )
    _count_paths(search, listed)
    return allowed - left


@kernel
def search_on(core: Core, search: Search, sources: Sources, budget: int) -> bool:
    """Go on for about `budget` arcs. Returns whether every source is done, and `search` free for others.

    A batch with too many arcs to list, or a path count over PATH_COUNT_LIMIT, is abandoned: it adds
    nothing, and leaves its `reached` as it is. Every vertex must be a target.
    """
    state = search.state
    while budget > 0:
        first, step = state[_DONE], state[_STEP]
        stop = min(first + WIDTH, len(sources.vertices))
        vertices, all_lanes = sources.vertices[first:stop], (1 << (stop - first)) - 1
        if step == _START:
            for lane in range(stop - first):
                search.weights[lane] = sources.weights[first + lane]
            state[_STEP], state[_PULL_ARCS] = _END_LEVEL, core.incoming.ends[len(search.masks.seen) - 1]
        elif step <= _PULL:
            budget -= _explore(core, search, budget)
        elif step == _END_LEVEL:
            waiting = _start_sources(search, vertices, sources.hops_to_hub[first:stop])
            _end_level(core, search, all_lanes)
            if not (waiting or state[_LIVE]):
                state[_STEP] = _ACCUMULATE if _invert_paths(core.sizes, search) else _ABANDON
        elif step == _ACCUMULATE:
            budget = _accumulate(core.sizes, search, search.flows, budget)
        else:
            for lane in range(stop - first if step == _COLLECT else 0):
                source = vertices[lane]
                sources.reached[first + lane] = core.sizes[source] + search.sums[source, lane]
                search.sums[source, lane] = 0
            _collect(core.sizes, search, all_lanes if step == _COLLECT else 0)
            state[_DONE] = stop if stop < len(sources.vertices) else 0
            if state[_DONE] == 0:
                return True
    return False
