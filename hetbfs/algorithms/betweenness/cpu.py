"""Search the core from every vertex that stands for a source: each thread takes its own sources."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.betweenness import methods, planning
from hetbfs.algorithms.betweenness.methods import Method, Scores
from hetbfs.algorithms.betweenness.result import EdgeScores, WeightTooSmallError
from hetbfs.core.prepared import PreparedGraph
from hetbfs.graph import csr, numbering
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import required, split_like
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import Check, ThreadPool
from hetbfs_kernels.cpu.betweenness.core import (
    REACHING,
    THROUGH,
    Core,
    CoreRows,
    Counts,
    Sources,
    Trees,
    fold_trees,
    trim_rows,
    unfold_trees,
)
from hetbfs_kernels.cpu.support.jit import expect_searches

_WORK_PER_CALL = 1 << 23  # in arcs; Ctrl-C is seen between calls
_JOB_BYTES = 64  # for each vertex, beside the threads' own
_EXACT_SUMS = 2**53


class Paths(NamedTuple):
    """Which shortest paths count. The ends are positions, and None stands for all."""

    sources: NDArray | None = None  # a repeat counts again
    targets: NDArray | None = None
    weighted: bool = False


def _core_rows(rows: CSR, core: int) -> CoreRows:
    trimmed = CoreRows(rows.offsets[:-1], rows.offsets[1 : core + 1].copy(), rows.neighbours)
    trim_rows(trimmed)
    return trimmed


def _by_vertex(layout: Layout, positions: NDArray | None) -> NDArray[np.uint32]:
    """How often each vertex is among the positions."""
    if positions is None:
        return np.ones(layout.size, np.uint32)
    return np.bincount(layout.old_to_new[positions], minlength=layout.size + 1)[:-1].astype(np.uint32)


def _fold(layout: Layout, as_source: NDArray[np.uint32], is_target: NDArray[np.bool_]) -> Trees:
    """Fold the peeled trees into their roots."""
    offsets, neighbours = layout.outgoing.offsets[layout.core :], layout.outgoing.neighbours
    climbs = np.zeros(layout.size, np.bool_)
    # A parent's number is below its children's, so an arc to it is the first of the row.
    climbs[layout.core :] = (offsets[:-1] < offsets[1:]) & (
        neighbours[offsets[:-1]] == layout.hot[layout.core : layout.size]
    )
    roots = np.empty(layout.size, np.int32)
    trees = Trees(layout.hot, climbs, is_target, roots, is_target.astype(np.uint32), as_source.copy())
    fold_trees(trees, layout.core)
    return trees


def _sums_are_exact(layout: Layout) -> bool:
    weights = required(layout.outgoing.weights)
    return weights.dtype.kind == "u" and int(weights.max()) * layout.size < _EXACT_SUMS


class _Job:
    """One question. `run` fills in the counts, and with `edges` the flows along the core's arcs."""

    def __init__(self, layout: Layout, pool: ThreadPool, paths: Paths, edges: bool) -> None:
        assert layout.incoming is not None
        self._layout, self._pool, self._paths = layout, pool, paths
        need = _JOB_BYTES * layout.size + 8 * edges * methods.num_flows(layout)
        limits.require_memory(need, "finding betweenness")
        self.as_source, is_target = _by_vertex(layout, paths.sources), _by_vertex(layout, paths.targets) > 0
        self.trees, self.counts = (
            _fold(layout, self.as_source, is_target),
            Counts(*np.zeros((3, layout.size))),
        )
        self.flows = np.zeros(methods.num_flows(layout)) if edges else None
        outgoing = _core_rows(layout.outgoing, layout.core)
        incoming = _core_rows(layout.incoming, layout.core) if layout.directed else outgoing
        splits_evenly = ~is_target[: layout.size if edges and paths.targets is not None else 0]
        self._core = Core(outgoing, incoming, self.trees.sizes, splits_evenly)

    def _sources(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """The vertices to search from, and by vertex how many sources each stands for."""
        layout, trees, rows = self._layout, self.trees, self._core.outgoing
        stands_for = trees.sources[: layout.core]
        if self._paths.weighted and not _sums_are_exact(layout):
            # The way up from a source changes how later sums round, and so which paths tie.
            has_arcs = np.append(rows.ends > rows.starts[: layout.core], False)  # the last is for no root
            stands_for = np.where(
                has_arcs[trees.roots], self.as_source, np.pad(stands_for, (0, layout.size - layout.core))
            )
        return np.flatnonzero(stands_for).astype(np.uint32), stands_for

    def run(self) -> None:
        layout, paths, (vertices, stands_for) = self._layout, self._paths, self._sources()
        expect_searches(len(vertices), layout.outgoing.offsets.item(layout.core))
        with progress.phase(f"Searching from {len(vertices):,} sources", len(vertices)) as phase:

            def search(
                method: Method, vertices: NDArray[np.uint32], hops_to_hub: NDArray
            ) -> NDArray[np.uint32]:
                """Returns the vertices of abandoned batches."""
                weights = stands_for[vertices].astype(np.float64)
                sources = Sources(vertices, weights, hops_to_hub, np.full(len(vertices), -1.0))
                self._add(self._search(method, sources, phase))
                self.counts.reached[self.trees.roots[vertices]] = np.rint(sources.reached)
                return vertices[sources.reached < 0]

            may_share = not paths.weighted and paths.targets is None
            may_share &= limits.fits(methods.BATCH.nbytes(layout, self.flows is not None))
            if may_share and (batches := planning.batches(layout, vertices, self._pool)) is not None:
                vertices = search(methods.BATCH, *batches)
            if len(vertices):
                method = methods.WEIGHTED if paths.weighted else methods.SINGLE
                search(method, vertices, np.zeros(len(vertices), np.int32))
        unfold_trees(self.trees, layout.core, self.counts)

    def _add(self, by_thread: list[Scores]) -> None:
        for totals, flows in by_thread:
            self.counts.through[: len(totals)] += totals[:, THROUGH]
            self.counts.reaching[: len(totals)] += totals[:, REACHING]
            if self.flows is not None:
                self.flows += flows

    def _search(self, method: Method, sources: Sources, phase: progress.Phase) -> list[Scores]:
        layout, pool, edges = self._layout, self._pool, self.flows is not None
        limits.require_memory(nbytes := method.nbytes(layout, edges), "finding betweenness")
        threads = max(1, limits.how_many_fit(pool.size, nbytes))
        parts = planning.tasks(layout, len(sources.vertices), method.width, threads)
        by_thread = []

        def setup(check: Check) -> Callable[[int], None]:
            by_thread.append(scores := methods.new_scores(layout, edges))
            search = method.allocate(layout, self._core, scores)

            def task(index: int) -> None:
                some = Sources._make(column[parts[index]] for column in sources)
                while not method.search_on(self._core, search, some, _WORK_PER_CALL):
                    check()
                phase.advance(int(np.count_nonzero(some.reached >= 0)))

            return task

        (pool if threads == pool.size else ThreadPool(threads)).map_with_state(setup, len(parts))
        return by_thread


def _add_tree_flows(layout: Layout, job: _Job, flows: NDArray[np.float64]) -> None:
    """A tree vertex's first in-edge comes from its parent, and if it climbs its first out-edge goes there."""
    assert layout.incoming is not None
    trees, counts, part = job.trees, job.counts, slice(layout.core, layout.size)
    sizes, inside, climbs = trees.sizes[part], trees.sources[part], trees.climbs[part]
    flows[layout.incoming.offsets[part] - len(layout.incoming.neighbours)] += (
        counts.reaching[part] - inside
    ) * sizes
    flows[layout.outgoing.offsets[part][climbs]] += (inside * (counts.reached[part] - sizes))[climbs]


class PathCounter:
    def __init__(self, prepared: PreparedGraph) -> None:
        self._ids, self._layout, self._pool = prepared.ids, prepared.layout, prepared.config.pool

    def _run(self, paths: Paths, edges: bool) -> _Job:
        rows = self._layout.outgoing
        try:
            if paths.weighted and not (weights := required(rows.weights)[: rows.num_arcs]).all():
                raise methods.LostWeight(int(weights.argmin()))
            job = _Job(self._layout, self._pool, paths, edges)
            job.run()
        except methods.LostWeight as error:
            (arc,) = error.args
            ends = [rows.offsets.searchsorted(arc, "right") - 1, rows.neighbours[arc]]
            tail, head = self._ids.at(self._layout.new_to_old[ends].tolist())[
                :: -1 if self._layout.reverse else 1
            ]
            raise WeightTooSmallError(tail, head, required(rows.weights).item(arc)) from None
        return job

    def path_sums(self, paths: Paths, endpoints: bool = False) -> NDArray[np.float64]:
        """By position, over all pairs (source, target): the share of their shortest paths that pass it.

        With `endpoints`, a path counts for its two ends as well. That needs every vertex to be a target.
        """
        layout, job = self._layout, self._run(paths, edges=False)
        sums = np.zeros(layout.num_positions)
        sums[layout.new_to_old] = job.counts.through
        if endpoints:
            sums[layout.new_to_old] += job.counts.reaching + job.as_source * (job.counts.reached - 2)
        return sums

    def edge_sums(self, paths: Paths) -> EdgeScores:
        """The same for each edge."""
        layout, arcs = self._layout, self._layout.outgoing.num_arcs
        limits.require_memory(64 * arcs, "listing the edges")
        job = self._run(paths, edges=True)
        assert job.flows is not None and layout.incoming is not None
        _add_tree_flows(layout, job, job.flows)
        # Each edge has two flows: as an out-edge and as an in-edge, or if undirected from either end.
        halves = []
        for rows, start in ((layout.outgoing, 0), (layout.incoming, -len(layout.incoming.neighbours))):
            ends = [layout.new_to_old.take(each) for each in rows.arcs(slice(0, layout.size))]
            tails, heads = ends[:: -1 if bool(start) != layout.reverse else 1]
            kept = slice(None) if layout.directed else tails < heads
            halves.append(self._by_position(tails[kept], heads[kept], job.flows[start:][:arcs][kept]))
        sums = np.add(*(required(half.weights)[: half.num_arcs] for half in halves))
        return EdgeScores(*halves[0].arcs(slice(0, layout.num_positions)), sums)

    def _by_position(self, tails: NDArray, heads: NDArray, flows: NDArray[np.float64]) -> CSR:
        blocks = numbering.cut(tails, heads)
        return csr.from_blocks(len(self._ids), blocks, False, self._pool, split_like(flows, blocks))
