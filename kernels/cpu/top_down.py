"""Top-down steps: frontier vertices push along their out-edges.

`top_down_levels` is the serial queue for small frontiers. `top_down` runs one wide level, cut into
pieces of equal edges so that a hub is shared among workers (after Jiang et al., Algorithm 4).
"""

from numpy.typing import NDArray

from .bitmaps import get_bit, low_bits, out_edges, set_bit
from .intrinsics import fetch_add, lowest_bit, prefetch
from .jit import helper, kernel, u64
from .lanes import LANES, below, probe
from .parents import write_parents

BATCH = 1024
_PIECE_EDGES = 8192
_WORK_BETWEEN_SIGNALS = 1 << 24


@helper
def _claim(
    fresh: int,
    ids: NDArray,
    start: int,
    parent: int,
    seen: NDArray,
    found: NDArray,
    parents: NDArray,
    tail: int,
) -> int:
    """Mark and list ids[start + i] for each set bit i."""
    while fresh:
        vertex = ids[u64(start + lowest_bit(fresh))]
        set_bit(seen, vertex)
        found[u64(tail)] = vertex
        parents[u64(tail)] = parent
        tail += 1
        fresh &= fresh - u64(1)
    return tail


@kernel
def start_search(
    sources: NDArray,
    offsets: NDArray,
    neighbours: NDArray,
    visited: NDArray,
    queue: NDArray,
    parents: NDArray,
) -> int:
    for word in range(len(visited)):
        visited[word] = 0
    for index in range(len(sources)):
        set_bit(visited, sources[index])
        queue[index] = parents[index] = sources[index]
    return out_edges(sources, offsets, neighbours)


@kernel
def top_down_levels(
    offsets: NDArray,
    neighbours: NDArray,
    visited: NDArray,
    queue: NDArray,
    parents: NDArray,
    head: int,
    tail: int,
    scope: int,
    edge_budget: int,
    target: int,
    sizes: NDArray,
) -> tuple[int, int, int]:
    """Expand queue[head:tail] for up to len(sizes) levels; parents[i] is the parent of queue[i].

    Returns the levels run, the last one's out-edges, and the out-edges of them all.
    """
    levels = edges = total = 0
    while levels < len(sizes) and total < _WORK_BETWEEN_SIGNALS:
        level_end = tail
        for index in range(head, level_end):
            vertex = queue[u64(index)]
            end = offsets[u64(vertex + 1)]
            for start in range(offsets[vertex], end, LANES):
                wanted = low_bits(end - start) & below(neighbours, start, scope)
                fresh = wanted & ~probe(visited, neighbours, start)
                tail = _claim(fresh, neighbours, start, vertex, visited, queue, parents, tail)
        head = level_end
        edges = out_edges(queue[head:tail], offsets, neighbours)
        total += edges
        sizes[levels] = tail - head
        levels += 1
        if head == tail or edges > edge_budget or (target >= 0 and get_bit(visited, target)):
            break
    return levels, edges, total


@kernel
def sum_degrees(frontier: NDArray, offsets: NDArray, sums: NDArray) -> None:
    """sums[i] becomes the out-edges of frontier[:i]."""
    total = sums[0] = 0
    for index in range(len(frontier)):
        total += offsets[u64(frontier[index] + 1)] - offsets[frontier[index]]
        sums[index + 1] = total


@helper
def _row_of_edge(sums: NDArray, edge: int) -> int:
    low, high = 0, len(sums) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if sums[middle] <= edge else (low, middle)
    return low


@kernel
def top_down(
    frontier: NDArray,
    sums: NDArray,
    offsets: NDArray,
    neighbours: NDArray,
    positions: NDArray,
    visited: NDArray,
    pulled: NDArray,
    floor: int,
    scope: int,
    ticket: NDArray,
    seen: NDArray,
    batch: NDArray,
    out: NDArray,
) -> None:
    """Reach the vertices in floor..scope-1 that are neither visited nor already pulled.

    `seen` is this worker's own bitmap, so it needs no atomics. Two workers may both write a vertex's
    parent; either is right. Rows ascend, so each is read from its end and left at the floor.
    """
    for word in range(len(seen)):
        seen[word] = visited[word] | pulled[word]
    found, parents, filled, last = batch[0], batch[1], 0, len(frontier) - 1
    while True:
        first_edge = fetch_add(ticket, 0, _PIECE_EDGES)
        if first_edge >= sums[last + 1]:
            break
        index = _row_of_edge(sums, first_edge)
        while index <= last and sums[u64(index)] < first_edge + _PIECE_EDGES:
            prefetch(offsets, frontier[u64(min(index + 12, last))])
            coming = offsets[u64(frontier[u64(min(index + 6, last))] + 1)]
            prefetch(neighbours, coming - 1)
            prefetch(neighbours, coming - 1 - LANES)
            vertex = frontier[u64(index)]
            origin = offsets[vertex] - sums[u64(index)]
            begin = origin + max(sums[u64(index)], first_edge)
            end = origin + min(sums[u64(index + 1)], first_edge + _PIECE_EDGES)
            while end > begin and neighbours[u64(end - 1)] >= floor:
                start = max(begin, end - LANES)
                prefetch(neighbours, start - 8 * LANES)
                wanted = low_bits(end - start) & below(neighbours, start, scope)
                fresh = wanted & ~probe(seen, neighbours, start)
                filled = _claim(fresh, neighbours, start, vertex, seen, found, parents, filled)
                if filled > BATCH - LANES:
                    write_parents(found[:filled], parents, positions, positions, out)
                    filled = 0
                end = start
            index += 1
    write_parents(found[:filled], parents, positions, positions, out)
