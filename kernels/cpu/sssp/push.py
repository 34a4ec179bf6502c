"""Delta-stepping (Meyer and Sanders), a batch of one bucket's vertices at a time.

Threads scan the batch's arcs and list those that would shorten a path. They write no label, so they need
no atomics and no branch that is hard to predict. One thread then applies the requests. The bucket width
follows the graph: it narrows while vertices are scanned again and again, and widens while rounds are small.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.intrinsics import prefetch
from ..support.jit import helper, i64, kernel, u64
from ..support.parallel import choose_workers, parallel_kernel, should_wake
from . import buckets
from .buckets import HEAP_PUSHES, IN_HEAP, IN_RING, ROUND, WIDTH, Queue
from .heap import heap_pop, heap_push
from .state import QUEUED, SCANNED, Labels

FINISHED, REACHED_QUOTA, PAUSED, WAKE, REFILL = range(5)
# Work is vertices plus arcs. FIRST_SCANS is never reset here; the others count since the width was weighed.
FIRST_SCANS, WORK, REPEATED, _ROUNDS = range(4)
WORK_PER_CALL = 1 << 24
_WORK_PER_EPOCH = 1 << 14  # the least between two changes of width
_AMPLE_ROUND = 4096
_WORK_PER_CUT_ROW = 8  # a guess at the work of a scan that the horizon ends early
_NARROWEST = 5e-324
# Rounds cost more than a heap once so few entries are queued, and until there would be so many.
_FEW_ENTRIES, SMALL_HEAP = 16, 48
_AHEAD = 8
_GROUP = 4  # arcs; rows are padded with at least so many


class Batch(NamedTuple):
    vertices: NDArray[np.uint32]
    starts: NDArray[np.int64]  # beside `vertices`, and one more: the work of those before
    # The requests. A thread writes those of its vertices from the first one's start onward.
    heads: NDArray[np.uint32]
    parents: NDArray[np.uint32]  # positions
    distances: NDArray
    spans: NDArray[np.int64]  # two by worker: where its requests begin and end
    tallies: NDArray[np.int64]


class Bounds(NamedTuple):
    """How far one call goes."""

    horizon: float  # a scan ends soon after an arc leads beyond this; inf unless rows are sorted
    stop: float  # finish once no distance of at most this is queued
    goal: int  # or none of at most this vertex's plus `slack`
    slack: float
    quota: int  # return when FIRST_SCANS reaches this
    widest: float  # of a bucket


@helper
def take_batch(labels: Labels, offsets: NDArray, queue: Queue, batch: Batch, room: int) -> int:
    """Move vertices from the round to the batch until their work reaches `room`. Returns how many."""
    count = work = repeated = 0
    while queue.tops[ROUND] and work < room:
        entries = queue.chunks[buckets.chunk_start(queue.tops[ROUND]) : queue.tops[ROUND]]
        left = len(entries)
        while left and work < room:
            left -= 1
            vertex = entries[u64(left)]
            flags = i64(labels.flags[vertex])
            cost = (1 + offsets[u64(vertex + 1)] - offsets[vertex]) * (flags & QUEUED)
            labels.flags[vertex] = SCANNED
            batch.vertices[u64(count)], batch.starts[u64(count)] = vertex, work
            count += flags & QUEUED
            work += cost
            repeated += cost * (flags >> 1)
        buckets.remove(queue, ROUND, len(entries) - left)
    batch.starts[count] = work
    batch.tallies[FIRST_SCANS] += work - repeated
    batch.tallies[WORK] += work
    batch.tallies[REPEATED] += repeated
    return count


@helper
def _first_from(starts: NDArray, count: int, work: int) -> int:
    low, high = 0, count
    while low < high and work:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if starts[middle] < work else (low, middle)
    return low


@helper
def scan(labels: Labels, rows: WeightedRows, batch: Batch, begin: int, end: int, horizon: float) -> int:
    """List the requests of some of the batch's vertices. Returns where they end."""
    distances, filled = labels.distances, batch.starts[begin]
    for index in range(begin, end):
        later = batch.vertices[u64(min(index + 2 * _AHEAD, end - 1))]
        prefetch(rows.neighbours, rows.offsets[later])
        prefetch(rows.weights, rows.offsets[later])
        prefetch(distances, later)
        prefetch(labels.new_to_old, later)
        vertex = batch.vertices[u64(index)]
        own, parent = distances[vertex], labels.new_to_old[vertex]
        arc, stop = rows.offsets[vertex], rows.offsets[u64(vertex + 1)]
        while True:  # in groups, so that the end of a short row is no branch to mispredict
            for rank in range(_GROUP):
                each = arc + rank
                distance, head, slot = own + rows.weights[u64(each)], rows.neighbours[u64(each)], u64(filled)
                batch.heads[slot], batch.parents[slot], batch.distances[slot] = head, parent, distance
                filled += (distance < distances[head]) & (each < stop)
            arc += _GROUP
            if arc >= stop or distance > horizon:
                break
    return filled


