"""A sweep in which each unsettled vertex looks for a shorter path through its in-edges, lightest first.

Only the thread that takes a vertex writes its label. Others may read the old distance or the new one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import helper, i64, kernel, u64
from ..support.parallel import parallel_kernel
from .state import Labels

LIGHTEST = 4  # as `_pull_lightest` is written out
_AHEAD = 8
PART = 1024  # vertices
CHANGED = 1 << 31
FLOOR, SETTLED = range(2)
LOWEST_CHANGE, CHANGED_WORK, WORK = range(3)
TOTALS = 16  # so that each worker's have cache lines of their own


class Sweep(NamedTuple):
    # LIGHTEST for each vertex: its lightest in-edges, then itself with the largest weight there is.
    tails: NDArray[np.uint32]
    weights: NDArray
    # Part p has sizes[p] vertices from active[p * PART], with the bit CHANGED if the last sweep changed them.
    active: NDArray[np.uint32]
    sizes: NDArray[np.int64]  # -1 before the first sweep, for all the part's vertices
    next_part: NDArray[np.int64]
    # Distances. FLOOR: no arc from a lower one can shorten a path. SETTLED: none will fall below this.
    limits: NDArray
    totals: NDArray[np.float64]  # by worker
    long_rows: NDArray[np.uint32]  # by worker: room for PART indices into `active`


@kernel
def copy_lightest(begin: int, end: int, rows: WeightedRows, tails: NDArray, weights: NDArray) -> None:
    """`weights` already holds the padding."""
    for vertex in range(begin, end):
        for rank in range(LIGHTEST):
            arc, slot = rows.offsets[vertex] + rank, vertex * LIGHTEST + rank
            tails[slot] = vertex
            if arc < rows.offsets[vertex + 1]:
                tails[slot], weights[slot] = rows.neighbours[arc], rows.weights[arc]


@helper
def _four(items: NDArray, first: int) -> tuple:
    return items[u64(first)], items[u64(first + 1)], items[u64(first + 2)], items[u64(first + 3)]


@helper
def _pull_lightest(distances: NDArray, sweep: Sweep, first: int, old: float, settled: float) -> tuple:
    """The best distance, the slot that gives it if it is new, and whether an unsettled tail may yet beat it.

    Comparisons are combined as numbers, since as branches they would be hard to predict.
    """
    tails, weights = _four(sweep.tails, first), _four(sweep.weights, first)
    own = distances[tails[0]], distances[tails[1]], distances[tails[2]], distances[tails[3]]
    a, b, c, d = own[0] + weights[0], own[1] + weights[1], own[2] + weights[2], own[3] + weights[3]
    best = min(min(min(a, b), min(c, d)), old)
    may_change = False
    for rank in range(LIGHTEST):
        may_change |= (own[rank] > settled) & (settled + weights[rank] < best)
    not_a, not_b, not_c = i64(a > best), i64(b > best), i64(c > best)
    return best, first + not_a + (not_a & not_b) + (not_a & not_b & not_c), may_change


@helper
def _pull_part(labels: Labels, offsets: NDArray, sweep: Sweep, part: int, long_rows: NDArray) -> int:
    """Try the lightest in-edges. Lists the entries of `active` that need the rest, and returns how many."""
    distances, floor, settled = labels.distances, sweep.limits[FLOOR], sweep.limits[SETTLED]
    begin, whole = part * PART, sweep.sizes[part] < 0
    end = min(begin + PART, len(offsets) - 1) if whole else begin + sweep.sizes[part]
    kept, count = begin, 0
    for index in range(begin, end):
        vertex = index if whole else i64(sweep.active[u64(index)]) & (CHANGED - 1)
        old, first = distances[u64(vertex)], vertex * LIGHTEST
        if old <= settled:
            continue
        best, slot, may_change = _pull_lightest(distances, sweep, first, old, settled)
        changed, is_long = best < old, floor + sweep.weights[u64(first + LIGHTEST - 1)] < best
        if changed:
            distances[u64(vertex)] = best
            labels.parents[u64(vertex)] = labels.new_to_old[sweep.tails[u64(slot)]]
        sweep.active[u64(kept)], long_rows[u64(count)] = vertex + CHANGED * changed, kept
        count += is_long
        kept += changed | may_change | is_long
    sweep.sizes[part] = kept - begin
    return count


@helper
def _pull_rest(labels: Labels, rows: WeightedRows, sweep: Sweep, long_rows: NDArray) -> int:
    """A pass of its own, so that the rows can be fetched ahead. Returns how many arcs it tried."""
    distances, floor, work = labels.distances, sweep.limits[FLOOR], 0
    for index in range(len(long_rows)):
        later = sweep.active[long_rows[u64(min(index + _AHEAD, len(long_rows) - 1))]] & (CHANGED - 1)
        prefetch(rows.neighbours, rows.offsets[u64(later)] + LIGHTEST)
        prefetch(rows.weights, rows.offsets[u64(later)] + LIGHTEST)
        vertex = i64(sweep.active[long_rows[index]]) & (CHANGED - 1)
        arc, stop, best = (
            rows.offsets[u64(vertex)] + LIGHTEST,
            rows.offsets[u64(vertex + 1)],
            distances[u64(vertex)],
        )
        while arc < stop and floor + rows.weights[u64(arc)] < best:
            tail = rows.neighbours[u64(arc)]
            distance = distances[tail] + rows.weights[u64(arc)]
            if distance < best:
                distances[u64(vertex)] = best = distance
                labels.parents[u64(vertex)] = labels.new_to_old[tail]
                sweep.active[long_rows[index]] = vertex + CHANGED
            arc += 1
            work += 1
    return work


@helper
def _add_changes(distances: NDArray, offsets: NDArray, entries: NDArray, totals: NDArray) -> None:
    lowest, work, unreached = totals[LOWEST_CHANGE], 0, len(distances) - 1
    for entry in entries:
        vertex, changed = i64(entry) & (CHANGED - 1), i64(entry) >> 31
        lowest = min(lowest, float(distances[u64(unreached + changed * (vertex - unreached))]))
        work += changed * (1 + offsets[u64(vertex + 1)] - offsets[u64(vertex)])
    totals[LOWEST_CHANGE] = lowest
    totals[CHANGED_WORK] += work


@parallel_kernel
def pull(worker: int, labels: Labels, rows: WeightedRows, sweep: Sweep, end: int) -> None:
    """Sweep the parts from `next_part` to `end`. A vertex stays active only if it may yet change."""
    while True:
        part = fetch_add(sweep.next_part, 0, 1)
        if part >= end:
            return
        long_rows, totals, begin = sweep.long_rows[worker], sweep.totals[worker], part * PART
        count = _pull_part(labels, rows.offsets, sweep, part, long_rows)
        totals[WORK] += _pull_rest(labels, rows, sweep, long_rows[:count]) + LIGHTEST * sweep.sizes[part]
        _add_changes(labels.distances, rows.offsets, sweep.active[begin : begin + sweep.sizes[part]], totals)


@kernel
def list_changed(active: NDArray, sizes: NDArray) -> int:
    """Move the vertices that the last sweep changed to the front of `active`. Returns how many."""
    count = 0
    for part in range(len(sizes)):
        for entry in active[part * PART : part * PART + sizes[part]]:
            active[u64(count)] = entry & (CHANGED - 1)
            count += entry >= CHANGED
    return count
