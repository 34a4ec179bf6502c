"""One round of contraction: choose vertices of which no two are neighbours, and write the graph anew."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.jit import helper, i64, kernel, u64
from .witness import Arcs, Remaining, Shortcuts


class Removal(NamedTuple):
    """All but `kept` are by vertex, as numbered before the round."""

    chosen: NDArray[np.bool_]
    kept: NDArray[np.int64]  # the others, whose indices here are their new numbers
    numbers: NDArray[np.uint32]
    names: NDArray[np.uint32]  # the vertices of the layout
    levels: NDArray[np.int32]  # above those of all contracted neighbours; updated
    stale: NDArray[np.bool_]  # whether a neighbour was contracted since the cost was found; updated


@helper
def _comes_first(rows: Arcs, priorities: NDArray, vertex: int) -> bool:
    own = priorities[u64(vertex)]
    for arc in range(rows.starts[u64(vertex)], rows.ends[u64(vertex)]):
        neighbour = rows.neighbours[u64(arc)]
        if priorities[neighbour] < own or (priorities[neighbour] == own and neighbour < vertex):
            return False
    return True


@kernel
def choose(graph: Remaining, priorities: NDArray, highest: float, chosen: NDArray, part: tuple) -> None:
    """Choose each vertex whose priority is at most `highest`, and lower than all its neighbours'."""
    for vertex in range(part[0], part[1]):
        chosen[vertex] = (
            priorities[vertex] <= highest
            and _comes_first(graph.outgoing, priorities, vertex)
            and (not graph.directed or _comes_first(graph.incoming, priorities, vertex))
        )


@helper
def _offer(new: Arcs, slots: NDArray, vertex: int, arc: tuple) -> None:
    """Add arc = (neighbour, weight, hops, middle) to a row, unless that has one as light."""
    slot, end = slots[arc[0]], new.ends[u64(vertex)]
    if not (new.starts[u64(vertex)] <= slot < end and new.neighbours[u64(slot)] == arc[0]):
        slot = slots[arc[0]] = end
        new.ends[u64(vertex)] = end + 1
    elif (new.weights[u64(slot)], new.hops[u64(slot)], new.middles[u64(slot)]) <= (arc[1], arc[2], arc[3]):
        return  # the middle settles a tie, so that both ends of an arc keep the same one
    at = u64(slot)
    new.neighbours[at], new.weights[at], new.hops[at], new.middles[at] = arc


@helper
def _place_in_row(rows: Arcs, vertex: int, neighbour: int) -> int:
    arc = rows.starts[vertex]
    while rows.neighbours[u64(arc)] != neighbour:
        arc += 1
    return arc - rows.starts[vertex]


@kernel
def rewrite(sides: tuple, removal: Removal, shortcuts: Shortcuts, slots: NDArray, part: tuple) -> None:
    """Write part = (begin, end, whether they are in-arcs) of the new rows, with their shortcuts.

    `sides` is the old rows, those of the other direction, and the new rows, whose `ends` are their `starts`.
    `slots` may hold anything.
    """
    (old, opposite, new), (chosen, kept, numbers, names, levels, stale) = sides, removal
    for number in range(part[0], part[1]):
        vertex = kept[number]
        for arc in range(old.starts[vertex], old.ends[vertex]):
            middle, weight, hops = old.neighbours[u64(arc)], old.weights[u64(arc)], old.hops[u64(arc)]
            if not chosen[middle]:
                _offer(new, slots, number, (numbers[middle], weight, hops, old.middles[u64(arc)]))
                continue
            levels[vertex], stale[vertex] = max(levels[vertex], levels[middle] + 1), True
            place = _place_in_row(opposite, i64(middle), vertex)
            flag, step = place * (old.ends[middle] - old.starts[middle]), 1
            if part[2]:
                flag, step = place, opposite.ends[middle] - opposite.starts[middle]
            for onward in range(old.starts[middle], old.ends[middle]):
                if shortcuts.needed[u64(shortcuts.starts[middle] + flag)]:
                    head, total = numbers[old.neighbours[u64(onward)]], weight + old.weights[u64(onward)]
                    _offer(new, slots, number, (head, total, hops + old.hops[u64(onward)], names[middle]))
                flag += step
