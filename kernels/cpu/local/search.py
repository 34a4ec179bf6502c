"""Top-down search from one end or from both, on one thread.

A search clears only the marks that it set, by reading its queues again. Each kernel returns UNFINISHED
once it has done `budget` more work, so that Ctrl-C is seen, and goes on from there when called again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import helper, i64, kernel, u64

NO_PATH, UNFINISHED = -1, -2
FORWARD, BACKWARD = 0, 1

# A side's cursor. Its frontier is queue[HEAD:END], and the next level is queue[END:TAIL]. COST is the
# frontier's vertices plus their arcs. WORK counts the same for all that was scanned, and is never reset.
_HEAD, _END, _TAIL, _DEPTH, _COST, WORK, _MET, _PAIR = range(8)
CURSOR_FIELDS = 8
_NEVER = 1 << 62
_SHORT_ROW = 4


class Workspace(NamedTuple):
    """A graph and one thread's scratch. Kernels take it as a plain tuple, which numba unpacks faster."""

    # By side: out-edges, then in-edges. If the second are empty, only the source's side grows.
    offsets: tuple[NDArray[np.int64], NDArray[np.int64]]
    neighbours: tuple[NDArray[np.uint32], NDArray[np.uint32]]
    new_to_old: NDArray[np.uint32]  # empty where each vertex is its own position
    marks: NDArray[np.uint8]  # by vertex: 1 + the side that reached it; 0 between searches
    queues: NDArray[np.uint32]  # by side: the vertices in the order reached, with room for one more
    parents: NDArray[np.int32]  # beside `queues`: the index in the queue of each one's parent
    cursors: NDArray[np.int64]  # by side; TAIL is 0 between searches
    answer: NDArray[np.int64]  # positions: a path, or all that was reached


@helper
def _position(space: Workspace, vertex: int) -> int:
    return space.new_to_old[vertex] if len(space.new_to_old) else vertex


@helper
def _work(space: Workspace) -> int:
    return space.cursors[FORWARD, WORK] + space.cursors[BACKWARD, WORK]


@helper
def _next_level(cursor: NDArray) -> None:
    cursor[_END] = cursor[_TAIL]
    cursor[_DEPTH] += 1


@helper
def _measure_frontier(space: Workspace, side: int) -> None:
    cursor, queue = space.cursors[side], space.queues[side]
    offsets, neighbours = space.offsets[side], space.neighbours[side]
    if not len(offsets):
        cursor[_COST] = _NEVER
        return
    cost = cursor[_END] - cursor[_HEAD]
    for index in range(cursor[_HEAD], cursor[_END]):
        vertex = queue[u64(index)]
        prefetch(neighbours, offsets[vertex])
        cost += offsets[u64(vertex + 1)] - offsets[vertex]
    cursor[_COST] = cost


@helper
def _start(space: Workspace, side: int, count: int) -> None:
    """The side's sources are the first `count` of its queue."""
    for index in range(count):
        space.marks[space.queues[side, index]] = 1 + side
        space.parents[side, index] = index
    cursor = space.cursors[side]
    cursor[_HEAD], cursor[_END], cursor[_TAIL], cursor[_DEPTH] = 0, count, count, 0


@helper
def _clear(space: Workspace) -> None:
    for side in range(2):
        queue = space.queues[side]
        for index in range(space.cursors[side, _TAIL]):
            space.marks[queue[u64(index)]] = 0
        space.cursors[side, _TAIL] = 0


@helper
def _expand(space: Workspace, side: int, budget: int) -> bool:
    """Scan the frontier's rows. True if queue[HEAD] has an arc to MET, which the other side has reached."""
    offsets, neighbours = space.offsets[side], space.neighbours[side]
    marks, queue, parents, cursor = space.marks, space.queues[side], space.parents[side], space.cursors[side]
    head, end, tail, work, met = cursor[_HEAD], cursor[_END], cursor[_TAIL], 0, -1
    while head < end and work < budget:
        vertex = queue[u64(head)]
        first, stop = offsets[vertex], offsets[u64(vertex + 1)]
        # A short row is padded with its own vertex, so that its end is not mispredicted.
        for arc in range(first, max(stop, first + _SHORT_ROW)):
            neighbour = neighbours[u64(arc)]
            neighbour = neighbour if arc < stop else vertex
            mark = marks[neighbour]
            if mark == 2 - side:
                met = i64(neighbour)
                break
            queue[u64(tail)], parents[u64(tail)], marks[neighbour] = neighbour, head, 1 + side
            tail += 1 if mark == 0 else 0
        work += 1 + stop - first
        if met >= 0:
            break
        head += 1
    cursor[_HEAD], cursor[_TAIL], cursor[_MET] = head, tail, met
    cursor[WORK] += work
    return met >= 0


