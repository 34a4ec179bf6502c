"""The distance and the path between two vertices: climb from both, and cross the core if there is one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dijkstra import pair as plain
from ..dijkstra.pair import BACKWARD, FORWARD
from ..layout.weighted import WeightedRows
from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import helper, i64, kernel, u64
from .climb import DONE, Frontier, add, is_stalled, relax, take
from .links import LEAF, Links, find_arc

UNBOUNDED = 1 << 62  # the budget of a search of the core


class Graph(NamedTuple):
    """See Hierarchy."""

    up: WeightedRows
    down: WeightedRows
    core: int
    ranks: NDArray[np.uint32]  # by vertex of the layout


class Workspace(NamedTuple):
    frontier: Frontier
    distances: NDArray[np.float64]  # [side, rank]; inf between searches
    parents: NDArray[np.uint32]  # [side, rank]
    stack: NDArray[np.uint32]
    path: NDArray[np.uint32]  # in vertices of the layout
    places: NDArray[np.uint32]  # by vertex: its index in `path`, if it is there


@helper
def _climb(graph: Graph, space: Workspace, parents: tuple, ends: tuple) -> tuple[int, tuple, int]:
    """Take every rank outside the core. Returns the best meeting, its two distances, and the next rank."""
    frontier, forward, backward = space.frontier, space.distances[FORWARD], space.distances[BACKWARD]
    forward[ends[0]], backward[ends[1]], best = 0.0, 0.0, np.inf
    meeting, sides = DONE, (best, best)
    add(frontier, ends[0])
    add(frontier, ends[1])
    rank = take(frontier, max(ends[0], ends[1]))
    while rank >= graph.core:
        ahead, behind = forward[u64(rank)], backward[u64(rank)]
        forward[u64(rank)] = backward[u64(rank)] = np.inf
        if ahead + behind < best:
            best, meeting, sides = ahead + behind, rank, (ahead, behind)
        if ahead < best and not is_stalled(graph.down, forward, rank, ahead):
            relax(graph.up, frontier, (forward, parents[0]), rank, ahead)
        if behind < best and not is_stalled(graph.up, backward, rank, behind):
            relax(graph.down, frontier, (backward, parents[1]), rank, behind)
        rank = take(frontier, rank)
    return meeting, sides, rank


@helper
def _cross(graph: Graph, space: Workspace, core: plain.Workspace | None, climbed: tuple) -> tuple[float, int]:
    """Go on from what `_climb` gave. Returns the distance, and how many ranks join the two climbs.

    Those ranks are left at the end of `stack`.
    """
    (meeting, sides, rank), stack = climbed, space.stack
    if core is None:
        stack[len(stack) - 1] = meeting
        return sides[FORWARD] + sides[BACKWARD], i64(meeting != DONE)
    plain.begin(core)
    for side in range(2 if meeting != DONE else 0):
        plain.reach(core, side, meeting, meeting, sides[side])
    while rank != DONE:
        for side in range(2):
            if space.distances[side, rank] < core.best[0]:
                plain.reach(core, side, rank, rank, space.distances[side, rank])
            space.distances[side, rank] = np.inf
        rank = take(space.frontier, rank)
    length = max(plain.meet(core, graph.up, graph.down, UNBOUNDED), 0)
    for index in range(length):
        stack[len(stack) - length + index] = core.path[index]
    return core.best[0], length


@kernel
def find_distances(graph: Graph, spaces: tuple, job: plain.Pairs, count: int) -> bool:
    """Take up to `count` pairs, and say if more may be left. `spaces` is ours, and the core's or None."""
    space, core = spaces
    for _ in range(count):
        pair = fetch_add(job.taken, 0, 1)
        if pair >= len(job.distances):
            return False
        ends = i64(graph.ranks[job.ends[pair, 0]]), i64(graph.ranks[job.ends[pair, 1]])
        job.distances[pair] = _cross(graph, space, core, _climb(graph, space, (None, None), ends))[0]
    return True


@helper
def _append(space: Workspace, length: int, vertex: int) -> int:
    """Returns the new length. A loop, which can only weigh nothing, is cut out."""
    place = i64(space.places[u64(vertex)])
    if place < length and space.path[u64(place)] == vertex:
        return place + 1
    space.path[u64(length)], space.places[u64(vertex)] = vertex, length
    return length + 1


@helper
def _unpack(graph: Graph, links: Links, space: Workspace, hop: tuple, length: int) -> int:
    """Add the input arcs of hop = (tail, head) to the path, and return its length."""
    (tail, head), halves, depth = hop, links.halves, 0
    side = i64(head > tail and head >= graph.core)
    arc = find_arc(graph.down, head, tail) if side else find_arc(graph.up, tail, head)
    while True:
        at = 2 * (arc + side * links.down_shift)
        first, second = i64(halves[u64(at + side)]), i64(halves[u64(at + 1 - side)])
        if second < LEAF:
            prefetch(halves, 2 * second)
            space.stack[u64(depth)], depth, arc, side = second, depth + 1, first, BACKWARD
            continue
        length = _append(space, length, second - LEAF)
        if not depth:
            return length
        depth, arc, side = depth - 1, i64(space.stack[u64(depth - 1)]), FORWARD


@kernel
def find_path(graph: Graph, links: Links, spaces: tuple, ends: tuple[int, int]) -> int:
    """The number of vertices now in `path`, which is 0 if there is none."""
    space, core = spaces
    source, target = i64(graph.ranks[ends[0]]), i64(graph.ranks[ends[1]])
    parents, stack = (space.parents[FORWARD], space.parents[BACKWARD]), space.stack
    top = len(stack) - _cross(graph, space, core, _climb(graph, space, parents, (source, target)))[1]
    if top == len(stack):
        return 0
    while stack[top] != source:
        stack[top - 1] = parents[FORWARD][stack[top]]
        top -= 1
    tail, length = source, _append(space, 0, ends[0])
    while top < len(stack) - 1 or tail != target:
        top += 1
        head = i64(stack[top] if top < len(stack) else parents[BACKWARD][tail])
        tail, length = head, _unpack(graph, links, space, (tail, head), length)
    return length
