"""Strong components by Tarjan's depth-first search, with explicit stacks. It needs no in-edges.

A depth-first search waits for memory at every vertex. So most of a giant component may be found first, by
pivot.py, and given the rank PIVOT: the search then treats it as one vertex at the bottom of its stack.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.jit import helper, i64, kernel, u64

PIVOT, FINISHED = 1, 1 << 31


class Search(NamedTuple):
    # By vertex: 0 if unvisited; FINISHED + its component's first vertex once that is known. In between,
    # its place on `stack` counted from 1, and after its last arc the lowest such place that it reaches.
    ranks: NDArray[np.uint32]
    roots: NDArray[np.uint32]  # where to start, in turn
    stack: NDArray[np.uint32]  # the visited vertices whose component is not yet known
    path: NDArray[np.uint32]  # by depth: the vertex
    arcs: NDArray[np.int64]  # by depth: the arc to go on from
    lows: NDArray[np.uint32]  # by depth: the lowest rank seen so far


@helper
def _finish_component(members: NDArray, ranks: NDArray) -> None:
    first = FINISHED
    for index in range(len(members)):
        first = min(first, i64(members[index]))
    for index in range(len(members)):
        ranks[members[index]] = FINISHED + first


@kernel
def search_on(
    offsets: NDArray, neighbours: NDArray, search: Search, state: tuple[int, int, int], budget: int
) -> tuple[int, int, int]:
    """Go on for about `budget` arcs. `state` is the roots done, the path's length and the stack's."""
    ranks, roots, stack, path, arcs, lows = search
    done, depth, height = state
    while done < len(roots) and budget > 0:
        budget -= 1
        head = i64(roots[u64(done)])
        if depth:
            top = u64(depth - 1)
            vertex, arc, low = i64(path[top]), arcs[top], i64(lows[top])
            stop = offsets[u64(vertex + 1)]
            while arc < stop and ranks[neighbours[u64(arc)]]:
                low = min(low, i64(ranks[neighbours[u64(arc)]]))
                arc += 1
            budget -= arc - arcs[top]
            if arc == stop:
                depth -= 1
                if low == ranks[u64(vertex)]:
                    _finish_component(stack[low - 1 : height], ranks)
                    height = low - 1
                else:
                    ranks[u64(vertex)] = low  # the parent reads this when it takes its arc again
                continue
            arcs[top], lows[top], head = arc, low, i64(neighbours[u64(arc)])
        elif ranks[u64(head)]:
            done += 1
            continue
        stack[u64(height)] = path[u64(depth)] = head
        height += 1
        ranks[u64(head)] = lows[u64(depth)] = height
        arcs[u64(depth)] = offsets[u64(head)]
        depth += 1
    return done, depth, height