@parallel_kernel
def _scan_shares(
    worker: int, workers: int, labels: Labels, rows: WeightedRows, batch: Batch, count: int, horizon: float
) -> None:
    work = batch.starts[count]
    begin = _first_from(batch.starts, count, work * worker // workers)
    end = _first_from(batch.starts, count, work * (worker + 1) // workers)
    batch.spans[2 * worker] = batch.starts[begin]
    batch.spans[2 * worker + 1] = scan(labels, rows, batch, begin, end, horizon)


@helper
def _apply(labels: Labels, offsets: NDArray, queue: Queue, batch: Batch, begin: int, end: int) -> None:
    for slot in range(begin, end):
        later = batch.heads[u64(min(slot + 2 * _AHEAD, end - 1))]
        prefetch(labels.distances, later)
        prefetch(labels.parents, later)
        prefetch(labels.flags, later)
        head, distance = batch.heads[u64(slot)], batch.distances[u64(slot)]
        if distance < labels.distances[head]:
            labels.distances[head], labels.parents[head] = distance, batch.parents[u64(slot)]
            labels.flags[head] |= QUEUED
            buckets.add(queue, head, distance)
            prefetch(offsets, head)


@helper
def last_distance(labels: Labels, bounds: Bounds) -> float:
    return min(bounds.stop, float(labels.distances[u64(bounds.goal)]) + bounds.slack)


@helper
def _scan_in_order(labels: Labels, rows: WeightedRows, queue: Queue, bounds: Bounds, room: int) -> int:
    """Dijkstra's algorithm, for as long as few vertices wait in the heap. Returns its work."""
    keys, vertices, distances = queue.heap_keys, queue.heap_vertices, labels.distances
    size, work = queue.counts[IN_HEAP], 0
    while size and work < room and keys[0] <= last_distance(labels, bounds):
        vertex = vertices[0]
        begin, end = rows.offsets[vertex], rows.offsets[u64(vertex + 1)]
        if size + end - begin > SMALL_HEAP:
            break
        heap_pop(keys, vertices, size)
        size -= 1
        if not labels.flags[vertex] & QUEUED:
            continue
        labels.flags[vertex] = SCANNED
        own, parent = distances[vertex], labels.new_to_old[vertex]
        for arc in range(begin, end):
            head, distance = rows.neighbours[u64(arc)], own + rows.weights[u64(arc)]
            if distance < distances[head]:
                distances[head], labels.parents[head] = distance, parent
                labels.flags[head] |= QUEUED
                heap_push(keys, vertices, size, float(distance), head)
                size += 1
        work += 1 + end - begin
    queue.counts[IN_HEAP] = size
    return work


@helper
def _next_width(queue: Queue, tallies: NDArray, widest: float) -> float:
    """Weigh the width only after work that pays for a refill."""
    width, work, repeated = queue.reals[WIDTH], tallies[WORK], tallies[REPEATED]
    if work < _WORK_PER_EPOCH or work < 4 * (queue.counts[IN_RING] + queue.counts[IN_HEAP]):
        return width
    too_narrow = work < _AMPLE_ROUND * tallies[_ROUNDS] or work < 16 * queue.counts[HEAP_PUSHES]
    tallies[WORK] = tallies[REPEATED] = tallies[_ROUNDS] = queue.counts[HEAP_PUSHES] = 0
    if 4 * repeated > work:
        return max(width / (16 if 4 * repeated > 3 * work else 2), _NARROWEST)
    if too_narrow and 16 * repeated < work:
        return min(width * (16 if 64 * repeated < work and width < widest / 64 else 2), widest)
    return width


@kernel
def push(
    labels: Labels, rows: WeightedRows, queue: Queue, batch: Batch, bounds: Bounds, mailboxes: NDArray
) -> int:
    """Go on scanning the queued vertices. Returns why it stopped.

    After REFILL the width has changed or the queue is nearly full: gather and refill it, then call again.
    """
    done, tallies = 0, batch.tallies
    while done < WORK_PER_CALL:
        if tallies[FIRST_SCANS] >= bounds.quota:
            return REACHED_QUOTA
        width = _next_width(queue, tallies, bounds.widest)
        entries = queue.counts[IN_RING] + queue.counts[IN_HEAP]
        if width != queue.reals[WIDTH] or entries + SMALL_HEAP + len(batch.heads) > len(queue.heap_keys):
            queue.reals[WIDTH] = width
            return REFILL
        if not queue.tops[ROUND]:
            if entries <= _FEW_ENTRIES:
                buckets.move_to_heap(labels, queue)
                room = min(WORK_PER_CALL, bounds.quota - tallies[FIRST_SCANS])
                work = _scan_in_order(labels, rows, queue, bounds, room)
                tallies[FIRST_SCANS] += work
                done += work
            if not buckets.start_round(queue, last_distance(labels, bounds)):
                return FINISHED
            tallies[_ROUNDS] += 1
        room = min(len(batch.vertices), bounds.quota - tallies[FIRST_SCANS])
        count = take_batch(labels, rows.offsets, queue, batch, room)
        work = batch.starts[count]
        if bounds.horizon < np.inf:
            work = min(work, _WORK_PER_CUT_ROW * count)
        workers = choose_workers(mailboxes, work)
        _scan_shares(mailboxes, workers, workers, labels, rows, batch, count, bounds.horizon)
        for worker in range(workers):
            _apply(labels, rows.offsets, queue, batch, batch.spans[2 * worker], batch.spans[2 * worker + 1])
        if should_wake(mailboxes, work):
            return WAKE
        done += 16 + batch.starts[count]
    return PAUSED
