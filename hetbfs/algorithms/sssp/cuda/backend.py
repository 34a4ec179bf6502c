"""The weighted search on an NVIDIA GPU. See kernels/cuda/sssp/search.cuh.

Like BFS, it waits once for a round of launches.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.sssp.protocol import NO_TARGET, Answer, Query
from hetbfs.devices.cuda.graph import EDGES_PER_THREAD, DeviceRows, ResidentGraph
from hetbfs.devices.cuda.outputs import OutputPool, block_bytes
from hetbfs.devices.cuda.program import WARP, Program, pack
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream, parts_for_host, plan_bytes
from hetbfs.errors import DeviceUnavailableError
from hetbfs.graph.weights import TYPES, distance_type, required
from hetbfs.layout import weighted
from hetbfs.layout.layout import Layout
from hetbfs.runtime.threads import ThreadPool

_CONTROL_WORDS = 32
WEIGHT_TYPES = {"FLOAT32": TYPES.index(np.dtype(np.float32)), "FLOAT64": TYPES.index(np.dtype(np.float64))}

PROGRAM = Program(
    "support/graph.cuh",
    "support/queue.cuh",
    "sssp/lengths.cuh",
    "sssp/search.cuh",
    "sssp/push.cuh",
    "sssp/pull.cuh",
    "sssp/steps.cu",
    CONTROL_WORDS=_CONTROL_WORDS,
    **WEIGHT_TYPES,
)

_SOURCES_PER_LAUNCH = 1024
_FIRST_STEPS, _MOST_STEPS = 16, 128  # in a round; each has half as many as all before it
_STEPS_PER_VERTEX = 8  # more than any search needs
_SAMPLED_WEIGHTS = 1 << 12
_PULL_AFTER, _PULL_INSTEAD = 1 / 1024, 1 / 16  # shares of the arcs
_NARROWER_UNTIL_PULL = 8  # so that the vertices left waiting lie close together, and a pull reads few arcs
# Light arcs at the head of an average arc: the most, within a share of all arcs, and the fewest.
_MOST_LIGHT, _LIGHT_SHARE, _FEWEST_LIGHT = 32, 1 / 8, 4
_ROWS = "weights", "neighbours", "in weights", "in neighbours", "light weights", "light neighbours"
_NOT_ON_THE_HOST = np.empty(0, np.int32)


class _Pulling(NamedTuple):
    in_weights: DeviceArray | None
    light: DeviceRows
    light_weights: DeviceArray | None
    after: int
    instead: int
    width: float


class _Search(NamedTuple):
    """With _Pulling, the structs in kernels/cuda/sssp/search.cuh, which explains the fields."""

    control: DeviceArray
    bitmaps: DeviceArray
    queues: DeviceArray
    distances: DeviceArray
    rounds: DeviceArray
    weights: DeviceArray
    out_distances: DeviceArray
    out_parents: DeviceArray
    weight_type: int
    pulling: _Pulling
    target: int
    max_distance: float
    width: float
    block_edges: int


def _width(weights: NDArray, vertices: int) -> float:
    """How far a threshold lies past the nearest waiting vertex: a warp's worth of the median weight, over
    the mean degree. The mean weight would follow a few huge ones.
    """
    if not len(weights):
        return 0.0
    sample = np.sort(weights[:: -(-len(weights) // _SAMPLED_WEIGHTS)])
    return float(sample[len(sample) // 2]) * (WARP * vertices / len(weights))


def _light_arcs(graph: weighted.WeightedLayout) -> NDArray[np.intp]:
    branching, weights = max(graph.branching, 1), graph.outgoing.weights[: graph.num_arcs]
    share = max(min(_MOST_LIGHT / branching, _LIGHT_SHARE), _FEWEST_LIGHT / branching)
    heaviest = graph.quantile(share)
    is_common = np.mean(graph.sample <= heaviest) > 2 * share
    return np.flatnonzero(weights < heaviest if is_common else weights <= heaviest)


def _rows_for_pulling(layout: Layout, pool: ThreadPool) -> Plan:
    """Rows by rising weight, and the light arcs alone. The GPU searches the trees as it does the core."""
    graph = weighted.build(dataclasses.replace(layout, core=layout.size), True, pool)
    rows, light = graph.outgoing, _light_arcs(graph)
    plan: Plan = {
        "neighbours": rows.neighbours,
        "weights": rows.weights,
        "light offsets": light.searchsorted(rows.offsets),
        "light neighbours": rows.neighbours[light],
        "light weights": rows.weights[light],
    }
    if graph.incoming is not None and graph.incoming is not rows:
        plan |= {"in neighbours": graph.incoming.neighbours, "in weights": graph.incoming.weights}
    return plan


def _working_plan(layout: Layout) -> Plan:
    return {
        "control": Blank(_CONTROL_WORDS, np.uint64),
        "bitmaps": Blank(2 * -(-layout.size // WARP), np.uint32),
        "queues": Blank(2 * layout.size, np.uint64),
        "distances": Blank(layout.size, np.uint64),
        "rounds": Blank(layout.size, np.uint32),
        "sources": Blank(_SOURCES_PER_LAUNCH, np.uint32),
    }


class GpuBackend:
    """If it `pulls`, the layout must have in-edges. With `eager`, it does so after the first round."""

    def __init__(self, resident: ResidentGraph, pool: ThreadPool, pulls: bool, eager: bool = False) -> None:
        layout, work = resident.layout, "a weighted search"
        weights = required(layout.outgoing.weights)[: layout.outgoing.num_arcs]
        self._resident, self.stream = resident, Stream(resident.gpu, PROGRAM)
        plan = _working_plan(layout) | (_rows_for_pulling(layout, pool) if pulls else {"weights": weights})
        count = layout.num_positions
        parts = {"distances": Blank(count, distance_type(weights.dtype)), "parents": Blank(count, np.int32)}
        on_host = parts_for_host(resident.gpu, plan, _ROWS, block_bytes(parts))
        on_gpu = {name: plan[name] for name in plan.keys() - on_host}
        resident.gpu.require_memory(plan_bytes(on_gpu) + block_bytes(parts), work)
        with self.stream.current():
            self._arrays = self.stream.allocate(plan, work, on_host)
            self._outputs = OutputPool(self.stream, parts, count, *parts)
        self._graph = self._pack_graph() if pulls else resident.packed
        self._search = self._describe(weights, 0 if eager else len(weights))

    def _pack_graph(self) -> NDArray:
        """With the sorted rows, which have the offsets of the layout's."""
        graph, neighbours = self._resident.graph, self._arrays["neighbours"]
        incoming = DeviceRows(graph.incoming.offsets, self._arrays.get("in neighbours", neighbours))
        return pack(
            graph._replace(outgoing=DeviceRows(graph.outgoing.offsets, neighbours), incoming=incoming)
        )

    def _describe(self, weights: NDArray, arcs_before_pull: int) -> _Search:
        arrays, size = self._arrays, self._resident.graph.size
        width = _width(weights, size)
        pulling = _Pulling(
            arrays.get("in weights", arrays["weights"]) if "light offsets" in arrays else None,
            DeviceRows(arrays.get("light offsets"), arrays.get("light neighbours")),
            arrays.get("light weights"),
            int(_PULL_AFTER * arcs_before_pull),
            int(_PULL_INSTEAD * len(weights)),
            width / _NARROWER_UNTIL_PULL,
        )
        return _Search(
            **{
                name: arrays[name]
                for name in ("control", "bitmaps", "queues", "distances", "rounds", "weights")
            },
            out_distances=None,
            out_parents=None,
            weight_type=TYPES.index(weights.dtype),
            pulling=pulling,
            target=size,
            max_distance=0.0,
            width=width,
            block_edges=self._resident.block_edges // 2,  # its blocks are half as large
        )

    def search(self, query: Query) -> Answer:
        with self.stream.current():
            outputs = self._outputs.take()
            search = self._search._replace(
                out_distances=outputs.block["distances"],
                out_parents=outputs.block["parents"],
                target=self._search.target if query.target == NO_TARGET else query.target,
                max_distance=abs(float(query.max_distance)),
            )
            num_reached, limit = self._run_steps(self._start(search, query.sources))
        outputs.complete()
        return Answer(_NOT_ON_THE_HOST, _NOT_ON_THE_HOST, num_reached, limit, outputs)

    def warm_up(self) -> None:
        self.search(Query(np.empty(0, np.uint32), NO_TARGET, 0.0))

    def _start(self, search: _Search, sources: NDArray[np.uint32]) -> NDArray:
        """Returns the search, packed."""
        stream, listed, packed = self.stream, self._arrays["sources"], pack(search)
        for array in (search.control, search.bitmaps, search.rounds):
            stream.fill(array, 0)
        for array in (search.distances, search.out_parents):
            stream.fill(array, 0xFF)
        for first in range(0, len(sources), _SOURCES_PER_LAUNCH):
            some = sources[first : first + _SOURCES_PER_LAUNCH]
            stream.upload(listed, some)
            stream.launch("start_paths", len(some), self._graph, packed, listed, len(some))
        return packed

    def _run_steps(self, search: NDArray) -> tuple[int, float]:
        """Returns the number reached, and the distance at which the search stopped."""
        stream, graph, launch, steps = self.stream, self._resident.graph, 0, _FIRST_STEPS
        work = max(graph.num_positions, graph.num_arcs // EDGES_PER_THREAD)
        while launch <= _STEPS_PER_VERTEX * graph.size + _MOST_STEPS:
            stream.launch_steps("next_path_step", work, range(launch, launch + steps), self._graph, search)
            ended, num_reached, limit = stream.read(self._search.control, 3)
            if ended:
                return int(num_reached), float(limit.view(np.float64))
            launch += steps
            steps = min(max(_FIRST_STEPS, launch // 2), _MOST_STEPS)
        raise DeviceUnavailableError(f"{stream.gpu} failed: a weighted search does not end")
