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
# The sides are joined by an arc from queue[MET_FROM] to the vertex MET. PAIR is the pair being searched.
_HEAD, _END, _TAIL, _DEPTH, _COST, WORK, _MET, _MET_FROM, _PAIR = range(9)
CURSOR_FIELDS = 16  # whole cache lines
_NEVER = 1 << 62
_SHORT_ROW = 5  # as a cost: a vertex and four arcs


class Workspace(NamedTuple):
    """A graph and one thread's scratch. Kernels take it as a plain tuple, which numba unpacks faster."""

    # By side: out-edges, then in-edges. If the second are empty, only the source's side grows.
    offsets: tuple[NDArray[np.int64], NDArray[np.int64]]
    neighbours: tuple[NDArray[np.uint32], NDArray[np.uint32]]
    new_to_old: NDArray[np.uint32]  # empty where each vertex is its own position
    marks: NDArray[np.uint8]  # by vertex: 1 + the side that reached it; 0 between searches
    queues: NDArray[np.uint32]  # by side: the vertices in the order reached, with room for one more
    children: NDArray[np.int32]  # beside `queues`, up to HEAD: the index at which each one's children start
    cursors: NDArray[np.int64]  # by side; TAIL is 0 between searches
    answer: NDArray[np.int64]  # a path, or all that was reached, as positions plus `first_id`
    first_id: int


@helper
def _id(space: Workspace, vertex: int) -> int:
    return space.first_id + (space.new_to_old[vertex] if len(space.new_to_old) else vertex)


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
    space.children[side, 0] = count
    cursor = space.cursors[side]
    cursor[_HEAD], cursor[_END], cursor[_TAIL], cursor[_DEPTH] = 0, count, count, 0


@helper
def _four(items: NDArray, first: int, last: int) -> tuple[int, int, int, int]:
    """Four items from `first` on, repeating items[last] rather than pass it.

    A short row then has no branch to mispredict. And four loads come before their stores, which matters
    where a load must wait for the addresses of all earlier stores, as in many virtual machines.
    """
    second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    return items[u64(first)], items[u64(second)], items[u64(third)], items[u64(fourth)]


@helper
def _clear(space: Workspace) -> None:
    marks = space.marks
    for side in range(2):
        queue, tail = space.queues[side], space.cursors[side, _TAIL]
        for index in range(0, tail, 4):
            v0, v1, v2, v3 = _four(queue, index, tail - 1)
            marks[v0] = marks[v1] = marks[v2] = marks[v3] = 0
        space.cursors[side, _TAIL] = 0


@helper
def _scan(space: Workspace, side: int, budget: int) -> int:
    """Look for an arc from the frontier to the other side, storing nothing: the last level is the largest.

    Returns the index in the queue that has one, whose head is then MET; or else where the budget ran out.
    """
    offsets, neighbours, cursor = space.offsets[side], space.neighbours[side], space.cursors[side]
    marks, queue, theirs = space.marks, space.queues[side], 2 - side
    head, end = cursor[_HEAD], cursor[_END]
    while head < end and budget > 0:
        vertex = queue[u64(head)]
        arc, last = offsets[vertex], offsets[u64(vertex + 1)] - 1
        budget -= 2 + last - arc
        while arc <= last:
            v0, v1, v2, v3 = _four(neighbours, arc, last)
            if (marks[v0] | marks[v1] | marks[v2] | marks[v3]) & theirs:
                while marks[neighbours[arc]] != theirs:
                    arc += 1
                cursor[_MET] = neighbours[arc]
                return head
            arc += 4
        head += 1
    cursor[_MET] = -1
    return head


