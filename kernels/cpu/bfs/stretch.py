"""A stretch of levels of a deep search, by one worker or by a pair.

A level of a road network takes microseconds, so a pair can afford little more than a cache line for each.
Each worker has a queue of its own and expands what it found itself, which keeps its side of the frontier in
its own cache. They swap their counts after each level, and only when those are uneven does one take vertices
from the other. Flags are set with no atomics, so where the sides meet both may queue a vertex, at the same
depth. At the end the two queues are dealt into the search's, level by level.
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
from .state import HEAD, PAIRED, STALLED, TAIL, Frontier, OutEdges, Output, Thresholds, Workspace

_UNEVEN = 8  # counts are uneven if they differ by more than 1 in this many of their sum
_STALL = 50  # a wait of so many times the patience means that the other worker has lost its core
_STOP, _STALLED, _COUNT_SHIFT = 1, 2, 2  # the parts of a message
_ENDS = 3  # this list of a batch and the next hold, by level, where each worker's queue ends


class Stretch(NamedTuple):
    head: int  # it starts from queue[head:tail]
    tail: int
    levels: int  # the most that it may expand
    vertices: int  # it ends once a worker has queued so many
    widest: int  # or at a level of more vertices than this
    target: int  # or once this vertex is reached, unless negative
    limit: int  # vertices from here on are left alone
    workers: int  # 1 or 2


class Tally(NamedTuple):
    """What worker 0 keeps up to date."""

    log: NDArray
    thresholds: Thresholds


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


@parallel_kernel
def deep_stretch(
    worker: int,
    plan: Stretch,
    edges: OutEdges,
    frontier: Frontier,
    workspace: Workspace,
    tally: Tally,
    output: Output,
) -> None:
    """Expand and log levels, with flags for the visited. The work counters start at 0.

    The parents are written unless the output is empty. A pair needs one.
    """
    counts, batch, signals = frontier.counts, workspace.batches[worker], workspace.work_counters
    patience, queues, ends = tally.thresholds.patience, workspace.pair_queues, batch[_ENDS:]
    paired = plan.workers > 1 and meet(signals, worker, patience)
    if paired:
        found = Flagged(frontier.flags, queues[2 * worker], queues[2 * worker + 1], plan.limit)
    elif worker:
        return
    else:
        found = Flagged(
            frontier.flags, frontier.queue[plan.tail :], frontier.queue_parents[plan.tail :], plan.limit
        )
    first, second = frontier.queue[plan.head : plan.tail], frontier.queue[:0]
    narrowest = tally.thresholds.paired_vertices // 2 * paired
    level = filled = signal = ends[0, 0] = ends[1, 0] = 0
    while not signal & _STOP:
        size, reply = len(first) + len(second), 0
        cut = size // 2 if paired and abs(len(first) - len(second)) * _UNEVEN > size else len(first)
        filled = _expand_side(worker, (first, second), cut, edges, batch, found, filled)
        level += 1
        if filled > plan.vertices or (plan.target >= 0 and frontier.flags[plan.target]) or signal:
            signal |= _STOP
        if paired:
            reply, waited = exchange(signals, worker, level, filled << _COUNT_SHIFT | signal, patience)
            signal |= reply & (_STOP | _STALLED) | _STALLED * (waited > _STALL * patience)
        ends[worker, level], ends[1 - worker, level] = filled, reply >> _COUNT_SHIFT
        first = (queues[0] if paired else found.vertices)[ends[0, level - 1] : ends[0, level]]
        second = queues[2, ends[1, level - 1] : ends[1, level]]
        size = len(first) + len(second)
        if level == plan.levels or not narrowest < size <= plan.widest:
            signal |= _STOP
        if not worker:
            log_frontier(counts, tally.log, False)
            advance(counts, size, size * len(edges.neighbours) // len(edges.offsets))  # the degrees are even
    if paired:
        _deal(worker, found, ends, level, frontier.queue[plan.tail :])
    if len(output.parents):
        write_parents(found.vertices[:filled], found.parents, output)
    if not worker:
        counts[TAIL] = plan.tail + i64(ends[0, level]) + i64(ends[1, level])
        counts[HEAD] = counts[TAIL] - len(first) - len(second)
        counts[PAIRED] |= paired
        counts[STALLED] |= signal & _STALLED != 0
