"""The priority queue of delta-stepping: a ring of buckets, and a heap for distances beyond the ring.

Bucket i holds the distances from BASE + i * WIDTH up to the next. A vertex is added again whenever its
distance falls, and an entry is stale once its vertex is no longer QUEUED. A bucket is a stack of chunks,
each of which begins with a link to the one below. `refill` drops the stale entries, so memory follows
the number of vertices whatever the weights are.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.jit import helper, i64, kernel, u64
from .heap import heap_pop, heap_push
from .state import QUEUED, Labels

RING = 2048
ROUND = RING  # one more bucket: the entries being scanned, apart from those that their scans add
CHUNK = 64
# CURRENT is the lowest bucket, and FRESH the first chunk never used. IN_RING includes the round.
CURRENT, IN_RING, IN_HEAP, FREE, FRESH, HEAP_PUSHES = range(6)
BASE, WIDTH = range(2)


class Queue(NamedTuple):
    tops: NDArray[np.int64]  # by bucket: the index in `chunks` after its last entry; 0 if it is empty
    chunks: NDArray[np.uint32]  # a link is the number of a chunk plus one, or 0
    heap_keys: NDArray[np.float64]
    heap_vertices: NDArray[np.uint32]
    listed: NDArray[np.uint32]  # room for every vertex: what `gather` finds and `refill` adds
    counts: NDArray[np.int64]
    reals: NDArray[np.float64]


@helper
def bucket_of(queue: Queue, distance: float) -> float:
    """Not rounded down, since it may be too large for an integer."""
    return (float(distance) - queue.reals[BASE]) / queue.reals[WIDTH]


@helper
def _append(queue: Queue, bucket: int, vertex: int) -> None:
    top, counts = queue.tops[u64(bucket)], queue.counts
    if top & (CHUNK - 1) == 0:
        chunk = counts[FREE] - 1
        if chunk < 0:
            chunk = counts[FRESH]
            counts[FRESH] += 1
        else:
            counts[FREE] = queue.chunks[u64(chunk * CHUNK)]
        queue.chunks[u64(chunk * CHUNK)] = top // CHUNK
        top = chunk * CHUNK + 1
    queue.chunks[u64(top)] = vertex
    queue.tops[u64(bucket)] = top + 1
    counts[IN_RING] += 1


@helper
def add(queue: Queue, vertex: int, distance: float) -> None:
    """A distance below the lowest bucket goes in that."""
    bucket, counts = bucket_of(queue, distance), queue.counts
    if bucket < counts[CURRENT] + RING:
        _append(queue, i64(max(bucket, float(counts[CURRENT]))) & (RING - 1), vertex)
    else:
        heap_push(queue.heap_keys, queue.heap_vertices, counts[IN_HEAP], float(distance), vertex)
        counts[IN_HEAP] += 1
        counts[HEAP_PUSHES] += 1


@helper
def chunk_start(top: int) -> int:
    """Where the entries begin in the top chunk of a bucket that is not empty."""
    return ((top - 1) & -CHUNK) + 1


@helper
def remove(queue: Queue, bucket: int, count: int) -> None:
    """Drop the last `count` entries of the top chunk."""
    top = queue.tops[bucket] - count
    if top & (CHUNK - 1) == 1:
        start = top - 1
        top = i64(queue.chunks[start]) * CHUNK
        queue.chunks[start] = queue.counts[FREE]
        queue.counts[FREE] = start // CHUNK + 1
    queue.tops[bucket] = top
    queue.counts[IN_RING] -= count


@helper
def open_bucket(queue: Queue) -> bool:
    """Make the current bucket the round. Returns whether it has an entry."""
    counts, keys, bucket = queue.counts, queue.heap_keys, queue.counts[CURRENT] & (RING - 1)
    while counts[IN_HEAP] and bucket_of(queue, keys[0]) < counts[CURRENT] + 1:
        _append(queue, bucket, heap_pop(keys, queue.heap_vertices, counts[IN_HEAP]))
        counts[IN_HEAP] -= 1
    queue.tops[ROUND], queue.tops[bucket] = queue.tops[bucket], 0
    return queue.tops[ROUND] != 0


@helper
def start_round(queue: Queue, stop: float) -> bool:
    """Make the lowest bucket the round, unless no distance of at most `stop` is left."""
    counts, keys = queue.counts, queue.heap_keys
    if not counts[IN_RING]:
        if not counts[IN_HEAP]:
            return False
        queue.reals[BASE], counts[CURRENT] = keys[0], 0
    current, due = counts[CURRENT], bucket_of(queue, keys[0]) if counts[IN_HEAP] else math.inf
    while not queue.tops[u64(current & (RING - 1))] and due >= current + 1:
        current += 1
    counts[CURRENT] = current
    return bucket_of(queue, stop) >= current and open_bucket(queue)


@helper
def move_to_heap(labels: Labels, queue: Queue) -> None:
    """Empty the ring, between two rounds."""
    counts, current = queue.counts, queue.counts[CURRENT]
    while counts[IN_RING]:
        bucket = current & (RING - 1)
        if not queue.tops[u64(bucket)]:
            current += 1
            continue
        vertex = queue.chunks[u64(queue.tops[u64(bucket)] - 1)]
        heap_push(
            queue.heap_keys, queue.heap_vertices, counts[IN_HEAP], float(labels.distances[vertex]), vertex
        )
        counts[IN_HEAP] += 1
        remove(queue, bucket, 1)


@helper
def _list_queued(labels: Labels, entries: NDArray, listed: NDArray, count: int) -> int:
    for vertex in entries:
        if labels.flags[vertex] & QUEUED:
            labels.flags[vertex] ^= QUEUED
            listed[u64(count)] = vertex
            count += 1
    return count


@kernel
def gather(labels: Labels, queue: Queue) -> int:
    """Empty the queue into `listed`, without its stale entries. Returns how many are there."""
    count = _list_queued(labels, queue.heap_vertices[: queue.counts[IN_HEAP]], queue.listed, 0)
    queue.counts[IN_HEAP] = 0
    for bucket in range(RING + 1):
        while queue.tops[bucket]:
            top = queue.tops[bucket]
            entries = queue.chunks[chunk_start(top) : top]
            count = _list_queued(labels, entries, queue.listed, count)
            remove(queue, bucket, len(entries))
    return count


@helper
def least_distance(labels: Labels, vertices: NDArray) -> float:
    least = math.inf
    for vertex in vertices:
        least = min(least, float(labels.distances[vertex]))
    return least


@kernel
def refill(labels: Labels, queue: Queue, count: int) -> None:
    """Fill the empty queue with the first `count` of `listed`, in buckets of the present width."""
    queue.reals[BASE], queue.counts[CURRENT] = least_distance(labels, queue.listed[:count]), 0
    for vertex in queue.listed[:count]:
        labels.flags[vertex] |= QUEUED
        add(queue, vertex, labels.distances[vertex])


@kernel
def lowest(labels: Labels, queue: Queue) -> float:
    """No queued vertex has a lower distance than this. It is inf only if there is none."""
    least = math.inf
    for step in range(-1, RING):
        top = queue.tops[ROUND if step < 0 else (queue.counts[CURRENT] + step) & (RING - 1)]
        while top:
            for vertex in queue.chunks[chunk_start(top) : top]:
                least = min(
                    least, float(labels.distances[vertex]) if labels.flags[vertex] & QUEUED else math.inf
                )
            top = i64(queue.chunks[chunk_start(top) - 1]) * CHUNK
        if step >= 0 and least < math.inf:
            break
    return min(least, queue.heap_keys[0]) if queue.counts[IN_HEAP] else least


@kernel
def list_from(labels: Labels, floor: float, listed: NDArray) -> int:
    """List the vertices that have a flag and a distance of at least `floor`, and clear their flags."""
    count = 0
    for vertex in range(len(labels.flags)):
        chosen = i64(labels.flags[vertex] != 0) & i64(labels.distances[vertex] >= floor)
        listed[u64(count)] = vertex
        labels.flags[vertex] &= chosen - 1
        count += chosen
    return count
