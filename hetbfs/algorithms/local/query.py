"""Check the arguments of a local question."""

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from hetbfs.algorithms.local.cpu import LocalSearcher
from hetbfs.algorithms.local.result import Neighbourhood
from hetbfs.core.deferred import Deferred
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.runtime import arguments, limits

if TYPE_CHECKING:
    from hetbfs.algorithms.dijkstra import query as dijkstra
    from hetbfs.algorithms.distances import weighted as by_weight
else:
    dijkstra = Deferred("dijkstra.query")
    by_weight = Deferred("distances.weighted")

ALGORITHM = Algorithm("local", cpu=LocalSearcher, precompiled=True)


def shortest_path(prepared: PreparedGraph, source: Any, target: Any, weighted: bool = False) -> list | None:
    if weighted is not False and arguments.flag("weighted", weighted):
        return by_weight.shortest_path(prepared, source, target)
    return prepared.open(ALGORITHM).shortest_path(source, target)


def pair_distances(prepared: PreparedGraph, sources: Any, targets: Any, weighted: bool = False) -> NDArray:
    weighted = arguments.flag("weighted", weighted)
    first, last = prepared.ids.positions(sources, "source"), prepared.ids.positions(targets, "target")
    if len(first) != len(last):
        raise ValueError(
            f"sources and targets must be of one length, not {len(first):,} and {len(last):,}; "
            "for every source with every target, use distances"
        )
    if weighted:
        return by_weight.pair_distances(prepared, first, last)
    return prepared.open(ALGORITHM).pair_distances(first, last)


def within(prepared: PreparedGraph, source: Any, max_depth: Any, max_distance: Any = None) -> Neighbourhood:
    if max_distance is not None or max_depth is None:
        return dijkstra.within(prepared, source, dijkstra.required_limit(max_depth, max_distance).value)
    if type(max_depth) is not int or not 0 <= max_depth <= limits.MAX_VERTICES:
        max_depth = min(arguments.integer("max_depth", max_depth, 0), limits.MAX_VERTICES)
    return prepared.open(ALGORITHM).within(source, max_depth)
