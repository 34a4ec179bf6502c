"""Distances from WIDTH sources at once: each climbs alone, and one sweep carries them all down.

That is PHAST (Delling et al., 2011). The sweep covers only what lies above the targets, as in RPHAST.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dijkstra import search as plain
from ..layout.weighted import WeightedRows
from ..support.float_vector import FloatVector, above, get, put, same_double, where
from ..support.intrinsics import fetch_add
from ..support.jit import helper, i64, intrinsic, kernel, llvm, u64
from .climb import DONE, Frontier, add, is_stalled, relax, take
from .pair import UNBOUNDED, Graph

UNSELECTED = 0  # the slot of every other vertex. Nothing reads its lanes.


class Selection(NamedTuple):
    """The targets and all that lies above them, each in a slot that comes after those of its in-arcs."""

    slots: NDArray[np.uint32]  # by rank
    rows: WeightedRows  # in-arcs, in slots


class Workspace(NamedTuple):
    frontier: Frontier
    distances: NDArray[np.float64]  # by rank; inf between climbs
    lanes: NDArray[np.float64]  # [slot, source]
    is_seeded: NDArray[np.bool_]  # by slot: whether a climb has set its lanes; False between sweeps
    totals: NDArray[np.float64]  # [field, source]


class Job(NamedTuple):
    sources: NDArray[np.uint32]  # ranks; one beyond the rows is isolated
    taken: NDArray[np.int64]  # one item: how many sources threads have taken
    width: int  # how many they take at once, up to WIDTH
    limit: float
    core_targets: int  # how many of the core's vertices are selected, and marked in its Search


class Table(NamedTuple):
    cells: NDArray  # flat, so that a table can be filled by columns too
    source_step: int
    target_step: int
    targets: NDArray[np.uint32]  # slots
    limit: float  # in the type of `cells`


@intrinsic
def _lower(left: FloatVector, right: FloatVector) -> FloatVector:
    return np.minimum(left, right)


@_lower.lowering
def _(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return llvm.doubles(llvm.doubles, llvm.doubles), emit


@helper
def _arcs_above(graph: Graph, rank: int) -> tuple[int, int]:
    """The core's distances come from a search, and the rank beyond the rows is isolated."""
    if graph.core <= rank < len(graph.ranks) - 1:
        return graph.down.offsets[u64(rank)], graph.down.offsets[u64(rank + 1)]
    return 0, 0


@kernel
def select(graph: Graph, targets: NDArray, selection: Selection, stack: NDArray) -> int:
    """Returns the number of slots. They go depth first, which keeps a vertex near those that it reads."""
    (slots, rows), down, count, filled = selection, graph.down, UNSELECTED + 1, 0
    rows.offsets[0] = rows.offsets[1] = 0
    for target in targets:
        stack[0], depth = target, i64(slots[target] == UNSELECTED)
        while depth:
            rank = i64(stack[u64(depth - 1)])
            start, stop = _arcs_above(graph, rank)
            for arc in range(start, stop):
                at = u64(filled + arc - start)
                rows.neighbours[at], rows.weights[at] = (
                    slots[down.neighbours[u64(arc)]],
                    down.weights[u64(arc)],
                )
                if rows.neighbours[at] == UNSELECTED:
                    stack[u64(depth)] = down.neighbours[u64(arc)]
                    depth += 1
                    break
            else:
                slots[u64(rank)], count, filled, depth = count, count + 1, filled + stop - start, depth - 1
                rows.offsets[u64(count)] = filled
    return count


@helper
def _seed(space: Workspace, slot: int, lane: int, distance: float) -> None:
    if not space.is_seeded[u64(slot)]:
        space.is_seeded[u64(slot)] = True
        put(space.lanes, slot, same_double(np.inf))
    space.lanes[u64(slot), u64(lane)] = distance


@helper
def _cross(graph: Graph, space: Workspace, core: plain.Search | None, job: Job, at: tuple) -> None:
    """Search the core from the ranks that the climb has left. `at` is the next of them, slots and lane."""
    if core is not None:
        (rank, slots, lane), (offsets, neighbours, weights) = at, graph.up
        plain.begin(core, job.core_targets)
        while rank != DONE:
            plain.reach(core, rank, space.distances[rank])
            space.distances[rank] = np.inf
            rank = take(space.frontier, rank)
        core.state[plain.BUDGET] = UNBOUNDED
        plain.settle(
            plain.Rows(offsets[: len(offsets) - 1], offsets[1:], neighbours, weights, 0.0), core, job.limit
        )
        for settled in core.order[: core.state[plain.SETTLED]]:
            _seed(space, i64(slots[settled]), lane, core.distances[settled])
        plain.clear(core)


