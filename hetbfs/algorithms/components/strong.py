"""Strong components: the giant one mostly by sweeps from a pivot, and the rest by Tarjan's algorithm."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.components import pivot, tarjan

_MIN_PIVOT_ARCS = 1 << 17
_MIN_PIVOT_DEGREE = 4  # the mean degree below which a giant component is unlikely, or too deep for sweeps
_SWEEPS = 3
_ARCS_PER_CALL = 1 << 21  # Ctrl-C is seen between calls


def first_vertices(rows: CSR, pool: ThreadPool) -> NDArray[np.uint32]:
    """By vertex, the first vertex of its strong component."""
    limits.require_memory(36 * len(rows), "finding the strong components")
    if rows.num_arcs >= max(_MIN_PIVOT_ARCS, _MIN_PIVOT_DEGREE * len(rows)):
        ranks = _search_from_pivot(rows, pool)
    else:
        ranks = np.zeros(len(rows), np.uint32)
    _search(rows, ranks, np.flatnonzero(ranks == 0).astype(np.uint32), 0)
    ranks -= tarjan.FINISHED
    return ranks


def _search_from_pivot(rows: CSR, pool: ThreadPool) -> NDArray[np.uint32]:
    """Ranks in which all that the vertex of highest degree reaches is finished, and the rest unvisited."""
    hub, marks = int(rows.degrees().argmax()), pivot.Marks(*np.zeros((3, len(rows)), np.uint8))
    marks.reached[hub] = marks.joined[hub] = 1
    step = max(1, len(rows) * _ARCS_PER_CALL // (rows.num_arcs + len(rows)))

    def sweep(kernel: Callable[..., None], part: slice) -> None:
        kernel(rows.offsets, rows.neighbours, (part.start, part.stop), marks)

    sweep(pivot.sweep_forward, slice(hub, hub + 1))
    for kernel in (pivot.sweep_forward, pivot.sweep_backward):
        for _ in range(_SWEEPS):
            pool.sweep(functools.partial(sweep, kernel), len(rows), step)
    ranks = np.multiply(marks.joined, tarjan.PIVOT, dtype=np.uint32)
    _search(rows, ranks, np.flatnonzero(marks.reached > marks.joined).astype(np.uint32), tarjan.PIVOT)
    on_stack = ranks.view(np.int32) > 0  # visited and not finished, since it reaches the pivot
    np.putmask(ranks, on_stack, tarjan.FINISHED + int(on_stack.argmax()))
    return ranks


def _search(rows: CSR, ranks: NDArray[np.uint32], roots: NDArray[np.uint32], height: int) -> None:
    stack, path, lows = np.empty((3, len(ranks)), np.uint32)
    search = tarjan.Search(ranks, roots, stack, path, np.empty(len(ranks), np.int64), lows)
    state = 0, 0, height
    while state[0] < len(roots):
        state = tarjan.search_on(rows.offsets, rows.neighbours, search, state, _ARCS_PER_CALL)
