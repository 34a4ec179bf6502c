"""PreparedGraph: a graph's ids and layout, its device, and each algorithm's state."""

import collections
import copy
import dataclasses
import functools
import importlib
import pkgutil
import time
import traceback
import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from hetbfs.core.config import RunConfig, require_working
from hetbfs.devices.cpu import numa
from hetbfs.devices.cpu.processor import processor_name
from hetbfs.devices.cuda import cost, device
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.graph import ResidentGraph, least_bytes
from hetbfs.devices.selection import CPU
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.layout import pipeline
from hetbfs.layout.layout import Layout
from hetbfs.runtime.threads import ProcessLock, ThreadPool, after_fork

State = TypeVar("State")
Value = TypeVar("Value")
_ALGORITHMS = "hetbfs.algorithms"


@dataclasses.dataclass(frozen=True, eq=False)
class Algorithm(Generic[State]):
    """An algorithm's implementations. Each builds the state that it keeps between queries on one device.

    A state must not refer to the PreparedGraph, or their memory would wait for the garbage collector.
    """

    name: str  # that of its folder
    cpu: Callable[["PreparedGraph"], State]
    cuda: Callable[["PreparedGraph", CudaDevice], State] | None = None
    weighted: bool = False  # whether it needs weights
    precompiled: bool = False  # whether `prepare` compiles it, since its queries are short and come in loops


@functools.cache
def algorithms() -> list[Algorithm]:
    """The ALGORITHM in the query.py of each algorithm's folder."""
    folders = pkgutil.iter_modules(importlib.import_module(_ALGORITHMS).__path__)
    return [importlib.import_module(f"{_ALGORITHMS}.{each.name}.query").ALGORITHM for each in folders]


