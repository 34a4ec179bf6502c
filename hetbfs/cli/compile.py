"""hetbfs compile"""

import argparse
import os

from hetbfs.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "NUMBA_CACHE_DIR chooses the cache's folder, and NUMBA_CPU_NAME the processor to compile for."
    )


def execute(args: argparse.Namespace) -> None:
    from hetbfs.benchmark.compiling import compile_all

    count, folders = compile_all()
    common.print_rows({"kernels": f"{count:,}", "cache": os.path.commonpath(list(folders))})
