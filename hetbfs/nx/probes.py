"""How much work NetworkX would do, found by beginning the search on its own dictionaries.

Work is counted in steps. A step is what NetworkX's breadth-first search spends on one arc: about 50 ns.
"""

import math
from collections.abc import Callable
from typing import Any

NODE_STEPS = 4
UNLIMITED = 1 << 62


def max_depth(cutoff: Any) -> int:
    """NetworkX goes on to the next level while `cutoff` is above the present one."""
    if cutoff is None or cutoff >= UNLIMITED:
        return UNLIMITED
    return math.ceil(cutoff) if cutoff > 0 else 0


def whole_steps(graph: Any) -> int:
    return NODE_STEPS * len(graph) + sum(map(len, graph._adj.values()))


class Probe:
    """A search by sets, which is a few times faster than NetworkX's."""

    def __init__(self, graph: Any, source: Any, backwards: bool = False) -> None:
        self._adjacency = graph._pred if backwards and graph.is_directed() else graph._adj
        self.seen, self.frontier, self.steps = {source}, {source}, 0

    def _grow(self, budget: float) -> None:
        rows = list(map(self._adjacency.__getitem__, self.frontier))
        self.steps += NODE_STEPS * len(rows) + sum(map(len, rows))
        self.frontier = set().union(*rows) - self.seen if self.steps < budget else set()
        self.seen |= self.frontier

    def run(self, depth: int = UNLIMITED, budget: float = UNLIMITED) -> int:
        """The steps to a depth. It stops once they pass `budget`."""
        while depth > 0 and self.frontier:
            self._grow(budget)
            depth -= 1
        return self.steps


def reaches_all(graph: Any, source: Any) -> bool:
    if source not in graph:
        return False
    probe = Probe(graph, source)
    probe.run()
    return len(probe.seen) == len(graph)


def pair_steps(graph: Any, source: Any, target: Any) -> int:
    """Of a search from both ends. The last level is left out, since NetworkX stops partway through it."""
    one, other, steps = Probe(graph, source), Probe(graph, target, backwards=True), 0
    while one.frontier and one.frontier.isdisjoint(other.seen):
        if len(other.frontier) < len(one.frontier):
            one, other = other, one
        steps = one.steps + other.steps
        one.run(1)
    return steps


class LimitReached(Exception):
    """A counting weight has been asked for all the arcs that it allows."""


def counting_weight(graph: Any, attribute: Any, limit: float) -> tuple[Callable[..., Any], Callable[[], int]]:
    """A weight function for NetworkX that ends its search after `limit` arcs, and a reader of the count."""
    arcs, parallel = 0, graph.is_multigraph()

    def weight(tail: Any, head: Any, data: Any) -> Any:
        nonlocal arcs
        arcs += 1
        if arcs > limit:
            raise LimitReached
        return min(each.get(attribute, 1) for each in data.values()) if parallel else data.get(attribute, 1)

    return weight, lambda: arcs
