"""hetbfs bfs"""

import argparse

import hetbfs
from hetbfs.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--source", action="append", required=True, metavar="ID")
    common.add_file_flags(parser)


def execute(args: argparse.Namespace) -> None:
    graph = common.load_graph(args)
    result = hetbfs.bfs(graph, [graph._ids.spelt(text) for text in args.source])
    print(f"reached  {result.num_reached:,} of {graph.num_vertices:,}\ndepth    {len(result.levels) - 1}")
