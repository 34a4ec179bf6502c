"""The path of least weight between two vertices. Always on the host."""

import math

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.layout.weighted import as_rows
from hetbfs.runtime import limits
from hetbfs_kernels.cpu.sssp import pair as kernels

_WORK_PER_CALL = 1 << 22  # vertices and arcs, between looks for Ctrl-C
_FIRST_HEAP = 1 << 10


def _new_workspace(size: int) -> kernels.Workspace:
    """Pages take memory only once a search writes to them."""
    return kernels.Workspace(
        marks=np.zeros(size, np.uint8),
        distances=np.empty((2, size)),
        parents=np.empty((2, size), np.uint32),
        touched=np.empty((2, size), np.uint32),
        heap_keys=np.empty((2, _FIRST_HEAP)),
        heap_vertices=np.empty((2, _FIRST_HEAP), np.uint32),
        counts=np.zeros((2, kernels.COUNTS), np.int64),
        best=np.zeros(1),
        path=np.empty(size, np.uint32),
    )


def _with_larger_heaps(space: kernels.Workspace) -> kernels.Workspace:
    limits.require_memory(3 * space.heap_keys.nbytes, "the search for a path")
    return space._replace(
        heap_keys=np.tile(space.heap_keys, 2), heap_vertices=np.tile(space.heap_vertices, 2)
    )


class PairSearcher:
    """Each search borrows a workspace, so threads never wait for one another."""

    def __init__(self, outgoing: CSR, incoming: CSR | None) -> None:
        self._outgoing = rows = as_rows(outgoing)
        self._incoming = rows._replace(offsets=rows.offsets[:0]) if incoming is None else as_rows(incoming)
        self._spares: list[kernels.Workspace] = []
        self.work = 0  # vertices and arcs scanned by all searches so far

    def find(self, source: int, target: int) -> NDArray[np.uint32]:
        """The vertices along the path between two that differ; none if there is no path."""
        try:
            space = self._spares.pop()
        except IndexError:
            space = _new_workspace(len(self._outgoing.offsets) - 1)
        query = self._outgoing, self._incoming, source, target, _WORK_PER_CALL
        while (length := kernels.find_path(space, *query)) < kernels.NO_PATH:
            if length == kernels.HEAP_FULL:
                space = _with_larger_heaps(space)
        path, weight = space.path[: max(length, 0)].copy(), space.best.item()
        self.work += space.counts.item(kernels.FORWARD, kernels.WORK)
        self._spares.append(space)
        if len(path) and weight == math.inf:
            raise ValueError("the weight of the path is too large for float64; scale the weights down")
        return path
