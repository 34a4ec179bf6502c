"""Dijkstra's search from both ends of a path, on one thread. Its cost follows what it touches."""

import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.intrinsics import fetch_add
from ..support.jit import helper, i64, kernel, u64
from .tournament import Queue, lower, lowest_key, lowest_vertex, pop, reset

NO_PATH, UNFINISHED = -1, -2
FORWARD, BACKWARD = 0, 1
_LARGEST = sys.float_info.max  # the key of a sum that overflows
# A side's counts. The last two are the forward side's only: a vertex on the best path so far, or NO_PATH;
# and the pair that is being searched.
COUNTS = 4
_TOUCHED, WORK, _MEETING, _PAIR = range(COUNTS)


class Workspace(NamedTuple):
    """The arrays with two dimensions have a row for each side."""

    marks: NDArray[np.uint8]  # by vertex: a bit for each side that has reached it; 0 between searches
    distances: NDArray[np.float64]  # by vertex; they mean nothing without the mark
    parents: NDArray[np.uint32]
    touched: NDArray[np.uint32]  # the marked vertices
    queues: tuple[Queue, Queue]
    counts: NDArray[np.int64]  # _TOUCHED is 0 between searches
    best: NDArray[np.float64]  # the weight of the best path so far
    path: NDArray[np.uint32]


class Pairs(NamedTuple):
    ends: NDArray[np.uint32]  # [pair, side]: two vertices that differ
    distances: NDArray  # output; NO_PATH if there is none
    taken: NDArray[np.int64]  # one item: how many pairs threads have taken


@helper
def reach(space: Workspace, side: int, vertex: int, parent: int, distance: float) -> None:
    counts, marks = space.counts[side], i64(space.marks[vertex])
    if not marks >> side & 1:
        space.marks[vertex] = marks | 1 << side
        space.touched[side, counts[_TOUCHED]] = vertex
        counts[_TOUCHED] += 1
    space.distances[side, vertex], space.parents[side, vertex] = distance, parent
    lower(space.queues[side], vertex, min(distance, _LARGEST), not marks >> side & 1)
    if marks >> (1 - side) & 1:
        through = distance + space.distances[1 - side, vertex]
        if through < space.best[0] or space.counts[FORWARD, _MEETING] == NO_PATH:
            space.best[0], space.counts[FORWARD, _MEETING] = through, vertex


@helper
def _scan_nearest(space: Workspace, side: int, rows: WeightedRows) -> None:
    counts, distances, vertex = space.counts[side], space.distances[side], pop(space.queues[side])
    own, other_side = distances[vertex], lowest_key(space.queues[1 - side])
    start, stop = rows.offsets[vertex], rows.offsets[vertex + 1]
    for arc in range(start, stop):
        head, distance = rows.neighbours[u64(arc)], own + float(rows.weights[u64(arc)])
        marks = i64(space.marks[head])
        # A vertex that the other side has not reached is at least as far as that side's nearest.
        if marks == 0 and distance + other_side > space.best[0]:
            continue
        if not marks >> side & 1 or distance < distances[head]:
            reach(space, side, head, vertex, distance)
    counts[WORK] += 1 + stop - start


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
    vertex = lowest_vertex(space.queues[side])
    return rows.offsets[vertex + 1] - rows.offsets[vertex]


@helper
def _work(space: Workspace) -> int:
    """The sides start level, at the forward side's count, which is never reset."""
    return max(space.counts[FORWARD, WORK], space.counts[BACKWARD, WORK])


@helper
def begin(space: Workspace) -> None:
    """Then `reach` where each side starts, as its own parent, and `meet`."""
    forward, backward = space.counts[FORWARD], space.counts[BACKWARD]
    space.best[0], forward[_MEETING], backward[WORK] = np.inf, NO_PATH, forward[WORK]
    for side in range(2):
        reset(space.queues[side])


@helper
def meet(space: Workspace, outgoing: WeightedRows, incoming: WeightedRows, stop: int) -> int:
    forward, backward = space.counts[FORWARD], space.counts[BACKWARD]
    while True:
        ahead, behind = lowest_key(space.queues[FORWARD]), lowest_key(space.queues[BACKWARD])
        if max(ahead, behind) == np.inf or (forward[_MEETING] != NO_PATH and ahead + behind >= space.best[0]):
            break
        if _work(space) > stop:
            return UNFINISHED
        side = FORWARD
        if len(incoming.offsets):
            out_degree = _next_degree(space, FORWARD, outgoing)
            side = i64(backward[WORK] + _next_degree(space, BACKWARD, incoming) < forward[WORK] + out_degree)
        _scan_nearest(space, side, incoming if side else outgoing)
    for side in range(2):
        for vertex in space.touched[side][: space.counts[side, _TOUCHED]]:
            space.marks[vertex] = 0
        space.counts[side, _TOUCHED] = 0
    return NO_PATH if forward[_MEETING] == NO_PATH else _trace_path(space)


@helper
def _find_path(
    space: Workspace, outgoing: WeightedRows, incoming: WeightedRows, ends: tuple, stop: int
) -> int:
    if not space.counts[FORWARD, _TOUCHED]:
        begin(space)
        for side in range(2):
            reach(space, side, ends[side], ends[side], 0.0)
    return meet(space, outgoing, incoming, stop)


@kernel
def find_path(
    space: Workspace, outgoing: WeightedRows, incoming: WeightedRows, ends: tuple[int, int], budget: int
) -> int:
    """The number of vertices now in `path`, or NO_PATH. After UNFINISHED, call it again.

    The ends differ. If `incoming` has no offsets, only the source's side grows.
    """
    return _find_path(space, outgoing, incoming, ends, _work(space) + budget)


@helper
def _arc(rows: WeightedRows, tail: int, head: int) -> int:
    low, high = rows.offsets[tail], rows.offsets[tail + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if rows.neighbours[u64(middle)] < head else (low, middle)
    return low


@kernel
def find_distances(
    space: Workspace, outgoing: WeightedRows, incoming: WeightedRows, job: Pairs, budget: int
) -> bool:
    """Returns True if it must be called again. Weights are added from the source on, as in `sssp`."""
    forward, stop = space.counts[FORWARD], _work(space) + budget
    while True:
        if not forward[_TOUCHED]:
            forward[_PAIR] = fetch_add(job.taken, 0, 1)
        pair = forward[_PAIR]
        if pair >= len(job.distances):
            return False
        length = _find_path(space, outgoing, incoming, (i64(job.ends[pair, 0]), i64(job.ends[pair, 1])), stop)
        if length == UNFINISHED:
            return True
        job.distances[pair] = NO_PATH if length == NO_PATH else 0
        for hop in range(1, length):
            job.distances[pair] += outgoing.weights[_arc(outgoing, space.path[hop - 1], space.path[hop])]
