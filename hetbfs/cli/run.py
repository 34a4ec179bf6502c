"""hetbfs run"""

import argparse
import functools
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hetbfs.cli import common, compare, interrupts, mpi
from hetbfs.energy import registry
from hetbfs.energy.meter import DEFAULT_SECONDS, NO_METER, SCOPES
from hetbfs.errors import ValidationError
from hetbfs.runtime import files

if TYPE_CHECKING:
    from hetbfs.benchmark.harness import Run
    from hetbfs.benchmark.sweeping import Sweep
    from hetbfs.benchmark.workloads import Workload
    from hetbfs.report.report import Report

_KEYWORDS = (
    *("kernel", "scale", "edgefactor", "device", "threads", "vertex_bits", "roots", "validate", "repeats"),
    *("memory", "scratch", "energy", "energy_seconds", "power_command", "watts", "power_scope"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "--kernel, --scale, --edgefactor, --device, --threads, --vertex-bits and the tuning flags take "
        "lists, such as --threads 1,2,4. Every combination is then run, and the runs are compared."
    )
    numbers: dict[str, Any] = common.list_flag(int) | {"metavar": "N"}
    parser.add_argument("file", nargs="?", metavar="FILE", help="a graph file (default: a Kronecker graph)")
    parser.add_argument(
        "--kernel",
        default="bfs",
        help="by hops (default), or shortest paths by weight",
        **common.list_flag(("bfs", "sssp")),
    )
    common.add_weights_flag(parser)
    parser.add_argument("--scale", help="generate 2^N vertices (default: 20)", **numbers)
    parser.add_argument("--edgefactor", help="generate N edges a vertex (default: 16)", **numbers)
    parser.add_argument(
        "--device", help="auto (default), cpu, gpu or gpu:N", metavar="D", **common.list_flag(str)
    )
    parser.add_argument("--threads", help="for every phase (default: all cores)", **numbers)
    parser.add_argument("--vertex-bits", help="of the tuples and the parents: 32 (default) or 64", **numbers)
    parser.add_argument("--repeats", type=int, metavar="N", help="2 or more give 95%% intervals (default: 1)")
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
    parser.add_argument(
        "--submission", metavar="DIR", help="make one run for the Green Graph500, and write an entry's files"
    )
    common.add_memory_flags(parser)
    _add_energy_flags(parser)
    compare.add_form_flags(parser)
    common.add_file_flags(parser)
    common.add_tuning_flags(parser, lists=True)


def add_meter_flags(parser: argparse.ArgumentParser) -> Any:
    """Returns their group."""
    group = parser.add_argument_group("energy")
    group.add_argument(
        "--energy", default="auto", metavar="METER", help=f"{registry.CHOICES_TEXT} (default: auto)"
    )
    group.add_argument(
        "--power-command", metavar="CMD", help="a shell command that prints watts, to be polled"
    )
    group.add_argument("--power-scope", choices=SCOPES, help="what the watts cover (default: system)")
    return group


def _add_energy_flags(parser: argparse.ArgumentParser) -> None:
    group = add_meter_flags(parser)
    group.add_argument(
        "--watts", type=float, metavar="W", help="power that you read yourself; labelled as declared"
    )
    add_window_flag(group)


def add_window_flag(group: Any) -> None:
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
    if args.weights and "sssp" not in args.kernel:
        raise ValueError("--weights needs --kernel sssp: BFS counts hops")
    if args.file is None and isinstance(args.weights, str):
        raise ValueError(f"--weights {args.weights} names a column of a FILE, and none was given")
    if "sssp" in args.kernel and args.mpi:
        raise ValueError(mpi.NO_SSSP)


def _check_submission(args: argparse.Namespace, keywords: dict[str, Any]) -> None:
    """Refuse the flags that would break a condition of the list."""
    against_the_rules = {
        "a FILE": args.file is not None,
        "--kernel sssp": args.kernel != ["bfs"],
        "an --edgefactor other than 16": args.edgefactor not in (None, [16]),
        "--roots other than 64": args.roots != 64,
        "--no-validate": not args.validate,
        "--vertex-bits 32": args.vertex_bits not in (None, [64]),
        "a list of values": any(isinstance(value, list) and len(value) > 1 for value in keywords.values()),
    }
    if refused := [flag for flag, given in against_the_rules.items() if given]:
        raise ValueError(
            f"--submission makes one run by the list's rules, so it does not go with {refused[0]}"
        )


def _plan(args: argparse.Namespace) -> "Sweep":
    from hetbfs.benchmark.sweeping import Sweep
    from hetbfs.benchmark.workloads import WorkloadFactory

    keywords = {name: value for name in _KEYWORDS if (value := getattr(args, name)) is not None}
    keywords |= common.tuning_keywords(args)
    if args.submission is not None:
        _check_submission(args, keywords)
        keywords["vertex_bits"] = 64
    if not args.mpi:
        return Sweep(WorkloadFactory, args.file, keywords)
    from hetbfs.benchmark.mpi_workloads import ClusterWorkloadFactory

    return Sweep(functools.partial(ClusterWorkloadFactory, cluster=args.cluster), args.file, keywords)


def _opener(args: argparse.Namespace, sweep: "Sweep") -> Callable[["Run"], "Workload"]:
    """A FILE is read now, and only once, since it may be a pipe."""
    from hetbfs.benchmark.harness import Run
    from hetbfs.benchmark.workloads import GraphWorkload

    if args.file is None:
        return Run.open_workload
    config = max((run.config for run in sweep.points), key=lambda each: each.pool.size)
    args.threads, args.weights = config.pool.size, args.weights or "sssp" in args.kernel
    if args.mpi:
        workload = mpi.file_workload(args, config)
        return lambda run: workload
    with next(iter(sweep.points)).within_budget():
        graph = common.load_graph(args)
    return lambda run: GraphWorkload(run.kernel, graph, args.file)


def _suffix(run: "Run", point: dict[str, Any]) -> str:
    """As in -cpu-2-scale-20."""
    device, words = run.config.device, []
    if "device" in point or "threads" in point:
        words += [device.name.replace(":", "")] * (device.kind != "auto")
        words += [str(run.config.pool.size)] * (not device.is_gpu)
    words += [f"{name}-{value}" for name, value in point.items() if name not in ("device", "threads")]
    return "".join(f"-{word.replace('_', '-').removesuffix('.0')}" for word in words)


def _writes_submission(args: argparse.Namespace) -> bool:
    """Every rank keeps the flag, since it decides the run too."""
    return args.submission is not None and not (args.mpi and args.cluster.comm.rank)


def _outputs(args: argparse.Namespace, sweep: "Sweep") -> dict["Run", str]:
    """A file for each run, or none. Raises now what writing them would."""
    outputs = {}
    if args.output is not None:
        files.check_writable(path := Path(args.output))
        outputs = {run: str(path.with_stem(path.stem + _suffix(run, at))) for run, at in sweep.points.items()}
    for output in outputs.values():
        files.check_writable(output)
        if args.file is not None and Path(output).resolve() == Path(args.file).resolve():
            raise ValueError(f"--output would replace the graph file {args.file}")
    compare.check_forms(args, [*outputs.values(), *filter(None, [args.file])])
    if _writes_submission(args):
        compare.check_folder(args.submission)
    return outputs


def _show(report: "Report", form: str, heading: str | None) -> None:
    """`heading` tells the runs apart, if there are several."""
    if form != "summary" and (reason := report.to_dict()["no_energy_reason"]) not in (None, NO_METER):
        common.note(f"energy was not measured: {reason}")
    if heading is None or form != "json":
        shown = {"summary": report.summary, "graph500": report.graph500, "json": report.to_json}[form]()
        title = f"{'Run':<16}{heading}\n" * (form == "summary")
        common.show(shown if heading is None else f"{title}{shown}\n")


def _take_turns(args: argparse.Namespace, sweep: "Sweep", outputs: dict["Run", str]) -> None:
    open_workload, several, groups = _opener(args, sweep), len(sweep.points) > 1, sweep.groups()
    for group in groups:
        for run in sweep.turns(group, open_workload, tolerant=several and not args.mpi):
            label = sweep.label(run)
            if run in sweep.failures:
                common.note(f"{label} failed: {sweep.failures[run]}")
                continue
            if several or run.wanted_repeats > 1:
                common.note(f"{sweep.progress()}: {label or 'done'}")
            try:
                if run.is_finished:
                    _show(run.report(), args.report, label if several else None)
            finally:  # a closed pipe must not cost the file, nor a full disk the printed result
                if outputs:
                    run.report().save(outputs[run])
        if group is not groups[-1] and sweep.measured:  # in case the next graph gets the process killed
            compare.save_forms(sweep.comparison(), args)


def _conclude(args: argparse.Namespace, sweep: "Sweep", outputs: dict["Run", str]) -> None:
    comparison, several = sweep.comparison(), len(sweep.points) > 1
    if several and outputs:
        common.note(f"saved {common.abridged([outputs[run] for run in sweep.measured], 8)}")
    try:
        if several and args.report == "summary":
            common.show(str(comparison))
        elif several and args.report == "json":
            print(json.dumps([report.to_dict() for report in comparison.reports], indent=1))
        elif not several and not sweep.measured[0].is_finished:
            _show(comparison.reports[0], args.report, None)
    finally:
        compare.save_forms(comparison, args)
        if _writes_submission(args):
            _submit(comparison.reports[0], args.submission)


def _submit(report: "Report", folder: str) -> None:
    report.save_submission(folder)
    data = report.to_dict()
    common.note(f"wrote the entry's files to {folder}; begin with checklist.md")
    if data["energy"] is None:
        common.note("power is missing, so this is a Graph500 result only")
    for each in data["green_graph500"]["conditions"]:
        if each["met"] is False:
            common.note(f"not met: {each['condition']}")


def execute(args: argparse.Namespace) -> None:
    _check_flags(args)
    sweep = _plan(args)
    with mpi.checked_by_rank_0(args):
        outputs = _outputs(args, sweep)
    try:
        _take_turns(args, sweep, outputs)
    except KeyboardInterrupt:
        interrupts.handled()
        sweep.was_interrupted = True
        raise
    finally:
        for run in sweep.failures.keys() & outputs.keys():
            if run.repeats:  # its earlier repeats were saved
                Path(outputs[run]).unlink(missing_ok=True)
        if sweep.measured:
            _conclude(args, sweep, outputs)
    if failures := list(sweep.failures.values()):
        raise next((error for error in failures if isinstance(error, ValidationError)), failures[0])
