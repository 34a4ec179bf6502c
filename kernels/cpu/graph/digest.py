"""Hashes of sets of arcs. Each is a sum over the arcs, so order does not matter and parts can be added up.

Reports hold `digest_arcs` as a graph's fingerprint, so its values must never change.
"""

from numpy.typing import NDArray

from ..support.jit import helper, kernel, u32, u64

_ODD = 0x9E3779B97F4A7C15


@helper
def hash_arc(tail: int, head: int, salt: int) -> int:
    mixed = ((u64(tail) << u64(32) | u64(head)) ^ u64(salt)) * u64(_ODD)
    mixed = (mixed ^ mixed >> u64(32)) * u64(_ODD)
    mixed = (mixed ^ mixed >> u64(29)) * u64(_ODD)
    return mixed ^ mixed >> u64(32)


@kernel
def digest_arcs(tails: NDArray, heads: NDArray) -> int:
    total = u64(0)
    for arc in range(len(tails)):
        total += hash_arc(tails[arc], heads[arc], 0)
    return total


@kernel
def hash_weights(
    offsets: NDArray, neighbours: NDArray, weights: NDArray, begin: int, end: int, key: int
) -> tuple[int, int]:
    """A hash of the arcs of rows begin..end-1 with their weights' bits, and the same of their reverses."""
    forward = backward = u64(0)
    for vertex in range(begin, end):
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            head, salt = neighbours[u64(arc)], hash_arc(key, 0, weights[u64(arc)])
            forward += hash_arc(vertex, head, salt)
            backward += hash_arc(head, vertex, salt)
    return u32(forward), u32(backward)
