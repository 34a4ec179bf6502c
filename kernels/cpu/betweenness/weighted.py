"""Brandes' algorithm by weight: Dijkstra's search lists the arcs, and the rest is as in single.py."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dijkstra.search import (
    BUDGET,
    LISTED,
    NO_TARGETS,
    OVERFLOWED,
    SETTLED,
    SOURCE,
    Rows,
    begin,
    clear,
    reach,
    settle,
)
from ..dijkstra.search import Search as Dijkstra
from ..support.jit import helper, i64, kernel, u64
from .core import Core, Sources, note_arc
from .single import DONE, adopt, are_all_done, go_back, is_explored
from .single import Search as Counting


class Search(NamedTuple):
    rows: Rows  # of the core, with the `starts` of the trees' rows too
    dijkstra: Dijkstra
    counting: Counting  # its queue is Dijkstra's `order`, and its `arc_ids` if any are Dijkstra's `arcs`
    lost_arc: NDArray  # one item: an arc whose weight vanished in a sum, or -1


@helper
def _start(rows: Rows, search: Dijkstra, vertex: int) -> None:
    """A source in a tree climbs to the core, so that all sums are rounded as they would be from there."""
    distance = 0.0
    while vertex >= len(rows.ends):
        arc = rows.starts[vertex]
        vertex, distance = i64(rows.neighbours[arc]), distance + float(rows.weights[arc])
        search.state[BUDGET] -= 1
    begin(search, NO_TARGETS)
    reach(search, vertex, distance)


@helper
def _keep_shortest(search: Search) -> int:
    """Keep the listed arcs that are still on a shortest path, and return their number."""
    rows, (distances, order, queue, _, arcs, tails, state), pairs = (
        search.rows,
        search.dijkstra,
        search.counting.arcs,
    )
    kept = 0
    for index in range(state[LISTED]):
        arc, tail = arcs[index], tails[index]  # type: ignore[index]
        head, own = rows.neighbours[u64(arc)], distances[order[tail]]
        distance = own + rows.weights[u64(arc)]
        if distance == own:
            search.lost_arc[0] = arc
        pairs[u64(kept), 0], pairs[u64(kept), 1] = tail, queue.slots[head]
        note_arc(search.counting.arc_ids, kept, arc)
        kept += distance == distances[head]
    return kept


@kernel
def search_on(core: Core, search: Search, sources: Sources, budget: int) -> bool:
    """Go on for about `budget` arcs. Returns whether every source is done."""
    rows, dijkstra, counting, _ = search
    state = dijkstra.state
    state[BUDGET] = budget
    while state[BUDGET] > 0 and counting.state[DONE] < len(sources.vertices):
        if is_explored(counting):
            state[BUDGET] = go_back(core, counting, sources, state[BUDGET])
        elif not state[SOURCE]:
            state[SOURCE] = 1
            _start(rows, dijkstra, i64(sources.vertices[counting.state[DONE]]))
        elif settle(rows, dijkstra, np.inf):
            if state[OVERFLOWED]:
                break
            adopt(core, counting, state[SETTLED], _keep_shortest(search))
            clear(dijkstra)
            state[SOURCE] = 0
    return are_all_done(counting, sources)
