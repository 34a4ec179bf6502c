"""From a weighted query in the user's ids to its result."""

import functools
import math
import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.sssp.cpu import CpuBackend
from hetbfs.algorithms.sssp.protocol import NO_TARGET, Answer, Backend, Query
from hetbfs.algorithms.sssp.result import WeightedSearchResult
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.graph.weights import distance_type, required
from hetbfs.layout import weighted
from hetbfs.layout.layout import Layout
from hetbfs.runtime.threads import ProcessLock

_MIN_ARCS_TO_PULL = 1 << 17


def checked_max_distance(value: Any) -> float:
    if value is None:
        return math.inf
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"max_distance must be a number, not {value!r}")
    distance: Any = value
    if not distance >= 0:
        raise ValueError(f"max_distance must be zero or more, not {value}")
    return math.inf if isinstance(distance, int) and distance > sys.float_info.max else float(distance)


class WeightedSearcher:
    """SSSP's state on one device."""

    def __init__(self, prepared: PreparedGraph, backend: Backend) -> None:
        self.ids, self.layout, self.backend = prepared.ids, prepared.layout, backend
        self._weights = required(self.layout.outgoing.weights)
        self._type = distance_type(self._weights.dtype)
        self.lock = ProcessLock()

    def sssp(
        self, source: Any, max_distance: float | None = None, target: Any = None
    ) -> WeightedSearchResult:
        layout, positions = self.layout, self.ids.distinct_positions(source, "source")
        with np.errstate(over="ignore"):  # rounded as NumPy rounds it in `distances <= max_distance`
            limit = float(self._type.type(checked_max_distance(max_distance)))
        goal = NO_TARGET
        if target is not None:
            goal_position = self.ids.position(target, "target")
            limit = 0.0 if goal_position in positions else limit
            goal = layout.old_to_new.item(goal_position)
            goal = goal if goal < layout.size else NO_TARGET
        vertices = layout.old_to_new.take(positions)
        with self.lock():
            answer = self.backend.search(Query(vertices[vertices < layout.size], goal, limit))
        if len(isolated := positions[vertices == layout.size]):
            answer = _with_isolated(answer, isolated)
        result = WeightedSearchResult(answer, self.ids, positions, layout.reverse)
        if answer.limit == math.inf and self._may_overflow:
            self._refuse_overflow(result)
        return result

    @functools.cached_property
    def _may_overflow(self) -> bool:
        largest = float(np.finfo(self._type).max)
        return self._weights.dtype.kind == "f" and 2 * self.layout.size * float(self._weights.max()) > largest

    def _refuse_overflow(self, result: WeightedSearchResult) -> None:
        """A sum that rounds to inf would pass for no path."""
        rows, reached = self.layout.outgoing, result.parents[self.layout.new_to_old] >= 0
        for block in rows.blocks():
            tails, heads = rows.arcs(block)
            if len(missed := heads[reached[tails] & ~reached[heads]]):
                (vertex,) = self.ids.at([self.layout.new_to_old.item(missed[0])])
                raise ValueError(
                    f"the distance to {vertex!r} is too large for {self._type}; scale the weights down"
                )


def _with_isolated(answer: Answer, positions: NDArray[np.uint32]) -> Answer:
    """Add the sources that have no edge, which the layout leaves out."""
    if answer.device_arrays is None:
        answer.distances[positions], answer.parents[positions] = 0, positions
    else:
        answer.device_arrays.assign("distances", positions, np.zeros_like(positions))
        answer.device_arrays.assign("parents", positions, positions)
    return answer._replace(num_reached=answer.num_reached + len(positions))


def pulls(layout: Layout, method: str) -> bool:
    """On roads and meshes a sweep moves the search on by only a few hops."""
    if method in ("top-down", "bottom-up"):
        return method == "bottom-up"
    return layout.kind != "deep" and layout.outgoing.num_arcs >= _MIN_ARCS_TO_PULL


def _open_cpu(prepared: PreparedGraph) -> WeightedSearcher:
    layout, method, pool = prepared.layout, prepared.config.options.method, prepared.config.pool
    required(layout.outgoing.weights)
    graph = (
        weighted.build(layout, pulls(layout, method), pool) if prepared.reused else weighted.borrow(layout)
    )
    return WeightedSearcher(prepared, CpuBackend(graph, pool, eager=method == "bottom-up"))


def _open_cuda(prepared: PreparedGraph, gpu: CudaDevice) -> WeightedSearcher:
    from hetbfs.algorithms.sssp.cuda.backend import GpuBackend

    layout, method = prepared.layout, prepared.config.options.method
    may_pull = prepared.reused and layout.incoming is not None and pulls(layout, method)
    backend = GpuBackend(prepared.on_gpu(gpu), prepared.config.pool, may_pull, eager=method == "bottom-up")
    return WeightedSearcher(prepared, backend)


ALGORITHM = Algorithm("sssp", cpu=_open_cpu, cuda=_open_cuda, weighted=True, precompiled=True)
