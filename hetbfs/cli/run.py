"""hetbfs run"""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

import hetbfs
from hetbfs.cli import common, compare, mpi
from hetbfs.energy import registry
from hetbfs.energy.meter import DEFAULT_SECONDS, NO_METER, SCOPES
from hetbfs.runtime import files

if TYPE_CHECKING:
    from hetbfs.benchmark.workloads import Workload
    from hetbfs.core.config import RunConfig
    from hetbfs.report.report import Report


def _names(listed: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in listed.split(",")))


def _counts(listed: str) -> list[int]:
    try:
        return list(dict.fromkeys(map(int, listed.split(","))))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number, or a list such as 1,2,4, not {listed!r}") from None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a graph file (default: a Kronecker graph)")
    parser.add_argument(
        "--kernel",
        choices=("bfs", "sssp"),
        default="bfs",
        help="by hops (default), or shortest paths by weight",
    )
    common.add_weights_flag(parser)
    parser.add_argument("--scale", type=int, metavar="N", help="generate 2^N vertices (default: 20)")
    parser.add_argument("--edgefactor", type=int, metavar="N", help="generate N edges a vertex (default: 16)")
    parser.add_argument(
        "--device",
        type=_names,
        default="auto",
        metavar="D",
        help="auto (default), cpu, gpu or gpu:N; cpu,gpu compares",
    )
    parser.add_argument(
        "--threads",
        dest="thread_counts",
        type=_counts,
        metavar="N",
        help="for every phase (default: all cores); 1,2,4 compares",
    )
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
    parser.add_argument(
        "--output",
        metavar="R.json",
        help="also save the report as JSON; several go to R-cpu-1.json, R-gpu.json, ...",
    )
    _add_energy_flags(parser)
    compare.add_form_flags(parser)
    common.add_file_flags(parser)
    common.add_tuning_flags(parser)


def _add_energy_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("energy")
    group.add_argument(
        "--energy",
        default="auto",
        metavar="METER",
        help=f"{registry.CHOICES_TEXT} (default: auto)",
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
    if args.weights and args.kernel != "sssp":
        raise ValueError("--weights needs --kernel sssp: BFS counts hops")
    if args.file is None and isinstance(args.weights, str):
        raise ValueError(f"--weights {args.weights} names a column of a FILE, and none was given")
    if args.kernel == "sssp" and args.mpi:
        raise ValueError(mpi.NO_SSSP)


def _workload(args: argparse.Namespace) -> "Workload":
    from hetbfs.benchmark.harness import DEFAULT_EDGEFACTOR, DEFAULT_SCALE
    from hetbfs.benchmark.kernels import KERNELS
    from hetbfs.benchmark.workloads import GraphWorkload, KroneckerWorkload

    kernel = KERNELS[args.kernel]
    if args.file is not None:
        args.weights = args.weights or kernel.weighted
        return GraphWorkload(kernel, common.load_graph(args), args.file)
    return KroneckerWorkload(
        kernel,
        DEFAULT_SCALE if args.scale is None else args.scale,
        DEFAULT_EDGEFACTOR if args.edgefactor is None else args.edgefactor,
    )


def _configs(args: argparse.Namespace) -> list["RunConfig"]:
    """Each device at each thread count. Threads do not search on a GPU, so it runs once, with the most."""
    from hetbfs.core.config import RunConfig

    tuning, counts = common.tuning_keywords(args), args.thread_counts or [None]
    configs, checked = [], args.cluster.config if args.mpi else RunConfig.checked
    for device in args.device:
        each = [checked(device, threads, **tuning) for threads in counts]
        configs += [max(each, key=lambda config: config.pool.size)] if each[0].device.is_gpu else each
    return configs


def _suffix(config: "RunConfig") -> str:
    device = "" if config.device.kind == "auto" else f"-{config.device.name.replace(':', '')}"
    return device if config.device.is_gpu else f"{device}-{config.pool.size}"


def _outputs(args: argparse.Namespace, configs: list["RunConfig"]) -> list[str]:
    """A file for each setting, or none. Raises now what writing them would."""
    outputs = [] if args.output is None else [args.output]
    if outputs and len(configs) > 1:
        files.check_writable(path := Path(args.output))
        outputs = [str(path.with_stem(path.stem + _suffix(config))) for config in configs]
    for output in outputs:
        files.check_writable(output)
        if args.file is not None and Path(output).resolve() == Path(args.file).resolve():
            raise ValueError(f"--output would replace the graph file {args.file}")
    compare.check_forms(args, outputs if args.file is None else [*outputs, args.file])
    return outputs


def _show(report: "Report", form: str, several: bool) -> None:
    if form != "summary" and (reason := report.to_dict()["no_energy_reason"]) not in (None, NO_METER):
        common.note(f"energy was not measured: {reason}")
    if not (several and form == "json"):
        shown = {"summary": report.summary, "graph500": report.graph500, "json": report.to_json}[form]()
        common.show(f"{shown}\n" if several else shown)


def execute(args: argparse.Namespace) -> None:
    _check_flags(args)

    from hetbfs.benchmark.harness import measure
    from hetbfs.benchmark.roots import check_roots
    from hetbfs.energy.metering import Metering

    configs, roots = _configs(args), check_roots(args.roots)
    args.threads = max(config.pool.size for config in configs)  # for reading the file
    metering = Metering.checked(
        args.energy, args.energy_seconds, args.power_command, args.watts, args.power_scope
    )
    with mpi.checked_by_rank_0(args):
        outputs, several = _outputs(args, configs), len(configs) > 1
    workload, reports = mpi.workload(args, configs[0]) if args.mpi else _workload(args), []
    for index, config in enumerate(configs):
        reports.append(report := measure(workload, config, roots, args.validate, metering))
        try:
            _show(report, args.report, several)
        finally:  # a closed pipe must not cost the file, nor a full disk the printed result
            if outputs:
                report.save(outputs[index])
    _conclude(args, reports, outputs)


def _conclude(args: argparse.Namespace, reports: list["Report"], outputs: list[str]) -> None:
    comparison = hetbfs.compare(reports)
    if len(outputs) > 1:
        common.note(f"saved {', '.join(outputs)}")
    try:
        if len(reports) > 1 and args.report == "summary":
            common.show(str(comparison))
        elif len(reports) > 1 and args.report == "json":
            print(json.dumps([report.to_dict() for report in reports], indent=1))
    finally:
        compare.save_forms(comparison, args)
