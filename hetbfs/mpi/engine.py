"""ClusterEngine: the one Searcher, over the MPI back end."""

import dataclasses
from typing import Any

from hetbfs.backends.mpi.backend import MpiBackend
from hetbfs.backends.mpi.partition import Shard
from hetbfs.backends.mpi.world import World
from hetbfs.distributed.construction import Share
from hetbfs.engine import Engine
from hetbfs.graph500.setting import Setting
from hetbfs.options import Options
from hetbfs.search.policy import Policy
from hetbfs.search.protocol import Tree
from hetbfs.search.result import Result


class ClusterEngine(Engine):
    """Every rank calls `bfs` alike. Its Result holds the rank's own positions alone, until `gathered`."""

    _backend: MpiBackend

    def __init__(
        self, share: Share, shard: Shard, setting: Setting, world: World, notes: dict[str, Any]
    ) -> None:
        self.shard, self._world = shard, world
        self.directed, self.num_vertices = share.directed, len(share.ids)
        self.num_edges = sum(shard.arcs) // (1 if share.directed else 2)
        numbering = dataclasses.replace(
            shard.own,
            positions=shard.positions,
            vertices=shard.vertices,
            core=shard.partition.size,
            reverse=setting.reverse and share.directed,
        )
        backend = MpiBackend(shard, setting.options, setting.team, world)
        super().__init__(share.ids, numbering, setting.options, backend, notes)

    def _make_policy(self, options: Options) -> Policy:
        """From figures that are the same on every rank."""
        return Policy(options, self._layout.kind, self._layout.size, sum(self.shard.arcs), can_pull=True)

    def whole_bfs(self, source: Any, max_depth: int | None = None, target: Any = None) -> Result:
        """`bfs`, with the whole result on every rank. Only here may a source be isolated."""
        self._backend.gathers = True
        try:
            return self.bfs(source, max_depth, target)
        finally:
            self._backend.gathers = False

    def gathered(self, result: Result) -> Result:
        """The whole result, on every rank."""
        tree = self._backend.gathered(Tree(result.parents, lambda: result.depths, result.num_reached))
        return Result(tree, result._trace, self._ids, result._sources, result._reverse)

    def with_costs(self, search: dict[str, Any]) -> dict[str, Any]:
        """A report's entry for the last search: the slowest rank's, with all ranks' bytes and mean times."""
        backend = self._backend
        searches, seconds, sent = zip(
            *self._world.gather((search, backend.seconds, backend.bytes_sent)), strict=True
        )
        breakdown = {phase: sum(each[phase] for each in seconds) / len(seconds) for phase in backend.seconds}
        return {
            **max(searches, key=lambda each: each["time"]),
            "breakdown": breakdown,
            "bytes_sent": sum(sent),
        }
