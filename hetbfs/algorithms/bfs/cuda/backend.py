"""A search on an NVIDIA GPU, which runs the levels and chooses their directions by itself.

The host queues a round of launches without knowing what they will do, and waits once for the round. Those
past the end of the search do nothing. See kernels/cuda/bfs/search.cuh.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.algorithms.bfs.policy import BOTTOM_UP, TOP_DOWN, UNBOUNDED, Policy
from hetbfs.algorithms.bfs.protocol import NO_TARGET, AnyTrace, Call, Query, Tree
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.graph import EDGES_PER_THREAD, DeviceRows
from hetbfs.devices.cuda.outputs import Block, OutputPool, block_bytes
from hetbfs.devices.cuda.program import WARP, Program, pack
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream, plan_bytes
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.layout import warp_columns
from hetbfs.layout.layout import Layout
from hetbfs_kernels.cpu.bfs import direction

LOG_LEVELS = 1024  # the most levels in a round
_HEADER_WORDS = 4  # those of `Control` before its log
_CONTROL_WORDS = _HEADER_WORDS + LOG_LEVELS + 32

PROGRAM = Program(
    "support/graph.cuh",
    "support/queue.cuh",
    "bfs/direction.cuh",
    "bfs/search.cuh",
    "bfs/top_down.cuh",
    "bfs/parent_scan.cuh",
    "bfs/bottom_up.cuh",
    "bfs/levels.cu",
    LOG_LEVELS=LOG_LEVELS,
    CONTROL_WORDS=_CONTROL_WORDS,
    COLUMNS=warp_columns.COLUMNS,
    HYBRID=direction.HYBRID,
    ALWAYS_PULL=direction.ALWAYS_PULL,
    VERTICES_PER_ROW=direction.VERTICES_PER_ROW,
)

_SOURCES_PER_LAUNCH = 1024
_FIRST_STEPS, _MOST_STEPS = 8, 256  # in a round; each has twice as many as the one before
_PULLED_ARCS_PER_ROUND = 1 << 34  # Ctrl-C is seen between rounds
_MOST_LISTED_LEVELS = 64
_LEVEL_SIZE = 0x7FFFFFFF  # the bits of it in an item of the log
_MOST_HOPS, _MEAN_HOPS = 1024, 8
_NOT_ON_THE_HOST = np.empty(0, np.int32)


class Rule(NamedTuple):
    method: int
    alpha: float
    beta: float
    vertices: int


class _Search(NamedTuple):
    """The struct in kernels/cuda/bfs/search.cuh, which explains the fields."""

    control: DeviceArray
    bitmaps: DeviceArray
    queue: DeviceArray
    levels: DeviceArray
    parents: DeviceArray
    wide: bool
    columns: DeviceRows
    rule: Rule
    target: int
    max_depth: int
    core_only_from: int
    block_edges: int
    log_depth: int


def _has_low_trees(layout: Layout) -> bool:
    """Whether the peeled trees may be skipped: each skipped vertex then climbs to the core for its depth."""
    climbing, budget = layout.hot[layout.core : layout.size], _MEAN_HOPS * layout.size
    for _ in range(_MOST_HOPS):
        budget -= len(climbing)
        if budget < 0 or not len(climbing):
            return budget >= 0
        climbing = layout.hot[climbing[climbing >= layout.core]]
    return False


class _Trace:
    """What a search's log says. Only a report needs most of it, so it is worked out when read."""

    def __init__(self, num_sources: int, log: NDArray[np.uint64], inexact: bool) -> None:
        self._num_sources, self._log, self.inexact = num_sources, log, inexact
        self.exhausted = not (log.item(-1) & _LEVEL_SIZE if len(log) else num_sources)

    @functools.cached_property
    def sizes(self) -> list[int]:
        sizes = [self._num_sources, *(self._log & _LEVEL_SIZE).tolist()]
        return sizes[:-1] if self.exhausted else sizes

    @functools.cached_property
    def calls(self) -> list[Call]:
        """One for each level or, in a deep search, for each run of levels in one direction."""
        log = self._log
        pulled, nanoseconds = (log >> 31 & 1).tolist(), (log >> 32).tolist()
        if len(log) <= _MOST_LISTED_LEVELS:
            starts = list(range(len(log)))
        else:
            starts = [0, *(np.flatnonzero(np.diff(pulled)) + 1).tolist()]
        return [
            Call(BOTTOM_UP if pulled[start] else TOP_DOWN, stop - start, sum(nanoseconds[start:stop]) / 1e9)
            for start, stop in zip(starts, [*starts[1:], len(log)], strict=False)
        ]


