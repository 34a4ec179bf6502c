"""hetbfs bfs"""

import argparse
import collections
import sys
from typing import TYPE_CHECKING, Any

from hetbfs.cli import common, mpi, tables
from hetbfs.runtime import arguments, progress

if TYPE_CHECKING:
    from hetbfs.algorithms.bfs.result import SearchResult
    from hetbfs.algorithms.local.result import LocalTree
    from hetbfs.graph.graph import CSRGraph

_MOST_LEVELS = 40
_LOCAL_SHARE = 32  # past 1 in this many edges, threads and bottom-up levels are faster


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source", action="append", required=True, metavar="ID", help="where to start; repeat it for several"
    )
    parser.add_argument("--target", metavar="ID", help="stop at this vertex's level, and print the path")
    parser.add_argument("--max-depth", type=int, metavar="N", help="search no deeper")
    parser.add_argument("--reverse", action="store_true", help="search against the arcs")
    tables.add_flags(parser, "vertex,depth,parent", of_search=True)
    parser.add_argument("--device", default="cpu", metavar="D", help="cpu (default), gpu, gpu:N or auto")
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    common.add_file_argument(parser)
    common.add_tuning_flags(parser)


def _path(path: list | None, target: Any, args: argparse.Namespace) -> str:
    if path is None:
        return f"none to {target}" + ("" if args.max_depth is None else f" within {args.max_depth} hops")
    return (" <- " if args.reverse else " -> ").join(map(str, path))


def _print_summary(
    args: argparse.Namespace, graph: "CSRGraph", sizes: list[int], target: Any, path: list | None
) -> None:
    rows = {
        "graph": common.describe(graph) + ", searched against the arcs" * (args.reverse and graph.directed),
        "source": common.abridged(args.source, common.MOST_SOURCES),
        "reached": f"{sum(sizes):,}",
        "depth": f"{len(sizes) - 1:,}",
        "levels": common.abridged([f"{size:,}" for size in sizes], _MOST_LEVELS),
    }
    if target is not None:
        rows["path"] = _path(path, target, args)
    common.print_rows(rows, sys.stderr if args.output == "-" else sys.stdout)


def report(args: argparse.Namespace, graph: "CSRGraph", result: "SearchResult", target: Any) -> None:
    """Write the table that `--output` asks for, and print the summary."""
    if args.output is not None:
        with progress.phase("Finding the depths"):
            depths = result.depths
        tables.write(args, graph.ids, {"depth": depths}, result.parents)
    with progress.phase("Counting the levels"):
        sizes = [level.size for level in result.levels]
    _print_summary(args, graph, sizes, target, None if target is None else result.path_to(target))


def _search_locally(
    args: argparse.Namespace, graph: "CSRGraph", sources: list, target: Any
) -> "LocalTree | None":
    """None unless the search stays small. The table of `--output` has a row for every vertex."""
    from hetbfs.algorithms.local.query import ALGORITHM
    from hetbfs.core.unprepared import unprepared

    if args.output is not None or args.device != "cpu" or (target is None and args.max_depth is None):
        return None
    return (
        unprepared(graph)
        .open(ALGORITHM)
        .tree(sources, args.max_depth, target, graph.num_edges // _LOCAL_SHARE)
    )


def execute(args: argparse.Namespace) -> None:
    from hetbfs.algorithms.bfs.query import ALGORITHM
    from hetbfs.core.config import RunConfig
    from hetbfs.core.prepared import PreparedGraph

    tuning = common.tuning_keywords(args)
    if args.max_depth is not None:
        arguments.integer("--max-depth", args.max_depth, 0)
    if args.mpi:
        return report(args, *mpi.search(args))
    config = RunConfig.checked(args.device, args.threads, args.reverse, **tuning)
    tables.check(args)
    loaded = common.read_file(args)
    graph = loaded.graph
    sources = [graph.ids.from_text(text, "source") for text in args.source]
    target = None if args.target is None else graph.ids.from_text(args.target, "target")
    common.note_assumptions(args, loaded)
    if not (tuning or args.reverse) and (tree := _search_locally(args, graph, sources, target)):
        sizes = list(collections.Counter(tree.depths.tolist()).values())
        return _print_summary(args, graph, sizes, target, None if target is None else tree.path_to(target))
    with progress.phase("Searching"):
        prepared = (PreparedGraph.build if tuning or args.reverse else PreparedGraph.borrow)(graph, config)
        result = prepared.open(ALGORITHM).bfs(sources, args.max_depth, target)
    report(args, graph, result, target)
