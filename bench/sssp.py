"""Shortest paths by weight, against the GAP Benchmark Suite's `sssp` and SciPy's `dijkstra`.

    python -m bench.sssp --gap gapbs/sssp kronecker:20 FILE

Each edge gets a random integer weight from 1 to 255. GAP runs at the best of several bucket widths, and
writes distances alone. hetbfs writes distances and parents by position. Every result of ours is validated.
"""

import argparse
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import hetbfs
from bench import gap, graphs, timing
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph

_WIDTHS = {"deep": (64, 256, 1024, 4096), "flat": (1, 4, 16, 64), "skewed": (1, 2, 8, 32)}


def with_weights(graph: hetbfs.Graph, floats: bool = False) -> hetbfs.Graph:
    """A weight is a hash of the edge's ends. `floats` are float32 from 0 to 1, as Graph500's are."""
    rows = graph._inner.outgoing
    weights = np.zeros(len(rows.neighbours), np.float32 if floats else np.uint32)
    for block in rows.blocks():
        ends = rows.arcs(block)
        mixed = np.minimum(*ends).astype(np.uint64) << 32 | np.maximum(*ends)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed ^= mixed >> 29
            mixed *= np.uint64(factor)
        uniform = (mixed >> 33).view(np.int64) / 2**31
        weights[rows.span(block)] = uniform if floats else 1 + 255 * uniform
    return hetbfs.Graph(
        CSRGraph(CSR(rows.offsets, rows.neighbours, weights), graph._inner.ids, graph.directed)
    )


def _validated(graph: hetbfs.Graph, search: Callable, roots: list[int]) -> Callable[[], float]:
    for root in roots:
        hetbfs.validate(graph, search(root))
    return timing.searches(search, roots)


def _prepared(graph: hetbfs.Graph, args: argparse.Namespace, roots: list[int]) -> tuple[dict, str]:
    """A contestant for each thread count, and the kind of graph."""
    engine = hetbfs.prepare(graph, "cpu")
    shared = hetbfs.Graph(CSRGraph.from_layout(engine._inner.layout, graph._inner.ids))
    engines = {threads: hetbfs.prepare(shared, "cpu", threads) for threads in args.threads}
    return {threads: _validated(graph, each.sssp, roots) for threads, each in engines.items()}, engine.info[
        "kind"
    ]


def _against_gap(graph: hetbfs.Graph, path: Path, args: argparse.Namespace, roots: list[int]) -> dict:
    ours, kind = _prepared(graph, args, roots)
    row = {}
    for threads in args.threads:

        def theirs(width: int, count: int = len(roots), threads: int = threads) -> float:
            return statistics.fmean(gap.search_seconds(args.gap, path, count, threads, "-d", width))

        best = min(args.widths or _WIDTHS[kind], key=lambda width: theirs(width, max(1, len(roots) // 4)))
        times = timing.race({"GAP": lambda best=best: theirs(best), "ours": ours[threads]}, args.rounds)
        row[f"ms, {threads}"] = timing.figure(1e3 * times["ours"])
        row[f"GAP ms (-d), {threads}"] = f"{timing.figure(1e3 * times['GAP'])} ({best})"
        row[f"GAP / ours, {threads}"] = timing.figure(times["GAP"] / times["ours"])
    return row


def _floats(graph: hetbfs.Graph, args: argparse.Namespace, roots: list[int]) -> dict:
    both = {floats: _prepared(with_weights(graph, floats), args, roots)[0] for floats in (False, True)}
    row = {}
    for threads in args.threads:
        times = timing.race({floats: each[threads] for floats, each in both.items()}, args.rounds)
        row[f"floats / integers, {threads}"] = timing.figure(times[True] / times[False])
    return row


def _against_scipy(graph: hetbfs.Graph, args: argparse.Namespace, roots: list[int]) -> dict:
    """Both on one thread, with parents."""
    from scipy.sparse.csgraph import dijkstra

    matrix, roots = graph.to_scipy(), roots[: max(1, len(roots) // 4)]
    contestants = {
        "ours": _validated(graph, lambda root: hetbfs.sssp(graph, root, threads=1), roots),
        "SciPy": timing.searches(
            lambda root: dijkstra(matrix, indices=root, return_predecessors=True), roots
        ),
    }
    times = timing.race(contestants, 1)
    return {
        "unprepared ms": timing.figure(1e3 * times["ours"]),
        "SciPy / unprepared": timing.figure(times["SciPy"] / times["ours"]),
    }


def _gaps_roots(binary: str, graph: hetbfs.Graph, path: Path, count: int) -> list[int]:
    """GAP's `sssp` does not print its roots. Its `bfs` draws the same ones, and does."""
    rows = graph._inner.outgoing.without_weights()
    gap.write_graph(hetbfs.Graph(CSRGraph(rows, graph._inner.ids, graph.directed)), path)
    return gap.roots(str(Path(binary).with_name("bfs")), path, count)


def measure(spec: str, args: argparse.Namespace) -> dict:
    graph, row = with_weights(graphs.make(spec)), {"Graph": graphs.label(spec)}
    roots = graphs.random_roots(graph, args.roots)
    if args.gap:
        with tempfile.TemporaryDirectory() as folder:
            gap.write_graph(graph, path := Path(folder, "graph.wsg"))
            roots = _gaps_roots(args.gap, graph, Path(folder, "graph.sg"), args.roots)
            row |= _against_gap(graph, path, args, roots)
    if args.floats:
        row |= _floats(graph, args, roots)
    return row | (_against_scipy(graph, args, roots) if args.scipy else {})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("graphs", nargs="+", metavar="GRAPH", help=graphs.USAGE)
    parser.add_argument("--gap", metavar="BINARY", help="GAP's sssp, with its bfs beside it")
    parser.add_argument(
        "--widths", type=int, action="append", help="a value of GAP's -d; repeat it for several"
    )
    parser.add_argument("--scipy", action="store_true", help="race the unprepared search against SciPy")
    parser.add_argument("--floats", action="store_true", help="race float32 weights against integers")
    parser.add_argument("--threads", type=lambda text: list(map(int, text.split(","))), default="1,2")
    parser.add_argument("--roots", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    timing.print_machine()
    for spec in args.graphs:
        timing.print_table([measure(spec, args)])


if __name__ == "__main__":
    main()
