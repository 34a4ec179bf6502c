"""hetbfs tune"""

import argparse
from typing import TYPE_CHECKING, Any

from hetbfs.cli import common, run
from hetbfs.energy.meter import DEFAULT_SECONDS

if TYPE_CHECKING:
    from hetbfs.benchmark.tuning import MeteredTrial
    from hetbfs.energy.metering import Metering


def configure(parser: argparse.ArgumentParser) -> None:
    graph = parser.add_mutually_exclusive_group()
    graph.add_argument("file", nargs="?", metavar="FILE", help="a graph file (default: a Kronecker graph)")
    graph.add_argument("--scale", type=int, default=20, help="the Kronecker graph's scale (default: 20)")
    parser.add_argument("--device", default="auto", help="auto, cpu, gpu or gpu:N (default: auto)")
    parser.add_argument(
        "--objective",
        choices=("speed", "energy"),
        default="speed",
        help="the shortest search (default), or the most MTEPS/W",
    )
    parser.add_argument(
        "--threads",
        dest="thread_counts",
        metavar="N",
        help="CPU threads (default: all that may be used); for energy, a list of those to try",
        **common.list_flag(int),
    )
    parser.add_argument("--roots", type=int, default=16, help="roots to try each value on (default: 16)")
    run.add_window_flag(run.add_meter_flags(parser))
    common.add_file_flags(parser)
    common.add_tuning_flags(parser)


def _metering(args: argparse.Namespace) -> "Metering | None":
    from hetbfs.energy.metering import Metering

    given = args.energy, args.energy_seconds, args.power_command, None, args.power_scope
    if args.objective == "energy":
        return Metering.checked(*given)
    if given != ("auto", DEFAULT_SECONDS, None, None, None) or len(args.thread_counts or ()) > 1:
        raise ValueError("a meter and a list of --threads go with --objective energy")
    return None


def _note(trial: "MeteredTrial") -> None:
    from hetbfs.report.text import figure

    figures = (f"{value}: {figure(energy['mteps_per_watt'])}" for value, energy in trial.energies.items())
    common.note(f"MTEPS/W by {trial.name}: {', '.join(figures)}")
    for doubt in {energy["unsteady"] for energy in trial.energies.values()} - {None}:
        common.note(f"this choice is doubtful: {doubt}")


def execute(args: argparse.Namespace) -> None:
    from hetbfs.benchmark import tuning
    from hetbfs.core.config import RunConfig

    flags: dict[str, Any] = common.tuning_keywords(args)
    configs = [RunConfig.checked(args.device, count, **flags) for count in args.thread_counts or [None]]
    config, metering = max(configs, key=lambda each: each.pool.size), _metering(args)
    args.threads = config.pool.size  # for reading the file
    graph = tuning.kronecker_graph(args.scale) if args.file is None else common.load_graph(args)
    if metering is not None:
        threads = args.thread_counts or tuning.thread_counts(config.pool.size)
        for metered in tuning.tune_energy(graph, config, args.roots, metering, threads):
            _note(metered)
            flags[metered.name], config = metered.chosen, metered.config
    # The other parameters are taken to leave the power alone, so for either objective the fastest wins.
    for trial in tuning.tune(graph, config, args.roots):
        times = ", ".join(f"{value:g}: {seconds * 1e3:.3g}" for value, seconds in trial.seconds.items())
        common.note(f"ms a search by {trial.name}: {times}")
        flags[trial.name] = f"{trial.chosen:g}"
    print(" ".join(f"--{name.replace('_', '-')} {value}" for name, value in flags.items()))
