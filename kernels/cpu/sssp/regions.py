"""Delta-stepping on a deep graph, whose rounds are too small to share: each worker searches its own region.

A region is stretches of consecutive vertices, which in a deep graph's order have few arcs to others. Its
worker alone writes their labels, and has a queue of its own. In a step each empties the same bucket. A
request for another region is applied in the next step, so the workers meet only once for each bucket.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.intrinsics import prefetch
from ..support.jit import helper, i64, kernel, u64
from ..support.parallel import parallel_kernel
from . import buckets
from .buckets import CURRENT, IN_HEAP, IN_RING, ROUND, Queue
from .push import REPEATED, WORK, WORK_PER_CALL, Batch, Bounds, last_distance, scan, take_batch
from .state import QUEUED, Labels

WORK_PER_STEP = 1 << 15  # of a worker, and then at most a batch more
STEPS_PER_EPOCH = 16
LEAST_WORK_PER_STEP = 512  # of a worker, to repay a meeting


class Regions(NamedTuple):
    """Every array has a row for each worker. The workers are a power of two."""

    queues: Queue
    batches: Batch
    # The requests for other regions. Row 2 * worker + turn is written in one step, and read in the next.
    heads: NDArray[np.uint32]
    parents: NDArray[np.uint32]
    distances: NDArray
    sent: NDArray[np.int64]  # the first item of a row is how many
    shift: int  # a stretch has 1 << shift vertices


@helper
def _owner(regions: Regions, vertex: int) -> int:
    return i64(vertex) >> regions.shift & (len(regions.queues.tops) - 1)


@helper
def _queue(regions: Regions, worker: int) -> Queue:
    tops, chunks, keys, vertices, listed, counts, reals = regions.queues
    row = u64(worker)
    return Queue(tops[row], chunks[row], keys[row], vertices[row], listed[row], counts[row], reals[row])


@helper
def _batch(regions: Regions, worker: int) -> Batch:
    vertices, starts, heads, parents, distances, spans, tallies = regions.batches
    row = u64(worker)
    return Batch(
        vertices[row], starts[row], heads[row], parents[row], distances[row], spans[row], tallies[row]
    )


@helper
def _relax(labels: Labels, queue: Queue, head: int, parent: int, distance: float) -> None:
    if distance < labels.distances[head]:
        labels.distances[head], labels.parents[head] = distance, parent
        labels.flags[head] |= QUEUED
        buckets.add(queue, head, distance)


@helper
def _receive(labels: Labels, regions: Regions, queue: Queue, worker: int, turn: int) -> None:
    for row in range(turn, len(regions.sent), 2):
        for slot in range(regions.sent[row, 0] * (row >> 1 != worker)):
            head = regions.heads[row, slot]
            if _owner(regions, head) == worker:
                _relax(labels, queue, head, regions.parents[row, slot], regions.distances[row, slot])


@parallel_kernel
def _step(worker: int, labels: Labels, rows: WeightedRows, regions: Regions, step: tuple) -> None:
    bucket, turn, room = step
    queue, batch, row = _queue(regions, worker), _batch(regions, worker), u64(2 * worker + turn)
    queue.counts[CURRENT], sent = bucket, 0
    _receive(labels, regions, queue, worker, 1 - turn)
    while room > 0 and (queue.tops[ROUND] or buckets.open_bucket(queue)):
        count = take_batch(labels, rows.offsets, queue, batch, len(batch.vertices))
        room -= batch.starts[count]
        for slot in range(scan(labels, rows, batch, 0, count, np.inf)):
            head, parent, distance = batch.heads[slot], batch.parents[slot], batch.distances[slot]
            if _owner(regions, head) == worker:
                _relax(labels, queue, head, parent, distance)
                prefetch(rows.offsets, head)
            else:
                regions.heads[row, u64(sent)], regions.parents[row, u64(sent)] = head, parent
                regions.distances[row, u64(sent)] = distance
                sent += 1
    regions.sent[row, 0], regions.sent[row, 1] = sent, room <= 0


@helper
def _take_work(tallies: NDArray) -> int:
    """The work since the last call, or 0 if so much was repeated that the buckets should be narrower."""
    work = repeated = 0
    for worker in range(len(tallies)):
        work += tallies[worker, WORK]
        repeated += tallies[worker, REPEATED]
        tallies[worker, WORK] = tallies[worker, REPEATED] = 0
    return work * (3 * repeated <= work)


@kernel
def deal(labels: Labels, regions: Regions, queue: Queue, count: int) -> None:
    """Share the first `count` vertices that `queue` lists among the regions' queues, which are empty."""
    least = buckets.least_distance(labels, queue.listed[:count])
    for worker in range(len(regions.queues.tops)):
        own = _queue(regions, worker)
        own.reals[buckets.BASE], own.reals[buckets.WIDTH] = least, queue.reals[buckets.WIDTH]
        for vertex in queue.listed[:count]:
            if _owner(regions, vertex) == worker:
                labels.flags[vertex] |= QUEUED
                buckets.add(own, vertex, labels.distances[vertex])


@kernel
def push(
    mailboxes: NDArray, workers: int, labels: Labels, rows: WeightedRows, regions: Regions, bounds: Bounds
) -> None:
    """Take steps for as long as they pay. No request is then left unapplied."""
    counts, bucket, steps, done, room = regions.queues.counts, 0, 0, 0, WORK_PER_STEP
    while True:
        turn, unfinished = steps & 1, 0
        _step(mailboxes, workers, labels, rows, regions, (bucket, turn, room))
        if not room:
            return
        steps += 1
        for worker in range(workers):
            unfinished |= regions.sent[2 * worker + turn, 1]
            room *= counts[worker, IN_RING] + counts[worker, IN_HEAP] <= len(labels.flags)
        bucket += 1 - unfinished
        if steps % STEPS_PER_EPOCH == 0:
            work = _take_work(regions.batches.tallies)
            done += work
            room *= work >= STEPS_PER_EPOCH * LEAST_WORK_PER_STEP * workers and done < WORK_PER_CALL
        room *= buckets.bucket_of(_queue(regions, 0), last_distance(labels, bounds)) >= bucket
