"""The Graph500 protocol, written once for every workload: build, warm up, time each root, validate, meter."""

import contextlib
import datetime
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from hetbfs.algorithms.bfs.protocol import AnyTrace
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.api.engine import Engine
from hetbfs.api.wrapper import unwrap
from hetbfs.benchmark import machine, statistics
from hetbfs.benchmark.generator import DEFAULT_EDGEFACTOR
from hetbfs.benchmark.roots import Roots, check_roots
from hetbfs.benchmark.weighted_workloads import WeightedSite
from hetbfs.benchmark.workloads import Built, Site, Verifier, Workload
from hetbfs.energy.loop import Outcome, Work, measure_energy
from hetbfs.energy.meter import DEFAULT_SECONDS, Meter
from hetbfs.energy.metering import Metering
from hetbfs.errors import ValidationError
from hetbfs.report.green import green_section
from hetbfs.report.report import Report
from hetbfs.report.schema import KERNELS, kernel_keys
from hetbfs.runtime import arguments, progress

DEFAULT_SCALE = 20
_MAX_STEPS = 32


def run(
    graph: Any = None,
    *,
    kernel: str = "bfs",
    scale: int | None = None,
    edgefactor: int = DEFAULT_EDGEFACTOR,
    roots: Any = 64,
    device: str = "auto",
    threads: int | None = None,
    validate: bool = True,
    energy: str | Meter | None = "auto",
    energy_seconds: float = DEFAULT_SECONDS,
    power_command: str | None = None,
    watts: float | None = None,
    power_scope: str | None = None,
    comm: Any = None,
    grid: tuple[int, int] | None = None,
    **tuning: Any,
) -> Report:
    """Run the Graph500 benchmark on the Kronecker graph of `scale` (default 20), or on `graph`.

    `kernel` is "bfs", or "sssp" for shortest paths by weight, which runs in one process only.
    `roots` is a count or a list of ids. A search that fails validation raises ValidationError, and there
    is no report. The roots are then repeated for `energy_seconds` under a meter: the one that `energy`
    names or is, a `power_command` that prints watts, or declared `watts`. A meter that fails costs the
    energy figure alone. With `comm`, an mpi4py communicator whose ranks all make this call, they share
    the graph, on a `grid` of so many rows and columns of ranks. The other keywords are those of `prepare`.
    """
    with _site(comm, grid, arguments.choice("kernel", kernel, KERNELS)) as site:
        setting = site.setting(device, threads, **tuning)
        roots, validate = check_roots(roots), arguments.flag("validate", validate)
        metering = Metering.checked(energy, energy_seconds, power_command, watts, power_scope)
        if graph is None:
            workload = site.kronecker(DEFAULT_SCALE if scale is None else scale, edgefactor)
        elif scale is not None or edgefactor != DEFAULT_EDGEFACTOR:
            raise ValueError(
                "scale and edgefactor describe a generated graph: give them or a graph, not both"
            )
        else:
            workload = site.graph(graph, setting)
        return measure(workload, setting, roots, validate, metering)


@contextlib.contextmanager
def _site(comm: Any, grid: Any, kernel: str) -> Iterator[Site]:
    if comm is None:
        if grid is not None:
            raise ValueError("grid arranges the ranks of an MPI job: give comm too")
        yield WeightedSite() if kernel == "sssp" else Site()
        return
    if kernel == "sssp":
        raise ValueError("kernel='sssp' does not run over MPI: leave out comm, or use kernel='bfs'")
    from hetbfs.benchmark.mpi_workloads import ClusterSite
    from hetbfs.mpi.cluster import joined

    with joined(comm, grid) as cluster:
        yield ClusterSite(cluster)


def measure(workload: Workload, setting: Setting, roots: Roots, validate: bool, metering: Metering) -> Report:
    """One run. The same workload and `roots` in another setting give the same graph and the same roots."""
    built = workload.build(setting, roots)
    searches = _search_all(built, workload.verifier(built, setting, validate), validate)
    nedge = sum(each["nedge"] for each in searches)
    search = Engine(built.engine).bfs if built.by_weight is None else built.by_weight.sssp
    work = Work(search, built.roots, nedge, built.engine.info.get("pci_bus_id"))
    metered = measure_energy(metering, work, built.peers)
    options = {**asdict(setting.options), "device": setting.device, "reverse": setting.reverse}
    return _report(built, searches, {**options, "roots": len(searches), "validate": validate}, metered)


