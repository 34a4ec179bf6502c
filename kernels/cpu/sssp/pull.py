"""A sweep in which each unsettled vertex looks for a shorter path through its in-edges, lightest first.

Only the thread that takes a vertex writes its label. Others may read the old distance or the new one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import Rows
from ..support.intrinsics import fetch_add
from ..support.jit import helper, i64, kernel, u64
from ..support.parallel import parallel_kernel
from .state import Labels

LIGHTEST = 4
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


@kernel
def copy_lightest(begin: int, end: int, rows: Rows, tails: NDArray, weights: NDArray) -> None:
    """`weights` already holds the padding."""
    for vertex in range(begin, end):
        for rank in range(LIGHTEST):
            arc, slot = rows.offsets[vertex] + rank, vertex * LIGHTEST + rank
            tails[slot] = vertex
            if arc < rows.offsets[vertex + 1]:
                tails[slot], weights[slot] = rows.neighbours[arc], rows.weights[arc]


@helper
def _relax(labels: Labels, tail: int, weight: float, settled: float, found: tuple) -> tuple:
    """`found` is the best distance, its parent, and the least that an unsettled tail might yet give."""
    best, parent, possible = found
    own = labels.distances[tail]
    distance = own + weight
    later = settled + weight if own > settled else possible
    return min(best, distance), tail if distance < best else parent, min(possible, later)


@helper
def _sweep_part(labels: Labels, rows: Rows, sweep: Sweep, part: int, totals: NDArray) -> None:
    distances, floor, settled = labels.distances, sweep.limits[FLOOR], sweep.limits[SETTLED]
    begin, whole, infinity = part * PART, sweep.sizes[part] < 0, distances[len(distances) - 1]
    end = min(begin + PART, len(rows.offsets) - 1) if whole else begin + sweep.sizes[part]
    kept, lowest, changed_work, work = begin, infinity, 0, 0
    for index in range(begin, end):
        vertex = index if whole else i64(sweep.active[u64(index)]) & (CHANGED - 1)
        old, first = distances[u64(vertex)], vertex * LIGHTEST
        if old <= settled:
            continue
        found = old, sweep.tails[u64(first)], infinity
        for rank in range(LIGHTEST):
            slot = u64(first + rank)
            found = _relax(labels, sweep.tails[slot], sweep.weights[slot], settled, found)
        start, stop = rows.offsets[u64(vertex)], rows.offsets[u64(vertex + 1)]
        if floor + sweep.weights[u64(first + LIGHTEST - 1)] < found[0]:
            arc = start + LIGHTEST
            while arc < stop and floor + rows.weights[u64(arc)] < found[0]:
                found = _relax(labels, rows.neighbours[u64(arc)], rows.weights[u64(arc)], settled, found)
                arc += 1
            work += arc - start
        best, parent, possible = found
        changed = best < old
        if changed:
            distances[u64(vertex)], labels.parents[u64(vertex)] = best, labels.new_to_old[parent]
            lowest = min(lowest, best)
            changed_work += 1 + stop - start
        sweep.active[u64(kept)] = vertex + CHANGED * changed
        kept += changed | (possible < best)
    sweep.sizes[part] = kept - begin
    totals[LOWEST_CHANGE] = min(totals[LOWEST_CHANGE], float(lowest))
    totals[CHANGED_WORK] += changed_work
    totals[WORK] += work + LIGHTEST * (kept - begin)


@parallel_kernel
def pull(worker: int, labels: Labels, rows: Rows, sweep: Sweep, end: int) -> None:
    """Sweep the parts from `next_part` to `end`. A vertex stays active only if it may yet change."""
    while True:
        part = fetch_add(sweep.next_part, 0, 1)
        if part >= end:
            return
        _sweep_part(labels, rows, sweep, part, sweep.totals[worker])


@kernel
def list_changed(active: NDArray, sizes: NDArray) -> int:
    """Move the vertices that the last sweep changed to the front of `active`. Returns how many."""
    count = 0
    for part in range(len(sizes)):
        for entry in active[part * PART : part * PART + sizes[part]]:
            active[u64(count)] = entry & (CHANGED - 1)
            count += entry >= CHANGED
    return count
