"""The Graph500 protocol, written once for every kernel and edge source."""

import contextlib
import datetime
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from hetbfs.benchmark import machine, statistics
from hetbfs.benchmark.generator import DEFAULT_EDGEFACTOR
from hetbfs.benchmark.kernels import KERNELS, Kernel, timed_search
from hetbfs.benchmark.roots import Roots, check_roots
from hetbfs.benchmark.workloads import PreparedWorkload, Verifier, Workload, WorkloadFactory
from hetbfs.core.config import RunConfig
from hetbfs.energy.loop import Outcome, Work, measure_energy
from hetbfs.energy.meter import DEFAULT_SECONDS, Meter
from hetbfs.energy.metering import Metering
from hetbfs.errors import ValidationError
from hetbfs.report.green import green_section
from hetbfs.report.report import Report
from hetbfs.report.schema import kernel_keys
from hetbfs.runtime import arguments, progress

DEFAULT_SCALE = 20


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
    """Run the Graph500 benchmark: build a graph, time and validate its searches, and meter their energy.

    Args:
        graph: A graph of your own, as for `prepare`. By default a Kronecker graph is generated.
        kernel: "bfs", or "sssp" for shortest paths by weight, which runs in one process only.
        scale: The generated graph has 2^scale vertices. The default is 20.
        edgefactor: It has this many edges for each vertex.
        roots: How many roots to sample, or a list of ids.
        device: As for `prepare`.
        threads: The number of CPU threads.
        validate: Check every search against the input edges.
        energy: A meter's name, a `Meter`, "auto" to look for one, or None. A meter that fails costs the
            energy figure alone.
        energy_seconds: How long to repeat the searches under the meter.
        power_command: A shell command that prints watts, to poll as the meter.
        watts: Power that you read yourself. The report labels it as declared.
        power_scope: What `power_command` or `watts` covers. The default is the whole system.
        comm: An mpi4py communicator whose ranks all make this call, and share the graph.
        grid: The rows and columns in which those ranks are arranged.
        **tuning: The other keywords of `prepare`.

    Raises:
        ValidationError: A search was wrong. There is then no report.
    """
    with _factory(comm, grid, KERNELS[arguments.choice("kernel", kernel, tuple(KERNELS))]) as factory:
        config = factory.config(device, threads, **tuning)
        roots, validate = check_roots(roots), arguments.flag("validate", validate)
        metering = Metering.checked(energy, energy_seconds, power_command, watts, power_scope)
        if graph is None:
            workload = factory.kronecker(DEFAULT_SCALE if scale is None else scale, edgefactor)
        elif scale is not None or edgefactor != DEFAULT_EDGEFACTOR:
            raise ValueError(
                "scale and edgefactor describe a generated graph: give them or a graph, not both"
            )
        else:
            workload = factory.graph(graph, config)
        return measure(workload, config, roots, validate, metering)


@contextlib.contextmanager
def _factory(comm: Any, grid: Any, kernel: Kernel) -> Iterator[WorkloadFactory]:
    if comm is None:
        if grid is not None:
            raise ValueError("grid arranges the ranks of an MPI job: give comm too")
        yield WorkloadFactory(kernel)
        return
    if kernel.name != "bfs":
        raise ValueError(f"kernel={kernel.name!r} does not run over MPI: leave out comm, or use kernel='bfs'")
    from hetbfs.benchmark.mpi_workloads import ClusterWorkloadFactory
    from hetbfs.mpi.cluster import joined

    with joined(comm, grid) as cluster:
        yield ClusterWorkloadFactory(cluster)


def measure(
    workload: Workload, config: RunConfig, roots: Roots, validate: bool, metering: Metering
) -> Report:
    """One run. The same workload and `roots` in another setting give the same graph and the same roots."""
    built = workload.build(config, roots)
    searches = _search_all(built, built.verifier(validate), validate)
    nedge = sum(each["nedge"] for each in searches)
    metered = measure_energy(
        metering, Work(built.search, built.roots, nedge, built.info().get("pci_bus_id")), built.peers
    )
    options = {**asdict(config.options), "device": config.device.name, "reverse": config.reverse}
    return _report(built, searches, {**options, "roots": len(searches), "validate": validate}, metered)


def _search_all(built: PreparedWorkload, verifier: Verifier, validate: bool) -> list[dict[str, Any]]:
    with progress.phase("Warming up (slow only the first time)"):
        built.warm_up()
        _search(built, built.roots[-1], verifier, validate)
    searches = []
    with progress.phase("Searching", len(built.roots), timed=True) as phase:
        for root in built.roots:
            searches.append(built.combine(_search(built, root, verifier, validate)))
            phase.advance()
    return searches


def _search(built: PreparedWorkload, root: Any, verifier: Verifier, validate: bool) -> dict[str, Any]:
    """One entry of a report's `searches`. The result ends here, before the next search begins."""
    result, seconds = timed_search(built.search, root)
    described = built.kernel.describe(result, seconds)
    started = time.perf_counter()
    try:
        nedge = verifier(result)
    except ValidationError as error:
        raise ValidationError(f"in the search from root {root!r}, {error}") from None
    return {
        "root": root if type(root) in (int, str) else str(root),
        **described,
        "nedge": nedge,
        "reached": int(result.num_reached),
        "validate_time": time.perf_counter() - started if validate else None,
    }


def _report(
    built: PreparedWorkload, searches: list[dict[str, Any]], options: dict[str, Any], metered: Outcome
) -> Report:
    info, figures = built.info(), statistics.summarise(searches)
    data = {
        **kernel_keys(built.kernel.name),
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
