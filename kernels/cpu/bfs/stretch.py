"""A stretch of levels of a deep search, by one worker or by a pair.

A level of a road network takes microseconds, so a pair can afford little more than a cache line for each.
Each worker has a queue of its own and expands what it found itself, which keeps its side of the frontier in
its own cache. They swap their counts after each level, and only when those are uneven does one take vertices
from the other. Flags are set with no atomics, so where the sides meet both may queue a vertex, at the same
depth. At the end the two queues are dealt into the search's, level by level.

Where levels are too narrow for that, the second worker writes the parents that the last stretch found.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from ..support.intrinsics import copy_items
from ..support.jit import helper, i64
from ..support.pairing import exchange, meet
from ..support.parallel import parallel_kernel
from .deep import Flagged, expand_deep
from .frontier import advance, log_frontier
from .parents import write_parents
from .state import HEAD, PAIRED, STALLED, TAIL, WRITTEN, Frontier, OutEdges, Output, Workspace

_UNEVEN = 8  # counts are uneven if they differ by more than 1 in this many of their sum
_STALL = 50  # a wait of so many times the patience means that the other worker has lost its core
_STOP, _STALLED, _COUNT_SHIFT = 1, 2, 2  # the parts of a message
_ENDS = 3  # this list of a batch and the next hold, by level, where each worker's queue ends


class Stretch(NamedTuple):
    written: int  # the parents of queue[written:tail] are to be written meanwhile
    head: int  # it starts from queue[head:tail]
    tail: int
    limit: int  # vertices from here on are left alone
    workers: int  # 1 or 2
    patience: int  # nanoseconds; 0 if the workers are not to pair
    log: NDArray


class Until(NamedTuple):
    """When a stretch ends."""

    levels: int  # after so many
    vertices: int  # once a worker has queued so many
    narrowest: int  # at a level of no more vertices than this, if paired
    widest: int  # at a level of more vertices than this
    target: int  # once this vertex is reached, unless it is negative


@helper
def _expand_side(
    worker: int, sides: tuple, cut: int, edges: OutEdges, batch: NDArray, found: Flagged, filled: int
) -> int:
    """Of the two `sides` end to end, worker 0 expands the first `cut` vertices and worker 1 the rest."""
    for side in range(2):
        vertices, at = sides[side], max(cut - side * len(sides[0]), 0)
        filled = expand_deep(vertices[at:] if worker else vertices[:at], edges, batch, found, filled)
    return filled


@helper
def _deal(worker: int, found: Flagged, ends: NDArray, levels: int, queue: NDArray) -> None:
    """Copy a worker's side of each level to its place in `queue`."""
    for level in range(levels):
        begin, end = i64(ends[worker, level]), i64(ends[worker, level + 1])
        others = i64(ends[1 - worker, level + worker])
        copy_items(found.vertices[begin:], queue[others + begin : others + end])


@helper
def _run_levels(
    worker: int,
    plan: Stretch,
    until: Until,
    edges: OutEdges,
    frontier: Frontier,
    workspace: Workspace,
    found: Flagged,
) -> int:
    """Expand and log levels, and count them. The workers are paired if `plan.patience` is not 0."""
    counts, batch, queues, paired = (
        frontier.counts,
        workspace.batches[worker],
        workspace.pair_queues,
        plan.patience > 0,
    )
    first, second, ends = frontier.queue[plan.head : plan.tail], frontier.queue[:0], batch[_ENDS:]
    level = filled = signal = ends[0, 0] = ends[1, 0] = 0
    while not signal & _STOP:
        size, reply = len(first) + len(second), 0
        cut = size // 2 if paired and abs(len(first) - len(second)) * _UNEVEN > size else len(first)
        filled, level = _expand_side(worker, (first, second), cut, edges, batch, found, filled), level + 1
        if filled > until.vertices or (until.target >= 0 and frontier.flags[until.target]) or signal:
            signal |= _STOP
        if paired:
            message = filled << _COUNT_SHIFT | signal
            reply, waited = exchange(workspace.work_counters, worker, level, message, plan.patience)
            signal |= reply & (_STOP | _STALLED) | _STALLED * (waited > _STALL * plan.patience)
        ends[worker, level], ends[1 - worker, level] = filled, reply >> _COUNT_SHIFT
        first = (queues[0] if paired else found.vertices)[ends[0, level - 1] : ends[0, level]]
        second = queues[2, ends[1, level - 1] : ends[1, level]]
        size = len(first) + len(second)
        if level == until.levels or not until.narrowest * paired < size <= until.widest:
            signal |= _STOP
        if not worker:
            log_frontier(counts, plan.log, False)
            advance(counts, size, size * len(edges.neighbours) // len(edges.offsets))  # the degrees are even
            counts[HEAD], counts[TAIL] = counts[TAIL], counts[TAIL] + size
            counts[STALLED] |= signal & _STALLED != 0
    return level


@parallel_kernel
def deep_stretch(
    worker: int,
    plan: Stretch,
    until: Until,
    edges: OutEdges,
    frontier: Frontier,
    workspace: Workspace,
    output: Output,
) -> None:
    """Visits are marked in the flags. The work counters start at 0."""
    written, head, tail, limit, workers, patience, log = plan
    queue, parents, queues = frontier.queue, frontier.queue_parents, workspace.pair_queues
    paired = patience > 0 and meet(workspace.work_counters, worker, patience)
    if worker == workers - 1:
        write_parents(queue[written:tail], parents[written:tail], output)
    if worker and not paired:
        return
    found = Flagged(frontier.flags, queue[tail:], parents[tail:], limit)
    if paired:
        found = Flagged(frontier.flags, queues[2 * worker], queues[2 * worker + 1], limit)
    agreed = Stretch(written, head, tail, limit, workers, patience * paired, log)
    levels = _run_levels(worker, agreed, until, edges, frontier, workspace, found)
    if paired:
        ends = workspace.batches[worker][_ENDS:]
        _deal(worker, found, ends, levels, queue[tail:])
        write_parents(found.vertices[: ends[worker, levels]], found.parents, output)
        if not worker:
            frontier.counts[WRITTEN], frontier.counts[PAIRED] = frontier.counts[TAIL], 1
