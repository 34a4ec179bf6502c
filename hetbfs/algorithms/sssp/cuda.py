"""The weighted search on an NVIDIA GPU. See kernels/cuda/sssp/near_far.cu.

Like BFS, it waits once for a round of launches.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.sssp.protocol import NO_TARGET, Answer, Query
from hetbfs.devices.cuda.graph import ResidentGraph
from hetbfs.devices.cuda.program import WARP, Program, pack
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream
from hetbfs.errors import DeviceUnavailableError
from hetbfs.graph.weights import TYPES, distance_type, required
from hetbfs.runtime.buffers import BufferPool

_CONTROL_WORDS = 24

PROGRAM = Program(
    "support/graph.cuh",
    "support/queue.cuh",
    "sssp/near_far.cu",
    CONTROL_WORDS=_CONTROL_WORDS,
    FLOAT32=TYPES.index(np.dtype(np.float32)),
    FLOAT64=TYPES.index(np.dtype(np.float64)),
)

_SOURCES_PER_LAUNCH = 1024
_FIRST_STEPS, _MOST_STEPS = 16, 128  # in a round; each has twice as many as the one before
_STEPS_PER_VERTEX = 8  # more than any search needs
_SAMPLED_WEIGHTS = 1 << 12


class _Search(NamedTuple):
    """The struct in the kernels' file, which explains the fields."""

    control: DeviceArray
    bitmaps: DeviceArray
    queues: DeviceArray
    distances: DeviceArray
    labels: DeviceArray
    weights: DeviceArray
    out_distances: DeviceArray
    out_parents: DeviceArray
    weight_type: int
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


class GpuBackend:
    def __init__(self, resident: ResidentGraph) -> None:
        layout = resident.layout
        weights = np.ascontiguousarray(required(layout.outgoing.weights)[: layout.outgoing.num_arcs])
        kind = distance_type(weights.dtype)
        self.stream = Stream(resident.gpu, PROGRAM)
        self._resident, self._graph, self._packed_graph = resident, resident.graph, resident.packed
        plan: Plan = {
            "control": Blank(_CONTROL_WORDS, np.uint64),
            "bitmaps": Blank(2 * -(-layout.size // WARP), np.uint32),
            "queues": Blank(2 * layout.size, np.uint64),
            "distances": Blank(layout.size, np.uint64),
            "labels": Blank(layout.size, np.uint32),
            "weights": weights.view(np.uint32),
            "out_distances": Blank(layout.num_positions * kind.itemsize // 4, np.uint32),
            "out_parents": Blank(layout.num_positions, np.int32),
            "sources": Blank(_SOURCES_PER_LAUNCH, np.uint32),
        }
        with self.stream.current():
            arrays = self.stream.allocate(plan, "a weighted search")
        self._sources = arrays.pop("sources")
        self._search = _Search(
            **arrays,
            weight_type=TYPES.index(weights.dtype),
            target=layout.size,
            max_distance=0.0,
            width=_width(weights, layout.size),
            block_edges=resident.block_edges // 2,  # its blocks are half as large
        )
        self._buffers = BufferPool(layout.num_positions, kind), BufferPool(layout.num_positions)

    def search(self, query: Query) -> Answer:
        target = self._graph.size if query.target == NO_TARGET else query.target
        search = self._search._replace(target=target, max_distance=abs(float(query.max_distance)))
        with self.stream.current():
            self._start(search, query.sources)
            num_reached, limit = self._run_steps(pack(search))
            started, distances, parents = time.perf_counter(), *(pool.take() for pool in self._buffers)
            self.stream.download(distances, search.out_distances)
            self.stream.download(parents, search.out_parents)
        return Answer(distances, parents, num_reached, limit, time.perf_counter() - started)

    def warm_up(self) -> None:
        self.search(Query(np.empty(0, np.uint32), NO_TARGET, 0.0))

    def _start(self, search: _Search, sources: NDArray[np.uint32]) -> None:
        stream = self.stream
        for array in (search.control, search.bitmaps, search.labels):
            stream.fill(array, 0)
        stream.fill(search.distances, 0xFF)
        for first in range(0, len(sources), _SOURCES_PER_LAUNCH):
            some = sources[first : first + _SOURCES_PER_LAUNCH]
            stream.upload(self._sources, some)
            stream.launch("start_paths", len(some), self._packed_graph, search, self._sources, len(some))

    def _run_steps(self, search: NDArray) -> tuple[int, float]:
        """Returns the number reached, and the distance at which the search stopped."""
        stream, graph, launch, steps = self.stream, self._graph, 0, _FIRST_STEPS
        work = max(graph.num_positions, graph.num_arcs // 4)
        while launch <= _STEPS_PER_VERTEX * graph.size:
            for number in range(launch, launch + steps):
                stream.launch("next_path_step", work, self._packed_graph, search, number)
            ended, num_reached, limit = stream.read(self._search.control, 3)
            if ended:
                return int(num_reached), float(limit.view(np.float64))
            launch, steps = launch + steps, min(2 * steps, _MOST_STEPS)
        raise DeviceUnavailableError(f"{stream.gpu} failed: a weighted search does not end")
