"""hetbfs info"""

import argparse

from hetbfs.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    common.add_file_flags(parser)


def execute(args: argparse.Namespace) -> None:
    graph = common.load_graph(args)
    print(f"vertices  {graph.num_vertices:,}\nedges     {graph.num_edges:,}\ndirected  {graph.directed}")