def timed_search(engine: Searcher, root: Any) -> tuple[SearchResult, float]:
    """The strict timer: all of `engine.bfs`. On a GPU, that ends when the GPU has written every parent."""
    public, started = Engine(engine), time.perf_counter()
    result = unwrap(public.bfs(root))
    return result, time.perf_counter() - started


def _timed(built: Built, root: Any) -> tuple[Any, float]:
    if built.by_weight is None:
        return timed_search(built.engine, root)
    started = time.perf_counter()
    result = built.by_weight.sssp(root)
    return result, time.perf_counter() - started - result.copy_seconds


def _search_all(built: Built, verifier: Verifier, validate: bool) -> list[dict[str, Any]]:
    with progress.phase("Warming up (slow only the first time)"):
        (built.engine.backend if built.by_weight is None else built.by_weight.open()).warm_up()
        _search(built, built.roots[-1], verifier, validate)
    searches = []
    with progress.phase("Searching", len(built.roots), timed=True) as phase:
        for root in built.roots:
            searches.append(built.combine(_search(built, root, verifier, validate)))
            phase.advance()
    return searches


def _search(built: Built, root: Any, verifier: Verifier, validate: bool) -> dict[str, Any]:
    """One entry of a report's `searches`. The SearchResult ends here, before the next search begins."""
    result, seconds = _timed(built, root)
    copy_time = _copy_time(result) if built.by_weight is None else result.copy_seconds
    started = time.perf_counter()
    try:
        nedge = verifier(result)
    except ValidationError as error:
        raise ValidationError(f"in the search from root {root!r}, {error}") from None
    return {
        "root": root if type(root) in (int, str) else str(root),
        "time": seconds,
        "nedge": nedge,
        "reached": int(result.num_reached),
        "copy_time": copy_time,
        "validate_time": time.perf_counter() - started if validate else None,
        "steps": _steps(result.trace) if built.by_weight is None else [],
    }


def _copy_time(result: SearchResult) -> float:
    """Copy the parents from a GPU to the host, as a user who reads them would."""
    if result.device_arrays is None:
        return 0.0
    result.device_arrays.on_host("parents")
    return result.device_arrays.copy_seconds


def _steps(trace: AnyTrace) -> list[dict[str, Any]]:
    """Time by level and direction: a step for each call to the back end, or for a run of them if many."""
    steps, depth = [], 0
    stride = max(1, -(-len(trace.calls) // _MAX_STEPS))
    for first in range(0, len(trace.calls), stride):
        calls = trace.calls[first : first + stride]
        levels, directions = sum(call.levels for call in calls), {call.direction for call in calls}
        steps.append(
            {
                "depth": depth,
                "levels": levels,
                "direction": directions.pop() if len(directions) == 1 else "mixed",
                "frontier": int(sum(trace.sizes[depth : depth + levels])),
                "time": sum(call.seconds for call in calls),
            }
        )
        depth += levels
    return steps


def _report(
    built: Built, searches: list[dict[str, Any]], options: dict[str, Any], metered: Outcome
) -> Report:
    info, figures = built.engine.info, statistics.summarise(searches)
    data = {
        **kernel_keys("bfs" if built.by_weight is None else "sssp"),
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "device": info["device"],
        "device_name": info["device_name"],
        "threads": info["threads"],
        "ranks": built.ranks,
        "machine": machine.describe_machine(),
        "versions": machine.describe_versions(),
        "graph": built.graph,
        "options": options,
        "engine": info,
        "vertex_bits": info.get("vertex_bits", 32),
        "generation_time": built.generation_time,
        "construction_time": built.construction_time,
        "validated": options["validate"],
        "harmonic_mean_teps": figures["teps"]["harmonic_mean"],
        "statistics": figures,
        "energy": metered.energy,
        "no_energy_reason": metered.reason,
        "searches": searches,
    }
    return Report({**data, "green_graph500": green_section(data)})
