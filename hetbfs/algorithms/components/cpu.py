"""Label the components of a layout, or of a graph's own rows."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.components import weak
from hetbfs.algorithms.components.result import Components
from hetbfs.algorithms.components.strong import first_vertices
from hetbfs.core.prepared import PreparedGraph
from hetbfs.layout.layout import Layout
from hetbfs.runtime import progress
from hetbfs_kernels.cpu.components import union_find
from hetbfs_kernels.cpu.support.jit import expect_work

_ROWS_PER_CALL = 1 << 24  # Ctrl-C is seen between calls


def _numbered(parents: NDArray[np.uint32]) -> Components:
    """From a forest in which each vertex's parent is below it."""
    count, number = len(parents), 0
    for start in range(0, count, _ROWS_PER_CALL):
        number = union_find.number_trees(parents, (start, min(start + _ROWS_PER_CALL, count)), number)
    return Components(parents.view(np.int32), number)


def _by_position(by_vertex: Components, layout: Layout) -> Components:
    numbers, labels, count = (
        np.full(by_vertex.number, -1, np.int32),
        np.empty(layout.num_positions, np.int32),
        0,
    )
    for start in range(0, len(labels), _ROWS_PER_CALL):
        part = slice(start, start + _ROWS_PER_CALL)
        count = union_find.number_by_position(
            by_vertex.labels, layout.old_to_new[part], numbers, labels[part], count
        )
    return Components(labels, count)


class Labeller:
    def __init__(self, prepared: PreparedGraph) -> None:
        self._rows, self._pool = prepared.rows, prepared.config.pool

    def label(self, strong: bool) -> Components:
        rows, outgoing, pool = self._rows, self._rows.outgoing, self._pool
        expect_work(len(outgoing) + outgoing.num_arcs)
        with progress.phase("Finding the components"):
            found = _numbered(
                first_vertices(outgoing, pool) if strong else weak.forest(outgoing, rows.incoming, pool)
            )
            return _by_position(found, rows) if isinstance(rows, Layout) and not rows.in_place else found
