"""The Graph500 protocol, written once for every kernel and edge source."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator
from typing import Any

from hetbfs.benchmark import reporting
from hetbfs.benchmark.footprint import Usage
from hetbfs.benchmark.generator import DEFAULT_EDGEFACTOR
from hetbfs.benchmark.kernels import KERNELS, Kernel, timed_search
from hetbfs.benchmark.reporting import Repeat
from hetbfs.benchmark.roots import check_roots
from hetbfs.benchmark.verifiers import Verifier
from hetbfs.benchmark.workloads import PreparedWorkload, Workload, WorkloadFactory
from hetbfs.energy.contention import CoreTimes, others_share
from hetbfs.energy.loop import Work, measure_energy
from hetbfs.energy.meter import DEFAULT_SECONDS, Meter
from hetbfs.energy.metering import Metering
from hetbfs.report.report import Report
from hetbfs.runtime import arguments, budget, progress

DEFAULT_SCALE = 20
_ENERGY_KEYWORDS = ("energy", "energy_seconds", "power_command", "watts", "power_scope")

Factories = Callable[[Kernel], WorkloadFactory]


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
    repeats: int = 1,
    vertex_bits: int = 32,
    memory: int | str | None = None,
    scratch: Any = None,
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
        repeats: How many times to time all the roots and meter them. Two or more give 95% intervals.
        vertex_bits: The width of the generated tuples and of the parents that each search writes, 32 or 64.
            Graph500 asks for at least 48.
        memory: A budget for the whole process's own memory, as for `prepare`.
        scratch: The folder for the files that a budget needs.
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
    keywords = {name: value for name, value in locals().items() if name in _DEFAULTS} | tuning
    with factories(comm, grid, [kernel]) as factory_of:
        planned = Run(factory_of, graph, keywords)
        planned.prepare(planned.open_workload())
        while not planned.is_finished:
            planned.repeat()
        return planned.report()


_DEFAULTS = {
    name: value for name, value in (run.__kwdefaults__ or {}).items() if name not in ("comm", "grid")
}


@contextlib.contextmanager
def factories(comm: Any, grid: Any, kernels: list[str]) -> Iterator[Factories]:
    """For this process alone, or for the ranks of `comm`."""
    if comm is None:
        if grid is not None:
            raise ValueError("grid arranges the ranks of an MPI job: give comm too")
        yield WorkloadFactory
        return
    if "sssp" in kernels:
        raise ValueError("kernel='sssp' does not run over MPI: leave out comm, or use kernel='bfs'")
    from hetbfs.benchmark.mpi_workloads import ClusterWorkloadFactory
    from hetbfs.mpi.cluster import joined

    with joined(comm, grid) as cluster:
        yield lambda kernel: ClusterWorkloadFactory(kernel, cluster)


class Run:
    """One configuration on one graph, and its repeats so far. Making it checks the keywords of `run`."""

    def __init__(self, factory_of: Factories, graph: Any, keywords: dict[str, Any]) -> None:
        given = _DEFAULTS | keywords
        self.kernel = KERNELS[arguments.choice("kernel", given["kernel"], tuple(KERNELS))]
        self._factory, self._graph = factory_of(self.kernel), graph
        tuning = {name: value for name, value in keywords.items() if name not in _DEFAULTS}
        config = self._factory.config(given["device"], given["threads"], **tuning)
        if (bits := arguments.integer("vertex_bits", given["vertex_bits"], 1)) not in (32, 64):
            raise ValueError(f"vertex_bits must be 32 or 64, not {bits}")
        self.config = dataclasses.replace(config, vertex_bits=bits)
        self._roots = check_roots(given["roots"])
        self._validate = arguments.flag("validate", given["validate"])
        self.metering = Metering.checked(*(given[name] for name in _ENERGY_KEYWORDS))
        self.budget, self._usage = budget.Budget.checked(given["memory"], given["scratch"]), Usage()
        if self.budget and not self._factory.takes_budget:
            raise ValueError("memory= (--memory) is for one process, and does not go with MPI")
        self.wanted_repeats = arguments.integer("repeats", given["repeats"], 1)
        self._size = DEFAULT_SCALE if given["scale"] is None else given["scale"], given["edgefactor"]
        if graph is None:
            self.open_workload()  # which checks the size
        elif given["scale"] is not None or given["edgefactor"] != DEFAULT_EDGEFACTOR:
            raise ValueError(
                "scale and edgefactor describe a generated graph: give them or a graph, not both"
            )
        self.repeats: list[Repeat] = []
        self._setup: dict[str, Any] = {}
        self._ready: tuple[PreparedWorkload, Verifier] | None = None

    @property
    def workload_key(self) -> tuple:
        """Equal for runs that can share one workload."""
        return self.kernel.name, id(self._graph), self.budget, *self._size

    @property
    def is_finished(self) -> bool:
        return len(self.repeats) == self.wanted_repeats

    @contextlib.contextmanager
    def within_budget(self) -> Iterator[None]:
        """For all that is not a timed search. Its memory counts towards the run's peak."""
        with budget.within(self.budget), self._usage.watching():
            yield

    def open_workload(self) -> Workload:
        if self._graph is None:
            return self._factory.kronecker(*self._size)
        with self.within_budget():
            return self._factory.graph(self._graph, self.config)

    def prepare(self, workload: Workload) -> None:
        """Build the workload in this configuration, and make the untimed first search."""
        with self.within_budget():
            built = workload.build(self.config, self._roots)
            verifier = built.verifier(self._validate)
            with progress.phase("Warming up (slow only the first time)"):
                built.warm_up()
                verifier.add(built.search(built.roots[-1]), _place(built.roots[-1]))
        self._ready = built, verifier

    def release(self) -> None:
        """Free what `prepare` built. The repeats stay."""
        self._ready = None

    def repeat(self) -> None:
        """Time and validate the search from each root, and then run the energy loop."""
        assert self._ready is not None
        (built, verifier), before = self._ready, CoreTimes.now()
        searches = self._search_all(built, verifier)
        nedge = sum(each["nedge"] for each in searches)
        work = Work(built.search, built.roots, nedge, built.info().get("pci_bus_id"))
        metered = measure_energy(self.metering, work, built.peers)
        share = others_share(built.peers.gather(CoreTimes.now().since(before)))
        if not self._setup:
            asked = {"validate": self._validate, "energy_seconds": self.metering.seconds}
            self._setup = reporting.describe_setup(built, self.config, asked)
            self._setup["sampled_roots"] = isinstance(self._roots, int)
        peaks, reads = zip(*built.peers.gather((self._usage.peak_bytes, self._usage.read_bytes)), strict=True)
        self._setup["memory"] = {
            "budget": self.budget and self.budget.memory,
            "rows": built.info().get("rows", "memory"),
            "peak_bytes": max(peaks),
            "search_read_bytes": None if None in reads else sum(reads),
        }
        self.repeats.append(Repeat(searches, metered, share))

    def report(self) -> Report:
        """Of the repeats so far."""
        return reporting.report(self._setup, self.repeats)

    def _search_all(self, built: PreparedWorkload, verifier: Verifier) -> list[dict[str, Any]]:
        """The entries of a report's `searches`. Searches share the work of validation, and so its time."""
        searches, seconds = [], 0.0
        with progress.phase("Searching", len(built.roots), timed=True) as phase:
            for root in built.roots:
                entry, validating = self._search(built, root, verifier)
                searches.append(built.combine(entry))
                seconds += validating
                phase.advance()
        started = time.perf_counter()
        with self.within_budget():
            counts = verifier.finish()[-len(searches) :]  # the untimed search may come first
        seconds = (seconds + time.perf_counter() - started) / len(searches)
        shared = {"validate_time": max(built.peers.gather(seconds)) if self._validate else None}
        return [entry | {"nedge": count} | shared for entry, count in zip(searches, counts, strict=True)]

    def _search(self, built: PreparedWorkload, root: Any, verifier: Verifier) -> tuple[dict[str, Any], float]:
        """Also returns the seconds that the verifier took. The result ends here, before the next search."""
        with self._usage.counting_reads():
            result, seconds = timed_search(built.search, root)
        entry = {
            "root": root if type(root) in (int, str) else str(root),
            **built.kernel.describe(result, seconds),
        }
        started = time.perf_counter()
        with self.within_budget():
            verifier.add(result, _place(root))
        return entry | {"reached": int(result.num_reached)}, time.perf_counter() - started


def _place(root: Any) -> str:
    return f"in the search from root {root!r}, "
