"""Every query on graphs of awkward shapes, at two sizes, against the faster of SciPy and igraph.

    python -m bench.shapes [--vertices 5000] [--shapes NAME ...] [--queries NAME ...] [--threads N] [--all]

It lists each query that takes over twice the peer's time, or whose time grows over twice as fast as both the
graph and the peer's time. Each library's graph is built outside the timer, and each time is the least of
a few calls. The answers are compared. A search from every vertex of a connected graph takes quadratic time,
so for those queries such a graph has a twenty-fifth of the vertices.
"""

import argparse
import functools
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import igraph
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import hetbfs
from bench import timing
from bench.shape_graphs import SHAPES, Shape
from hetbfs_kernels.cpu.support import jit

_GROWTH, _LIMIT, _QUADRATIC_SHARE = 10, 2, 25
_SOURCES, _PAIRS, _DEPTH, _DISTANCE = 16, 16, 3, 4.0
_REPEAT_SECONDS, _MOST_CALLS = 0.01, 5


class Contestant(NamedTuple):
    call: Callable[[], Any]
    digest: Callable[[Any], float]  # of the answer, outside the timer


def _total(distances: Any) -> float:
    """Of the distances that are finite, however a library marks the others."""
    values = np.asarray(distances, np.float64)
    return float(values[np.isfinite(values) & (values > 0)].sum())


def _distinct(labels: Any) -> int:
    return len(np.unique(labels))


class Case:
    """One graph in each library's own form. Each query gives our contestant, and then the peers'."""

    def __init__(self, shape: Shape, count: int, threads: int | None) -> None:
        random, (tails, heads) = np.random.default_rng(count), shape.edges(count)
        weights = 1 + random.random(len(tails))
        graph = hetbfs.Graph.from_edges(
            tails, heads, shape.directed, int(max(tails.max(), heads.max())) + 1, weights=weights
        )
        self.engine, matrix = hetbfs.prepare(graph, "cpu", threads), graph.to_scipy()
        # Float values, 32-bit indices and directed=True spare SciPy a conversion and a transpose.
        indices = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        self.matrix = sparse.csr_array((matrix.data.astype(np.float64), *indices), shape=matrix.shape)
        once = (matrix if shape.directed else sparse.triu(matrix)).tocoo()
        self.peer = igraph.Graph(graph.num_vertices, np.column_stack([once.row, once.col]), shape.directed)
        self.peer.es["weight"] = once.data.tolist()
        self.first, self.last = int(tails[0]), int(heads[-1])
        self.sources = [*tails[: _SOURCES // 2].tolist(), *random.choice(tails, _SOURCES // 2).tolist()]
        self.targets = np.unique(random.choice(heads, _PAIRS)).tolist()
        self.many = np.arange(0, graph.num_vertices, 2)
        self.dijkstra = functools.partial(csgraph.dijkstra, self.matrix)

    def bfs(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.bfs(self.first), lambda result: result.num_reached),
            Contestant(lambda: csgraph.breadth_first_order(self.matrix, self.first)[0], len),
            Contestant(lambda: self.peer.bfs(self.first)[0], len),
        ]

    def bfs_from_half(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.bfs(self.many).depths, _total),
            Contestant(lambda: self.dijkstra(indices=self.many, min_only=True, unweighted=True), _total),
        ]

    def sssp(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.sssp(self.first).distances, _total),
            Contestant(lambda: self.dijkstra(indices=self.first, return_predecessors=True)[0], _total),
            Contestant(lambda: self.peer.distances(self.first, weights="weight"), _total),
        ]

    def sssp_from_half(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.sssp(self.many).distances, _total),
            Contestant(lambda: self.dijkstra(indices=self.many, min_only=True), _total),
        ]

    def shortest_path(self, weighted: bool = False) -> list[Contestant]:
        ends, weights = (self.first, self.last), "weight" if weighted else None
        return [
            Contestant(lambda: self.engine.shortest_path(*ends, weighted=weighted) or [], len),
            Contestant(lambda: self.peer.get_shortest_path(*ends, weights), len),
        ]

    def weighted_path(self) -> list[Contestant]:
        return self.shortest_path(weighted=True)

    def pair_distances(self) -> list[Contestant]:
        sources, targets = self.sources[: len(self.targets)], self.targets
        return [
            Contestant(lambda: self.engine.pair_distances(sources, targets), _total),
            Contestant(lambda: list(map(self.peer.distances, sources, targets)), _total),
        ]

    def within(self) -> list[Contestant]:
        def total(found: list) -> int:
            return sum(map(len, found))

        return [
            Contestant(lambda: [self.engine.within(each, _DEPTH).ids for each in self.sources], total),
            Contestant(lambda: [self.peer.neighborhood(each, _DEPTH, "out") for each in self.sources], total),
        ]

    def distances(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.distances(self.sources), _total),
            Contestant(lambda: self.dijkstra(indices=self.sources, unweighted=True), _total),
            Contestant(lambda: self.peer.distances(self.sources), _total),
        ]

    def distances_to_targets(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.distances(self.sources, self.targets), _total),
            Contestant(lambda: self.peer.distances(self.sources, self.targets), _total),
        ]

    def components(self, connection: str = "weak") -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.components(connection), _distinct),
            Contestant(lambda: csgraph.connected_components(self.matrix, True, connection)[1], _distinct),
            Contestant(lambda: self.peer.connected_components(connection).membership, _distinct),
        ]

    def strong_components(self) -> list[Contestant]:
        return self.components("strong")

    def weighted_distances(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.distances(self.sources, weighted=True), _total),
            Contestant(lambda: self.dijkstra(indices=self.sources), _total),
        ]

    def weighted_within(self) -> list[Contestant]:
        def total(rows: list) -> float:
            return sum(map(_total, rows))

        return [
            Contestant(
                lambda: [self.engine.within(each, max_distance=_DISTANCE)[1] for each in self.sources], total
            ),
            Contestant(lambda: self.dijkstra(indices=self.sources, limit=_DISTANCE), _total),
        ]

    def neighbourhoods(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.neighbourhoods(max_depth=1), len),
            Contestant(lambda: self.peer.neighborhood(mode="out"), lambda found: sum(map(len, found))),
        ]

    def distance_summary(self, weighted: bool = False) -> list[Contestant]:
        given = {"mode": "out", "weights": "weight" if weighted else None, "normalized": False}
        return [
            Contestant(lambda: self.engine.distance_summary(weighted=weighted).harmonic_sum, _total),
            Contestant(lambda: self.peer.harmonic_centrality(**given), _total),
        ]

    def weighted_summary(self) -> list[Contestant]:
        return self.distance_summary(weighted=True)

    def diameter(self, weighted: bool = False) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.diameter(weighted=weighted), float),
            Contestant(lambda: self.peer.diameter(weights="weight" if weighted else None), float),
        ]

    def weighted_diameter(self) -> list[Contestant]:
        return self.diameter(weighted=True)

    def betweenness(self, weighted: bool = False) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.betweenness(normalized=False, weighted=weighted), _total),
            Contestant(lambda: self.peer.betweenness(weights="weight" if weighted else None), _total),
        ]

    def weighted_betweenness(self) -> list[Contestant]:
        return self.betweenness(weighted=True)

    def edge_betweenness(self) -> list[Contestant]:
        return [
            Contestant(lambda: self.engine.edge_betweenness(normalized=False)["betweenness"], _total),
            Contestant(self.peer.edge_betweenness, _total),
        ]


