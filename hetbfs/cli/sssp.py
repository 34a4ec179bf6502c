"""hetbfs sssp"""

import argparse
import math
import sys
from typing import TYPE_CHECKING, Any

from hetbfs.cli import common, mpi, tables
from hetbfs.runtime import progress

if TYPE_CHECKING:
    from hetbfs.algorithms.sssp.result import WeightedSearchResult
    from hetbfs.graph.graph import CSRGraph


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source", action="append", required=True, metavar="ID", help="where to start; repeat it for several"
    )
    parser.add_argument("--target", metavar="ID", help="stop at this vertex's distance, and print the path")
    parser.add_argument("--max-distance", type=float, metavar="D", help="search no farther")
    common.add_weights_flag(parser, default=True)
    parser.add_argument("--reverse", action="store_true", help="search against the arcs")
    tables.add_flags(parser, "vertex,distance,parent", of_search=True)
    parser.add_argument("--device", default="cpu", metavar="D", help="cpu (default), gpu, gpu:N or auto")
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    parser.add_argument("--mpi", dest="over_mpi", action="store_true", help=argparse.SUPPRESS)
    common.add_file_argument(parser)


def _number(value: Any) -> str:
    """Without the digits that only rounding put there."""
    return f"{value:.{7 if getattr(value, 'itemsize', 8) == 4 else 15 + (value % 1 == 0)}g}"


def _summary(
    args: argparse.Namespace, graph: "CSRGraph", result: "WeightedSearchResult", target: Any
) -> dict:
    distances = result.distances
    farthest = int((distances == distances.max(where=result.parents >= 0, initial=0)).argmax())
    rows = {
        "graph": common.describe(graph) + ", searched against the arcs" * (args.reverse and graph.directed),
        "source": common.abridged(args.source, common.MOST_SOURCES),
        "reached": f"{result.num_reached:,}",
    }
    if target is None:
        return rows | {"farthest": f"{graph.ids.at([farthest])[0]}, at {_number(distances[farthest])}"}
    if (path := result.path_to(target)) is None:
        within = "" if args.max_distance in (None, math.inf) else f" within {_number(args.max_distance)}"
        return rows | {"path": f"none to {target}{within}"}
    distance = _number(distances[graph.ids.position(target, "target")])
    return rows | {"distance": distance, "path": (" <- " if args.reverse else " -> ").join(map(str, path))}


def execute(args: argparse.Namespace) -> None:
    if args.over_mpi:
        raise ValueError(mpi.NO_SSSP)

    from hetbfs.algorithms.sssp.query import ALGORITHM
    from hetbfs.core.config import RunConfig
    from hetbfs.core.prepared import PreparedGraph

    if args.max_distance is not None and not args.max_distance >= 0:
        raise ValueError(f"--max-distance must be zero or more, not {args.max_distance:g}")
    config = RunConfig.checked(args.device, args.threads, args.reverse)
    tables.check(args)
    loaded = common.read_file(args)
    graph = loaded.graph
    sources = [graph.ids.from_text(text, "source") for text in args.source]
    target = None if args.target is None else graph.ids.from_text(args.target, "target")
    common.note_assumptions(args, loaded)
    with progress.phase("Searching"):
        prepared = (PreparedGraph.build if args.reverse else PreparedGraph.borrow)(graph, config)
        result = prepared.open(ALGORITHM).sssp(sources, args.max_distance, target)
    tables.write(args, graph.ids, {"distance": result.distances}, result.parents)
    common.print_rows(_summary(args, graph, result, target), sys.stderr if args.output == "-" else sys.stdout)
