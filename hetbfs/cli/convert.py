"""hetbfs convert"""

import argparse
from pathlib import Path

from hetbfs.cli import common
from hetbfs.io.formats.registry import WRITTEN
from hetbfs.runtime import budget, files
from hetbfs.runtime.options import Options


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_file_argument(parser, "IN")
    parser.add_argument(
        "output",
        metavar="OUT",
        help="a saved graph (.hetbfs), or .el, .csv, .parquet, .mtx or .graphml; .gz, .bz2, .xz compress",
    )
    common.add_weights_flag(parser)
    parser.add_argument("--to", choices=WRITTEN, help="the format to write (default: told from OUT's suffix)")
    parser.add_argument(
        "--prepare",
        action="store_true",
        help="keep the search layout in the saved graph, as any tuning flag does",
    )
    parser.add_argument(
        "--hierarchy",
        action="store_true",
        help="also keep a contraction hierarchy, for many weighted routes on a road network",
    )
    parser.add_argument("--reverse", action="store_true", help="prepare for searches against the arcs")
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    common.add_memory_flags(parser)
    common.add_tuning_flags(parser, ("order", "rcm_fraction", "peel"))


def execute(args: argparse.Namespace) -> None:
    from hetbfs.api.functions import prepare
    from hetbfs.io import saving

    tuning, format = common.tuning_keywords(args), saving.choose_format(args.output, args.to)
    Options(**tuning)
    prepared = args.prepare or args.hierarchy or args.reverse or bool(tuning)
    if prepared and format != "hetbfs":
        raise ValueError(f"only a saved graph (.hetbfs) can keep a prepared layout, not {format}")
    common.check_output(args.output, args)
    with budget.within(budget.Budget.checked(args.memory, args.scratch)):
        graph = common.load_graph(args)
        if args.hierarchy and not graph.weighted:
            raise ValueError(
                "--hierarchy needs weights; add --weights, with their column if it is not the usual one"
            )
        if prepared:
            size = 8 * graph.num_edges + 8 * graph.num_vertices  # a little less than the file will have
            files.require_space(size, f"writing {args.output}", Path(args.output).resolve().parent)
            graph.disposable = True
            engine = prepare(
                graph, "cpu", args.threads, reverse=args.reverse, hierarchy=args.hierarchy, **tuning
            )
            engine.save(args.output)
            if (hierarchy := engine.info.get("hierarchy")) and hierarchy["core"]:
                common.note(common.describe_hierarchy(hierarchy))
        else:
            for each in saving.save(graph, args.output, format) + saving.changed_ids(
                graph, args.output, format
            ):
                common.note(each)
    if args.output != "-":
        kind = "a prepared, saved graph" if prepared else "a saved graph" if format == "hetbfs" else format
        common.print_rows({"wrote": f"{args.output} ({kind})", "graph": common.describe(graph)})
