"""From a weighted query in the user's ids to its result."""

import functools
import math
import numbers
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from hetbfs.algorithms.bfs.searcher import source_positions
from hetbfs.algorithms.sssp.protocol import NO_TARGET, Answer, Backend, Query
from hetbfs.algorithms.sssp.result import WeightedSearchResult
from hetbfs.graph.ids import Ids
from hetbfs.graph.weights import distance_type, required
from hetbfs.layout.layout import Layout
from hetbfs.runtime.threads import ProcessLock


def checked_max_distance(value: Any) -> float:
    if value is None:
        return math.inf
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"max_distance must be a number, not {value!r}")
    distance: Any = value
    if not distance >= 0:
        raise ValueError(f"max_distance must be zero or more, not {value}")
    return math.inf if isinstance(distance, int) and distance > sys.float_info.max else float(distance)


class WeightedSearcher:
    """A weighted layout on a device. The back end is opened by the first search, so BFS never pays for it."""

    def __init__(self, ids: Ids, layout: Layout, open_backend: Callable[[], Backend]) -> None:
        self.ids = ids
        self.layout = layout
        self._weights = required(layout.outgoing.weights)
        self._type = distance_type(self._weights.dtype)
        self.open = functools.cache(open_backend)  # gives the back end
        self._lock = ProcessLock()

    def sssp(
        self, source: Any, max_distance: float | None = None, target: Any = None
    ) -> WeightedSearchResult:
        layout, positions = self.layout, source_positions(self.ids, source)
        with np.errstate(over="ignore"):  # rounded as NumPy rounds it in `distances <= max_distance`
            limit = float(self._type.type(checked_max_distance(max_distance)))
        goal = NO_TARGET
        if target is not None:
            goal_position = self.ids.position(target, "target")
            limit = 0.0 if goal_position in positions else limit
            goal = layout.old_to_new.item(goal_position)
            goal = goal if goal < layout.size else NO_TARGET
        vertices = layout.old_to_new.take(positions)
        with self._lock():
            answer = self.open().search(Query(vertices[vertices < layout.size], goal, limit))
        if len(isolated := positions[vertices == layout.size]):
            answer.distances[isolated], answer.parents[isolated] = 0, isolated
            answer = answer._replace(num_reached=answer.num_reached + len(isolated))
        if answer.limit == math.inf and self._may_overflow:
            self._refuse_overflow(answer)
        return WeightedSearchResult(answer, self.ids, positions, layout.reverse)

    @functools.cached_property
    def _may_overflow(self) -> bool:
        largest = float(np.finfo(self._type).max)
        return self._weights.dtype.kind == "f" and 2 * self.layout.size * float(self._weights.max()) > largest

    def _refuse_overflow(self, answer: Answer) -> None:
        """A sum that rounds to inf would pass for no path."""
        rows, reached = self.layout.outgoing, answer.parents[self.layout.new_to_old] >= 0
        for block in rows.blocks():
            tails, heads = rows.arcs(block)
            if len(missed := heads[reached[tails] & ~reached[heads]]):
                (vertex,) = self.ids.at([self.layout.new_to_old.item(missed[0])])
                raise ValueError(
                    f"the distance to {vertex!r} is too large for {self._type}; scale the weights down"
                )
