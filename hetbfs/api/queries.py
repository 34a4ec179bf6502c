"""Each of an engine's queries as a function that takes the graph first."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.query import ALGORITHM as BFS
from hetbfs.algorithms.distances.result import DistanceSummary
from hetbfs.algorithms.local import query as local
from hetbfs.algorithms.local.result import Neighbourhood
from hetbfs.api.engine import Engine
from hetbfs.api.graph import Graph, as_graph
from hetbfs.api.result import Result, WeightedResult
from hetbfs.core.config import RunConfig
from hetbfs.core.deferred import Deferred
from hetbfs.core.prepared import PreparedGraph
from hetbfs.core.unprepared import unprepared
from hetbfs.runtime import arguments

if TYPE_CHECKING:
    from hetbfs.algorithms.components import query as components_query
    from hetbfs.algorithms.dijkstra import query as dijkstra
    from hetbfs.algorithms.sssp import query as sssp_query
else:
    components_query = Deferred("components.query")
    dijkstra = Deferred("dijkstra.query")
    sssp_query = Deferred("sssp.query")


def _kept(
    graph: Any, weighted: Any = False, device: str = "cpu", threads: int | None = None
) -> PreparedGraph:
    """For a short query, which is likely to be asked again."""
    if not isinstance(graph, Graph):
        RunConfig.checked(device, threads)  # before a file is read
    return unprepared(
        as_graph(graph, weighted is not False and arguments.flag("weighted", weighted)), device, threads
    )


def _once(graph: Any, weighted: Any, device: str, threads: int | None) -> Engine:
    """For a long job, which builds a layout if that pays, and keeps nothing."""
    config = RunConfig.checked(device, threads)
    return Engine(PreparedGraph.borrow(as_graph(graph, arguments.flag("weighted", weighted)), config))


def bfs(
    graph: Any,
    source: Any,
    max_depth: int | None = None,
    target: Any = None,
    *,
    device: str = "cpu",
    threads: int | None = None,
) -> Result:
    """Search breadth first, as `Engine.bfs` does, without preparing the graph.

    Args:
        graph: A `Graph`, a path, a matrix, a table of edges, a dict of lists or another library's graph.
        source: An id, or a collection of ids for one search from them all.
        max_depth: Go no more than this many hops.
        target: Stop after the level that holds this id.
        device: As for `prepare`. One search seldom repays copying the graph to a GPU.
        threads: The number of CPU threads.
    """
    kept = _kept(graph, False, device, threads)
    return Result(kept.open_idle(BFS).bfs(source, max_depth, target), kept.config.device)


def sssp(
    graph: Any,
    source: Any,
    max_distance: float | None = None,
    target: Any = None,
    *,
    device: str = "cpu",
    threads: int | None = None,
) -> WeightedResult:
    """Search by weight, as `Engine.sssp` does, without preparing the graph.

    Args:
        graph: As for `bfs`. The weights of a file, a matrix or a NetworkX graph are read.
        source: An id, or a collection of ids for one search from them all.
        max_distance: Go no farther than this total weight.
        target: Go no farther than this id.
        device: As for `prepare`.
        threads: The number of CPU threads.
    """
    sssp_query.checked_max_distance(max_distance)
    kept = _kept(graph, True, device, threads)
    return WeightedResult(
        kept.open_idle(sssp_query.ALGORITHM).sssp(source, max_distance, target), kept.config.device
    )


def shortest_path(graph: Any, source: Any, target: Any, weighted: bool = False) -> list | None:
    """Give the ids along one shortest path, or None, as `Engine.shortest_path` does.

    Args:
        graph: As for `bfs`.
        source: The id at which the path starts.
        target: The id at which it ends.
        weighted: Find the least total weight instead of the fewest hops.
    """
    return local.shortest_path(_kept(graph, weighted), source, target, weighted)


def pair_distances(
    graph: Any, sources: Any, targets: Any, *, weighted: bool = False, threads: int | None = None
) -> NDArray:
    """Find the distance within each pair, as `Engine.pair_distances` does.

    Args:
        graph: As for `bfs`.
        sources: The first id of each pair.
        targets: The second id of each pair.
        weighted: Add up weights instead of counting hops.
        threads: The number of CPU threads.
    """
    return local.pair_distances(_kept(graph, weighted, threads=threads), sources, targets, weighted)


def within(
    graph: Any, source: Any, max_depth: int | None = None, *, max_distance: float | None = None
) -> Neighbourhood:
    """List the vertices near a source, as `Engine.within` does.

    Args:
        graph: As for `bfs`.
        source: An id, or a collection of ids.
        max_depth: The most hops from the nearest source.
        max_distance: Instead of `max_depth`, the greatest total weight from the nearest source.
    """
    return local.within(_kept(graph, max_distance is not None), source, max_depth, max_distance)


def neighbourhoods(
    graph: Any,
    sources: Any = None,
    max_depth: int | None = None,
    *,
    max_distance: float | None = None,
    threads: int | None = None,
) -> Any:
    """List the vertices near each of many sources in an Arrow table, as `Engine.neighbourhoods` does.

    Args:
        graph: As for `bfs`.
        sources: Ids. By default, every vertex by position.
        max_depth: The most hops from a source.
        max_distance: Instead of `max_depth`, the greatest total weight from a source.
        threads: The number of CPU threads.
    """
    engine = _once(graph, dijkstra.required_limit(max_depth, max_distance).weighted, "cpu", threads)
    return engine.neighbourhoods(sources, max_depth, max_distance=max_distance)


def distances(
    graph: Any,
    sources: Any,
    targets: Any = None,
    max_depth: int | None = None,
    *,
    weighted: bool = False,
    max_distance: float | None = None,
    device: str = "cpu",
    threads: int | None = None,
) -> NDArray:
    """Make a table of the distance from each source to each target, as `Engine.distances` does.

    Args:
        graph: As for `bfs`.
        sources: The ids of the rows.
        targets: The ids of the columns. By default there is a column for every position.
        max_depth: Count a vertex as unreached beyond this many hops.
        weighted: Add up weights instead of counting hops.
        max_distance: Add up weights, and count a vertex as unreached beyond this total.
        device: As for `prepare`.
        threads: The number of CPU threads.
    """
    engine = _once(graph, dijkstra.checked_limit(max_depth, max_distance, weighted).weighted, device, threads)
    return engine.distances(sources, targets, max_depth, weighted=weighted, max_distance=max_distance)


def distance_summary(
    graph: Any,
    sources: Any = None,
    *,
    weighted: bool = False,
    device: str = "cpu",
    threads: int | None = None,
) -> DistanceSummary:
    """Total the distances from each source, as `Engine.distance_summary` does.

    Args:
        graph: As for `bfs`.
        sources: Ids. By default, every vertex by position.
        weighted: Add up weights instead of counting hops.
        device: As for `prepare`.
        threads: The number of CPU threads.
    """
    return _once(graph, weighted, device, threads).distance_summary(sources, weighted=weighted)


def closeness(
    graph: Any,
    sources: Any = None,
    *,
    harmonic: bool = False,
    weighted: bool = False,
    device: str = "cpu",
    threads: int | None = None,
) -> NDArray[np.float64]:
    """Score vertices by how near the others are, as `Engine.closeness` does.

    Args:
        graph: As for `bfs`.
        sources: The ids to score. By default, every vertex by position.
        harmonic: Give harmonic centrality instead.
        weighted: Add up weights instead of counting hops.
        device: As for `prepare`.
        threads: The number of CPU threads.
    """
    return _once(graph, weighted, device, threads).closeness(sources, harmonic=harmonic, weighted=weighted)


def diameter(
    graph: Any, *, weighted: bool = False, device: str = "cpu", threads: int | None = None
) -> int | float:
    """Find the greatest finite distance, as `Engine.diameter` does.

    Args:
        graph: As for `bfs`.
        weighted: Add up weights instead of counting hops.
        device: As for `prepare`.
        threads: The number of CPU threads.
    """
    return _once(graph, weighted, device, threads).diameter(weighted=weighted)


def components(graph: Any, connection: str = "weak", *, threads: int | None = None) -> NDArray[np.int32]:
    """Label each position with its component, as `Engine.components` does.

    Args:
        graph: As for `bfs`.
        connection: "weak" or "strong".
        threads: The number of CPU threads.
    """
    components_query.is_strong(connection)  # before a file is read
    return _once(graph, False, "cpu", threads).components(connection)


def betweenness(
    graph: Any,
    sources: Any = None,
    normalized: bool = True,
    *,
    weighted: bool = False,
    threads: int | None = None,
) -> NDArray[np.float64]:
    """Score each position by the shortest paths through it, as `Engine.betweenness` does.

    Args:
        graph: As for `bfs`.
        sources: Estimate the scores from the paths that start at these ids. By default they are exact.
        normalized: Divide by the number of pairs of other vertices.
        weighted: Take the paths of least total weight.
        threads: The number of CPU threads.
    """
    return _once(graph, weighted, "cpu", threads).betweenness(sources, normalized, weighted=weighted)


def edge_betweenness(
    graph: Any,
    sources: Any = None,
    normalized: bool = True,
    *,
    weighted: bool = False,
    threads: int | None = None,
) -> Any:
    """Score each edge by the shortest paths along it, in an Arrow table, as `Engine.edge_betweenness` does.

    Args:
        graph: As for `bfs`.
        sources: Estimate the scores from the paths that start at these ids. By default they are exact.
        normalized: Divide by the number of pairs of vertices.
        weighted: Take the paths of least total weight.
        threads: The number of CPU threads.
    """
    return _once(graph, weighted, "cpu", threads).edge_betweenness(sources, normalized, weighted=weighted)
