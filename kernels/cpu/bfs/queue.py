"""Narrow top-down levels: a serial queue, many levels to a call.

On a deep graph the visited set is a byte a vertex, `flags`. Neighbours there share a word of a bitmap,
so each visit to one would wait for the store of the visit before it.
"""

from numpy.typing import NDArray

from ..support.bitmaps import find_arc, get_bit, out_edges, set_bit, visit
from ..support.intrinsics import prefetch
from ..support.jit import helper, kernel, u64
from ..support.lanes import LANES

SLOTS = 4
OVERFLOW = 0xFFFFFFFF

Queues = tuple[NDArray, NDArray, NDArray]  # the visited set, the queue, and its vertices' parents


@helper
def _push_row(
    vertex: int, offsets: NDArray, neighbours: NDArray, vertex_limit: int, queues: Queues, tail: int
) -> int:
    visited, queue, parents = queues
    arc, end = offsets[vertex], offsets[u64(vertex + 1)]
    if end - arc <= SLOTS:  # half of a short row's arcs lead somewhere new, so no branch could guess
        for each in range(arc, end):
            neighbour = neighbours[u64(each)]
            prefetch(offsets, neighbour)
            tail = visit(
                neighbour if neighbour < vertex_limit else vertex, vertex, visited, queue, parents, tail
            )
        return tail
    while True:
        arc = find_arc(visited, False, neighbours, arc, end)
        if arc == end or neighbours[u64(arc)] >= vertex_limit:
            return tail
        prefetch(offsets, neighbours[u64(arc)])
        queue[u64(tail)], parents[u64(tail)] = neighbours[u64(arc)], vertex
        set_bit(visited, neighbours[u64(arc)])
        tail += 1
        arc += 1


@helper
def _flag(vertex: int, parent: int, queues: Queues, tail: int) -> int:
    flags, queue, parents = queues
    queue[u64(tail)], parents[u64(tail)] = vertex, parent
    tail += 1 - flags[u64(vertex)]
    flags[u64(vertex)] = 1
    return tail


@helper
def _flag_row(
    vertex: int, offsets: NDArray, neighbours: NDArray, vertex_limit: int, queues: Queues, tail: int
) -> int:
    arc, end = offsets[vertex], offsets[u64(vertex + 1)]
    while arc < end and neighbours[u64(end - 1)] >= vertex_limit:
        end -= 1
    for each in range(arc, end):
        tail = _flag(neighbours[u64(each)], vertex, queues, tail)
    return tail


@helper
def _push_rows(
    head: int,
    end: int,
    offsets: NDArray,
    neighbours: NDArray,
    vertex_limit: int,
    queues: Queues,
    flagged: Queues,
) -> int:
    queue, tail = queues[1], end
    for index in range(head, end):
        prefetch(offsets, queue[u64(min(index + 16, end - 1))])
        coming = offsets[queue[u64(min(index + 8, end - 1))]]
        prefetch(neighbours, coming)
        prefetch(neighbours, coming + LANES - 1)
        if len(flagged[0]):
            tail = _flag_row(queue[u64(index)], offsets, neighbours, vertex_limit, flagged, tail)
        else:
            tail = _push_row(queue[u64(index)], offsets, neighbours, vertex_limit, queues, tail)
    return tail


@helper
def _push_slots(
    head: int,
    end: int,
    offsets: NDArray,
    neighbours: NDArray,
    slots: NDArray,
    vertex_limit: int,
    flagged: Queues,
) -> int:
    """slots[SLOTS * v:] is v's row, padded with v."""
    queue, tail = flagged[1], end
    for index in range(head, end):
        prefetch(slots, SLOTS * queue[u64(min(index + 16, len(queue) - 1))])
        vertex = queue[u64(index)]
        row = u64(SLOTS * vertex)
        if slots[row] == OVERFLOW:
            tail = _flag_row(vertex, offsets, neighbours, vertex_limit, flagged, tail)
            continue
        for slot in range(SLOTS):
            tail = _flag(slots[row + u64(slot)], vertex, flagged, tail)
    return tail


@kernel
def start_search(
    sources: NDArray, offsets: NDArray, visited: NDArray, queue: NDArray, parents: NDArray
) -> int:
    for word in range(len(visited)):
        visited[word] = 0
    for index in range(len(sources)):
        visit(sources[index], sources[index], visited, queue, parents, index)
    return out_edges(sources, offsets)


@kernel
def push_levels(
    offsets: NDArray,
    neighbours: NDArray,
    slots: NDArray,
    visited: NDArray,
    flags: NDArray,
    queue: NDArray,
    parents: NDArray,
    head: int,
    tail: int,
    vertex_limit: int,
    edge_budget: int,
    work_budget: int,
    target: int,
    sizes: NDArray,
) -> tuple[int, int, int]:
    """Expand queue[head:tail] for up to len(sizes) levels; parents[i] is the parent of queue[i].

    `flags` take the place of `visited` unless they are empty; slots need them. Returns the levels run,
    the last one's out-edges, and the out-edges of them all: estimates, if there are flags.
    """
    levels = total = 0
    queues, flagged = (visited, queue, parents), (flags, queue, parents)
    while True:
        if len(slots):
            head, tail = tail, _push_slots(head, tail, offsets, neighbours, slots, vertex_limit, flagged)
        else:
            head, tail = tail, _push_rows(head, tail, offsets, neighbours, vertex_limit, queues, flagged)
        if len(flags):
            edges = (tail - head) * len(neighbours) // len(offsets)
        else:
            edges = out_edges(queue[head:tail], offsets)
        total += edges
        sizes[levels] = tail - head
        levels += 1
        spent = levels == len(sizes) or edges > edge_budget or total > work_budget
        found = target >= 0 and (flags[target] if len(flags) else get_bit(visited, target)) > 0
        if spent or found or head == tail:
            return levels, edges, total
