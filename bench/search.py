"""One search, against GAP and the Python libraries: same graph, same roots, same run.

    python -m bench.search GRAPH... [--gap BINARY] [--peers SciPy,igraph] [--chart FILE.png]

Every root's search is validated before the timing. The libraries are slow, so they take the first few
roots, and are compared with our time on those.
"""

import argparse
import functools
import tempfile
from pathlib import Path
from statistics import fmean

import numpy as np

import hetbfs
from bench import charts, gap, graphs, peers, timing
from bench.timing import figure, searches
from hetbfs.runtime.threads import ThreadPool


def floor(graph: hetbfs.Graph, reached: int, threads: int) -> float:
    """The seconds to stream what any search must: a parent out for each vertex, an id in for each reached."""
    parents, ids, pool = (
        np.zeros(graph.num_vertices, np.int32),
        np.ones(reached, np.int32),
        ThreadPool(threads),
    )

    def stream(_: int) -> None:
        pool.sweep(lambda part: parents[part].fill(-1), len(parents))
        pool.sweep(lambda part: ids[part].max(), len(ids))

    return searches(stream, range(8))()


def against_gap(spec: str, graph: hetbfs.Graph, folder: Path, options: argparse.Namespace) -> list[dict]:
    binary, plain, reordered = options.gap, folder / "plain.sg", folder / "reordered.sg"
    roots = graphs.random_roots(graph, options.roots)
    if binary:
        gap.write_graph(graph, plain)
        roots = gap.roots(binary, plain, options.roots)
    rows = []
    for threads in options.threads:
        engine = hetbfs.prepare(graph, "cpu", threads)
        timing.validated(graph, engine, roots)
        reached = round(fmean(engine.bfs(root).num_reached for root in roots))
        once = functools.partial(hetbfs.bfs, graph, threads=threads)
        hetbfs.validate(graph, once(roots[0]))
        entrants = {
            "ours": searches(engine.bfs, roots),
            "depths": searches(lambda root, engine=engine: engine.bfs(root).depths, roots),
            "one-off": searches(once, roots),
            "floor": functools.partial(floor, graph, reached, threads),
        }
        if binary:
            entrants["gap"] = lambda t=threads: fmean(gap.search_seconds(binary, plain, len(roots), t))
        row = timing.race(entrants, options.rounds)
        if binary:
            if not rows:
                gap.write_graph(graphs.of_layout(engine), reordered)
            few = roots[: options.peer_roots]
            theirs = [
                gap.root_seconds(binary, reordered, int(engine._inner.layout.old_to_new[r]), threads)
                for r in few
            ]
            row["reordered ratio"] = fmean(theirs) / searches(engine.bfs, few)()
        memory = engine.info["bytes"] / graph._inner.outgoing.nbytes
        rows.append(row | engine.info | {"graph": graphs.label(spec), "memory": memory, "roots": roots})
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
    cells = {"Graph": row["graph"], "Threads": row["threads"], "hetbfs, ms": figure(row["ours"] * 1e3)}
    if "gap" in row:
        cells["GAP, ms"] = figure(row["gap"] * 1e3)
        cells["GAP / hetbfs"] = f"{row['gap'] / row['ours']:.1f}"
        cells["GAP on our order / hetbfs"] = f"{row['reordered ratio']:.1f}"
    return cells | {
        "With depths / without": f"{row['depths'] / row['ours']:.2f}",
        "hetbfs / floor": f"{row['ours'] / row['floor']:.0f}",
    }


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
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--roots", type=int, default=16)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peers", type=lambda text: text.split(","), default=peers.INSTALLED)
    parser.add_argument("--peer-roots", type=int, default=3)
    parser.add_argument("--peer-edges", type=int, default=10**8, help="SciPy alone takes a larger graph")
    parser.add_argument("--chart")
    options = parser.parse_args()

    timing.print_machine()
    graphs.warm_up()
    rows, ratios = [], {}
    for spec in options.graphs:
        graph = graphs.make(spec)
        with tempfile.TemporaryDirectory() as folder:
            rows += against_gap(spec, graph, Path(folder), options)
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
            | {name: ratio for name, ratio in ratios[row["graph"]].items() if name in options.peers}
            for row in widest
        }
        charts.dots(
            points, f"Their search time over hetbfs's, given {max(options.threads)} threads", options.chart
        )


if __name__ == "__main__":
    main()