@helper
def _climb(graph: Graph, space: Workspace, slots: NDArray, start: tuple, limit: float) -> int:
    """From start = (rank, lane). Returns the first rank of the core that it reached, or DONE."""
    (rank, lane), frontier, distances = start, space.frontier, space.distances
    distances[rank] = 0.0
    add(frontier, rank)
    rank = take(frontier, rank)
    while rank >= graph.core:
        own, distances[u64(rank)] = distances[u64(rank)], np.inf
        if own <= limit and not is_stalled(graph.down, distances, rank, own):
            _seed(space, i64(slots[u64(rank)]), lane, own)
            relax(graph.up, frontier, (distances, None), rank, own)
        rank = take(frontier, rank)
    return rank


@helper
def _sweep(rows: WeightedRows, space: Workspace) -> None:
    lanes, is_seeded = space.lanes, space.is_seeded
    for slot in range(len(rows.offsets) - 1):
        nearest = same_double(np.inf)
        if is_seeded[u64(slot)]:
            nearest, is_seeded[u64(slot)] = get(lanes, slot), False
        for arc in range(rows.offsets[u64(slot)], rows.offsets[u64(slot + 1)]):
            through = get(lanes, i64(rows.neighbours[u64(arc)])) + same_double(rows.weights[u64(arc)])
            nearest = _lower(nearest, through)
        put(lanes, slot, nearest)


@helper
def _next_batch(graph: Graph, selection: Selection, spaces: tuple, job: Job) -> tuple:
    """Fill the lanes. Returns the index of their first source, and how many there are."""
    (space, core), first = spaces, fetch_add(job.taken, 0, job.width)
    count = min(job.width, len(job.sources) - first)
    for lane in range(count):
        source = i64(job.sources[first + lane])
        if source < len(graph.ranks) - 1:
            rank = _climb(graph, space, selection.slots, (source, lane), job.limit)
            _cross(graph, space, core, job, (rank, selection.slots, lane))
    if count > 0:
        _sweep(selection.rows, space)
    return first, count


@kernel
def fill_table(
    graph: Graph, selection: Selection, spaces: tuple, job: Job, table: Table, batches: int
) -> bool:
    """Say if more batches may be left. `spaces` is a Workspace, and a Search of the core or None."""
    lanes = spaces[0].lanes
    for _ in range(batches):
        first, count = _next_batch(graph, selection, spaces, job)
        if count <= 0:
            return False
        for column in range(len(table.targets)):
            for lane in range(count):
                at = u64((first + lane) * table.source_step + column * table.target_step)
                table.cells[at] = lanes[table.targets[column], u64(lane)]
                if table.cells[at] > table.limit:
                    table.cells[at] = np.inf
    return True


@helper
def _add_lanes(space: Workspace, slots: int) -> None:
    zero, one, unreached = same_double(0.0), same_double(1.0), same_double(np.inf)
    count = total = harmonic = least = zero
    for slot in range(UNSELECTED + 1, slots):
        is_reached = above(unreached, get(space.lanes, slot))
        distance = where(is_reached, get(space.lanes, slot), zero)
        count, total = count + where(is_reached, one, zero), total + distance
        harmonic = harmonic + one / where(above(distance, zero), distance, unreached)
        least = _lower(least, zero - distance)
    put(space.totals, 0, where(above(count, zero), count, one))
    put(space.totals, 1, total)
    put(space.totals, 2, harmonic)
    put(space.totals, 3, zero - least)


@kernel
def add_up(
    graph: Graph, selection: Selection, spaces: tuple, job: Job, totals: NDArray, batches: int
) -> bool:
    """totals[source] is the number reached, the sum of distances and of their inverses, and the greatest."""
    for _ in range(batches):
        first, count = _next_batch(graph, selection, spaces, job)
        if count <= 0:
            return False
        _add_lanes(spaces[0], len(selection.rows.offsets) - 1)
        for lane in range(count):
            for field in range(4):
                totals[first + lane, field] = spaces[0].totals[field, lane]
    return True
