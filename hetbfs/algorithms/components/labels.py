"""Label each vertex with its component. This works on the graph's own rows, so nothing is prepared."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.components import tarjan, union_find

CONNECTIONS = ("weak", "strong")

_ROWS_PER_TASK = 1 << 15
_WORK_PER_CALL = 1 << 22  # Ctrl-C is seen between calls
_SAMPLES = 64


class Components(NamedTuple):
    labels: NDArray[np.int32]  # by position: 0, 1, ... in order of each component's first vertex
    number: int


def components(graph: CSRGraph, strong: bool, pool: ThreadPool) -> Components:
    with progress.phase("Finding the components"):
        parents = _strong_forest(graph.outgoing) if strong and graph.directed else _weak_forest(graph, pool)
        number = 0
        for start in range(0, len(parents), _WORK_PER_CALL):
            number = union_find.number_trees(
                parents, (start, min(start + _WORK_PER_CALL, len(parents))), number
            )
    return Components(parents.view(np.int32), number)


def _weak_forest(graph: CSRGraph, pool: ThreadPool) -> NDArray[np.uint32]:
    outgoing, incoming, count = graph.outgoing, graph.incoming, graph.num_vertices
    limits.require_memory(4 * count, "finding the components")
    parents = np.empty(count, np.uint32)

    def start(part: slice) -> None:
        union_find.link_first_arcs(outgoing.offsets, outgoing.neighbours, (part.start, part.stop), parents)

    def link(rows: CSR, part: slice) -> None:
        union_find.link_arcs(rows.offsets, rows.neighbours, (part.start, part.stop), giant, parents)

    pool.sweep(start, count, _ROWS_PER_TASK)
    # An arc may be skipped only if its other end will see it, and in-edges cost more to build than to scan.
    giant = union_find.NO_GIANT if incoming is None else _likely_giant(outgoing, parents)
    for rows in (outgoing,) if incoming is None or incoming is outgoing else (outgoing, incoming):
        pool.sweep(functools.partial(link, rows), count, _ROWS_PER_TASK)
    return parents


def _likely_giant(rows: CSR, parents: NDArray[np.uint32]) -> int:
    """The root of the tree that most arcs of a sample lead to."""
    if not rows.num_arcs:
        return union_find.NO_GIANT
    roots = rows.neighbours[: rows.num_arcs : -(-rows.num_arcs // _SAMPLES)].copy()
    union_find.find_roots(parents, roots)
    return roots.item((roots == roots[:, None]).sum(axis=0).argmax())


def _strong_forest(rows: CSR) -> NDArray[np.uint32]:
    """By vertex, the first vertex of its component."""
    count = len(rows)
    limits.require_memory(24 * count, "finding the strong components")
    ranks, (stack, path, lows) = np.zeros(count, np.uint32), np.empty((3, count), np.uint32)
    search, state = tarjan.Search(ranks, stack, path, np.empty(count, np.int64), lows), (0, 0, 0)
    while state[0] < count:
        state = tarjan.search_on(rows.offsets, rows.neighbours, search, state, _WORK_PER_CALL)
    ranks -= tarjan.FINISHED
    return ranks
