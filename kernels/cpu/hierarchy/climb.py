"""The upward search. Arcs lead only to lower ranks, so it takes vertices by rank and needs no heap."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.intrinsics import lowest_bit, prefetch
from ..support.jit import helper, i64, u64

DONE = -1


class Frontier(NamedTuple):
    """The ranks that were reached and not yet taken. A word's lowest bit stands for its highest rank."""

    words: NDArray[np.uint64]
    summary: NDArray[np.uint64]  # a bit for each word that is not empty


@helper
def _bit(index: int) -> int:
    return u64(1) << u64(63 - (index & 63))


@helper
def add(frontier: Frontier, rank: int) -> None:
    frontier.words[u64(rank >> 6)] |= _bit(rank)
    frontier.summary[u64(rank >> 12)] |= _bit(rank >> 6)


@helper
def take(frontier: Frontier, previous: int) -> int:
    """Remove the highest rank, which is at most `previous`. DONE if there is none."""
    (words, summary), word = frontier, previous >> 6
    if not words[u64(word)]:
        group = word >> 6
        summary[u64(group)] &= ~_bit(word)
        while not summary[u64(group)]:
            if not group:
                return DONE
            group -= 1
        word = 64 * group + 63 - lowest_bit(summary[u64(group)])
    bits = words[u64(word)]
    words[u64(word)] = bits & (bits - u64(1))
    return 64 * word + 63 - lowest_bit(bits)


@helper
def is_stalled(opposite: WeightedRows, distances: NDArray, rank: int, own: float) -> bool:
    """Whether coming down from a vertex that was reached is shorter, so that no shortest path climbs on."""
    nearest = own
    for arc in range(opposite.offsets[u64(rank)], opposite.offsets[u64(rank + 1)]):
        nearest = min(nearest, distances[opposite.neighbours[u64(arc)]] + opposite.weights[u64(arc)])
    return nearest < own


@helper
def _set_parent(parents: NDArray | None, head: int, rank: int, is_better: bool) -> None:
    if parents is not None:
        parents[u64(head)] ^= (parents[u64(head)] ^ rank) * i64(is_better)


@helper
def relax(rows: WeightedRows, frontier: Frontier, labels: tuple, rank: int, own: float) -> None:
    """`labels` is the distances, which are inf until reached, and the parents or None."""
    distances, parents = labels
    for arc in range(rows.offsets[u64(rank)], rows.offsets[u64(rank + 1)]):
        head, distance = i64(rows.neighbours[u64(arc)]), own + rows.weights[u64(arc)]
        old = distances[u64(head)]
        distances[u64(head)] = min(old, distance)
        _set_parent(parents, head, rank, distance < old)
        if old == np.inf:
            add(frontier, head)
            first = rows.offsets[u64(head)]
            prefetch(rows.neighbours, first)
            prefetch(rows.weights, first)
