"""A search on an NVIDIA GPU, which runs the levels and chooses their directions by itself.

The host queues a round of launches without knowing what they will do, and waits once for the round. Those
past the end of the search do nothing. See kernels/cuda/bfs/search.cuh.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import BOTTOM_UP, TOP_DOWN, UNBOUNDED, Policy
from hetbfs.algorithms.bfs.protocol import NO_TARGET, Call, Query, Trace, Tree
from hetbfs.devices.cuda.graph import EDGES_PER_THREAD, ResidentGraph
from hetbfs.devices.cuda.outputs import OutputPool, Outputs
from hetbfs.devices.cuda.program import WARP, Program, pack
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream, plan_bytes
from hetbfs.errors import DeviceUnavailableError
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
    HYBRID=direction.HYBRID,
    ALWAYS_PULL=direction.ALWAYS_PULL,
    VERTICES_PER_ROW=direction.VERTICES_PER_ROW,
)

_SOURCES_PER_LAUNCH = 1024
_FIRST_STEPS, _MOST_STEPS = 8, 256  # in a round; each has twice as many as the one before
_PULLED_ARCS_PER_ROUND = 1 << 34  # Ctrl-C is seen between rounds
_MOST_LISTED_LEVELS = 64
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
    records: DeviceArray
    queue: DeviceArray
    parents: DeviceArray
    depths: DeviceArray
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


def _calls(log: NDArray[np.uint64]) -> list[Call]:
    """One for each level or, in a deep search, for each run of levels in one direction."""
    pulled, nanoseconds = (log >> 31 & 1).tolist(), (log >> 32).tolist()
    if len(log) <= _MOST_LISTED_LEVELS:
        starts = list(range(len(log)))
    else:
        starts = [0, *(np.flatnonzero(np.diff(pulled)) + 1).tolist()]
    return [
        Call(BOTTOM_UP if pulled[start] else TOP_DOWN, stop - start, sum(nanoseconds[start:stop]) / 1e9)
        for start, stop in zip(starts, [*starts[1:], len(log)], strict=False)
    ]


def _working_plan(layout: Layout) -> Plan:
    return {
        "control": Blank(_CONTROL_WORDS, np.uint64),
        "bitmaps": Blank(2 * -(-layout.size // WARP), np.uint32),
        "records": Blank(layout.size, np.uint64),
        "sources": Blank(_SOURCES_PER_LAUNCH, np.uint32),
    }


def working_bytes(layout: Layout) -> int:
    """What a search needs beside the graph, one result included."""
    return plan_bytes(_working_plan(layout)) + 8 * layout.num_positions


class GpuBackend:
    def __init__(self, resident: ResidentGraph) -> None:
        self.layout = layout = resident.layout
        self.nbytes = resident.plan_bytes + working_bytes(layout)
        self.stream = stream = Stream(resident.gpu, PROGRAM)
        with stream.current():
            self._arrays = stream.allocate(_working_plan(layout))
            self._first_bitmap = stream.view(self._arrays["bitmaps"], 0, -(-layout.size // WARP))
            self._outputs = OutputPool(stream, layout.num_positions, parents=np.int32, depths=np.int32)
            stream.synchronise()
        self._resident, self._packed_graph = resident, resident.packed
        self._skips_trees = _has_low_trees(layout)

    def search(self, policy: Policy, query: Query) -> tuple[Tree, Trace]:
        rule = policy.rule
        return self.search_by(Rule(rule.method, float(rule.alpha), float(rule.beta), rule.vertices), query)

    def search_by(self, rule: Rule, query: Query) -> tuple[Tree, Trace]:
        with self.stream.current():
            outputs = self._outputs.take()
            search = pack(self._describe(rule, query, outputs))
            self._start(search, query.sources)
            log, vertex_limit, num_reached = self._run_levels(search)
        outputs.complete()
        sizes = [len(query.sources), *(log & 0x7FFFFFFF).tolist()]
        exhausted = not sizes[-1]
        trace = Trace(
            sizes[:-1] if exhausted else sizes, _calls(log), vertex_limit < self.layout.size, exhausted
        )
        depths = functools.partial(outputs.on_host, "depths")
        return Tree(_NOT_ON_THE_HOST, depths, num_reached, device_arrays=outputs), trace

    def warm_up(self) -> None:
        """The kernels are loaded already. This pays for each one's first launch."""
        self.search_by(
            Rule(direction.ALWAYS_PUSH, 1.0, 1.0, 0), Query(np.zeros(0, np.uint32), self.layout.core)
        )

    def _describe(self, rule: Rule, query: Query, outputs: Outputs) -> _Search:
        arrays, block = self._arrays, outputs.block
        return _Search(
            arrays["control"],
            arrays["bitmaps"],
            arrays["records"],
            block.words,
            block.columns["parents"],
            block.columns["depths"],
            rule,
            self.layout.size if query.target == NO_TARGET else query.target,
            query.max_depth,
            query.core_only_from if self._skips_trees else UNBOUNDED,
            self._resident.block_edges,
            0,
        )

    def _start(self, search: NDArray, sources: NDArray[np.uint32]) -> None:
        stream, arrays = self.stream, self._arrays
        stream.fill(arrays["control"], 0)
        stream.fill(self._first_bitmap, 0)
        stream.fill(arrays["records"], 0xFF)
        for first in range(0, max(len(sources), 1), _SOURCES_PER_LAUNCH):
            some = sources[first : first + _SOURCES_PER_LAUNCH]
            stream.upload(arrays["sources"], some)
            stream.launch("start_search", len(some), self._packed_graph, search, arrays["sources"], len(some))

    def _run_levels(self, search: NDArray) -> tuple[NDArray[np.uint64], int, int]:
        """Returns the levels' log, the last vertex limit, and the number reached."""
        stream, graph, layout = self.stream, self._packed_graph, self.layout
        work = max(layout.size, layout.outgoing.num_arcs // EDGES_PER_THREAD)
        logs, launch, steps, first_depth = [], 0, _FIRST_STEPS, 0
        while True:
            for number in range(launch, launch + steps):
                stream.launch("next_step", work, graph, search, number)
            stream.launch("finish_search", layout.num_positions, graph, search, launch + steps)
            control = stream.read(self._arrays["control"], _HEADER_WORDS + LOG_LEVELS)
            ended, depth, vertex_limit, num_reached = control[:_HEADER_WORDS].tolist()
            logs.append(control[_HEADER_WORDS : _HEADER_WORDS + depth - first_depth])
            if ended:
                return np.concatenate(logs), vertex_limit, num_reached
            if not first_depth < depth <= layout.size:
                raise DeviceUnavailableError(f"{stream.gpu} failed: a search does not end")
            search["log_depth"] = first_depth = depth
            launch += steps + 1
            steps = self._next_steps(steps, logs[-1])

    def _next_steps(self, steps: int, log: NDArray[np.uint64]) -> int:
        if len(log) == LOG_LEVELS:  # one block is running the levels, so one launch fills the log
            return _FIRST_STEPS
        most = _MOST_STEPS
        if log.item(-1) >> 31 & 1:  # each pull may scan every arc; pushes do that once between them
            most = min(most, _PULLED_ARCS_PER_ROUND // (self.layout.outgoing.num_arcs + self.layout.size))
        return max(_FIRST_STEPS, min(2 * steps, most))
