"""Copy the core's rows, each sorted by weight. Weights come as unsigned integers of the same bits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.jit import helper, i64, kernel, u64

DIGITS = 256
_INSERTION_SORT_LIMIT = 24


class WeightedRows(NamedTuple):
    """Weighted rows in any order: row v is at offsets[v]:offsets[v + 1]."""

    offsets: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    weights: NDArray


class Trees(NamedTuple):
    """The peeled trees. Item i of the first three is about vertex core + i, which comes after its parent."""

    parents: NDArray[np.uint32]
    down: NDArray  # the weight of the arc from the parent, in the type of distances
    up: NDArray  # and of the arc to the parent; inf if there is none
    starts: NDArray[np.uint32]  # by core vertex, and one more: where its trees begin; empty if none has any


@kernel
def count_below(limit: int, offsets: NDArray, neighbours: NDArray, lengths: NDArray) -> None:
    """How many neighbours of each ascending row are below `limit`."""
    for row in range(len(lengths)):
        start, stop = offsets[row], offsets[row + 1]
        while stop > start and neighbours[u64(stop - 1)] >= limit:
            stop -= 1
        lengths[row] = stop - start


@helper
def _insertion_sort(neighbours: NDArray, weights: NDArray) -> None:
    for index in range(1, len(weights)):
        neighbour, weight, slot = neighbours[index], weights[index], index
        while slot and weights[u64(slot - 1)] > weight:
            neighbours[u64(slot)], weights[u64(slot)] = neighbours[u64(slot - 1)], weights[u64(slot - 1)]
            slot -= 1
        neighbours[u64(slot)], weights[u64(slot)] = neighbour, weight


@helper
def _sort_by_digit(neighbours: NDArray, weights: NDArray, shift: int, scratch: WeightedRows) -> None:
    starts = scratch.offsets
    for digit in range(DIGITS):
        starts[digit] = 0
    for arc in range(len(weights)):
        scratch.neighbours[arc], scratch.weights[arc] = neighbours[arc], weights[arc]
        starts[u64(i64(weights[arc]) >> shift & 255)] += 1
    total = 0
    for digit in range(DIGITS):
        starts[digit], total = total, total + starts[digit]
    for arc in range(len(weights)):
        digit = i64(scratch.weights[arc]) >> shift & 255
        slot = u64(starts[u64(digit)])
        neighbours[slot], weights[slot] = scratch.neighbours[arc], scratch.weights[arc]
        starts[u64(digit)] += 1


@kernel
def sort_rows(begin: int, end: int, old: WeightedRows, new: WeightedRows, scratch: WeightedRows) -> None:
    """Fill each new row from the start of the old one, and sort it. Equal weights keep their order.

    `scratch` has DIGITS offsets, and room for the longest row.
    """
    for row in range(begin, end):
        first, start, stop = old.offsets[row], new.offsets[row], new.offsets[row + 1]
        neighbours, weights, differing = new.neighbours[start:stop], new.weights[start:stop], 0
        for arc in range(len(weights)):
            neighbours[arc], weights[arc] = old.neighbours[u64(first + arc)], old.weights[u64(first + arc)]
            differing |= i64(weights[arc]) ^ i64(weights[0])
        if len(weights) <= _INSERTION_SORT_LIMIT:
            _insertion_sort(neighbours, weights)
            continue
        shift = 0
        while shift < 64 and differing >> shift:
            if differing >> shift & 255:
                _sort_by_digit(neighbours, weights, shift, scratch)
            shift += 8
