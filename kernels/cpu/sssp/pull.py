"""A sweep in which each unsettled vertex looks for a shorter path through its in-edges, lightest first.

Only the thread that takes a vertex writes its label. Others may read the old distance or the new one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.intrinsics import fetch_add, lowest_bit, prefetch
from ..support.jit import helper, i64, kernel, u64
from ..support.lanes import LANES
from ..support.parallel import parallel_kernel
from .columns import MOST_COLUMNS, Columns, can_lower, load_slice, may_fall, try_column
from .state import Labels

_AHEAD, _SLOTS_AHEAD = 8, 4 * MOST_COLUMNS * LANES
PART = 32  # slices
LOWEST_CHANGE, CHANGED_WORK, WORK = range(3)
TOTALS = 16  # so that each worker's have cache lines of their own
_COLUMN_WORK = 2  # in arcs pushed


class Sweep(NamedTuple):
    changed: NDArray[np.uint16]  # by slice: a mask of the vertices that the last sweep changed
    next_part: NDArray[np.int64]
    limits: NDArray  # FLOOR, SETTLED and HORIZON
    # The others are by worker.
    totals: NDArray[np.float64]
    best: NDArray  # by slice of the part in hand: its distances
    via: NDArray[np.uint32]  # and the tails that gave them
    long_rows: NDArray[np.uint32]  # room for a part's vertices


@helper
def _try_slice(distances: NDArray, columns: Columns, sweep: Sweep, index: int, found: tuple) -> int:
    """Fill `found` with the slice's best distances and their tails. Returns how many columns it tried.

    No branch awaits a tail's distance, so that many are fetched at once.
    """
    best, via = found
    own = distances[index * LANES : (index + 1) * LANES]
    load_slice(own, best)
    begin, end, changed = columns.starts[u64(index)], columns.starts[u64(index + 1)], 0
    start = begin
    while start < end and may_fall(own, columns.weights, start, sweep.limits):
        prefetch(columns.tails, start + _SLOTS_AHEAD)
        prefetch(columns.weights, start + _SLOTS_AHEAD)
        changed |= try_column(distances, columns.tails, columns.weights, start, best, via)
        start += LANES
    sweep.changed[u64(index)] = changed
    return (start - begin) // LANES


@helper
def _keep_slice(labels: Labels, changed: int, index: int, found: tuple) -> None:
    best, via = found
    while changed:
        lane = lowest_bit(changed)
        labels.distances[u64(index * LANES + lane)] = best[u64(lane)]
        labels.parents[u64(index * LANES + lane)] = labels.new_to_old[via[u64(lane)]]
        changed &= changed - 1


@helper
def _pull_columns(labels: Labels, columns: Columns, sweep: Sweep, worker: int, part: tuple) -> int:
    """Lists the part's vertices that need the rest of their rows, and returns how many."""
    (begin, end), best, via, count, tried = part, sweep.best[worker], sweep.via[worker], 0, 0
    for index in range(begin, end):
        row = u64(index - begin)
        tried += _try_slice(labels.distances, columns, sweep, index, (best[row], via[row]))
    sweep.totals[worker, WORK] += _COLUMN_WORK * tried
    for index in range(begin, end):
        row, longer = u64(index - begin), i64(columns.longer[u64(index)])
        _keep_slice(labels, i64(sweep.changed[u64(index)]), index, (best[row], via[row]))
        if longer:
            last = columns.starts[u64(index + 1)] - LANES
            longer &= may_fall(best[row], columns.weights, last, sweep.limits)
            count = _append_lanes(longer, index, sweep.long_rows[worker], count)
    return count


@helper
def _pull_rest(labels: Labels, rows: WeightedRows, sweep: Sweep, long_rows: NDArray) -> int:
    """A pass of its own, so that the rows can be fetched ahead. Returns how many arcs it tried."""
    distances, work = labels.distances, len(long_rows)
    for index in range(len(long_rows)):
        later = rows.offsets[long_rows[u64(min(index + _AHEAD, len(long_rows) - 1))]] + MOST_COLUMNS
        prefetch(rows.neighbours, later)
        prefetch(rows.weights, later)
        vertex = i64(long_rows[index])
        arc, stop = rows.offsets[u64(vertex)] + MOST_COLUMNS, rows.offsets[u64(vertex + 1)]
        best = distances[u64(vertex)]
        while arc < stop and can_lower(best, rows.weights[u64(arc)], sweep.limits):
            tail = rows.neighbours[u64(arc)]
            distance = distances[tail] + rows.weights[u64(arc)]
            if distance < best:
                distances[u64(vertex)] = best = distance
                labels.parents[u64(vertex)] = labels.new_to_old[tail]
                sweep.changed[u64(vertex // LANES)] |= 1 << vertex % LANES
            arc += 1
            work += 1
    return work


@helper
def _append_lanes(mask: int, index: int, vertices: NDArray, count: int) -> int:
    while mask:
        vertices[u64(count)] = index * LANES + lowest_bit(mask)
        count += 1
        mask &= mask - 1
    return count


@helper
def _add_changes(distances: NDArray, offsets: NDArray, vertices: NDArray, totals: NDArray) -> None:
    lowest, work = totals[LOWEST_CHANGE], len(vertices)
    for vertex in vertices:
        lowest = min(lowest, float(distances[vertex]))
        work += offsets[u64(vertex + 1)] - offsets[vertex]
    totals[LOWEST_CHANGE] = lowest
    totals[CHANGED_WORK] += work


@helper
def _list_changed(changed: NDArray, begin: int, end: int, vertices: NDArray) -> int:
    count = 0
    for index in range(begin, end):
        count = _append_lanes(i64(changed[u64(index)]), index, vertices, count)
    return count


@parallel_kernel
def pull(worker: int, labels: Labels, rows: WeightedRows, columns: Columns, sweep: Sweep, end: int) -> None:
    """Sweep the slices from part `next_part` to slice `end`."""
    listed, totals = sweep.long_rows[worker], sweep.totals[worker]
    while True:
        begin = fetch_add(sweep.next_part, 0, 1) * PART
        if begin >= end:
            return
        stop = min(begin + PART, end)
        count = _pull_columns(labels, columns, sweep, worker, (begin, stop))
        totals[WORK] += _pull_rest(labels, rows, sweep, listed[:count])
        count = _list_changed(sweep.changed, begin, stop, listed)
        _add_changes(labels.distances, rows.offsets, listed[:count], totals)


@kernel
def list_changed(changed: NDArray, vertices: NDArray) -> int:
    """List the vertices that the last sweep changed. Returns how many."""
    return _list_changed(changed, 0, len(changed), vertices)
