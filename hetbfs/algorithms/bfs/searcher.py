"""From a query in the user's ids to a SearchResult."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import UNBOUNDED, Policy, default_alpha
from hetbfs.algorithms.bfs.protocol import NO_TARGET, AnyTrace, Backend, Query, Trace, Tree
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.graph.ids import Ids
from hetbfs.layout.layout import Layout
from hetbfs.runtime import arguments
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ProcessLock

_LONGEST_CLIMB = 512


class Searcher:
    """A layout on a device: the searching half of an Engine."""

    def __init__(
        self, ids: Ids, layout: Layout, options: Options, backend: Backend, notes: dict[str, Any]
    ) -> None:
        self.ids = ids
        self.layout = layout
        self.options = options
        self.backend = backend
        self.notes = notes
        splits = backend.device == "cpu" and layout.order == "degree" and options.method == "hybrid"
        self._policy = Policy(
            options, default_alpha(layout, splits), layout.size, layout.incoming is not None
        )
        self._lock = ProcessLock()

    @property
    def info(self) -> dict[str, Any]:
        """What `prepare` chose, and what it cost."""
        layout, backend = self.layout, self.backend
        return {
            "device": backend.device,
            "device_name": backend.name,
            "threads": backend.threads,
            "kind": layout.kind,
            "order": layout.order,
            "rcm_fraction": layout.rcm_fraction,
            "peel": layout.peel,
            "schedule": self.options.schedule,
            "partition_factor": self.options.partition_factor,
            "method": self._policy.method,
            "alpha": self._policy.alpha,
            "beta": self._policy.beta,
            "reverse": layout.reverse,
            "isolated": layout.num_positions - layout.size,
            "peeled": layout.size - layout.core,
            "core": layout.core,
            "bytes": layout.nbytes + backend.nbytes,
            **self.notes,
        }

    def bfs(self, source: Any, max_depth: int | None = None, target: Any = None) -> SearchResult:
        """Search from an id, or from several at once. Stop at `max_depth`, or after `target`'s level."""
        layout = self.layout
        if max_depth is None and target is None and type(source) in (int, str):  # the usual call, kept short
            position = self.ids.position(source, "source")
            if layout.old_to_new.item(position) < layout.core:
                query = Query(
                    layout.old_to_new[position : position + 1], layout.core, NO_TARGET, UNBOUNDED, 0
                )
                with self._lock():
                    tree, trace = self.backend.search(self._policy, query)
                return SearchResult(tree, trace, self.ids, np.array([position], np.uint32), layout.reverse)
        positions = source_positions(self.ids, source)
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
        with self._lock():
            tree, trace = self.backend.search(self._policy, query)
        if len(sources) < len(positions):
            tree, trace = _with_isolated(tree, trace, positions[vertices == layout.size])
        return SearchResult(tree, trace, self.ids, positions, layout.reverse)

    def _climb_to_core(self, sources: NDArray[np.uint32]) -> int:
        """The depth by which every source's path out of its tree has been searched.

        From then on a tree can be entered only from its anchor, so its parents are the default ones.
        """
        layout, deepest, steps = self.layout, 0, 0
        for vertex in sources.tolist():
            height = 0
            while vertex >= layout.core:
                if layout.directed or steps > _LONGEST_CLIMB:  # an arc out of a tree may be missing
                    return UNBOUNDED
                vertex, height, steps = layout.hot.item(vertex), height + 1, steps + 1
            deepest = max(deepest, height)
        return deepest


def source_positions(ids: Ids, source: Any) -> NDArray[np.uint32]:
    """Distinct positions for one id or a collection of them. A tuple that is itself an id is one id."""
    if isinstance(source, np.ndarray) and source.ndim == 0:
        source = source.item()
    if (
        isinstance(source, (int, str, bytes))
        or not isinstance(source, Iterable)
        or ids.find(source) is not None
    ):
        return np.array([ids.position(source, "source")], np.uint32)
    positions = np.unique(np.array([ids.position(each, "source") for each in source], np.uint32))
    if not len(positions):
        raise ValueError("source is empty: give at least one id")
    return positions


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
        sizes, trace.calls, trace.skipped_trees, trace.exhausted
    )
