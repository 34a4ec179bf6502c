"""Strong components: the giant one mostly by a breadth-first search, and the rest by Tarjan's algorithm."""

import functools

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.components import tarjan

_MIN_PIVOT_ARCS = 1 << 17
_MIN_PIVOT_DEGREE = 4  # the mean degree below which a giant component is unlikely, or too deep for sweeps
_SWEEPS = 2
_ROWS_PER_TASK = 1 << 17
_ARCS_PER_CALL = 1 << 22  # Ctrl-C is seen between calls


def first_vertices(rows: CSR, pool: ThreadPool) -> NDArray[np.uint32]:
    """By vertex, the first vertex of its strong component."""
    limits.require_memory(36 * len(rows), "finding the strong components")
    ranks = np.zeros(len(rows), np.uint32)
    if rows.num_arcs >= max(_MIN_PIVOT_ARCS, _MIN_PIVOT_DEGREE * len(rows)):
        _finish_pivot_component(rows, ranks, pool)
    _search(rows, ranks, np.flatnonzero(ranks == 0).astype(np.uint32), 0)
    ranks -= tarjan.FINISHED
    return ranks


def _finish_pivot_component(rows: CSR, ranks: NDArray[np.uint32], pool: ThreadPool) -> None:
    """Finish every vertex that the vertex of highest degree reaches. Those that reach it back join it."""
    pivot = int(rows.degrees().argmax())
    undecided = _reached(rows, pivot)
    ranks[pivot] = tarjan.PIVOT

    def join(vertices: NDArray[np.uint32], part: slice) -> None:
        tarjan.join_pivot(rows.offsets, rows.neighbours, vertices[part], ranks)

    for _ in range(_SWEEPS):
        pool.sweep(functools.partial(join, undecided), len(undecided), _ROWS_PER_TASK)
        undecided = undecided[ranks.take(undecided) == 0]
    _search(rows, ranks, undecided, tarjan.PIVOT)
    on_stack = ranks.view(np.int32) > 0
    np.putmask(ranks, on_stack, tarjan.FINISHED + int(on_stack.argmax()))


def _reached(rows: CSR, pivot: int) -> NDArray[np.uint32]:
    """Nearest first. With no parents or levels to keep, this takes half the time of a whole search."""
    marks, queue, state = np.zeros(len(rows), np.uint8), np.empty(len(rows) + 1, np.uint32), (0, 1)
    marks[pivot], queue[0] = 1, pivot
    while state[0] < state[1]:
        state = tarjan.reach_on(rows.offsets, rows.neighbours, marks, queue, state, _ARCS_PER_CALL)
    return queue[: state[1]]


def _search(rows: CSR, ranks: NDArray[np.uint32], roots: NDArray[np.uint32], height: int) -> None:
    stack, path, lows = np.empty((3, len(roots) + 1), np.uint32)
    search = tarjan.Search(ranks, roots, stack, path, np.empty(len(roots), np.int64), lows)
    state = 0, 0, height
    while state[0] < len(roots):
        state = tarjan.search_on(rows.offsets, rows.neighbours, search, state, _ARCS_PER_CALL)
