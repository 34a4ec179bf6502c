"""Engine: a prepared graph, with all that a user can ask of it."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.distances.result import DistanceSummary
from hetbfs.algorithms.local import query as local
from hetbfs.algorithms.local.result import Neighbourhood
from hetbfs.api import pickling, tables
from hetbfs.api.result import Result, WeightedResult
from hetbfs.api.wrapper import Wrapper
from hetbfs.core.deferred import Deferred
from hetbfs.core.prepared import PreparedGraph
from hetbfs.io.native.saved import save_prepared

if TYPE_CHECKING:
    from hetbfs.algorithms.betweenness import query as betweenness
    from hetbfs.algorithms.components import query as components
    from hetbfs.algorithms.dijkstra import query as dijkstra
    from hetbfs.algorithms.distances import extremes
    from hetbfs.algorithms.distances import query as distances
    from hetbfs.algorithms.sssp import query as sssp
else:
    betweenness = Deferred("betweenness.query")
    components = Deferred("components.query")
    dijkstra = Deferred("dijkstra.query")
    distances = Deferred("distances.query")
    extremes = Deferred("distances.extremes")
    sssp = Deferred("sssp.query")


class Engine(Wrapper[PreparedGraph]):
    """A graph that is prepared for many queries. Make one with `hetbfs.prepare`.

    An engine can be pickled, and threads may share it. Whole searches then take turns, while
    `shortest_path`, `pair_distances` and `within` run side by side.
    """

    def __init__(self, inner: PreparedGraph, request: pickling.Request | None = None) -> None:
        super().__init__(inner)
        self._request = request or pickling.Request()

    def __getstate__(self) -> tuple:
        return self._inner.ids, self._inner.layout, self._inner.config.options, self._request

    def __setstate__(self, state: tuple) -> None:
        self._inner, self._request = pickling.reopen(*state), state[-1]

    def bfs(self, source: Any, max_depth: int | None = None, target: Any = None) -> Result:
        """Search breadth first, which finds the paths of fewest hops.

        Args:
            source: An id, or a collection of ids for one search from them all.
            max_depth: Go no more than this many hops.
            target: Stop after the level that holds this id.
        """
        result = self._inner.open(bfs.ALGORITHM).bfs(source, max_depth, target)
        return Result(result, self._inner.config.device)

    def sssp(self, source: Any, max_distance: float | None = None, target: Any = None) -> WeightedResult:
        """Find the paths of least total weight from a source to every vertex.

        Args:
            source: An id, or a collection of ids for one search from them all.
            max_distance: Go no farther than this total weight.
            target: Go no farther than this id.
        """
        result = self._inner.open(sssp.ALGORITHM).sssp(source, max_distance, target)
        return WeightedResult(result, self._inner.config.device)

    def shortest_path(self, source: Any, target: Any, weighted: bool = False) -> list | None:
        """Find one shortest path between two vertices.

        Args:
            source: The id at which the path starts.
            target: The id at which it ends.
            weighted: Find the least total weight instead of the fewest hops.

        Returns:
            The ids along the path, or None if there is no path.
        """
        return local.shortest_path(self._inner, source, target, weighted)

    def pair_distances(self, sources: Any, targets: Any, *, weighted: bool = False) -> NDArray:
        """Find the distance from `sources[i]` to `targets[i]`, for each `i`.

        Args:
            sources: The first id of each pair.
            targets: The second id of each pair.
            weighted: Add up weights instead of counting hops.

        Returns:
            By hops, int32 with -1 for no path. By weight, the type of `sssp`'s distances, with inf.
        """
        return local.pair_distances(self._inner, sources, targets, weighted)

    def within(
        self, source: Any, max_depth: int | None = None, *, max_distance: float | None = None
    ) -> Neighbourhood:
        """List the vertices near a source. The cost follows what is reached, not the size of the graph.

        Args:
            source: An id, or a collection of ids.
            max_depth: The most hops from the nearest source.
            max_distance: Instead of `max_depth`, the greatest total weight from the nearest source.
        """
        return local.within(self._inner, source, max_depth, max_distance)

    def neighbourhoods(
        self, sources: Any = None, max_depth: int | None = None, *, max_distance: float | None = None
    ) -> Any:
        """List the vertices near each of many sources. Give one of the two limits.

        Args:
            sources: Ids. By default, every vertex by position.
            max_depth: The most hops from a source.
            max_distance: The greatest total weight from a source.

        Returns:
            An Arrow table in ids, of source, vertex, and depth or distance. The sources keep their order,
            and each one's rows are nearest first, starting with itself.
        """
        limit = dijkstra.required_limit(max_depth, max_distance)
        starts = dijkstra.positions_or_all(self._inner.ids, sources, "source")
        batches = dijkstra.neighbourhoods(self._inner, starts, limit, kept=True)
        return tables.of_neighbourhoods(self._inner.ids, batches, limit.column)

    def distances(
        self,
        sources: Any,
        targets: Any = None,
        max_depth: int | None = None,
        *,
        weighted: bool = False,
        max_distance: float | None = None,
    ) -> NDArray:
        """Make a table of the distance from each source to each target.

        Args:
            sources: The ids of the rows.
            targets: The ids of the columns. By default there is a column for every position.
            max_depth: Count a vertex as unreached beyond this many hops.
            weighted: Add up weights instead of counting hops.
            max_distance: Add up weights, and count a vertex as unreached beyond this total.

        Returns:
            By hops, int32 with -1 for unreached. By weight, the type of `sssp`'s distances, with inf.
        """
        return distances.distances(self._inner, sources, targets, max_depth, weighted, max_distance)

    def distance_summary(self, sources: Any = None, *, weighted: bool = False) -> DistanceSummary:
        """Total the distances from each source, without storing their table.

        Args:
            sources: Ids. By default, every vertex by position.
            weighted: Add up weights instead of counting hops.
        """
        return distances.distance_summary(self._inner, sources, weighted)

    def closeness(
        self, sources: Any = None, *, harmonic: bool = False, weighted: bool = False
    ) -> NDArray[np.float64]:
        """Score vertices by how near the others are, as NetworkX and `hetbfs centrality` do.

        In a directed graph the score comes from the distances to the vertex, not from it.

        Args:
            sources: The ids to score. By default, every vertex by position.
            harmonic: Give the sum of 1 / distance. Otherwise the score is 1 / the mean distance from the
                vertices that reach this one, times their share of all the others.
            weighted: Add up weights instead of counting hops.

        Returns:
            A float64 for each source.
        """
        return distances.closeness(self._inner, sources, harmonic, weighted)

    def diameter(self, *, weighted: bool = False) -> int | float:
        """Find the greatest finite distance between two vertices. The graph need not be connected.

        Args:
            weighted: Add up weights, and give a float, instead of counting hops.
        """
        return extremes.diameter(self._inner, weighted)

    def components(self, connection: str = "weak") -> NDArray[np.int32]:
        """Label each vertex with its connected component.

        Args:
            connection: "weak" ignores the direction of arcs. "strong" joins two vertices only if each
                reaches the other.

        Returns:
            An int32 for each position: 0, 1, ... in order of the components' first vertices.
        """
        return components.components(self._inner, connection).labels

    def betweenness(
        self, sources: Any = None, normalized: bool = True, *, weighted: bool = False
    ) -> NDArray[np.float64]:
        """Score each vertex by the share of shortest paths that pass through it, as NetworkX does.

        Args:
            sources: Estimate the scores from the paths that start at these ids. By default they are exact.
            normalized: Divide by the number of pairs of other vertices.
            weighted: Take the paths of least total weight. Every weight must be above zero. Two paths tie
                if their weights, added in float64 from the source on, are exactly equal.

        Returns:
            A float64 for each position.
        """
        paths = betweenness.sample_of(self._inner, sources, weighted)
        return betweenness.betweenness(self._inner, paths, normalized)

    def edge_betweenness(
        self, sources: Any = None, normalized: bool = True, *, weighted: bool = False
    ) -> Any:
        """Score each edge by the share of shortest paths that run along it, as NetworkX does.

        Args:
            sources: Estimate the scores from the paths that start at these ids. By default they are exact.
            normalized: Divide by the number of pairs of vertices.
            weighted: As for `betweenness`.

        Returns:
            An Arrow table in ids, of source, target and betweenness. An undirected edge has one row.
        """
        paths = betweenness.sample_of(self._inner, sources, weighted)
        return tables.of_edges(self._inner.ids, betweenness.edge_betweenness(self._inner, paths, normalized))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the graph with its layout, which `prepare` reuses after `load`.

        Args:
            path: The file to write, usually named `*.hetbfs`.
        """
        save_prepared(path, self._inner.ids, self._inner.layout)

    @property
    def info(self) -> dict[str, Any]:
        """What `prepare` chose, and what it cost.

        The choices include `device`, `threads`, `order` and `peel`. `runs_on` gives each algorithm's device,
        and `fallback_reason` says why no GPU was taken. `isolated`, `peeled` and `core` count vertices. The
        costs are `seconds` and `bytes`, and `rows` says whether the edges are in "memory" or on "disk".

        With a hierarchy there is also `hierarchy`, a dict. It counts the vertices that were `contracted`,
        those left in its `core`, and the `shortcuts`. `used` is false if the core is too large to gain from.
        """
        return self._inner.info

    def __repr__(self) -> str:
        return f"<Engine: {len(self._inner.ids):,} vertices on {self._inner.device}>"
