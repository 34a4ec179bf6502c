"""hetbfs generate"""

import argparse
import sys
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "output",
        metavar="OUT",
        help="the file to write; .gz, .bz2 or .xz compresses, and - is standard output",
    )
    parser.add_argument("--scale", type=int, required=True, metavar="N", help="2^N vertices")
    parser.add_argument(
        "--edgefactor", type=int, default=16, metavar="N", help="edges a vertex (default: 16)"
    )
    parser.add_argument(
        "--format",
        choices=("edgelist", "graph500"),
        default="edgelist",
        help="text, an edge a line (default), or the reference's file of 12 bytes an edge",
    )
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")


def execute(args: argparse.Namespace) -> None:
    from hetbfs.benchmark.export import EdgeFile
    from hetbfs.runtime.threads import ThreadPool

    edges = EdgeFile(
        args.scale, args.edgefactor, args.format, Path(args.output).suffix, ThreadPool(args.threads)
    )
    if args.output == "-":
        edges.write(sys.stdout.buffer)
    else:
        edges.save(args.output)
