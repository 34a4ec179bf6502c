"""Search the core from every vertex that stands for a source: each thread takes its own sources."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.betweenness import planning
from hetbfs.core.prepared import PreparedGraph
from hetbfs.graph.csr import CSR
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers, limits, progress
from hetbfs.runtime.threads import Check, ThreadPool
from hetbfs_kernels.cpu.betweenness import batch, single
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
from hetbfs_kernels.cpu.support.float_vector import WIDTH
from hetbfs_kernels.cpu.support.jit import expect_searches

_WORK_PER_CALL = 1 << 23  # in arcs; Ctrl-C is seen between calls


class _Method(NamedTuple):
    search_on: Callable[[Core, Any, Sources, int], bool]
    allocate: Callable[[Layout], Any]  # one thread's memory
    nbytes: Callable[[Layout], int]  # the most of that which can be touched
    width: int  # the sources that it searches at once


def _most_path_arcs(layout: Layout) -> int:
    """An undirected edge lies on shortest paths from a source in one direction at most."""
    return layout.outgoing.offsets.item(layout.core) // (1 if layout.directed else 2)


def _allocate_single(layout: Layout) -> single.Search:
    count = layout.core
    return single.Search(
        indices=np.full(count, single.UNSEEN, np.uint32),
        queue=np.empty(count + 1, np.uint32),
        arcs=np.empty((layout.outgoing.offsets[count] + 1, 2), np.uint32),
        paths=np.zeros(count),
        exponents=np.zeros(count, np.int32),
        dependencies=np.zeros(count),
        totals=np.zeros((count, 2)),
        state=buffers.aligned_zeros(single.STATE_SIZE, np.int64),
    )


def _batch_arcs(layout: Layout) -> int:
    """A batch that lists more shares too few of them to beat single searches."""
    return 4 * _most_path_arcs(layout) + layout.core + batch.ARCS_PER_STEP


def _allocate_batch(layout: Layout) -> batch.Search:
    count, arcs = layout.core, _batch_arcs(layout)
    return batch.Search(
        masks=batch.Masks(*np.zeros((3, count), np.uint8)),
        queue=np.empty(WIDTH * count + 1, np.uint32),
        arcs=batch.Arcs(np.empty(arcs, np.uint32), np.empty(arcs, np.uint32), np.empty(arcs, np.uint8)),
        paths=buffers.aligned_zeros((count, WIDTH), np.float64),
        sums=buffers.aligned_zeros((count, WIDTH), np.float64),
        weights=np.zeros(WIDTH),
        totals=np.zeros((count, 2)),
        state=buffers.aligned_zeros(batch.STATE_SIZE, np.int64),
    )


_SINGLE = _Method(
    single.search_on, _allocate_single, lambda layout: 44 * layout.core + 8 * _most_path_arcs(layout), 1
)
_BATCH = _Method(
    batch.search_on,
    _allocate_batch,
    lambda layout: (19 + 20 * WIDTH) * layout.core + 9 * _batch_arcs(layout),
    WIDTH,
)


def _core_rows(rows: CSR, core: int) -> CoreRows:
    trimmed = CoreRows(rows.offsets[:core], rows.offsets[1 : core + 1].copy(), rows.neighbours)
    trim_rows(trimmed)
    return trimmed


def _fold(layout: Layout, is_source: NDArray[np.bool_]) -> Trees:
    """Fold the peeled trees into their roots."""
    offsets, neighbours = layout.outgoing.offsets[layout.core :], layout.outgoing.neighbours
    climbs = np.zeros(layout.size, np.bool_)
    # A parent's number is below its children's, so an arc to it is the first of the row.
    climbs[layout.core :] = (offsets[:-1] < offsets[1:]) & (
        neighbours[offsets[:-1]] == layout.hot[layout.core : layout.size]
    )
    trees = Trees(layout.hot, climbs, np.ones(layout.size, np.uint32), is_source.astype(np.uint32))
    fold_trees(trees, layout.core)
    return trees


class PathCounter:
    def __init__(self, prepared: PreparedGraph) -> None:
        self._layout, self._pool = prepared.layout, prepared.config.pool

    def path_sums(self, sources: NDArray[np.uint32] | None, endpoints: bool = False) -> NDArray[np.float64]:
        """By position, over all pairs (source, target): the share of their shortest paths that pass it.

        With `endpoints`, a path counts for its two ends as well.
        """
        layout = self._layout
        is_source = np.full(layout.size + 1, sources is None)  # the last stands for the isolated vertices
        if sources is not None:
            is_source[layout.old_to_new[sources]] = True
        is_source = is_source[:-1]
        trees = _fold(layout, is_source)
        counts = _search_core(layout, trees, self._pool)
        unfold_trees(trees, layout.core, counts)
        sums = np.zeros(layout.num_positions)
        sums[layout.new_to_old] = counts.through
        if endpoints:
            sums[layout.new_to_old] += counts.reaching + is_source * (counts.reached - 2)
        return sums


def _search_core(layout: Layout, trees: Trees, pool: ThreadPool) -> Counts:
    """Counts for the core, of the paths between different core vertices or their trees."""
    assert layout.incoming is not None
    counts = Counts(*np.zeros((3, layout.size)))
    vertices = np.flatnonzero(trees.sources[: layout.core]).astype(np.uint32)
    expect_searches(len(vertices), layout.outgoing.offsets.item(layout.core))
    outgoing = _core_rows(layout.outgoing, layout.core)
    incoming = _core_rows(layout.incoming, layout.core) if layout.directed else outgoing
    core = Core(outgoing, incoming, trees.sizes)

    with progress.phase(f"Searching from {len(vertices):,} sources", len(vertices)) as phase:

        def search(method: _Method, vertices: NDArray[np.uint32], hops_to_hub: NDArray[np.int32]) -> None:
            weights = trees.sources[vertices].astype(np.float64)
            sources = Sources(vertices, weights, hops_to_hub, np.zeros(len(vertices)))
            for totals in _run(method, layout, core, sources, pool, phase):
                counts.through[: layout.core] += totals[:, THROUGH]
                counts.reaching[: layout.core] += totals[:, REACHING]
            counts.reached[vertices] = np.rint(sources.reached)

        if (batches := planning.batches(layout, vertices, pool)) is not None:
            search(_BATCH, *batches)
        if len(left := vertices[counts.reached[vertices] == 0]):  # all, or those of abandoned batches
            search(_SINGLE, left, np.zeros(len(left), np.int32))
    return counts


def _run(
    method: _Method, layout: Layout, core: Core, sources: Sources, pool: ThreadPool, phase: progress.Phase
) -> list[NDArray[np.float64]]:
    """Returns each thread's totals."""
    limits.require_memory(nbytes := method.nbytes(layout), "finding betweenness")
    threads = max(1, limits.how_many_fit(pool.size, nbytes))
    parts = planning.tasks(layout, len(sources.vertices), method.width, threads)
    totals = []

    def setup(check: Check) -> Callable[[int], None]:
        search = method.allocate(layout)
        totals.append(search.totals)

        def task(index: int) -> None:
            some = Sources._make(column[parts[index]] for column in sources)
            while not method.search_on(core, search, some, _WORK_PER_CALL):
                check()
            phase.advance(int(np.count_nonzero(some.reached)))

        return task

    (pool if threads == pool.size else ThreadPool(threads)).map_with_state(setup, len(parts))
    return totals