class PreparedGraph:
    """Made from a Layout, or from a graph whose rows are then searched as they are."""

    def __init__(self, ids: Ids, rows: Layout | CSRGraph, config: RunConfig, reused: bool = False) -> None:
        self.ids, self.rows, self.config = ids, rows, config
        self.pool = config.pool  # after `build`, one that is pinned to the NUMA nodes of the layout
        self.reused = reused  # whether to do work that only many queries repay
        self.notes: dict[str, Any] = {}  # what the algorithms add to `info`
        self.states: dict[Algorithm, Any] = {}
        self.sharers: list[ResidentGraph] = []  # under "all", the GPUs that share jobs with the CPU
        self._placements: dict[str, str] = {}
        self._reasons: list[str] = []  # why GPUs were passed over
        self._on_gpus = weakref.WeakValueDictionary[CudaDevice, ResidentGraph]()
        self._derived: dict[bool, PreparedGraph] = {}
        self._locks = collections.defaultdict[Algorithm, ProcessLock](ProcessLock)
        try:
            self._gpus = self._candidates()
        except DeviceUnavailableError as error:
            if config.device.is_gpu:
                raise
            self._gpus, self._reasons = [], [str(error)]
        if self._gpus and not config.device.is_gpu:
            _may_fall_back.add(self)

    def _candidates(self) -> list[CudaDevice]:
        """The GPUs to try. With no driver, that is the reason to give, whatever the cost would be."""
        config = self.config
        weighs = config.device.kind == "auto" and not config.prefers_gpu and device.has_driver()
        if weighs and (reason := cost.why_the_cpu_wins(self.rows, config.pool.size, self.reused)):
            raise DeviceUnavailableError(reason)
        return list(config.gpus())

    @classmethod
    def build(
        cls, graph: CSRGraph, config: RunConfig, *opened: Algorithm, hierarchy: bool = False
    ) -> "PreparedGraph":
        """Build the layout, with a hierarchy if asked, and the state of the `opened` algorithms."""
        pool, started = ThreadPool(config.pool.size), time.perf_counter()
        if config.device.is_gpu:
            config.gpus()[0].require_memory(least_bytes(graph), "the graph", "at least ")
        layout = pipeline.build_layout(graph, config.options, pool, config.reverse)
        if hierarchy and layout.hierarchy is None:
            from hetbfs.layout.contraction import with_hierarchy

            layout = with_hierarchy(layout, pool)
        if not config.device.is_gpu:
            numa.pin(pool)
            layout = numa.place(layout, pool)
        prepared = cls(graph.ids, layout, config, reused=True)
        prepared.pool = pool
        for algorithm in opened:
            prepared.open(algorithm)
        if config.device.kind == "all":
            prepared.sharers = list(prepared.try_gpus("all", prepared.on_gpu, every=True).values())
        prepared.notes["seconds"] = time.perf_counter() - started
        return prepared

    @classmethod
    def borrow(cls, graph: CSRGraph, config: RunConfig) -> "PreparedGraph":
        """With no work that only many searches repay. A saved layout is paid for already."""
        stored = graph.stored_layout
        if stored is not None and not stored.reverse:
            return cls(graph.ids, stored, config)
        rows = copy.copy(graph)  # so that a cache keyed on the graph does not keep it alive
        return cls(graph.ids, rows, config)

    @functools.cached_property
    def layout(self) -> Layout:
        """Of unprepared rows, one that numbers each vertex by its position."""
        return self.rows if isinstance(self.rows, Layout) else pipeline.borrow_layout(self.rows)

    def with_layout(self, transposed: bool = False) -> "PreparedGraph":
        """For a job of many searches: the same graph with a real layout, its arcs turned round if asked."""
        rows, transposed = self.rows, transposed and self.rows.directed
        if isinstance(rows, Layout) and not transposed:
            return self
        if transposed not in self._derived:
            graph = CSRGraph.from_layout(rows, self.ids) if isinstance(rows, Layout) else rows
            config = dataclasses.replace(self.config, reverse=self.config.reverse != transposed)
            self._derived[transposed] = self.build(graph, config)
        return self._derived[transposed]

    def on_cpu(self, threads: int) -> "PreparedGraph":
        """The same rows with states of their own, so that a worker need not wait for this one's."""
        config = dataclasses.replace(self.config, device=CPU, pool=ThreadPool(threads))
        return PreparedGraph(self.ids, self.layout, config, self.reused)

    def on_gpu(self, gpu: CudaDevice, spare_bytes: int = 0) -> ResidentGraph:
        """The layout in the GPU's memory, where it stays while any algorithm's state holds it."""
        resident = self._on_gpus.get(gpu)
        if resident is None:
            resident = self._on_gpus[gpu] = ResidentGraph(gpu, self.layout, spare_bytes)
        return resident

    def open(self, algorithm: Algorithm[State]) -> State:
        """The algorithm's state, built on first use: on the first GPU that can take it, else on the CPU."""
        try:
            return self.states[algorithm]
        except KeyError:
            pass
        with self._locks[algorithm]():
            if algorithm not in self.states:
                cuda = algorithm.cuda
                found = self.try_gpus(algorithm.name, functools.partial(cuda, self)) if cuda else {}
                placement, state = next(iter(found.items())) if found else ("cpu", algorithm.cpu(self))
                self._placements[algorithm.name], self.states[algorithm] = placement, state
            return self.states[algorithm]

    def open_idle(self, algorithm: Algorithm[State]) -> State:
        """The same; or, if another thread holds that state's `lock`, one for this query alone."""
        state: Any = self.open(algorithm)
        return algorithm.cpu(self) if state.lock().locked() else state

    def try_gpus(
        self, name: str, task: Callable[[CudaDevice], Value], every: bool = False
    ) -> dict[str, Value]:
        """The one rule for choosing a device. Returns what `task` gives on the first GPU that works and has
        room, or on `every` one. A named GPU that fails raises; other failures are recorded under `name`.
        """
        found, reasons = {}, []
        for gpu in list(self._gpus):
            try:
                require_working(gpu)
                found[gpu.device] = task(gpu)
            except (CapacityError, DeviceUnavailableError) as error:
                if self.config.device.is_gpu:
                    traceback.clear_frames(error.__traceback__)  # which would hold on to GPU memory
                    raise
                reasons.append(str(error))
                if gpu.device not in self._placements.values():  # later algorithms need not try it again
                    self._gpus.remove(gpu)
                    self._reasons.append(str(error))
            if found and not every:
                break
        if reasons and not found and self._gpus:
            self.notes[f"{name}_fallback_reason"] = "; ".join(reasons)
        return found

    @property
    def gpu(self) -> CudaDevice | None:
        """The GPU that algorithms try first."""
        return self._gpus[0] if self._gpus else None

    @property
    def device(self) -> str:
        return self.gpu.device if self.gpu else "cpu"

    @property
    def info(self) -> dict[str, Any]:
        """What was chosen, and what it cost."""
        layout, options, gpu = self.layout, self.config.options, self.gpu
        explained = gpu is None or self.config.device.kind == "all"
        info = {
            "device": self.device,
            "device_name": gpu.name if gpu else processor_name(),
            "threads": self.pool.size,
            **{name: getattr(layout, name) for name in ("kind", "order", "rcm_fraction", "peel", "reverse")},
            "schedule": options.schedule,
            "partition_factor": options.partition_factor,
            "isolated": layout.num_positions - layout.size,
            "peeled": layout.size - layout.core,
            "core": layout.core,
            "rows": "disk" if layout.outgoing.mapped else "memory",
            "bytes": layout.nbytes + sum(getattr(state, "nbytes", 0) for state in list(self.states.values())),
            "fallback_reason": ("; ".join(dict.fromkeys(self._reasons)) or None) if explained else None,
            "runs_on": {
                each.name: self._placements.get(each.name, self.device if each.cuda else "cpu")
                for each in algorithms()
            },
        }
        if layout.hierarchy is not None:
            info["hierarchy"] = layout.hierarchy.describe(layout.outgoing)
        if gpu is not None:
            info["pci_bus_id"] = gpu.pci_bus_id
        if self.config.device.kind == "all":
            info["devices"] = ["cpu", *(each.gpu.device for each in self.sharers)]
        return info | self.notes

    def leave_gpus(self) -> None:
        if self._gpus:
            self._gpus, self._reasons = [], ["CUDA does not work in a forked process"]
            self.states, self._placements, self.sharers = {}, {}, []


_may_fall_back = weakref.WeakSet[PreparedGraph]()


@after_fork
def _fall_back_in_child() -> None:
    for prepared in _may_fall_back:
        prepared.leave_gpus()
