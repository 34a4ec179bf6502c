"""A priority queue of vertices, as a tournament tree.

Each queued vertex has a slot, which is a leaf. Node i holds the lower key of nodes 2i and 2i + 1. Unlike in a
heap, the nodes that a removal visits are known beforehand, so its loads overlap and it has no branch to
mispredict. The tree doubles when it is full, so its depth follows the queue's length and not the graph's.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.jit import helper, i64, intrinsic, llvm, u64

COUNTS = 2
_CAPACITY, _FREE = range(COUNTS)


class Queue(NamedTuple):
    """For n vertices there are up to 2n slots and 4n nodes."""

    keys: NDArray[np.float64]  # by node; inf for none
    winners: NDArray[np.uint32]  # by node: the slot that its key came from
    vertices: NDArray[np.uint32]  # by slot; of a free slot, the next free one, or else the capacity
    slots: NDArray[np.uint32]  # by vertex, while it is queued
    counts: NDArray[np.int64]


@intrinsic
def _choose(condition: bool, if_true: int, if_false: int) -> int:
    """A conditional move, which LLVM would otherwise turn into a branch."""
    return if_true if condition else if_false


@_choose.lowering
def _(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return llvm.int64(llvm.boolean, llvm.int64, llvm.int64), emit


@helper
def reset(queue: Queue) -> None:
    """Make the queue empty. A new one needs this too."""
    queue.keys[1], queue.winners[1], queue.vertices[0] = np.inf, 0, 1
    queue.counts[_CAPACITY], queue.counts[_FREE] = 1, 0


@helper
def lowest_key(queue: Queue) -> float:
    """It is inf if the queue is empty."""
    return queue.keys[1]


@helper
def lowest_vertex(queue: Queue) -> int:
    return i64(queue.vertices[queue.winners[1]])


@helper
def _grow(queue: Queue) -> None:
    """The tree becomes the left half of one with twice the leaves."""
    keys, winners, vertices, _, counts = queue
    width = capacity = counts[_CAPACITY]
    while width:
        for index in range(width):
            old, left, right = u64(width + index), u64(2 * width + index), u64(3 * width + index)
            keys[left], winners[left] = keys[old], winners[old]
            keys[right], winners[right] = np.inf, 0
        width >>= 1
    for slot in range(capacity, 2 * capacity):
        vertices[u64(slot)] = slot + 1
    counts[_CAPACITY] = 2 * capacity


@helper
def lower(queue: Queue, vertex: int, key: float, is_new: bool) -> None:
    """Add a vertex with a finite key, or lower the key of a queued one."""
    keys, winners, vertices, slots, counts = queue
    if counts[_FREE] == counts[_CAPACITY]:
        _grow(queue)
    free = counts[_FREE]
    slot = _choose(is_new, free, slots[u64(vertex)])
    counts[_FREE] = _choose(is_new, vertices[u64(free)], free)
    vertices[u64(slot)], slots[u64(vertex)] = vertex, slot
    node = counts[_CAPACITY] + slot
    while node and key < keys[u64(node)]:
        keys[u64(node)], winners[u64(node)] = key, slot
        node >>= 1


@helper
def pop(queue: Queue) -> int:
    """Remove the vertex with the lowest key from a queue that is not empty."""
    keys, winners, vertices, _, counts = queue
    winner = i64(winners[1])
    vertex, node, key = i64(vertices[u64(winner)]), counts[_CAPACITY] + winner, np.inf
    vertices[u64(winner)], counts[_FREE] = counts[_FREE], winner
    keys[u64(node)] = key
    while node > 1:
        other = keys[u64(node ^ 1)]
        winner = _choose(other < key, winners[u64(node ^ 1)], winner)
        key = min(key, other)
        node >>= 1
        keys[u64(node)], winners[u64(node)] = key, winner
    return vertex


@helper
def forget_queued(queue: Queue, distances: NDArray) -> None:
    """Set the distance of each queued vertex to inf, and empty the queue."""
    capacity = queue.counts[_CAPACITY]
    for slot in range(capacity):
        if queue.keys[u64(capacity + slot)] < np.inf:
            distances[queue.vertices[u64(slot)]] = np.inf
    reset(queue)
