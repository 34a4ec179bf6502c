"""hetbfs tune"""

import argparse

from hetbfs.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    graph = parser.add_mutually_exclusive_group()
    graph.add_argument("file", nargs="?", metavar="FILE", help="a graph file (default: a Kronecker graph)")
    graph.add_argument("--scale", type=int, default=20, help="the Kronecker graph's scale (default: 20)")
    parser.add_argument("--device", default="auto", help="auto, cpu, gpu or gpu:N (default: auto)")
    parser.add_argument("--threads", type=int, help="CPU threads (default: all that may be used)")
    parser.add_argument("--roots", type=int, default=16, help="roots to try each value on (default: 16)")
    common.add_file_flags(parser)
    common.add_tuning_flags(parser)


def execute(args: argparse.Namespace) -> None:
    from hetbfs.benchmark.tuning import kronecker_graph, tune
    from hetbfs.core.config import RunConfig

    config = RunConfig.checked(args.device, args.threads, **common.tuning_keywords(args))
    graph = kronecker_graph(args.scale) if args.file is None else common.load_graph(args)
    flags = common.tuning_keywords(args)
    for trial in tune(graph, config, args.roots):
        times = ", ".join(f"{value:g}: {seconds * 1e3:.3g}" for value, seconds in trial.seconds.items())
        common.note(f"ms a search by {trial.name}: {times}")
        flags[trial.name] = f"{trial.chosen:g}"
    print(" ".join(f"--{name.replace('_', '-')} {value}" for name, value in flags.items()))
