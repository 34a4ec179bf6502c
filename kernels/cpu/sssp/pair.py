"""Dijkstra's search from both ends of a path, on one thread. Its cost follows what it touches."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.jit import helper, i64, kernel, u64
from .heap import heap_pop, heap_push

NO_PATH, UNFINISHED, HEAP_FULL = -1, -2, -3
FORWARD, BACKWARD = 0, 1
# A side's counts. MEETING is the forward side's only: a vertex on the best path so far, or NO_PATH.
_IN_HEAP, _TOUCHED, WORK, _MEETING = range(4)
COUNTS = 4


class Workspace(NamedTuple):
    """The arrays with two dimensions have a row for each side."""

    marks: NDArray[np.uint8]  # by vertex: a bit for each side that has reached it; 0 between searches
    distances: NDArray[np.float64]  # by vertex; they mean nothing without the mark
    parents: NDArray[np.uint32]
    touched: NDArray[np.uint32]  # the marked vertices
    heap_keys: NDArray[np.float64]
    heap_vertices: NDArray[np.uint32]
    counts: NDArray[np.int64]  # _TOUCHED is 0 between searches
    best: NDArray[np.float64]  # the weight of the best path so far
    path: NDArray[np.uint32]


@helper
def _reach(space: Workspace, side: int, vertex: int, parent: int, distance: float) -> None:
    counts, marks = space.counts[side], i64(space.marks[vertex])
    if not marks >> side & 1:
        space.marks[vertex] = marks | 1 << side
        space.touched[side, counts[_TOUCHED]] = vertex
        counts[_TOUCHED] += 1
    space.distances[side, vertex], space.parents[side, vertex] = distance, parent
    heap_push(space.heap_keys[side], space.heap_vertices[side], counts[_IN_HEAP], distance, vertex)
    counts[_IN_HEAP] += 1
    if marks >> (1 - side) & 1:
        through = distance + space.distances[1 - side, vertex]
        if through < space.best[0] or space.counts[FORWARD, _MEETING] == NO_PATH:
            space.best[0], space.counts[FORWARD, _MEETING] = through, vertex


@helper
def _scan_nearest(space: Workspace, side: int, rows: WeightedRows) -> None:
    counts, distances, own = space.counts[side], space.distances[side], space.heap_keys[side, 0]
    vertex = heap_pop(space.heap_keys[side], space.heap_vertices[side], counts[_IN_HEAP])
    counts[_IN_HEAP] -= 1
    counts[WORK] += 1
    if own > distances[vertex]:  # it was added again, nearer
        return
    start, stop, other_side = rows.offsets[vertex], rows.offsets[vertex + 1], space.heap_keys[1 - side, 0]
    for arc in range(start, stop):
        head, distance = rows.neighbours[u64(arc)], own + float(rows.weights[u64(arc)])
        marks = i64(space.marks[head])
        # A vertex that the other side has not reached is at least as far as that side's nearest.
        if marks == 0 and distance + other_side > space.best[0]:
            continue
        if not marks >> side & 1 or distance < distances[head]:
            _reach(space, side, head, vertex, distance)
    counts[WORK] += stop - start


@helper
def _trace_path(space: Workspace) -> int:
    meeting, length = space.counts[FORWARD, _MEETING], 0
    for side in range(2):
        vertex = meeting
        while space.parents[side, vertex] != vertex:
            vertex = space.path[length] = i64(space.parents[side, vertex])
            length += 1
        if side == FORWARD:
            for index in range(length // 2):
                other = length - 1 - index
                space.path[index], space.path[other] = space.path[other], space.path[index]
            space.path[length] = meeting
            length += 1
    return length


@helper
def _next_degree(space: Workspace, side: int, rows: WeightedRows) -> int:
    vertex = space.heap_vertices[side, 0]
    return rows.offsets[vertex + 1] - rows.offsets[vertex]


@kernel
def find_path(
    space: Workspace, outgoing: WeightedRows, incoming: WeightedRows, source: int, target: int, budget: int
) -> int:
    """The number of vertices now in `path`, or NO_PATH. After UNFINISHED or HEAP_FULL, call it again.

    The ends differ. If `incoming` has no offsets, only the source's side grows.
    """
    forward, backward = space.counts[FORWARD], space.counts[BACKWARD]
    if not forward[_TOUCHED]:
        forward[_IN_HEAP] = backward[_IN_HEAP] = forward[WORK] = backward[WORK] = 0
        space.best[0], forward[_MEETING] = np.inf, NO_PATH
        for side in range(2):
            end = target if side else source
            _reach(space, side, end, end, 0.0)
    limit = forward[WORK] + backward[WORK] + budget
    while forward[_IN_HEAP] and backward[_IN_HEAP]:
        if forward[_MEETING] != NO_PATH and space.heap_keys[0, 0] + space.heap_keys[1, 0] >= space.best[0]:
            break
        if forward[WORK] + backward[WORK] > limit:
            return UNFINISHED
        side, degree = FORWARD, _next_degree(space, FORWARD, outgoing)
        if len(incoming.offsets):
            in_degree = _next_degree(space, BACKWARD, incoming)
            if backward[WORK] + in_degree < forward[WORK] + degree:
                side, degree = BACKWARD, in_degree
        if space.counts[side, _IN_HEAP] + degree > space.heap_keys.shape[1]:
            return HEAP_FULL
        _scan_nearest(space, side, incoming if side else outgoing)
    for side in range(2):
        for vertex in space.touched[side][: space.counts[side, _TOUCHED]]:
            space.marks[vertex] = 0
        space.counts[side, _TOUCHED] = 0
    return NO_PATH if forward[_MEETING] == NO_PATH else _trace_path(space)