@helper
def _cheaper_side(space: Workspace) -> int:
    return BACKWARD if space.cursors[BACKWARD, _COST] < space.cursors[FORWARD, _COST] else FORWARD


@helper
def _meet(space: Workspace, source: int, target: int, work_limit: int) -> int:
    """The hops between two distinct vertices. Levels are whole, so the first arc that joins the sides is
    on a shortest path."""
    cursors = space.cursors
    if not cursors[FORWARD, _TAIL]:
        space.queues[FORWARD, 0], space.queues[BACKWARD, 0] = source, target
        for side in range(2):
            _start(space, side, 1)
            _measure_frontier(space, side)
    while _work(space) < work_limit:
        side = _cheaper_side(space)
        if not cursors[side, _COST]:
            return NO_PATH
        if _expand(space, side, work_limit - _work(space)):
            return cursors[FORWARD, _DEPTH] + cursors[BACKWARD, _DEPTH] + 1
        if cursors[side, _HEAD] == cursors[side, _END]:
            _next_level(cursors[side])
            _measure_frontier(space, side)
    return UNFINISHED


@helper
def _write_path(space: Workspace, hops: int) -> None:
    for side in range(2):
        cursor, queue = space.cursors[side], space.queues[side]
        index = cursor[_HEAD]
        if side != _cheaper_side(space):
            while queue[index] != space.cursors[1 - side, _MET]:
                index += 1
        for depth in range(cursor[_DEPTH], -1, -1):
            space.answer[hops - depth if side else depth] = _position(space, queue[index])
            index = i64(space.parents[side, index])


@kernel
def find_path(arrays: tuple, source: int, target: int, budget: int) -> int:
    """The hops between two distinct vertices, with the path in `answer`."""
    space = Workspace(*arrays)
    hops = _meet(space, source, target, _work(space) + budget)
    if hops > 0:
        _write_path(space, hops)
    if hops != UNFINISHED:
        _clear(space)
    return hops


@kernel
def find_distances(arrays: tuple, pairs: NDArray, hops: NDArray, taken: NDArray, budget: int) -> int:
    """Set hops[i] for the distinct vertices pairs[i]. Threads take the next i from taken[0]."""
    space = Workspace(*arrays)
    work_limit, cursor = _work(space) + budget, space.cursors[FORWARD]
    while True:
        if not cursor[_TAIL]:
            cursor[_PAIR] = fetch_add(taken, 0, 1)
        pair = cursor[_PAIR]
        if pair >= len(hops):
            return 0
        found = _meet(space, i64(pairs[pair, 0]), i64(pairs[pair, 1]), work_limit)
        if found == UNFINISHED:
            return UNFINISHED
        hops[pair] = found
        _clear(space)


@kernel
def find_within(arrays: tuple, count: int, max_depth: int, target: int, budget: int) -> int:
    """Search from the first `count` of the forward queue, to `max_depth` or the level of a `target` >= 0.

    Returns the number reached. Their positions are in `answer`, and their depths in parents[BACKWARD].
    """
    space = Workspace(*arrays)
    work_limit, cursor = _work(space) + budget, space.cursors[FORWARD]
    if not cursor[_TAIL]:
        _start(space, FORWARD, count)
        if target >= 0 and space.marks[target]:
            max_depth = 0
    while cursor[_HEAD] < cursor[_END] and cursor[_DEPTH] < max_depth:
        if _work(space) >= work_limit:
            return UNFINISHED
        _expand(space, FORWARD, work_limit - _work(space))
        if cursor[_HEAD] == cursor[_END]:
            _next_level(cursor)
            if target >= 0 and space.marks[target]:
                break
    reached, queue, parents, depths = cursor[_TAIL], space.queues[0], space.parents[0], space.parents[1]
    for index in range(reached):
        space.answer[u64(index)] = _position(space, queue[u64(index)])
        depths[u64(index)] = 0 if index < count else depths[u64(parents[u64(index)])] + 1
    _clear(space)
    return reached
