"""hetbfs distances"""

import argparse
from typing import TYPE_CHECKING

from hetbfs.cli import common, tables

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from hetbfs.graph.ids import Ids


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sources", required=True, metavar="F", help="a file with one id on each line; - is standard input"
    )
    parser.add_argument("--targets", metavar="F", help="another such file (default: every vertex)")
    common.add_weights_flag(parser)
    limit = parser.add_mutually_exclusive_group()
    limit.add_argument("--max-depth", type=int, metavar="N", help="leave out pairs more hops apart")
    limit.add_argument(
        "--max-distance", type=float, metavar="D", help="use the weights, and leave out pairs farther apart"
    )
    tables.add_flags(parser, "source,vertex and depth or distance, for each pair with a path,")
    parser.set_defaults(output="-")
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    common.add_file_argument(parser)


def _check(args: argparse.Namespace) -> None:
    """Before any long work."""
    if args.weights and args.max_depth is not None:
        raise ValueError("--max-depth counts hops, so it cannot go with --weights; give --max-distance")
    for flag, value in (("--max-depth", args.max_depth), ("--max-distance", args.max_distance)):
        if value is not None and not value >= 0:
            raise ValueError(f"{flag} must be zero or more, not {value:g}")
    if [args.file, args.sources, args.targets].count("-") > 1:
        raise ValueError("only one of the graph, --sources and --targets can be standard input")
    tables.check(args)
    for listed in filter(None, (args.sources, args.targets)):
        common.check_output(args.output, argparse.Namespace(file=listed))


def _positions(file: str, ids: "Ids", role: str) -> "NDArray":
    from hetbfs.io import id_lists

    try:
        positions, heading = id_lists.read(file, ids, role)
    except OSError as error:
        raise OSError(f"cannot read --{role}s {file}, a file of ids: {error.strerror or error}") from None
    if heading is not None:
        common.note(f"{file}: {heading!r} is no vertex, and was taken for a heading")
    return positions


def execute(args: argparse.Namespace) -> None:
    from hetbfs.algorithms.dijkstra.query import checked_limit
    from hetbfs.algorithms.distances.streaming import reached_pairs
    from hetbfs.core.config import RunConfig
    from hetbfs.core.prepared import PreparedGraph

    _check(args)
    config = RunConfig.checked("cpu", args.threads)
    args.weights = args.weights or args.max_distance is not None
    limit = checked_limit(args.max_depth, args.max_distance, bool(args.weights))
    graph = common.load_graph(args)
    sources = _positions(args.sources, graph.ids, "source")
    targets = None if args.targets is None else _positions(args.targets, graph.ids, "target")
    batches = reached_pairs(PreparedGraph.borrow(graph, config), sources, targets, limit)
    file = tables.file_for(args, graph.ids)
    lookup = file.id_lookup(graph.ids)
    file.write(["source", "vertex", limit.column], (batch.columns(lookup, limit.column) for batch in batches))
