"""Paths of least weight between two vertices, searched from both ends."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.dijkstra import workspace
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import distance_type
from hetbfs.layout.weighted import as_rows
from hetbfs.runtime import buffers, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.dijkstra import pair as kernels
from hetbfs_kernels.cpu.support import jit


def new_workspace(size: int) -> kernels.Workspace:
    """Pages take memory only once a search writes to them."""
    return kernels.Workspace(
        marks=np.zeros(size, np.uint8),
        distances=np.empty((2, size)),
        parents=np.empty((2, size), np.uint32),
        touched=np.empty((2, size), np.uint32),
        queues=(workspace.new_queue(size), workspace.new_queue(size)),
        counts=buffers.aligned_zeros((2, kernels.COUNTS), np.int64),
        best=buffers.aligned_zeros(1, np.float64),
        path=np.empty(size, np.uint32),
    )


class PairSearcher:
    """The two vertices of a pair differ, and neither is isolated."""

    def __init__(self, outgoing: CSR, incoming: CSR | None, pool: ThreadPool) -> None:
        rows, size = as_rows(outgoing), len(outgoing)
        self._rows = rows, rows._replace(offsets=rows.offsets[:0]) if incoming is None else as_rows(incoming)
        self._pool, self._type = pool, distance_type(rows.weights.dtype)
        self._spares = workspace.Spares(
            functools.partial(new_workspace, size), workspace.BYTES_PER_VERTEX * size
        )
        self._find_path = kernels.find_path

    @property
    def work(self) -> int:
        """The vertices and arcs scanned from sources so far."""
        return sum(space.counts.item(kernels.FORWARD, kernels.WORK) for space in self._spares.idle)

    def path(self, source: int, target: int) -> NDArray[np.uint32]:
        """The vertices along the path; none if there is no path."""
        space = self._spares.borrow()
        query = space, *self._rows, (source, target), workspace.WORK_PER_CALL
        while (length := self._find_path(*query)) == kernels.UNFINISHED:
            pass
        if self._find_path is kernels.find_path:
            self._find_path = jit.fixed_types(kernels.find_path, *query)
        path, weight = space.path[: max(length, 0)].copy(), space.best.item()
        self._spares.idle.append(space)
        if len(path) and weight == math.inf:
            raise workspace.overflow_error(np.dtype(np.float64))
        return path

    def distances(self, ends: NDArray[np.uint32]) -> NDArray:
        """For each row of two vertices."""
        team = workspace.Team(self._spares.borrow, self._spares.nbytes, self._pool, len(ends))
        job = kernels.Pairs(ends, np.empty(len(ends), self._type), team.taken)
        with progress.phase("Searching between pairs", len(ends)) as phase:
            team.run(lambda space, budget: kernels.find_distances(space, *self._rows, job, budget), phase)
        self._spares.idle += team.spaces
        if np.isinf(job.distances).any():
            raise workspace.overflow_error(self._type)
        job.distances[job.distances == kernels.NO_PATH] = np.inf
        return job.distances
