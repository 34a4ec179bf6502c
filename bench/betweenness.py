"""Betweenness, against GAP's `bc` (sampled) or NetworKit, igraph and rustworkx (exact), in one run.

    python -m bench.betweenness sampled GRAPH... --gap PATH/TO/bc [--sources 64] [--threads 1 2]
    python -m bench.betweenness exact GRAPH... [--peers networkit igraph rustworkx] [--threads 2]

On each side the graph is in memory, in that side's own form and the input's numbering, before the timer
starts. Inside our timer is the whole call of `hetbfs.betweenness`, preparation included: ordering, peeling
and renumbering are done again each time. Inside a peer's is its own trial (GAP) or its one call. Ours is
the median of 3 calls, after an untimed one that loads the kernels; a peer runs once. igraph uses one thread.

Sampled runs use the sources that GAP drew. Our sums are checked against the distances, and against the top
scores that GAP prints. In exact runs every score is compared with each peer's.
"""

import argparse
import functools
import os
import re
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hetbfs
from bench import gap, graphs, timing
from bench.many import edge_columns
from hetbfs.algorithms.betweenness.cpu import Paths
from hetbfs.algorithms.betweenness.query import ALGORITHM
from hetbfs.algorithms.betweenness.verify import verify_total


def _our_seconds(graph: hetbfs.Graph, sources: list[int] | None, threads: int) -> float:
    call = functools.partial(hetbfs.betweenness, graph, sources, threads=threads)
    return statistics.median(timing.seconds(call) for _ in range(3))


def _check_sampled(graph: hetbfs.Graph, sources: list[int], threads: int, gap_output: str) -> None:
    counter = hetbfs.prepare(graph, "cpu", threads)._inner.open(ALGORITHM)
    sums = counter.path_sums(Paths(np.array(sources)))
    verify_total(graph._inner, sources, sums)
    # GAP divides by its highest score, and adds to each source its dependency on itself.
    top = {
        int(vertex): float(score) for vertex, score in re.findall(r"^(\d+):(\S+)$", gap_output, re.MULTILINE)
    }
    others = [vertex for vertex in top if vertex not in sources]
    ratios = sums[others] / [top[vertex] for vertex in others]
    np.testing.assert_allclose(ratios, ratios.max(initial=0), rtol=1e-3)


def sampled(
    graph: hetbfs.Graph, threads: int, options: argparse.Namespace
) -> Iterator[tuple[str, float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        gap.write_graph(graph, path := Path(folder) / "graph.sg")
        output = gap.run(options.gap, threads, "-f", path, "-n", 1, "-i", options.sources, "-l", "-a")
    sources = [int(source) for source in gap.figures(output, "Source")]
    if len(set(sources)) != options.sources:
        raise SystemExit("GAP drew a source twice: take fewer sources, or a larger graph")
    _check_sampled(graph, sources, threads, output)
    yield "GAP", gap.figures(output, "Trial Time")[0], _our_seconds(graph, sources, threads)


def _networkit(graph: hetbfs.Graph, threads: int) -> Callable[[], Any]:
    import networkit

    networkit.setNumberOfThreads(threads)
    peer = networkit.Graph(graph.num_vertices)
    peer.addEdges(edge_columns(graph))
    return lambda: np.array(networkit.centrality.Betweenness(peer).run().scores()) / 2  # of ordered pairs


def _igraph(graph: hetbfs.Graph, threads: int) -> Callable[[], Any]:
    import igraph

    return igraph.Graph(graph.num_vertices, np.column_stack(edge_columns(graph)).tolist()).betweenness


def _rustworkx(graph: hetbfs.Graph, threads: int) -> Callable[[], Any]:
    if os.environ.setdefault("RAYON_NUM_THREADS", str(threads)) != str(threads):
        raise SystemExit("rustworkx takes its number of threads once: give --threads one value")
    import rustworkx

    peer = rustworkx.PyGraph()
    peer.add_nodes_from(range(graph.num_vertices))
    peer.add_edges_from_no_data(list(zip(*(column.tolist() for column in edge_columns(graph)), strict=True)))
    return lambda: list(rustworkx.betweenness_centrality(peer, normalized=False).values())


_PEERS = {"networkit": _networkit, "igraph": _igraph, "rustworkx": _rustworkx}


def exact(
    graph: hetbfs.Graph, threads: int, options: argparse.Namespace
) -> Iterator[tuple[str, float, float]]:
    scores = hetbfs.betweenness(graph, normalized=False, threads=threads)
    ours = _our_seconds(graph, None, threads)
    for name in options.peers:
        call, started = _PEERS[name](graph, threads), time.perf_counter()
        theirs = call()
        seconds = time.perf_counter() - started
        np.testing.assert_allclose(scores, theirs, rtol=1e-9, atol=1e-9)
        yield name, seconds, ours


def main() -> None:
    jobs = {"sampled": sampled, "exact": exact}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=jobs)
    parser.add_argument("graphs", nargs="+", metavar="GRAPH", help=graphs.USAGE)
    parser.add_argument("--gap", metavar="PATH", help="GAP's bc")
    parser.add_argument("--sources", type=int, default=64)
    parser.add_argument("--peers", nargs="+", choices=_PEERS, default=list(_PEERS))
    parser.add_argument("--threads", type=int, nargs="+", default=[2])
    options = parser.parse_args()
    if options.job == "sampled" and not options.gap:
        parser.error("sampled needs --gap")
    timing.print_machine()
    rows = []
    for spec in options.graphs:
        graph = graphs.make(spec)
        for threads in options.threads:
            for peer, theirs, ours in jobs[options.job](graph, threads, options):
                seconds = {
                    "Peer, s": f"{theirs:.3g}",
                    "hetbfs, s": f"{ours:.3g}",
                    "Ratio": timing.figure(theirs / ours),
                }
                rows.append({"Graph": graphs.label(spec), "Threads": threads, "Peer": peer, **seconds})
    timing.print_table(rows)


if __name__ == "__main__":
    main()
