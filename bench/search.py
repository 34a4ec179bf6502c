"""One search, against GAP, the Fugaku code and the Python libraries: same graph, same roots, same run.

    python -m bench.search GRAPH... [--gap BINARY] [--fugaku BINARY] [--against COMMIT] [--peers SciPy,igraph]

An unprepared search is `hetbfs.bfs`: on a graph searched so before, or as the first call on it.
Every root's search is validated before the timing. The libraries are slow, so they take the first few
roots, and are compared with our time on those. The Fugaku code takes only Kronecker graphs, and draws
its own roots. It builds the graph anew in each run, so it runs once.
"""

import argparse
import contextlib
import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import numpy as np

import hetbfs
from bench import charts, earlier, fugaku, gap, graphs, peers, timing
from bench.timing import figure, searches


def _ours(graph: hetbfs.Graph, engine: hetbfs.Engine, roots: list[int]) -> dict[str, Callable[[], float]]:
    threads = engine.info["threads"]
    once = functools.partial(hetbfs.bfs, graph, threads=threads)
    for root in roots[:2]:
        hetbfs.validate(graph, once(root))
    return {
        "ours": searches(engine.bfs, roots),
        "depths": searches(lambda root: engine.bfs(root).depths, roots),
        "one-off": searches(once, roots),
        "first": searches(lambda root: hetbfs.bfs(graphs.unsearched(graph), root, threads=threads), roots),
    }


def against_gap(spec: str, graph: hetbfs.Graph, folder: Path, options: argparse.Namespace) -> list[dict]:
    binary, plain, saved = options.gap, folder / "plain.sg", folder / "graph.hetbfs"
    count = options.roots or int(np.clip(2**27 // max(graph.num_edges, 1), 8, 64))
    roots = graphs.random_roots(graph, count)
    if binary:
        gap.write_graph(graph, plain)
        roots = gap.roots(binary, plain, count)
    if options.against:
        graph.save(saved)
    rows = []
    for threads in options.threads:
        engine = timing.validated(graph, hetbfs.prepare(graph, "cpu", threads), roots[: options.validated])
        entrants = _ours(graph, engine, roots)
        if binary:
            entrants["gap"] = lambda t=threads: fmean(gap.search_seconds(binary, plain, count, t))
        with timing.on_cores(threads), contextlib.ExitStack() as stack:
            if options.against:
                entrants["earlier"] = stack.enter_context(
                    earlier.searches(options.against, saved, threads, roots)
                )
            row = timing.race(entrants, options.rounds)
            if options.fugaku and spec.startswith("kronecker:"):
                row["fugaku"] = fugaku.search_seconds(options.fugaku, int(spec.partition(":")[2]), threads)
        memory = engine.info["bytes"] / graph._inner.outgoing.nbytes
        label = {"graph": graphs.label(spec), "vertices": graph.num_vertices}
        rows.append(row | engine.info | label | {"memory": memory, "roots": roots})
        del engine, entrants
    return rows


def against_libraries(graph: hetbfs.Graph, roots: list[int], options: argparse.Namespace) -> dict[str, float]:
    """Each one's time over our prepared search's, and SciPy's over our one-off search's."""
    threads, roots, ratios = max(options.threads), roots[: options.peer_roots], {}
    ours = searches(hetbfs.prepare(graph, "cpu", threads).bfs, roots)
    once = searches(functools.partial(hetbfs.bfs, graph, threads=threads), roots)
    for name in options.peers:
        if graph.num_edges <= options.peer_edges or name == "SciPy":
            search = peers.checked(name, graph, threads, roots[0])
            theirs = fmean(timing.seconds(functools.partial(search, root)) for root in roots)
            del search
            times = timing.race({"ours": ours, "once": once}, options.rounds)
            ratios[name] = theirs / times["ours"]
            if name == "SciPy":
                ratios["SciPy over a one-off search"] = theirs / times["once"]
    return ratios


def speed_row(row: dict) -> dict:
    cells = {"Graph": row["graph"], "Vertices": f"{row['vertices']:,}", "Threads": row["threads"]}
    cells["Prepared, ms"] = f"{row['ours'] * 1e3:.3g}"
    if "fugaku" in row:
        cells["Fugaku / prepared"] = f"{row['fugaku'] / row['ours']:.1f}"
    if "gap" in row:
        for name, key in {"prepared": "ours", "unprepared": "one-off", "first call": "first"}.items():
            cells[f"GAP / {name}"] = f"{row['gap'] / row[key]:.1f}"
    if "earlier" in row:
        cells["Earlier commit / prepared"] = f"{row['earlier'] / row['ours']:.2f}"
    return cells | {"With depths / without": f"{row['depths'] / row['ours']:.2f}"}


def cost_row(row: dict) -> dict:
    def repaid(other: float) -> str:
        return f"{np.ceil(row['seconds'] / (other - row['ours'])):,.0f}" if other > row["ours"] else "never"

    return {
        "Graph": row["graph"],
        "`prepare`, s": figure(row["seconds"]),
        "One-off search, ms": figure(row["one-off"] * 1e3),
        "Searches to repay, against one-off": repaid(row["one-off"]),
        **({"Against GAP": repaid(row["gap"])} if "gap" in row else {}),
        "Engine, MB": figure(row["bytes"] / 1e6),
        "Engine / plain CSR": f"{row['memory']:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("graphs", nargs="+", metavar="GRAPH", help=graphs.USAGE)
    parser.add_argument("--gap", help="the path of GAP's bfs")
    parser.add_argument("--fugaku", help="the path of `runnable`, built from RIKEN-RCCS/Graph500-BFS")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--roots", type=int, help="(default: 64, and down to 8 for a large graph)")
    parser.add_argument("--validated", type=int, help="how many of them to validate (default: all)")
    parser.add_argument("--against", metavar="COMMIT", help="race an earlier commit too")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peers", type=lambda text: text.split(",") if text else [], default=peers.INSTALLED)
    parser.add_argument("--peer-roots", type=int, default=3)
    parser.add_argument("--peer-edges", type=int, default=10**8, help="SciPy alone takes a larger graph")
    parser.add_argument("--chart")
    options = parser.parse_args()

    timing.print_machine()
    graphs.warm_up()
    rows, ratios = [], {}
    with tempfile.TemporaryDirectory() as folder:
        options.against = options.against and earlier.unpack(options.against, Path(folder))
        for spec in options.graphs:
            graph = graphs.make(spec)
            rows += against_gap(spec, graph, Path(folder), options)
            if options.peers and not graph.directed:
                ratios[rows[-1]["graph"]] = against_libraries(graph, rows[-1]["roots"], options)
            del graph
    widest = [row for row in rows if row["threads"] == max(options.threads)]
    timing.print_table([speed_row(row) for row in rows])
    timing.print_table(
        [{"Graph": name} | {k: figure(v) for k, v in row.items()} for name, row in ratios.items()]
    )
    timing.print_table([cost_row(row) for row in widest])
    if options.chart:
        points = {
            row["graph"]: ({"GAP": row["gap"] / row["ours"]} if options.gap else {})
            | {name: ratio for name, ratio in ratios.get(row["graph"], {}).items() if name in options.peers}
            for row in widest
        }
        charts.dots(
            points, f"Their search time over hetbfs's, given {max(options.threads)} threads", options.chart
        )


if __name__ == "__main__":
    main()
