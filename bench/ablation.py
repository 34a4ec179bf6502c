"""The papers' ladders of techniques, on one graph in one run.

python -m bench.ablation [GRAPH] [--chart FILE.png]
"""

import argparse

import numpy as np

import hetbfs
from bench import charts, graphs, timing
from bench.plain import PlainSearch, Techniques
from bench.timing import figure
from hetbfs.layout.peeling import count_classes

BASELINE = "Plain hybrid"
RCM, DEGREE = {"order": "rcm"}, {"order": "degree"}
# A rung with techniques runs on bench.plain; one with None runs on the product.
RUNGS = {
    BASELINE: (Techniques(), {}),
    "No isolated vertices": (Techniques(), {"order": "none"}),
    "RCM": (Techniques(), RCM),
    "RCM, half of the vertices": (Techniques(), RCM | {"rcm_fraction": 0.5}),
    "RCM + load balance": (Techniques(balanced=True), RCM),
    "RCM + load balance + SIMD": (Techniques(balanced=True, simd=True), RCM),
    "Degree-aware": (Techniques(True), DEGREE),
    "Degree-aware + load balance": (Techniques(True, True), DEGREE),
    "Degree-aware + load balance + SIMD": (Techniques(True, True, True), DEGREE),
    "The same + block search": (Techniques(True, True, True, True), DEGREE),
    "hetbfs, nothing peeled": (None, DEGREE | {"peel": "none"}),
    "hetbfs, leaves peeled": (None, DEGREE | {"peel": "leaves"}),
    "hetbfs, trees peeled": (None, DEGREE | {"peel": "trees"}),
    "hetbfs, trees peeled, static shuffle": (None, DEGREE | {"peel": "trees", "schedule": "static"}),
    "hetbfs, trees peeled, RCM": (None, RCM | {"peel": "trees"}),
    "CSR, top-down only": (None, DEGREE | {"method": "top-down"}),
    "CSR, bottom-up only": (None, DEGREE | {"method": "bottom-up"}),
    "SlimSell": (None, DEGREE | {"method": "slimsell"}),
}


def checked_rung(graph: hetbfs.Graph, name: str, threads: int, root: int) -> tuple:
    """A rung's search and its preprocessing seconds. One tree of each is validated."""
    techniques, tuning = RUNGS[name]
    if techniques is None:
        engine = timing.validated(graph, hetbfs.prepare(graph, "cpu", threads, **tuning), [root])
        if "chunk_occupancy" in engine.info and graph.num_vertices > 1 << 8:
            print(f"{name}: chunk occupancy {engine.info['chunk_occupancy']:.1%}")
        return engine.bfs, engine.info["seconds"]
    plain, result = PlainSearch(graph, techniques, threads, **tuning), hetbfs.bfs(graph, root)
    result.parents = plain.bfs(root)
    hetbfs.validate(graph, result)
    return plain.bfs, plain.seconds


def first_neighbour_hits(graph: hetbfs.Graph, roots: list[int]) -> float:
    """Of the vertices that bottom-up levels found, the share whose hot neighbour is a level above them."""
    engine, hits, found = hetbfs.prepare(graph, "cpu", order="degree", peel="none"), 0, 0
    hot = engine._inner.layout.default_parents
    for result in map(engine.bfs, roots):
        pulled = [depth + 1 for depth, level in enumerate(result.levels) if level.direction == "bottom-up"]
        among = np.isin(result.depths, pulled)
        hits += np.count_nonzero(result.depths[hot[among]] == result.depths[among] - 1)
        found += np.count_nonzero(among)
    return hits / max(found, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("graph", nargs="?", default="kronecker:22", help=graphs.USAGE)
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--roots", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--chart")
    options = parser.parse_args()

    timing.print_machine()
    graphs.warm_up()
    small, graph = graphs.make("kronecker:8"), graphs.make(options.graph)
    for name in RUNGS:
        checked_rung(small, name, 1, graphs.random_roots(small, 1)[0])
    roots = graphs.random_roots(graph, options.roots)
    rows, gains = {name: {"Rung": name} for name in RUNGS}, {name: {} for name in RUNGS}
    for threads in options.threads:
        rungs = {name: checked_rung(graph, name, threads, roots[0]) for name in RUNGS}
        times = timing.race({name: timing.searches(rungs[name][0], roots) for name in RUNGS}, options.rounds)
        for name, row in rows.items():
            gains[name][f"{threads} thread{'s' * (threads > 1)}"] = gain = times[BASELINE] / times[name]
            row[f"ms on {threads}"], row[f"Gain on {threads}"] = figure(times[name] * 1e3), f"{gain:.2f}"
            if threads == options.threads[-1]:
                saved, paid = times[BASELINE] - times[name], rungs[name][1]
                row["Preprocessing, s"] = f"{paid:.1f}"
                row["Searches to repay"] = (
                    f"{np.ceil(paid / saved):,.0f}" if saved > 0 else "never" if paid else 0
                )
        del rungs
    timing.print_table(list(rows.values()))
    classes = count_classes(graph._inner.outgoing, graph._inner.outgoing)
    shares = {name: f"{count / graph.num_vertices:.2%}" for name, count in classes.items()}
    timing.print_table([shares | {"first-neighbour hits": f"{first_neighbour_hits(graph, roots):.1%}"}])
    if options.chart:
        charts.dots(
            gains, f"Speed over the plain hybrid search, {graphs.label(options.graph)}", options.chart
        )


if __name__ == "__main__":
    main()
