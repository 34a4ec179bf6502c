"""hetbfs run"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hetbfs import files
from hetbfs.cli import common
from hetbfs.energy.meter import DEFAULT_SECONDS, SCOPES

if TYPE_CHECKING:
    from hetbfs.graph500.workloads import Workload


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a graph file (default: a Kronecker graph)")
    parser.add_argument("--scale", type=int, metavar="N", help="generate 2^N vertices (default: 20)")
    parser.add_argument("--edgefactor", type=int, metavar="N", help="generate N edges a vertex (default: 16)")
    parser.add_argument("--device", default="auto", metavar="D", help="auto (default), cpu, gpu or gpu:N")
    parser.add_argument("--threads", type=int, metavar="N", help="for every phase (default: all cores)")
    parser.add_argument("--roots", type=int, default=64, metavar="N", help="searches to time (default: 64)")
    parser.add_argument(
        "--no-validate", dest="validate", action="store_false", help="skip the checks; the report says so"
    )
    parser.add_argument(
        "--report",
        choices=("summary", "graph500", "json"),
        default="summary",
        help="what to print (default: summary)",
    )
    parser.add_argument("--output", metavar="R.json", help="also save the report as JSON")
    _add_energy_flags(parser)
    common.add_file_flags(parser)
    common.add_tuning_flags(parser)


def _add_energy_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("energy")
    group.add_argument(
        "--energy",
        default="auto",
        metavar="METER",
        help="auto (default), none, rapl, nvml, hwmon or hwmon:RAIL,RAIL",
    )
    group.add_argument(
        "--power-command", metavar="CMD", help="a shell command that prints watts, to be polled"
    )
    group.add_argument(
        "--watts", type=float, metavar="W", help="power that you read yourself; labelled as declared"
    )
    group.add_argument(
        "--power-scope", choices=SCOPES, help="what --power-command or --watts covers (default: system)"
    )
    group.add_argument(
        "--energy-seconds",
        type=float,
        default=DEFAULT_SECONDS,
        metavar="S",
        help="how long to repeat the searches (default: %(default)g)",
    )


def _check_flags(args: argparse.Namespace) -> None:
    if args.file is None and (args.format is not None or args.directed):
        raise ValueError("--format and --directed describe a FILE, and none was given")
    if args.file is not None and (args.scale is not None or args.edgefactor is not None):
        raise ValueError("--scale and --edgefactor describe a generated graph: give them or a FILE, not both")
    if args.output is not None:
        files.check_writable(args.output)
        if args.file is not None and Path(args.output).resolve() == Path(args.file).resolve():
            raise ValueError(f"--output would replace the graph file {args.file}")


def _workload(args: argparse.Namespace) -> "Workload":
    from hetbfs.graph500.benchmark import DEFAULT_EDGEFACTOR, DEFAULT_SCALE
    from hetbfs.graph500.workloads import GraphWorkload, KroneckerWorkload

    if args.file is not None:
        return GraphWorkload(common.load_graph(args), args.file)
    return KroneckerWorkload(
        DEFAULT_SCALE if args.scale is None else args.scale,
        DEFAULT_EDGEFACTOR if args.edgefactor is None else args.edgefactor,
    )


def execute(args: argparse.Namespace) -> None:
    _check_flags(args)

    from hetbfs.energy.metering import Metering
    from hetbfs.graph500.benchmark import measure
    from hetbfs.graph500.roots import check_roots
    from hetbfs.graph500.setting import Setting

    setting = Setting.checked(args.device, args.threads, **common.tuning_keywords(args))
    roots = check_roots(args.roots)
    metering = Metering.checked(
        args.energy, args.energy_seconds, args.power_command, args.watts, args.power_scope
    )
    report = measure(_workload(args), setting, roots, args.validate, metering)
    try:
        print({"summary": report.summary, "graph500": report.graph500, "json": report.to_json}[args.report]())
    finally:  # a closed pipe must not cost the file, nor a full disk the printed result
        if args.output is not None:
            report.save(args.output)
