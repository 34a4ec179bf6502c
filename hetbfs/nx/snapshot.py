"""A NetworkX graph, numbered and prepared, and its searches by hops or by weight in NetworkX's nodes."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import hetbfs
from hetbfs.algorithms.distances import extremes
from hetbfs.algorithms.distances.result import DistanceSummary, summary_of_depths
from hetbfs.algorithms.local import query as local
from hetbfs.algorithms.local.cpu import LocalSearcher
from hetbfs.api.wrapper import unwrap
from hetbfs.core.unprepared import unprepared
from hetbfs.nx import grouping

_BLOCK_SOURCES = 512
_BLOCK_DEPTHS = 1 << 25
_UNPREPARED_SEARCHES = 32  # by weight, which cost about as much as preparing
EXACT_SUMS = 2**53


class Edges(NamedTuple):
    """A graph's edges, as positions. Some may be loops or repeats."""

    nodes: NDArray  # by position
    positions: dict[Any, int]
    directed: bool
    tails: NDArray[np.int32]
    heads: NDArray[np.int32]


class Snapshot:
    """A graph as it is now, whose distances are hops. Positions follow NetworkX's order of nodes."""

    def __init__(self, edges: Edges, weights: NDArray | None = None, integral: bool = True) -> None:
        self.nodes, self.positions, self.directed, tails, heads = edges
        self.integral = integral
        self._graph = hetbfs.Graph.from_edges(tails, heads, self.directed, len(self.nodes), weights=weights)
        self._engines: dict[bool, hetbfs.Engine] = {}
        self._labels: dict[bool, NDArray[np.int32]] = {}

    def __len__(self) -> int:
        return len(self.nodes)

    def engine(self, reverse: bool = False) -> "hetbfs.Engine":
        reverse = reverse and self.directed
        if reverse not in self._engines:
            self._engines[reverse] = hetbfs.prepare(self._graph, "cpu", reverse=reverse)
        return self._engines[reverse]

    def _engine_for_one(self, reverse: bool = False) -> "hetbfs.Engine":
        return self.engine(reverse)

    def local(self, reverse: bool = False) -> LocalSearcher:
        return unwrap(self.engine(reverse)).open(local.ALGORITHM)

    def locate(self, nodes: Iterable) -> NDArray[np.int64]:
        return np.fromiter(map(self.positions.__getitem__, nodes), np.int64)

    def path(self, source: Any, target: Any) -> list | None:
        ends = self.positions[source], self.positions[target]
        path = self._engine_for_one().shortest_path(*ends, weighted=self._graph.weighted)
        return None if path is None else list(map(self.nodes.item, path))

    def within(self, source: Any, max_depth: int, reverse: bool = False) -> tuple[list, list[int]]:
        """Nodes and their depths, by depth and then by position."""
        positions, depths = self.local(reverse).within(self.positions[source], max_depth)
        keys = depths.astype(np.int64)
        keys <<= 32
        keys |= positions
        keys.sort()
        return self.nodes.take(keys & 0xFFFFFFFF).tolist(), depths.tolist()

    def reach(self, source: Any, reverse: bool = False) -> list:
        """All that the source reaches, itself first."""
        return self.nodes.take(self.local(reverse).within(self.positions[source], len(self)).ids).tolist()

    def layers(self, sources: list) -> Iterator[list]:
        """The caller may stop early, so the search is made again to twice the depth."""
        starts, depth = self.locate(sources), 0
        while True:
            limit = 2 * depth + 1
            positions, depths = self.local().within(starts, limit)
            for start, stop in itertools.pairwise(depths.searchsorted(range(depth, limit + 2)).tolist()):
                if start == stop:
                    return
                yield self.nodes.take(np.sort(positions[start:stop])).tolist()
            depth = limit + 1

    def layer(self, source: Any, depth: int) -> set:
        positions, depths = self.local().within(self.positions[source], depth)
        return set(self.nodes.take(positions[depths.searchsorted(depth) :]).tolist())

    def paths(self, source: Any, max_depth: int, reverse: bool = False) -> dict[Any, list]:
        """From the source to each node, or with `reverse` from each node to it."""
        tree = self.local(reverse).tree(self.positions[source], max_depth)
        if tree is None:
            return {source: [source]}
        nodes, paths = self.nodes.take(tree.ids).tolist(), [[source]]
        for node, parent in zip(nodes[1:], tree.parents[1:].tolist(), strict=True):
            paths.append([node, *paths[parent]] if reverse else [*paths[parent], node])
        return dict(zip(nodes, paths, strict=True))

    def labels(self, strong: bool) -> NDArray[np.int32]:
        strong = strong and self.directed
        if strong not in self._labels:
            self._labels[strong] = hetbfs.components(self._graph, "strong" if strong else "weak")
        return self._labels[strong]

    def components(self, strong: bool) -> Iterator[set]:
        """Weak ones by first node. A strong one comes after all that it reaches, as in NetworkX."""
        labels = self.labels(strong)
        order = grouping.sinks_first(labels, unwrap(self._graph).outgoing) if strong else None
        yield from grouping.members(labels, self.nodes, order)

    def is_connected(self) -> bool:
        """Strongly, if directed."""
        return not self.labels(strong=True).any()

    def summary(self, sources: NDArray | None = None, reverse: bool = False) -> DistanceSummary:
        if sources is not None and len(sources) == 1:
            return summary_of_depths(self.local(reverse).within(sources.item(), len(self)).depths)
        return self.engine(reverse).distance_summary(sources)

    def _rows(self, sources: NDArray, targets: NDArray, reverse: bool) -> Iterator[NDArray]:
        """For each source, its distance to each target. Worked out in blocks of bounded size."""
        step = max(1, min(_BLOCK_SOURCES, _BLOCK_DEPTHS // max(len(targets), 1)))
        for start in range(0, len(sources), step):
            block = sources[start : start + step]
            yield from self.engine(reverse).distances(block, targets, weighted=self._graph.weighted)

    def _reciprocals(self, sources: NDArray, targets: NDArray, reverse: bool) -> Iterator[NDArray]:
        """For each source, 1 / its distance to each target, or 0."""
        reciprocals = np.concatenate([[0], 1 / np.arange(1, len(self)), [0]])  # the last is for -1
        return (reciprocals[row] for row in self._rows(sources, targets, reverse))

    def harmonic_sums(self, ends: NDArray, starts: NDArray) -> list[float]:
        """For each end, the sum of 1 / its distance from each start. The smaller set is searched from."""
        if len(starts) == len(self):
            return self.summary(ends, reverse=True).harmonic_sum.tolist()
        if len(ends) < len(starts):
            return [float(row.sum()) for row in self._reciprocals(ends, starts, reverse=True)]
        return sum(self._reciprocals(starts, ends, reverse=False), np.zeros(len(ends))).tolist()

    def extreme(self, largest: bool, all_nodes: bool) -> Any:
        """The greatest or least eccentricity, or the nodes that have it. The graph must be connected."""
        value, positions = extremes.extreme_eccentricity(
            unwrap(self.engine()), largest, all_nodes, self._graph.weighted
        )
        if all_nodes:
            return self.nodes.take(positions).tolist()
        return int(value) if self.integral else value


class WeightedSnapshot(Snapshot):
    """Distances are sums of one attribute."""

    _searches = 0

    def _engine_for_one(self, reverse: bool = False) -> "hetbfs.Engine":
        """The weights may change after each search, so the graph is prepared only once they have lasted."""
        self._searches += 1
        if self._engines or (reverse and self.directed) or self._searches > _UNPREPARED_SEARCHES:
            return self.engine(reverse)
        return hetbfs.Engine(unprepared(unwrap(self._graph)))

    def summary(self, sources: NDArray | None = None, reverse: bool = False) -> DistanceSummary:
        """With integer weights the totals are Python ints, since a sum can pass what a float holds."""
        summary = self.engine(reverse).distance_summary(sources, weighted=True)
        if not self.integral:
            return summary
        sums = np.array(list(map(int, summary.depth_sum)), object)
        large = np.flatnonzero(summary.depth_sum >= EXACT_SUMS)
        rows = self._rows(large if sources is None else sources[large], np.arange(len(self)), reverse)
        sums[large] = [sum(map(int, row[row < np.inf])) for row in rows]
        return summary._replace(depth_sum=sums, eccentricity=summary.eccentricity.astype(np.int64))

    def _reciprocals(self, sources: NDArray, targets: NDArray, reverse: bool) -> Iterator[NDArray]:
        for row in self._rows(sources, targets, reverse):
            yield np.divide(1, row, out=row, where=row > 0)

    def dijkstra(
        self, sources: list, cutoff: Any, want_paths: bool, reverse: bool = False
    ) -> tuple[dict, dict[Any, list]]:
        """Distances and paths from the nearest source, by rising distance."""
        engine, starts = self._engine_for_one(reverse), self.locate(sources)
        lengths: NDArray
        if cutoff is None or want_paths:
            result = engine.sssp(starts, cutoff)
            reached = np.flatnonzero(result.parents >= 0)
            reached = reached[np.argsort(result.distances[reached], kind="stable")]
            lengths = result.distances[reached]
        else:  # at the cost of what it reaches
            reached, lengths = engine.within(starts, max_distance=cutoff)
        nodes = self.nodes.take(reached).tolist()
        distances = dict.fromkeys(sources, 0)
        distances.update(
            zip(nodes, (lengths.astype(np.int64) if self.integral else lengths).tolist(), strict=True)
        )
        distances.update(dict.fromkeys(sources, 0))  # an int, whatever the weights
        if not want_paths:
            return distances, {}
        parents = self.nodes.take(result.parents[reached]).tolist()
        return distances, _paths_from_parents(sources, dict(zip(nodes, parents, strict=True)))

    def nearest(self, sources: list, target: Any, cutoff: Any) -> tuple[Any, list] | None:
        """The distance and the path to one target."""
        goal = self.positions[target]
        result = self._engine_for_one().sssp(self.locate(sources), cutoff, goal)
        if (path := result.path_to(goal)) is None:
            return None
        return (int if self.integral else float)(result.distances[goal]), list(map(self.nodes.item, path))


def _paths_from_parents(sources: list, parents: dict) -> dict[Any, list]:
    paths = {source: [source] for source in sources}
    for node, parent in parents.items():
        if node not in paths:
            tail = [node]
            while parent not in paths:  # past an edge of weight zero, a node may come before its parent
                tail.append(parent)
                parent = parents[parent]
            for each in reversed(tail):
                paths[each], parent = [*paths[parent], each], each
    return paths
