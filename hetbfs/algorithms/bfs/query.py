"""From a query in the user's ids to a SearchResult."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.cpu.backend import CpuBackend
from hetbfs.algorithms.bfs.policy import UNBOUNDED, Policy, default_alpha
from hetbfs.algorithms.bfs.protocol import NO_TARGET, AnyTrace, Backend, Query, Trace, Tree
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.runtime import arguments
from hetbfs.runtime.threads import ProcessLock

_LONGEST_CLIMB = 512
_SEARCHES_PER_TRANSPOSE = 8


class Searcher:
    """BFS's state on one device."""

    def __init__(self, prepared: PreparedGraph, backend: Backend) -> None:
        self.ids, self.layout, self.backend, self.nbytes = (
            prepared.ids,
            prepared.layout,
            backend,
            backend.nbytes,
        )
        layout, options = self.layout, prepared.config.options
        splits = isinstance(backend, CpuBackend) and layout.order == "degree" and options.method == "hybrid"
        self.policy = policy = Policy(
            options, default_alpha(layout, splits), layout.size, layout.incoming is not None
        )
        prepared.notes.update(method=policy.method, alpha=policy.alpha, beta=policy.beta)
        self.lock = ProcessLock()
        self._reached = 0  # vertices, by all searches

    @property
    def wants_in_edges(self) -> bool:
        """Whether searches that could not pull have by now cost about what transposing the graph would."""
        return self._reached > _SEARCHES_PER_TRANSPOSE * len(self.ids)

    def bfs(self, source: Any, max_depth: int | None = None, target: Any = None) -> SearchResult:
        """Search from an id, or from several at once. Stop at `max_depth`, or after `target`'s level."""
        layout = self.layout
        if max_depth is None and target is None and type(source) in (int, str):  # the usual call, kept short
            position = self.ids.position(source, "source")
            if layout.old_to_new.item(position) < layout.core:
                query = Query(
                    layout.old_to_new[position : position + 1], layout.core, NO_TARGET, UNBOUNDED, 0
                )
                with self.lock():
                    tree, trace = self.backend.search(self.policy, query)
                self._reached += tree.num_reached
                return SearchResult(tree, trace, self.ids, np.array([position], np.uint32), layout.reverse)
        positions = self.ids.distinct_positions(source, "source")
        limit = (
            UNBOUNDED if max_depth is None else min(arguments.integer("max_depth", max_depth, 0), UNBOUNDED)
        )
        goal = NO_TARGET
        if target is not None:
            goal_position = self.ids.position(target, "target")
            limit = 0 if goal_position in positions else limit
            goal = layout.old_to_new.item(goal_position)
            goal = goal if goal < layout.size else NO_TARGET
        vertices = sources = layout.old_to_new.take(positions)
        if len(vertices) > 1 or vertices.item() == layout.size:
            sources = vertices[vertices < layout.size]
        whole = max_depth is None and target is None
        query = Query(sources, layout.core, goal, limit, self._climb_to_core(sources) if whole else UNBOUNDED)
        with self.lock():
            tree, trace = self.backend.search(self.policy, query)
        self._reached += tree.num_reached
        if len(sources) < len(positions):
            tree, trace = _with_isolated(tree, trace, positions[vertices == layout.size])
        return SearchResult(tree, trace, self.ids, positions, layout.reverse)

    def _climb_to_core(self, sources: NDArray[np.uint32]) -> int:
        """The depth by which every source's path out of its tree has been searched.

        From then on a tree can be entered only from its anchor, so its parents are the default ones.
        """
        layout, deepest, steps = self.layout, 0, 0
        for vertex in sources[sources >= layout.core].tolist():
            height = 0
            while vertex >= layout.core:
                if layout.directed or steps > _LONGEST_CLIMB:  # an arc out of a tree may be missing
                    return UNBOUNDED
                vertex, height, steps = layout.hot.item(vertex), height + 1, steps + 1
            deepest = max(deepest, height)
        return deepest


def _with_isolated(tree: Tree, trace: AnyTrace, positions: NDArray[np.uint32]) -> tuple[Tree, Trace]:
    """Add the sources that have no edge, which the layout leaves out."""

    def depths() -> NDArray[np.int32]:
        values = tree.depths()
        values[positions] = 0
        return values

    if tree.device_arrays is None:
        tree.parents[positions] = positions
    else:
        tree.device_arrays.assign("parents", positions, positions)
        tree.device_arrays.assign("depths", positions, np.zeros_like(positions))
    sizes = [sum(trace.sizes[:1]) + len(positions), *trace.sizes[1:]]
    return tree._replace(depths=depths, num_reached=tree.num_reached + len(positions)), Trace(
        sizes, trace.calls, trace.inexact, trace.exhausted
    )


def _open_cpu(prepared: PreparedGraph) -> Searcher:
    backend = CpuBackend(
        prepared.layout, prepared.config.options, prepared.pool, prepared.config.parent_dtype
    )
    prepared.notes.update(backend.notes)
    return Searcher(prepared, backend)


def _open_cuda(prepared: PreparedGraph, gpu: CudaDevice) -> Searcher:
    from hetbfs.algorithms.bfs.cuda.backend import GpuBackend

    backend = GpuBackend(prepared, gpu)
    prepared.notes.update(backend.notes)
    return Searcher(prepared, backend)


ALGORITHM = Algorithm("bfs", cpu=_open_cpu, cuda=_open_cuda, precompiled=True)
