"""The five rules, with each rank checking its own share of the input edges."""

import numpy as np

from hetbfs.backends.mpi.world import World
from hetbfs.graph500.validation import Edges, Validator
from hetbfs.ids import Ids
from hetbfs.workers import Team
from hetbfs_kernels.cpu.validation import NONE


class ClusterValidator(Validator):
    """Takes a gathered result. Every rank raises the same ValidationError, or none does."""

    def __init__(self, ids: Ids, team: Team, world: World) -> None:
        super().__init__(ids, team)
        self._world = world

    def check_edges(self, edges: Edges) -> int:
        with self._world.together():
            count = super().check_edges(edges)
        by_none = self._world.reduce(np.packbits(self.unconfirmed != NONE), "and")
        self.unconfirmed[np.unpackbits(by_none, count=len(self.unconfirmed)) == 0] = NONE
        return self._world.total(count)
