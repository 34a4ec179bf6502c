"""The benchmark's workloads, split among ranks."""

import os
import time
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.api.graph import as_graph
from hetbfs.benchmark import generator
from hetbfs.benchmark.roots import Eligible, Roots, choose_roots, root_positions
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
from hetbfs.mpi.partition import LocalEdges
from hetbfs.mpi.reading import local_edges_of
from hetbfs.mpi.searcher import GridSearcher
from hetbfs.mpi.verify import GridValidator

_BYTES_PER_TUPLE = 22  # at the peak, which holds two copies of its arcs
_BYTES_PER_WIDE_TUPLE = 30
_TUPLES_PER_BLOCK = 1 << 17


def _eligible(searcher: GridSearcher) -> Eligible:
    partition, has_neighbour = searcher.partition, searcher.out_degrees() > 0
    comm = partition.grid.comm

    def among(numbers: NDArray[np.int64]) -> NDArray[np.bool_]:
        owners, slots = partition.locate(np.minimum(numbers, partition.count - 1))
        own = (owners == comm.rank) & (numbers < partition.count) & has_neighbour[slots]
        return comm.reduce(own.view(np.uint8), "or").view(np.bool_)

    return Eligible(
        comm.total(int(np.count_nonzero(has_neighbour))),
        among,
        lambda: comm.concatenate(partition.numbers(np.flatnonzero(has_neighbour)))[0],
    )


def _built(
    cluster: Cluster,
    searcher: GridSearcher,
    roots: list[Any],
    graph: dict[str, Any],
    times: tuple[float | None, float],
) -> Built:
    counts = {name: getattr(searcher, name) for name in ("num_vertices", "num_edges", "directed")}
    gpus = [gpu for gpu in cluster.node.gather(searcher.info.get("pci_bus_id")) if gpu is not None]
    peers = Peers(cluster.comm.gather, reads_meters=cluster.node.rank == 0, node_gpus=gpus)
    return Built(
        cast(Searcher, searcher), roots, graph | counts, *times, cluster.comm.size, peers, searcher.with_costs
    )


def _verifier(searcher: GridSearcher, setting: Setting, edges: Edges | None, leaving: NDArray) -> Verifier:
    """`leaving` counts the arcs of `nedge`, by slot. Without `edges`, nothing is validated."""
    comm, pool = searcher.partition.grid.comm, setting.pool
    comm.require_same("validate", edges is not None)
    validator = None if edges is None else GridValidator(searcher.ids, edges, searcher.partition, pool)

    def verifier(result: SearchResult) -> int:
        if validator is not None:
            validator.check(result)
        return comm.total(sum_over_reached(leaving, result, pool)) // (1 if searcher.directed else 2)

    return verifier


class DistributedKronecker(KroneckerWorkload):
    largest_scale = generator.MAX_WIDE_SCALE

    def __init__(self, scale: int, edgefactor: int, cluster: Cluster) -> None:
        super().__init__(scale, edgefactor)
        self._cluster, self._part = cluster, cluster.comm.part(self._tuples)

    def build(self, setting: Setting, roots: Roots) -> Built:
        cluster, comm, ids = self._cluster, self._cluster.comm, Ids(range(1 << self._scale))
        comm.require_same("scale, edgefactor and roots", (self._scale, self._edgefactor, roots))
        if isinstance(roots, list):
            root_positions(roots, ids)
        per_tuple = _BYTES_PER_TUPLE if self._scale <= generator.MAX_SCALE else _BYTES_PER_WIDE_TUPLE
        cluster.require_room(len(ids), per_tuple * self._tuples, f"scale {self._scale}")
        cluster.warm_up(len(ids))
        cluster.in_turn(lambda: generator.edge_block(self._scale, 0, 1))

        started = time.perf_counter()
        tuples = generator.edge_range(self._scale, self._part.start, self._part.stop, setting.pool)
        comm.barrier()
        generated = time.perf_counter()
        count = 1 + max(comm.gather(max(int(ends.max(initial=0)) for ends in tuples)))
        edges = Edges.of_tuples(*tuples, two_way=True)
        graph = cluster.distribute(LocalEdges(Ids(range(count)), edges, False, True), setting)
        del tuples, edges
        searcher, self._leaving = cluster.prepare(graph, setting), graph.degrees[0]
        times = generated - started, time.perf_counter() - generated
        return _built(
            cluster, searcher, choose_roots(roots, ids, _eligible(searcher)), self.describe(), times
        )

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier:
        def block(index: int) -> tuple[NDArray, NDArray]:
            tuples = self._part[index * _TUPLES_PER_BLOCK :][:_TUPLES_PER_BLOCK]
            return generator.edge_block(self._scale, tuples.start, tuples.stop)

        edges = Edges(block, -(-len(self._part) // _TUPLES_PER_BLOCK), two_way=True)
        return _verifier(
            cast(GridSearcher, built.engine), setting, edges if validate else None, self._leaving
        )


class DistributedGraph:
    """A user's graph. Construction starts from the ranks' parts of its edges."""

    def __init__(self, local: LocalEdges, origin: object, cluster: Cluster) -> None:
        self._local, self._name, self._cluster = local, graph_name(origin), cluster

    def _fingerprint(self, searcher: GridSearcher, setting: Setting) -> str:
        block = searcher.block
        rows = block.incoming if setting.reverse else block.outgoing
        digest = digest_rows(
            rows, setting.pool, block.row_numbers.astype(np.uint32), block.column_numbers.astype(np.uint32)
        )
        return fingerprint(searcher.directed, len(searcher.ids), sum(self._cluster.comm.gather(digest)))

    def build(self, setting: Setting, roots: Roots) -> Built:
        cluster, ids = self._cluster, self._local.ids
        cluster.comm.require_same("roots", roots)
        if isinstance(roots, list):
            root_positions(roots, ids)
        cluster.require_room(len(ids), 0, self._name)
        cluster.warm_up(len(ids))
        searcher = cluster.prepare(cluster.distribute(self._local, setting), setting)
        identity = {"name": self._name, "fingerprint": self._fingerprint(searcher, setting)}
        generated = dict.fromkeys(("scale", "edgefactor", "num_tuples"))
        chosen = choose_roots(roots, ids, _eligible(searcher))
        return _built(cluster, searcher, chosen, identity | generated, (None, searcher.info["seconds"]))

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier:
        searcher = cast(GridSearcher, built.engine)
        edges = self._local.facing(setting.reverse).edges if validate else None
        return _verifier(searcher, setting, edges, searcher.out_degrees())


class ClusterSite(Site):
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def setting(self, device: str, threads: int | None, **tuning: Any) -> Setting:
        return self._cluster.setting(device, threads, **tuning)

    def kronecker(self, scale: int, edgefactor: int) -> Workload:
        return DistributedKronecker(scale, edgefactor, self._cluster)

    def graph(self, graph: Any, setting: Setting) -> Workload:
        """A path is read in parts. Anything else, every rank holds whole already."""
        cluster = self._cluster
        if isinstance(graph, str | os.PathLike):
            local = cluster.read(graph, Request(threads=setting.pool.size)).graph
        else:
            local = local_edges_of(as_graph(graph), cluster.comm)
        return DistributedGraph(local, graph, cluster)
