"""Many questions by weight, each against a peer in the same run, whose answers must agree with ours.

    python -m bench.weights all-pairs isochrone
    python -m bench.weights betweenness --graph ROADS [--sources 64]
    python -m bench.weights betweenness                  # on the graph of nearest neighbours
    python -m bench.weights edges --graph SOCIAL [--sources 128]
    python -m bench.weights neighbourhoods table --graph ROADS
    python -m bench.weights networkx --graph STREETS.graphml

The default graph joins each of 5,000 points of a Swiss roll to its 10 nearest. A file's edges get random
integer weights from 1 to 1,000. Each side has the graph in memory before its timer starts. Our timer holds
the whole call of a function that takes the graph, so it includes any preparation. Ours is the median of 3
calls, after an untimed one that loads the kernels; a peer runs once. SciPy and igraph use one thread.
"""

import argparse
import contextlib
import functools
import io
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hetbfs
from bench import graphs, timing
from bench.many import edge_columns

Figures = Iterator[tuple[str, float, float]]  # the peer, its seconds and ours


def _theirs(call: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    answer = call()
    return time.perf_counter() - started, answer


def _ours(call: Callable[[], Any]) -> tuple[float, Any]:
    answer = call()
    return statistics.median(timing.seconds(call) for _ in range(3)), answer


def _nearest_neighbours(count: int) -> tuple[NDArray, NDArray, NDArray]:
    from scipy.spatial import KDTree

    turn, height = np.random.default_rng(1).random((2, count))
    angle = 1.5 * np.pi * (1 + 2 * turn)
    points = np.column_stack([angle * np.cos(angle), 21 * height, angle * np.sin(angle)])
    heads = KDTree(points).query(points, 11)[1][:, 1:].ravel()
    tails, heads = np.unique(np.sort([np.repeat(np.arange(count), 10), heads], axis=0), axis=1)
    return tails, heads, np.linalg.norm(points[tails] - points[heads], axis=1)


class Workload:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.threads, random = options, options.threads, np.random.default_rng(1)
        if options.graph is None:
            self.count, (self.tails, self.heads, self.weights) = 5000, _nearest_neighbours(5000)
        else:
            plain = graphs.make(options.graph)
            self.count, (self.tails, self.heads) = plain.num_vertices, edge_columns(plain)
            self.weights = random.integers(1, 1001, len(self.tails)).astype(np.float64)
        self.graph = hetbfs.Graph.from_edges(self.tails, self.heads, False, self.count, weights=self.weights)
        self.sources = random.permutation(self.count)[: options.sources or self.count]

    def matrix(self) -> Any:
        from scipy.sparse import csr_array

        half = csr_array((self.weights, (self.tails, self.heads)), (self.count, self.count))
        return half + half.T

    def igraph(self) -> Any:
        import igraph

        return igraph.Graph(self.count, np.column_stack([self.tails, self.heads]).tolist())


def all_pairs(work: Workload) -> Figures:
    from scipy.sparse.csgraph import dijkstra

    sources = np.sort(work.sources)
    ours, table = _ours(lambda: hetbfs.distances(work.graph, sources, weighted=True, threads=work.threads))
    theirs, expected = _theirs(functools.partial(dijkstra, work.matrix(), indices=sources))
    np.testing.assert_array_equal(table, expected)
    yield "SciPy", theirs, ours


def table(work: Workload) -> Figures:
    """From the sources to as many targets, against what a user would write without it."""
    engine, targets = hetbfs.prepare(work.graph, "cpu", work.threads), work.count - 1 - work.sources
    ours, found = _ours(lambda: engine.distances(work.sources, targets, weighted=True))
    theirs, expected = _ours(lambda: [engine.sssp(each).distances[targets] for each in work.sources.tolist()])
    np.testing.assert_array_equal(found, expected)
    yield "a loop over sssp", theirs, ours


def betweenness(work: Workload) -> Figures:
    """NetworKit takes no list of sources. For a sample it draws as many itself, and is not checked."""
    import networkit

    sources, exact = work.sources.tolist(), len(work.sources) == work.count
    ours, scores = _ours(
        lambda: hetbfs.betweenness(work.graph, sources, False, weighted=True, threads=work.threads)
    )
    peer, weights = work.igraph(), work.weights.tolist()
    theirs, expected = _theirs(lambda: peer.betweenness(weights=weights, sources=None if exact else sources))
    others = np.setdiff1d(np.arange(work.count), [] if exact else sources)
    factor = 1 if exact else (work.count - 1) / len(sources)
    np.testing.assert_allclose(scores[others], factor * np.array(expected)[others], rtol=1e-9)
    yield "igraph", theirs, ours
    networkit.setNumberOfThreads(work.threads)
    peer = networkit.Graph(work.count, weighted=True)
    peer.addEdges((work.weights, (work.tails.astype(np.uint64), work.heads.astype(np.uint64))))
    kinds = networkit.centrality
    job = kinds.Betweenness(peer) if exact else kinds.EstimateBetweenness(peer, len(sources), False, True)
    theirs = timing.seconds(job.run)
    if exact:
        np.testing.assert_allclose(2 * scores, job.scores(), rtol=1e-9)
    yield "NetworKit", theirs, ours


def edges(work: Workload) -> Figures:
    """By hops."""
    graph, sources = hetbfs.Graph.from_edges(work.tails, work.heads, False, work.count), work.sources.tolist()
    ours, scores = _ours(lambda: hetbfs.edge_betweenness(graph, sources, False, threads=work.threads))
    theirs, expected = _theirs(functools.partial(work.igraph().edge_betweenness, sources=sources))
    np.testing.assert_allclose(
        scores["betweenness"], np.array(expected) * work.count / len(sources), rtol=1e-9
    )
    yield "igraph", theirs, ours


def neighbourhoods(work: Workload) -> Figures:
    """Around every vertex, to the median distance of the 100th nearest. pandarm only counts what we list.

    It rounds weights to thousandths, so the two agree only on a file, whose weights are integers.
    """
    import pandarm
    import pandas as pd

    sample = hetbfs.distances(work.graph, work.sources[:32], weighted=True)
    limit = float(np.median(np.partition(sample, 100)[:, 100])) + 0.5
    ours, rows = _ours(lambda: hetbfs.neighbourhoods(work.graph, max_distance=limit, threads=work.threads))
    with contextlib.redirect_stdout(io.StringIO()):
        nowhere, ends = pd.Series(np.zeros(work.count)), (pd.Series(work.tails), pd.Series(work.heads))
        peer = pandarm.Network(nowhere, nowhere, *ends, pd.DataFrame({"length": work.weights}))
        peer.set(pd.Series(range(work.count)))
    theirs, counts = _theirs(lambda: peer.aggregate(limit, func="count", decay="flat"))
    np.testing.assert_array_equal(np.bincount(rows["source"]), counts)
    yield f"pandarm, {len(rows) / work.count:.0f} vertices each", theirs, ours


def isochrone(options: argparse.Namespace) -> Figures:
    """Of 11 vertices of a ring, around 2,000 random ones. The peer is the same on 10,000 vertices."""

    def contestant(count: int) -> Callable[[], float]:
        ring = np.arange(count)
        engine = hetbfs.prepare(
            hetbfs.Graph.from_edges(ring, np.roll(ring, 1), weights=np.full(count, 1.5)), "cpu"
        )
        assert len(engine.within(0, max_distance=7.5).ids) == 11
        roots = np.random.default_rng(1).integers(count, size=2000).tolist()
        return timing.searches(lambda root: engine.within(root, max_distance=7.5), roots)

    seconds = timing.race({count: contestant(count) for count in (10**4, 10**6)}, 9)
    yield "itself, on 10,000 vertices and not a million", *seconds.values()


def networkx(options: argparse.Namespace) -> Figures:
    """Each call gets a fresh copy of the streets, so it includes converting them."""
    import networkx as nx

    streets = nx.read_graphml(options.graph)
    for *_, data in streets.edges(data=True):
        data["length"] = float(data["length"])
    copies = [streets.copy() for _ in range(4)]
    theirs, expected = _theirs(
        lambda: nx.betweenness_centrality(streets, weight="length", backend="networkx")
    )
    nx.betweenness_centrality(streets, weight="length", backend="hetbfs")  # loads the kernels
    with nx.config(backend_priority=["hetbfs"]):
        ours, scores = _ours(lambda: nx.betweenness_centrality(copies.pop(), weight="length"))
    np.testing.assert_allclose(list(scores.values()), list(expected.values()), rtol=1e-9)
    yield "NetworkX", theirs, ours


def main() -> None:
    on_workload = {
        each.__name__.replace("_", "-"): each
        for each in (all_pairs, table, betweenness, edges, neighbourhoods)
    }
    others = {each.__name__: each for each in (isochrone, networkx)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("jobs", nargs="+", choices=[*on_workload, *others])
    parser.add_argument("--graph", help=graphs.USAGE)
    parser.add_argument("--sources", type=int, help="a random sample of so many (default: every vertex)")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    timing.print_machine()
    rows, workload = [], functools.cache(lambda: Workload(options))
    for job in options.jobs:
        for peer, theirs, ours in others[job](options) if job in others else on_workload[job](workload()):
            seconds = {"Peer, s": f"{theirs:.3g}", "hetbfs, s": f"{ours:.3g}"}
            rows.append({"Job": job, "Peer": peer, **seconds, "Ratio": timing.figure(theirs / ours)})
    timing.print_table(rows)


if __name__ == "__main__":
    main()