def _working_plan(layout: Layout, parent_dtype: DTypeLike) -> Plan:
    plan: Plan = {
        "control": Blank(_CONTROL_WORDS, np.uint64),
        "bitmaps": Blank(2 * -(-layout.size // WARP), np.uint32),
        "sources": Blank(_SOURCES_PER_LAUNCH, np.uint32),
    }
    if len(layout.hot):
        plan["default parents"] = layout.default_parents[: layout.num_positions].astype(
            parent_dtype, copy=False
        )
    return plan


def _columns_plan(layout: Layout) -> Plan:
    """Empty for a layout that is seldom pulled, or that only one search will use."""
    if not len(layout.hot) or layout.incoming is None or layout.kind == "deep":
        return {}
    offsets, entries = warp_columns.build_warp_columns(layout)
    return {"column offsets": offsets, "columns": entries}


def _result_parts(layout: Layout, parent_dtype: DTypeLike) -> dict[str, Blank]:
    return {
        "parents": Blank(layout.num_positions, parent_dtype),
        "depths": Blank(max(layout.num_positions, 2 * layout.size), np.int32),  # first the queue
        "levels": Blank(layout.size, np.int32),
    }


def _gather_depths(stream: Stream, old_to_new: DeviceArray, block: Block) -> None:
    levels, count = block["levels"], old_to_new.size
    stream.launch("gather_depths", count, old_to_new, levels, block["depths"], levels.size, count)


class GpuBackend:
    def __init__(self, prepared: PreparedGraph, gpu: CudaDevice) -> None:
        self.layout = layout = prepared.layout
        parent_dtype = prepared.config.parent_dtype
        plan, parts = _working_plan(layout, parent_dtype), _result_parts(layout, parent_dtype)
        columns, working_bytes = _columns_plan(layout), plan_bytes(plan) + block_bytes(parts)
        try:
            resident = prepared.on_gpu(gpu, working_bytes + plan_bytes(columns))
        except CapacityError:  # the columns only make a search faster
            resident, columns = prepared.on_gpu(gpu, working_bytes), {}
        self._resident, self.nbytes = resident, resident.plan_bytes + working_bytes + plan_bytes(columns)
        self.notes = {"rows_on_host": resident.rows_on_host}
        self.stream = stream = Stream(gpu, PROGRAM)
        with stream.current():
            self._arrays = arrays = stream.allocate(plan | columns)
            self._first_bitmap = stream.view(arrays["bitmaps"], 0, -(-layout.size // WARP))
            self._outputs = OutputPool(stream, parts, layout.num_positions, "parents", "depths")
            stream.synchronise()
        self._wide = np.dtype(parent_dtype).itemsize == 8
        self._columns = DeviceRows(arrays.get("column offsets"), arrays.get("columns"))
        self._gather_depths = functools.partial(_gather_depths, stream, resident.graph.old_to_new)
        self._work = max(layout.size, layout.outgoing.num_arcs // EDGES_PER_THREAD)
        self._skips_trees = _has_low_trees(layout)

    def search(self, policy: Policy, query: Query) -> tuple[Tree, AnyTrace]:
        rule = policy.rule
        return self.search_by(Rule(rule.method, float(rule.alpha), float(rule.beta), rule.vertices), query)

    def search_by(self, rule: Rule, query: Query) -> tuple[Tree, AnyTrace]:
        with self.stream.current():
            outputs = self._outputs.take()
            search = self._describe(rule, query, outputs.block)
            packed = self._start(search, query.sources)
            log, vertex_limit, num_reached = self._run_levels(search, packed)
        outputs.complete(depths=self._gather_depths)
        tree = Tree(_NOT_ON_THE_HOST, functools.partial(outputs.on_host, "depths"), num_reached, outputs)
        return tree, _Trace(len(query.sources), log, vertex_limit < self.layout.size)

    def warm_up(self) -> None:
        """The kernels are loaded already. This pays for the first launch of each that a search times."""
        self.search_by(
            Rule(direction.ALWAYS_PUSH, 1.0, 1.0, 0), Query(np.zeros(0, np.uint32), self.layout.core)
        )

    def _describe(self, rule: Rule, query: Query, block: Block) -> _Search:
        return _Search(
            self._arrays["control"],
            self._arrays["bitmaps"],
            block["depths"],
            block["levels"],
            block["parents"],
            self._wide,
            self._columns,
            rule,
            self.layout.size if query.target == NO_TARGET else query.target,
            query.max_depth,
            query.core_only_from if self._skips_trees else UNBOUNDED,
            self._resident.block_edges,
            0,
        )

    def _start(self, search: _Search, sources: NDArray[np.uint32]) -> NDArray:
        """Returns the search, packed."""
        stream, arrays, packed = self.stream, self._arrays, pack(search)
        stream.fill(search.control, 0)
        stream.fill(self._first_bitmap, 0)
        if "default parents" in arrays:
            stream.copy(search.parents, arrays["default parents"])
        else:
            stream.fill(search.parents, 0xFF)
        for first in range(0, max(len(sources), 1), _SOURCES_PER_LAUNCH):
            some = sources[first : first + _SOURCES_PER_LAUNCH]
            stream.upload(arrays["sources"], some)
            stream.launch(
                "start_search", len(some), self._resident.packed, packed, arrays["sources"], len(some)
            )
        return packed

    def _run_levels(self, search: _Search, packed: NDArray) -> tuple[NDArray[np.uint64], int, int]:
        """Returns the levels' log, the last vertex limit, and the number reached."""
        stream, graph, layout = self.stream, self._resident.packed, self.layout
        logs, launch, steps, first_depth = list[NDArray](), 0, _FIRST_STEPS, 0
        while True:
            stream.launch_steps("next_step", self._work, range(launch, launch + steps), graph, packed)
            stream.launch("finish_search", layout.size, graph, packed, launch + steps)
            control = stream.read(search.control, _HEADER_WORDS + LOG_LEVELS)
            ended, depth, vertex_limit, num_reached = control[:_HEADER_WORDS].tolist()
            logs.append(control[_HEADER_WORDS : _HEADER_WORDS + depth - first_depth])
            if ended:
                return np.concatenate(logs), vertex_limit, num_reached
            if not first_depth < depth <= layout.size:
                raise DeviceUnavailableError(f"{stream.gpu} failed: a search does not end")
            packed, first_depth = pack(search._replace(log_depth=depth)), depth
            launch += steps + 1
            steps = self._next_steps(steps, logs[-1])

    def _next_steps(self, steps: int, log: NDArray[np.uint64]) -> int:
        if len(log) == LOG_LEVELS:  # one block is running the levels, so one launch fills the log
            return _FIRST_STEPS
        most = _MOST_STEPS
        if log.item(-1) >> 31 & 1:  # each pull may scan every arc; pushes do that once between them
            most = min(most, _PULLED_ARCS_PER_ROUND // (self.layout.outgoing.num_arcs + self.layout.size))
        return max(_FIRST_STEPS, min(2 * steps, most))
