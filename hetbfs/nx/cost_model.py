"""Whether a call repays converting its graph.

Work is counted in steps: a node or an edge that NetworkX would visit. Calls that were declined add up in
the graph's cache, so a loop of single searches moves over once it would have paid for the conversion.
"""

import itertools
from collections.abc import Sized
from typing import Any

import networkx as nx

from hetbfs.nx.conversion import is_view
from hetbfs.nx.functions import max_depth

_MIN_NODES = 100
_CONVERSION_SEARCHES = 5  # converting and preparing cost about this many of NetworkX's searches
_CONVERSION_STEPS = 1_000_000  # and below this the gain is too small to load the kernels for
_CALL_STEPS, _NODES_PER_STEP = 2000, 32  # any search of ours costs this, however little it reaches
_PARTIAL_SEARCH = 0.25  # what one that stops early is counted as
_BOUNDING_SEARCHES = 8
_SAMPLES = 5
_DECLINED_KEY = "hetbfs_declined_searches"
_TOO_SMALL = "the job is too small to repay converting the graph"
_BACKWARDS = ("ancestors", "single_target_shortest_path_length")


def should_run(name: str, given: dict[str, Any]) -> bool | str:
    graph = given["G"]
    if given.get("e") is not None or given.get("sp") is not None:
        return "the distances are given"
    searches = _searches(name, graph, given) if len(graph) >= _MIN_NODES else 0
    if not searches or (searches < _CONVERSION_SEARCHES and searches * len(graph) < _CALL_STEPS):
        return _TOO_SMALL
    cache = getattr(graph, "__networkx_cache__", None)
    if cache is not None and nx.config.cache_converted_graphs and not is_view(graph):
        if any(cache.get("backends", {}).get("hetbfs", {}).values()):
            return True
        searches = cache[_DECLINED_KEY] = cache.get(_DECLINED_KEY, 0) + searches
    if searches < _CONVERSION_SEARCHES:
        return _TOO_SMALL
    return searches * (len(graph) + sum(map(len, graph._adj.values()))) >= _CONVERSION_STEPS or _TOO_SMALL


def _searches(name: str, graph: Any, given: dict[str, Any]) -> float:
    """How many searches of the whole graph NetworkX would make; 0 if they would end almost at once."""
    match name:
        case "closeness_centrality":
            return _count(graph, given.get("u"))
        case "eccentricity":
            return _count(graph, given.get("v"))
        case "harmonic_centrality":
            return min(_count(graph, given.get("nbunch")), _count(graph, given.get("sources")))
        case "diameter" | "radius" if given.get("usebounds") is True and not graph.is_directed():
            return _BOUNDING_SEARCHES
        case "diameter" | "radius" | "average_shortest_path_length":
            return len(graph)
    return _path_searches(graph, given, backwards=name in _BACKWARDS)


def _count(graph: Any, nodes: Any) -> int:
    if nodes in graph:
        return 1
    return len(nodes) if isinstance(nodes, Sized) else len(graph)


def _path_searches(graph: Any, given: dict[str, Any], backwards: bool) -> float:
    source, target, depth = given.get("source"), given.get("target"), max_depth(given.get("cutoff"))
    forward, backward = graph._adj, graph._pred if graph.is_directed() else graph._adj
    budget, share = _CALL_STEPS + len(graph) // _NODES_PER_STEP, 1 if depth is None else _PARTIAL_SEARCH
    if source is None and target is None:
        starts = itertools.islice(graph, 0, None, len(graph) // _SAMPLES)
        return (
            0 if all(_Probe(forward, start).ends(budget, depth) for start in starts) else share * len(graph)
        )
    if len(graph) < _CALL_STEPS or is_view(graph):  # a view is converted anew for each call
        return 0
    if any(node is not None and node not in graph for node in (source, target)):
        return 0
    if source is not None and target is not None:
        return 0 if _meet(_Probe(forward, source), _Probe(backward, target), budget) else _PARTIAL_SEARCH
    probe = _Probe(backward if backwards or source is None else forward, target if source is None else source)
    return 0 if probe.ends(budget, depth) else share


class _Probe:
    """The start of a search, to see whether NetworkX would finish it before ours had begun."""

    def __init__(self, adjacency: Any, source: Any) -> None:
        self._adjacency = adjacency
        self.seen, self.frontier, self.steps = {source}, {source}, 0

    def grow(self, budget: int) -> bool:
        """Add a level, unless that takes the steps past `budget`."""
        rows = list(map(self._adjacency.__getitem__, self.frontier))
        self.steps += len(rows) + sum(map(len, rows))
        if self.steps > budget:
            return False
        self.frontier = set().union(*rows) - self.seen
        self.seen |= self.frontier
        return True

    def ends(self, budget: int, depth: int | None) -> bool:
        for _ in itertools.count() if depth is None else range(depth):
            if not self.grow(budget):
                return False
            if not self.frontier:
                break
        return True


def _meet(one: _Probe, other: _Probe, budget: int) -> bool:
    """Whether NetworkX's search from both ends is over within the budget."""
    while one.frontier and one.frontier.isdisjoint(other.seen):
        if len(other.frontier) < len(one.frontier):
            one, other = other, one
        if not one.grow(budget):
            return False
    return True