FROM_EVERY_VERTEX = "summary", "diameter", "betweenness"  # the endings of these queries' names
QUERIES = [name for name in vars(Case) if not name.startswith("_")]


def _measure(contestant: Contestant, least_calls: int) -> tuple[float, float]:
    times: list[float] = []
    while len(times) < least_calls or (sum(times) < _REPEAT_SECONDS and len(times) < _MOST_CALLS):
        started = time.perf_counter()
        answer = contestant.call()
        times.append(time.perf_counter() - started)
    return min(times), contestant.digest(answer)


def _times(case: Case, query: str) -> tuple[float, float]:
    """Ours and the faster peer's. Our first call may load a kernel."""
    ours, *peers = getattr(case, query)()
    (seconds, digest), theirs = _measure(ours, 2), [_measure(peer, 1) for peer in peers]
    np.testing.assert_allclose([each[1] for each in theirs], digest, rtol=1e-6, err_msg=query)
    return seconds, min(theirs)[0]


def _rows(name: str, options: argparse.Namespace) -> list[dict[str, Any]]:
    shape, rows = SHAPES[name], []
    case = functools.cache(lambda count: Case(shape, count, options.threads))
    for query in options.queries:
        count = options.vertices // (
            _QUADRATIC_SHARE if query.endswith(FROM_EVERY_VERTEX) and not shape.scattered else 1
        )
        (small, small_peer), (large, large_peer) = (
            _times(case(each), query) for each in (count, _GROWTH * count)
        )
        growth = large / small / max(_GROWTH, large_peer / small_peer)
        row = {"Shape": name, "Query": query, "Small, ms": 1e3 * small, "Large, ms": 1e3 * large}
        rows.append(
            row
            | {
                "Small / peer": small / small_peer,
                "Large / peer": large / large_peer,
                "Excess growth": growth,
            }
        )
    return rows


def _print(rows: list[dict[str, Any]]) -> None:
    timing.print_table(
        [
            {key: each if isinstance(each, str) else timing.figure(each) for key, each in row.items()}
            for row in rows
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--vertices", type=int, default=5000, help="of the small graphs")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES), metavar="NAME")
    parser.add_argument("--queries", nargs="+", choices=QUERIES, default=QUERIES, metavar="NAME")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--all", action="store_true", help="list every query on every shape")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Couldn't reach some vertices")
    timing.print_machine()
    jit.start_compiling()
    rows = [row for name in options.shapes for row in _rows(name, options)]
    by_query = []
    for query in options.queries:
        ratios = sorted((row["Large / peer"], row["Shape"]) for row in rows if row["Query"] == query)
        worst, shape = ratios[-1]
        by_query.append(
            {"Query": query, "Median / peer": ratios[len(ratios) // 2][0], "Worst": worst, "On": shape}
        )
    _print(by_query)
    over = [
        row for row in rows if max(row["Small / peer"], row["Large / peer"], row["Excess growth"]) > _LIMIT
    ]
    print(f"\n{len(over)} of {len(rows)} are over the limit")
    _print(rows if options.all else over)


if __name__ == "__main__":
    main()
