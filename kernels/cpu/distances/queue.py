"""Top-down searches from one source after another, on one thread. Each costs only what it reaches."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.jit import helper, i64, kernel, u64

VERTEX_WORK = 4  # work is counted in scanned arcs
MAX_WORK = 1 << 26  # of any one search, since Ctrl-C is seen between them
REACHED, DEPTH_SUM, DEPTH, WORK = range(4)


class Workspace(NamedTuple):
    """A graph, what to look for in it, and one thread's scratch."""

    offsets: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    wanted: NDArray[np.uint8]  # by vertex: 1 for a target; empty if a search is to reach all that it can
    num_wanted: int
    max_depth: int
    marks: NDArray[np.int32]  # by vertex, and one more that is never reached: 1 + depth; 0 between searches
    queue: NDArray[np.uint32]


class Limit(NamedTuple):
    """The work at which a search is given up."""

    work: int
    per_level: int  # added for each level done


class Results(NamedTuple):
    totals: NDArray[np.int64]  # by source: REACHED (0 if given up), DEPTH_SUM, the greatest DEPTH, and WORK
    harmonic_sums: NDArray[np.float64]  # by source
    rows: NDArray[np.int64]  # by source: its row of `table`
    table: NDArray[np.int32]  # empty if only totals are wanted
    targets: NDArray[np.uint32]  # by column: its vertex; empty if the columns are positions
    new_to_old: NDArray[np.uint32]  # by vertex: its position


@helper
def _search(space: Workspace, limit: Limit, results: Results, index: int) -> int:
    """From queue[0]. Returns the length of the queue. A row that would pass the limit is not begun."""
    offsets, neighbours, wanted, missing, max_depth, marks, queue = space
    head, end, tail, depth, depth_sum, work, harmonic_sum = 0, 1, 1, 0, 0, 0, 0.0
    marks[queue[0]] = 1
    while head < end and depth < max_depth:
        if len(wanted):
            for slot in range(head, end):
                missing -= wanted[queue[u64(slot)]]
            if not missing:
                break
        max_work = min(limit.work + depth * limit.per_level, MAX_WORK)
        while head < end:
            vertex = queue[u64(head)]
            first, stop = offsets[vertex], offsets[u64(vertex + 1)]
            work += VERTEX_WORK + stop - first
            if work > max_work:
                results.totals[index, WORK] = max_work
                return tail
            for arc in range(first, stop):
                neighbour = neighbours[u64(arc)]
                if not marks[neighbour]:
                    marks[neighbour], queue[u64(tail)] = depth + 2, neighbour
                    tail += 1
            head += 1
        if tail > end:
            depth += 1
            depth_sum += depth * (tail - end)
            harmonic_sum += (tail - end) / depth
        end = tail
    totals = results.totals[index]
    totals[REACHED], totals[DEPTH_SUM], totals[DEPTH], totals[WORK] = tail, depth_sum, depth, work
    results.harmonic_sums[index] = harmonic_sum
    return tail


@helper
def _write_row(space: Workspace, reached: int, results: Results, row: NDArray) -> None:
    marks, targets = space.marks, results.targets
    if len(targets):
        for column in range(len(targets)):
            row[column] = marks[targets[column]] - 1
    else:
        for column in range(len(row)):
            row[column] = -1
        for vertex in space.queue[:reached]:
            row[results.new_to_old[vertex]] = marks[vertex] - 1


@kernel
def search_each(space: Workspace, sources: NDArray, limit: Limit, budget: int, results: Results) -> int:
    """Search from the sources in turn until `budget` work is done, and return how many were tried.

    The totals must be zero at first.
    """
    marks, queue, width, tried = space.marks, space.queue, results.table.shape[1], 0
    while tried < len(sources) and budget > 0:
        queue[0] = sources[tried]
        queued = _search(space, limit, results, tried)
        if width and results.totals[tried, REACHED]:
            _write_row(space, queued, results, results.table[results.rows[tried]])
            budget -= width
        for slot in range(queued):
            marks[queue[slot]] = 0
        budget -= VERTEX_WORK + i64(results.totals[tried, WORK])
        tried += 1
    return tried
