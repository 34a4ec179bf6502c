"""The five rules, with each rank checking its own share of the input edges."""

import numpy as np

from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.graph.ids import Ids
from hetbfs.mpi.communicator import Communicator
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.verify import NONE


class ClusterValidator(Validator):
    """Takes a gathered result. Every rank raises the same ValidationError, or none does."""

    def __init__(self, ids: Ids, pool: ThreadPool, world: Communicator) -> None:
        super().__init__(ids, pool)
        self._world = world

    def check_edges(self, edges: Edges) -> int:
        with self._world.collective_errors():
            count = super().check_edges(edges)
        by_none = self._world.reduce(np.packbits(self.unconfirmed != NONE), "and")
        self.unconfirmed[np.unpackbits(by_none, count=len(self.unconfirmed)) == 0] = NONE
        return self._world.total(count)
