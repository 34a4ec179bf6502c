"""Label each vertex with its component. This works on the graph's own rows, so nothing is prepared."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.components import weak
from hetbfs.algorithms.components.strong import first_vertices
from hetbfs.graph.graph import CSRGraph
from hetbfs.runtime import progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.components import union_find
from hetbfs_kernels.cpu.support.jit import expect_work

CONNECTIONS = ("weak", "strong")

_ROWS_PER_CALL = 1 << 24  # Ctrl-C is seen between calls


class Components(NamedTuple):
    labels: NDArray[np.int32]  # by position: 0, 1, ... in order of each component's first vertex
    number: int


def components(graph: CSRGraph, strong: bool, pool: ThreadPool) -> Components:
    count, number = graph.num_vertices, 0
    expect_work(count + graph.outgoing.num_arcs)
    with progress.phase("Finding the components"):
        parents = (
            first_vertices(graph.outgoing, pool) if strong and graph.directed else weak.forest(graph, pool)
        )
        for start in range(0, count, _ROWS_PER_CALL):
            number = union_find.number_trees(parents, (start, min(start + _ROWS_PER_CALL, count)), number)
    return Components(parents.view(np.int32), number)
