"""Many searches at once, against single searches, SciPy and NetworKit in the same run.

    python -m bench.many distances FILE [--sources 512] [--scipy]
    python -m bench.many closeness FILE [--networkit]

Loading and preparing are outside the timers, for the peers too, unless a line says otherwise; making the
answer is inside. Every peer's answer is compared with ours. These are not Graph500 searches: no TEPS.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import hetbfs
from hetbfs.devices.cpu.processor import processor_name

REPEATS = 5


def timed(call: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds, and the last answer."""
    seconds, answer = [], None
    for _ in range(repeats):
        answer = None
        started = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), answer


def show(name: str, seconds: float, ours: float | None = None) -> None:
    ratio = "" if ours is None else f"{seconds / ours:10.1f}x as long"
    print(f"{name:<48}{seconds:10.3f} s{ratio}", flush=True)


def edge_columns(graph: hetbfs.Graph) -> tuple[np.ndarray, np.ndarray]:
    tails, heads = graph.to_scipy().nonzero()
    return tails[tails < heads].astype(np.uint64), heads[tails < heads].astype(np.uint64)


def distances(graph: hetbfs.Graph, engine: hetbfs.Engine, options: argparse.Namespace) -> None:
    positions = np.random.default_rng(options.seed).choice(graph.num_vertices, options.sources, replace=False)
    sources = graph.ids[positions].tolist()

    def one_by_one() -> None:
        for source in sources:
            engine.bfs(source).depths  # noqa: B018  (dropped at once: the best case for single searches)

    engine.distances(sources)
    ours, table = timed(lambda: engine.distances(sources), REPEATS)
    show(f"engine.distances, {len(sources)} sources", ours)
    for source, row in zip(sources, table, strict=True):
        assert np.array_equal(engine.bfs(source).depths, row)
    show("engine.bfs(source).depths for each", timed(one_by_one)[0], ours)
    if options.scipy:
        from scipy.sparse.csgraph import shortest_path

        matrix = graph.to_scipy().astype(np.float64)  # symmetric, so directed=True spares SciPy a transpose
        seconds, hops = timed(
            lambda: shortest_path(matrix, directed=True, unweighted=True, indices=positions)
        )
        show("SciPy shortest_path, unweighted", seconds, ours)
        for theirs, row in zip(hops, table, strict=True):
            assert np.array_equal(np.where(np.isinf(theirs), -1, theirs), row)


def closeness(graph: hetbfs.Graph, engine: hetbfs.Engine, options: argparse.Namespace) -> None:
    def every_vertex() -> np.ndarray:
        summary = engine.distance_summary()
        return (summary.num_reached - 1) ** 2 / summary.depth_sum.clip(1) / (graph.num_vertices - 1)

    engine.distance_summary(graph.ids[:512])
    ours, values = timed(every_vertex, 3)
    show("closeness from engine.distance_summary", ours)
    if options.networkit:
        import networkit

        networkit.setNumberOfThreads(engine.info["threads"])
        peer = networkit.Graph(graph.num_vertices)
        peer.addEdges(edge_columns(graph))
        exact = networkit.centrality.Closeness(peer, True, networkit.centrality.ClosenessVariant.GENERALIZED)
        seconds, scores = timed(lambda: exact.run().scores())
        show(f"NetworKit Closeness, {networkit.getMaxNumberOfThreads()} threads", seconds, ours)
        np.testing.assert_allclose(scores, values, rtol=1e-9)


def main() -> None:
    jobs = {job.__name__: job for job in (distances, closeness)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=jobs)
    parser.add_argument("file", help="a graph, read as undirected")
    parser.add_argument("--sources", type=int, default=512)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--scipy", action="store_true", help="time SciPy too")
    parser.add_argument("--networkit", action="store_true", help="time NetworKit too")
    options = parser.parse_args()
    graph = hetbfs.load(options.file, directed=False)
    engine = hetbfs.prepare(graph, "cpu", options.threads)
    print(f"{graph}, {engine.info['kind']}; {engine.info['threads']} threads of {processor_name()}")
    jobs[options.job](graph, engine, options)


if __name__ == "__main__":
    main()
