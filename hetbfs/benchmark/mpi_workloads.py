"""The benchmark's workloads, shared among ranks."""

import os
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.api.graph import as_graph
from hetbfs.benchmark import generator
from hetbfs.benchmark.roots import Roots, choose_roots, root_positions
from hetbfs.benchmark.workloads import (
    Built,
    KroneckerWorkload,
    Site,
    Verifier,
    Workload,
    digest_rows,
    fingerprint,
    graph_name,
    sum_over_reached,
)
from hetbfs.energy.loop import Peers
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Request
from hetbfs.mpi.cluster import Cluster
from hetbfs.mpi.construction import LocalEdges
from hetbfs.mpi.engine import ClusterEngine
from hetbfs.mpi.reading import local_edges_of
from hetbfs.mpi.verify import ClusterValidator

_BYTES_A_TUPLE = 20  # at the peak: the tuple, its two arcs, and what goes with a rank's own vertices


def _by_slot(engine: ClusterEngine, by_row: NDArray) -> NDArray:
    return np.append(by_row, by_row.dtype.type(0))[engine.shard.own.old_to_new]


def _built(
    cluster: Cluster,
    engine: ClusterEngine,
    roots: Roots,
    ids: Ids,
    graph: dict[str, Any],
    times: tuple[float | None, float],
) -> Built:
    world, shard = cluster.world, engine.shard
    leaves = engine.backend.by_position(_by_slot(engine, shard.own.outgoing.degrees() > 0).view(np.uint8))
    chosen = choose_roots(roots, ids, leaves.view(np.bool_))
    counts = {"num_vertices": len(engine.ids), "num_edges": engine.num_edges, "directed": engine.directed}
    peers = Peers(world.gather, reads_meters=cluster.node.rank == 0)
    return Built(engine, chosen, graph | counts, *times, world.size, peers, engine.with_costs)


def _verifier(
    cluster: Cluster, engine: Any, setting: Setting, edges: Edges | None, leaving: NDArray
) -> Verifier:
    """`leaving` is by row. Without `edges`, nothing is validated."""
    cluster.world.require_same("validate", edges is not None)
    pool, weights = setting.pool, _by_slot(engine, leaving)
    validator = edges and ClusterValidator(engine.ids, pool, cluster.world)

    def verifier(result: SearchResult) -> int:
        if edges and validator:
            validator.check(engine.gathered(result), edges)
        return cluster.world.total(sum_over_reached(weights, result, pool)) // (1 if engine.directed else 2)

    return verifier


class SharedKronecker(KroneckerWorkload):
    def __init__(self, scale: int, edgefactor: int, cluster: Cluster) -> None:
        super().__init__(scale, edgefactor)
        self._cluster = cluster

    def _generate(self, setting: Setting) -> tuple[NDArray, NDArray]:
        part = self._cluster.world.part(self._tuples)
        return generator.edge_range(self._scale, part.start, part.stop, setting.pool)

    def build(self, setting: Setting, roots: Roots) -> Built:
        cluster, world, ids = self._cluster, self._cluster.world, Ids(range(1 << self._scale))
        world.require_same("scale, edgefactor and roots", (self._scale, self._edgefactor, roots))
        if isinstance(roots, list):
            root_positions(roots, ids)
        cluster.require_memory(len(ids), _BYTES_A_TUPLE * self._tuples, f"scale {self._scale}")
        cluster.warm_up()

        started = time.perf_counter()
        tails, heads = self._generate(setting)
        world.barrier()
        generated = time.perf_counter()
        count = 1 + max(world.gather(int(max(tails.max(initial=0), heads.max(initial=0)))))
        share = LocalEdges(Ids(range(count)), Edges.of_tuples(tails, heads, two_way=True), False, True)
        engine, self._entries = cluster.prepare(share, setting)
        times = generated - started, time.perf_counter() - generated
        return _built(cluster, engine, roots, ids, self.describe(), times)

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier:
        edges = Edges.of_tuples(*self._generate(setting), two_way=True) if validate else None
        return _verifier(self._cluster, built.engine, setting, edges, self._entries)


class SharedGraph:
    """A user's graph. Construction starts from the ranks' shares of its edges."""

    def __init__(self, share: LocalEdges, origin: object, cluster: Cluster) -> None:
        self._share, self._name, self._cluster = share, graph_name(origin), cluster

    def _fingerprint(self, engine: ClusterEngine, setting: Setting) -> str:
        shard = engine.shard
        rows: Any = shard.own.incoming if setting.reverse else shard.own.outgoing
        digest = digest_rows(rows, setting.pool, shard.owned[shard.own.new_to_old], shard.positions)
        return fingerprint(engine.directed, len(engine.ids), sum(self._cluster.world.gather(digest)))

    def build(self, setting: Setting, roots: Roots) -> Built:
        cluster, ids = self._cluster, self._share.ids
        cluster.world.require_same("roots", roots)
        if isinstance(roots, list):
            root_positions(roots, ids)
        cluster.require_memory(len(ids), 0, self._name)
        cluster.warm_up()
        engine = cluster.prepare(self._share, setting)[0]
        identity = {"name": self._name, "fingerprint": self._fingerprint(engine, setting)}
        generated = dict.fromkeys(("scale", "edgefactor", "num_tuples"))
        return _built(cluster, engine, roots, ids, identity | generated, (None, engine.info["seconds"]))

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier:
        engine: Any = built.engine
        edges = self._share.facing(setting.reverse).edges if validate else None
        return _verifier(self._cluster, engine, setting, edges, engine.shard.own.outgoing.degrees())


class ClusterSite(Site):
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def setting(self, device: str, threads: int | None, **tuning: Any) -> Setting:
        return self._cluster.setting(device, threads, **tuning)

    def kronecker(self, scale: int, edgefactor: int) -> Workload:
        return SharedKronecker(scale, edgefactor, self._cluster)

    def graph(self, graph: Any, setting: Setting) -> Workload:
        """A path is read in shares. Anything else, every rank holds whole already."""
        cluster = self._cluster
        if isinstance(graph, str | os.PathLike):
            share = cluster.read(graph, Request(threads=setting.pool.size)).graph
        else:
            share = local_edges_of(as_graph(graph), cluster.world)
        return SharedGraph(share, graph, cluster)
