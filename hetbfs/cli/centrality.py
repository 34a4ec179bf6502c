"""hetbfs centrality"""

import argparse
import sys

from hetbfs.cli import common, tables

_KINDS = ("closeness", "harmonic", "betweenness")
_TOP = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kind", required=True, choices=_KINDS, help="each is by hops, and as in NetworkX")
    tables.add_flags(parser, "each vertex and its score")
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    common.add_file_argument(parser)


def execute(args: argparse.Namespace) -> None:
    import numpy as np

    import hetbfs
    from hetbfs.runtime.threads import ThreadPool

    threads = ThreadPool(args.threads).size
    tables.check(args)
    graph = common.load_graph(args)
    if args.kind == "betweenness":
        scores = hetbfs.betweenness(graph, threads=threads)
    else:
        scores = hetbfs.closeness(graph, harmonic=args.kind == "harmonic", threads=threads)
    tables.write(args, graph.ids, {args.kind: scores})
    # Rounded, so that scores which differ only by the order of their sums are listed by position.
    top = np.argsort(-scores.astype(np.float32), kind="stable")[:_TOP].tolist()
    shown = [f"{scores[position]:.6g}" for position in top]
    width = max(map(len, [args.kind, *shown])) + 2
    rows = {"graph": common.describe(graph), "rank": f"{args.kind:{width}}vertex"}
    for rank, (score, vertex) in enumerate(zip(shown, graph.ids.at(top), strict=True), 1):
        rows[str(rank)] = f"{score:{width}}{vertex}"
    common.print_rows(rows, sys.stderr if args.output == "-" else sys.stdout)
