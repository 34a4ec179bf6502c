"""Link each shortcut to the two arcs that it joins, which also checks it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.jit import helper, i64, kernel, u64

LEAF = 1 << 31
NO_MIDDLE = 2**32 - 1
_ABSENT = -1


class Links(NamedTuple):
    """Two items for each arc. For a shortcut they are the middle's arcs with the row's owner and with its
    neighbour. For an input arc they are LEAF + each of those two, as vertices of the layout.
    """

    halves: NDArray[np.uint32]
    down_shift: int  # the arcs that come before those of `down`; 0 if the two sides are one


@helper
def find_arc(rows: WeightedRows, owner: int, neighbour: int) -> int:
    low, count = rows.offsets[u64(owner)], rows.offsets[u64(owner + 1)] - rows.offsets[u64(owner)]
    while count > 1:
        half = count >> 1
        low, count = low + half * i64(rows.neighbours[u64(low + half)] <= neighbour), count - half
    return low if count and rows.neighbours[u64(low)] == neighbour else _ABSENT


@kernel
def link(sides: tuple, middles: NDArray, vertices: NDArray, halves: NDArray, part: tuple) -> bool:
    """For a run of the rows of sides[0]. Returns whether each shortcut weighs what its two arcs do."""
    rows, opposite = sides
    for owner in range(part[0], part[1]):
        for arc in range(rows.offsets[owner], rows.offsets[owner + 1]):
            neighbour, middle = i64(rows.neighbours[u64(arc)]), i64(middles[u64(arc)])
            near, far = LEAF + i64(vertices[owner]), LEAF + i64(vertices[u64(neighbour)])
            if middle != NO_MIDDLE:
                if not max(owner, neighbour) < middle < len(vertices):
                    return False
                near, far = find_arc(opposite, middle, owner), find_arc(rows, middle, neighbour)
                if min(near, far) < 0 or opposite.weights[near] + rows.weights[far] != rows.weights[u64(arc)]:
                    return False
            halves[u64(2 * arc)], halves[u64(2 * arc + 1)] = near, far
    return True


@kernel
def count_input_arcs(given: WeightedRows, side: tuple, ranks: NDArray, core: int, part: tuple) -> int:
    """How many arcs of a run of the layout's rows are in side = (rows, middles) just as they are.

    It is negative if one that belongs there is neither there nor replaced by a shortcut as light.
    """
    (rows, middles), count = side, 0
    for vertex in range(part[0], part[1]):
        for arc in range(given.offsets[vertex], given.offsets[vertex + 1]):
            owner, neighbour = i64(ranks[vertex]), i64(ranks[given.neighbours[u64(arc)]])
            if neighbour < max(owner, core):
                found, weight = find_arc(rows, owner, neighbour), float(given.weights[u64(arc)])
                if found == _ABSENT or rows.weights[found] > weight:
                    return -1
                count += middles[found] == NO_MIDDLE and rows.weights[found] == weight
    return count
