"""hetbfs components"""

import argparse
import sys

from hetbfs.cli import common, tables

_LARGEST = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strong",
        action="store_true",
        help="join two vertices only if each reaches the other along the arcs",
    )
    tables.add_flags(parser, "vertex,component")
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    common.add_file_argument(parser)


def execute(args: argparse.Namespace) -> None:
    import numpy as np

    import hetbfs
    from hetbfs.runtime.threads import ThreadPool

    threads = ThreadPool(args.threads).size
    tables.check(args)
    graph = common.load_graph(args)
    labels = hetbfs.components(graph, "strong" if args.strong else "weak", threads=threads)
    tables.write(args, graph.ids, {"component": labels})
    sizes = np.bincount(labels)
    connection = (" strong" if args.strong else " weak") * graph.directed
    rows = {
        "graph": common.describe(graph),
        "components": f"{len(sizes):,}{connection}",
        "single vertices": f"{np.count_nonzero(sizes == 1):,}",
    }
    for label in np.argsort(-sizes, kind="stable")[:_LARGEST].tolist():
        size, first = sizes.item(label), graph.ids.at([int(np.argmax(labels == label))])[0]
        noun = "vertex" if size == 1 else "vertices"
        rows[f"component {label}"] = f"{size:,} {noun} ({size / len(labels):.1%}), including {first}"
    common.print_rows(rows, sys.stderr if args.output == "-" else sys.stdout)
