"""ClusterEngine: the one Searcher, over the MPI back end."""

import dataclasses
from typing import Any

from hetbfs.algorithms.bfs.policy import Policy
from hetbfs.algorithms.bfs.protocol import Tree
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.mpi.bfs import MpiBackend
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.construction import LocalEdges
from hetbfs.mpi.partition import Shard
from hetbfs.runtime.options import Options


class ClusterEngine(Searcher):
    """Every rank calls `bfs` alike. Its result holds the rank's own positions alone, until `gathered`."""

    backend: MpiBackend

    def __init__(
        self, share: LocalEdges, shard: Shard, setting: Setting, world: Communicator, notes: dict[str, Any]
    ) -> None:
        self.shard, self._world = shard, world
        self.directed, self.num_vertices = share.directed, len(share.ids)
        self.num_edges = sum(shard.arcs) // (1 if share.directed else 2)
        numbering = dataclasses.replace(
            shard.own,
            new_to_old=shard.positions,
            old_to_new=shard.vertices,
            core=shard.partition.size,
            reverse=setting.reverse and share.directed,
        )
        backend = MpiBackend(shard, setting.options, setting.pool, world)
        super().__init__(share.ids, numbering, setting.options, backend, notes)

    def _make_policy(self, options: Options) -> Policy:
        """From figures that are the same on every rank."""
        return Policy(options, self.layout.kind, self.layout.size, sum(self.shard.arcs), can_pull=True)

    def whole_bfs(self, source: Any, max_depth: int | None = None, target: Any = None) -> SearchResult:
        """`bfs`, with the whole result on every rank. Only here may a source be isolated."""
        self.backend.gathers = True
        try:
            return self.bfs(source, max_depth, target)
        finally:
            self.backend.gathers = False

    def gathered(self, result: SearchResult) -> SearchResult:
        """The whole result, on every rank."""
        tree = self.backend.gathered(Tree(result.parents, lambda: result.depths, result.num_reached))
        return SearchResult(tree, result.trace, self.ids, result.sources, result.reverse)

    def with_costs(self, search: dict[str, Any]) -> dict[str, Any]:
        """A report's entry for the last search: the slowest rank's, with all ranks' bytes and mean times."""
        backend = self.backend
        searches, seconds, sent = zip(
            *self._world.gather((search, backend.seconds, backend.bytes_sent)), strict=True
        )
        breakdown = {phase: sum(each[phase] for each in seconds) / len(seconds) for phase in backend.seconds}
        return {
            **max(searches, key=lambda each: each["time"]),
            "breakdown": breakdown,
            "bytes_sent": sum(sent),
        }
