"""hetbfs centrality"""

import argparse
import sys
from typing import TYPE_CHECKING

from hetbfs.cli import common, tables

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from hetbfs.algorithms.bfs.setting import Setting
    from hetbfs.graph.graph import CSRGraph

_KINDS = ("closeness", "harmonic", "betweenness")
_TOP = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kind", required=True, choices=_KINDS, help="each is by hops, and as in NetworkX")
    tables.add_flags(parser, "each vertex and its score")
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    common.add_file_argument(parser)


def _scores(graph: "CSRGraph", kind: str, setting: "Setting") -> "NDArray":
    from hetbfs.algorithms.betweenness.scores import betweenness
    from hetbfs.algorithms.distances.queries import distance_summary
    from hetbfs.layout.pipeline import build_layout

    if kind == "betweenness":
        return betweenness(build_layout(graph, setting.options, setting.pool), setting.pool)
    summary = distance_summary(setting.prepare(graph), None)
    if kind == "harmonic":
        return summary.harmonic_sum
    others = summary.num_reached - 1.0
    return others / summary.depth_sum.clip(1) * others / max(graph.num_vertices - 1, 1)


def execute(args: argparse.Namespace) -> None:
    import numpy as np

    from hetbfs.algorithms.bfs.setting import Setting

    setting = Setting.checked("cpu", args.threads, reverse=True)  # closeness is by distances to a vertex
    tables.check(args)
    graph = common.load_graph(args)
    scores = _scores(graph, args.kind, setting)
    tables.write(args, graph.ids, {args.kind: scores})
    # Rounded, so that scores which differ only by the order of their sums are listed by position.
    top = np.argsort(-scores.astype(np.float32), kind="stable")[:_TOP].tolist()
    shown = [f"{scores[position]:.6g}" for position in top]
    width = max(map(len, [args.kind, *shown])) + 2
    rows = {"graph": common.describe(graph), "rank": f"{args.kind:{width}}vertex"}
    for rank, (score, vertex) in enumerate(zip(shown, graph.ids.at(top), strict=True), 1):
        rows[str(rank)] = f"{score:{width}}{vertex}"
    common.print_rows(rows, sys.stderr if args.output == "-" else sys.stdout)
