"""Check that a hierarchy from a file keeps the promises of Hierarchy, and is of the layout beside it."""

import dataclasses

import numpy as np

from hetbfs.graph import checking
from hetbfs.graph.csr import CSR
from hetbfs.io.native.checking import check_weights
from hetbfs.layout.hierarchy import MAX_ARCS, NO_MIDDLE, Hierarchy, Side, may_overflow
from hetbfs.layout.layout import Layout
from hetbfs.layout.shortcuts import link
from hetbfs.layout.weighted import as_rows
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.hierarchy.links import count_input_arcs

_ROWS_PER_TASK = 1 << 15


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"the hierarchy's {what} are inconsistent")


def _check_side(side: Side, size: int, core: int, pool: ThreadPool) -> None:
    rows = side.rows
    _require(len(rows) == size and rows.weights is not None and rows.weights.dtype == np.float64, "sizes")
    checking.check_rows(rows, pool)
    _require(len(side.middles) == rows.num_arcs <= MAX_ARCS, "sizes")
    owners = np.flatnonzero(rows.degrees())
    _require((rows.neighbours[rows.offsets[owners + 1] - 1] < np.maximum(owners, core)).all(), "ranks")


def _check_input_arcs(hierarchy: Hierarchy, side: Side, given: CSR, pool: ThreadPool) -> None:
    arrays = as_rows(given), (as_rows(side.rows), side.middles), hierarchy.ranks(), hierarchy.core
    counts = pool.sweep(
        lambda part: count_input_arcs(*arrays, (part.start, part.stop)), len(given), _ROWS_PER_TASK
    )
    _require(
        min(counts, default=0) >= 0 and sum(counts) == np.count_nonzero(side.middles == NO_MIDDLE), "edges"
    )


def check_hierarchy(layout: Layout, pool: ThreadPool, key: int) -> None:
    """Raises ValueError. It does not prove that no shortcut is missing: that costs as much as building."""
    hierarchy, size = layout.hierarchy, layout.size
    assert hierarchy is not None and layout.incoming is not None
    core, vertices = hierarchy.core, hierarchy.vertices
    _require(0 <= core <= size == len(vertices) and layout.outgoing.weights is not None, "sizes")
    _require(core == size or not may_overflow(layout.outgoing), "weights")
    _require((vertices < size).all() and (hierarchy.ranks()[vertices] == np.arange(size)).all(), "ranks")
    for side in hierarchy.sides:
        _check_side(side, size, core, pool)
    # Only the core lists an arc at both ends. Every weight is checked all the same.
    cores = [
        dataclasses.replace(side.rows, offsets=side.rows.offsets[: core + 1]) for side in hierarchy.sides
    ]
    check_weights(cores[0], cores[-1], pool, key)
    link(hierarchy, pool)
    for side, given in zip(hierarchy.sides, (layout.outgoing, layout.incoming), strict=False):
        _check_input_arcs(hierarchy, side, given, pool)