@helper
def _expand(space: Workspace, side: int, end: int, budget: int) -> None:
    """Add the neighbours of queue[HEAD:end] to the next level, or as many rows as the budget allows.

    It stops at a row that leads to the other side.
    """
    offsets, neighbours, cursor = space.offsets[side], space.neighbours[side], space.cursors[side]
    marks, queue, children = space.marks, space.queues[side], space.children[side]
    head, tail, work = cursor[_HEAD], cursor[_TAIL], 0
    row = offsets[queue[head]], offsets[queue[head] + 1]
    while head < end and work < budget:
        arc, last = row[0], row[1] - 1
        work += 2 + last - arc
        coming = queue[u64(min(head + 1, end - 1))]
        row = offsets[coming], offsets[u64(coming + 1)]
        while arc <= last:
            v0, v1, v2, v3 = _four(neighbours, arc, last)
            m0, m1, m2, m3 = marks[v0], marks[v1], marks[v2], marks[v3]
            if (m0 | m1 | m2 | m3) & (2 - side):
                cursor[_HEAD], cursor[_TAIL] = head, tail
                return
            t1 = tail + i64(m0 == 0)
            t2 = t1 + i64((m1 == 0) & (arc + 1 <= last))
            t3 = t2 + i64((m2 == 0) & (arc + 2 <= last))
            t4 = t3 + i64((m3 == 0) & (arc + 3 <= last))
            marks[v0] = marks[v1] = marks[v2] = marks[v3] = 1 + side
            queue[u64(tail)], queue[u64(t1)], queue[u64(t2)], queue[u64(t3)] = v0, v1, v2, v3
            tail, arc = t4, arc + 4
        head += 1
        children[u64(head)] = tail
    cursor[_HEAD], cursor[_TAIL] = head, tail
    cursor[WORK] += work


@helper
def _cheaper_side(space: Workspace) -> int:
    return BACKWARD if space.cursors[BACKWARD, _COST] < space.cursors[FORWARD, _COST] else FORWARD


@helper
def _meet(space: Workspace, source: int, target: int, work_limit: int) -> int:
    """The hops between two distinct vertices. Levels are whole, so the first arc that joins the sides is
    on a shortest path."""
    cursors, stopped = space.cursors, False
    if not cursors[FORWARD, _TAIL]:
        space.queues[FORWARD, 0], space.queues[BACKWARD, 0] = source, target
        for side in range(2):
            _start(space, side, 1)
            _measure_frontier(space, side)
    while _work(space) < work_limit:
        side = _cheaper_side(space)
        if not cursors[side, _COST]:
            return NO_PATH
        cursor, budget = cursors[side], work_limit - _work(space)
        end = cursor[_END]
        # Short rows mean many levels, so this one is unlikely to be the last, and is not scanned first.
        if stopped or cursor[_COST] > _SHORT_ROW * (end - cursor[_HEAD]):
            end, budget = _scan(space, side, budget), _NEVER
            if cursor[_MET] >= 0:
                cursor[_MET_FROM] = end
                cursor[WORK] += 1 + end - cursor[_HEAD]
                return cursors[FORWARD, _DEPTH] + cursors[BACKWARD, _DEPTH] + 1
        _expand(space, side, end, budget)
        stopped = cursor[_HEAD] < end
        if cursors[side, _HEAD] == cursors[side, _END]:
            _next_level(cursors[side])
            _measure_frontier(space, side)
    return UNFINISHED


@helper
def _parent(children: NDArray, stop: int, index: int) -> int:
    """The last index before `stop` whose children start no later than `index`."""
    low = 0
    while stop - low > 1:
        middle = (low + stop) >> 1
        if children[middle] <= index:
            low = middle
        else:
            stop = middle
    return low


@helper
def _write_path(space: Workspace, hops: int) -> None:
    for side in range(2):
        cursor, queue = space.cursors[side], space.queues[side]
        index = cursor[_MET_FROM]
        if side != _cheaper_side(space):
            index = cursor[_HEAD]
            while queue[index] != space.cursors[1 - side, _MET]:
                index += 1
        for depth in range(cursor[_DEPTH], -1, -1):
            space.answer[hops - depth if side else depth] = _id(space, queue[index])
            index = _parent(space.children[side], min(index, cursor[_HEAD] + 1), index)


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

    Returns the number reached. They are in `answer`, and their depths in children[BACKWARD].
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
        _expand(space, FORWARD, cursor[_END], work_limit - _work(space))
        if cursor[_HEAD] == cursor[_END]:
            _next_level(cursor)
            if target >= 0 and space.marks[target]:
                break
    reached, queue, depths = cursor[_TAIL], space.queues[FORWARD], space.children[BACKWARD]
    depth, next_level = 0, count
    for index in range(reached):
        if index == next_level:
            depth, next_level = depth + 1, i64(space.children[FORWARD, index])
        space.answer[u64(index)], depths[u64(index)] = _id(space, queue[u64(index)]), depth
    _clear(space)
    return reached
