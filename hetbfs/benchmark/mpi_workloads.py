"""The benchmark's workloads, split among ranks."""

import functools
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.api.graph import as_graph
from hetbfs.benchmark import generator
from hetbfs.benchmark.kernels import BFS, Kernel
from hetbfs.benchmark.roots import Eligible, Roots, choose_roots, root_positions
from hetbfs.benchmark.verifiers import Verifier
from hetbfs.benchmark.workloads import (
    KroneckerWorkload,
    PreparedWorkload,
    Workload,
    WorkloadFactory,
    digest_rows,
    fingerprint,
    graph_name,
    sum_over_reached,
)
from hetbfs.core.config import RunConfig
from hetbfs.energy.loop import Peers
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Request
from hetbfs.mpi.cluster import Cluster
from hetbfs.mpi.partition import LocalEdges
from hetbfs.mpi.reading import local_edges_of
from hetbfs.mpi.searcher import GridSearcher
from hetbfs.mpi.verify import GridValidator
from hetbfs.runtime.threads import ThreadPool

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
    verifier: Callable[[bool], Verifier],
    roots: list[Any],
    graph: dict[str, Any],
    times: tuple[float | None, float],
) -> PreparedWorkload:
    counts = {name: getattr(searcher, name) for name in ("num_vertices", "num_edges", "directed")}
    gpus = [gpu for gpu in cluster.node.gather(searcher.info.get("pci_bus_id")) if gpu is not None]
    peers = Peers(cluster.comm.gather, reads_meters=cluster.node.rank == 0, node_gpus=gpus)
    calls = BFS, searcher.bfs, searcher.backend.warm_up, lambda: searcher.info, verifier
    return PreparedWorkload(
        *calls, roots, graph | counts, *times, cluster.comm.size, peers, searcher.with_costs
    )


def _verifier(searcher: GridSearcher, config: RunConfig, edges: Edges | None, leaving: NDArray) -> Verifier:
    """`leaving` counts the arcs of `nedge`, by slot. Without `edges`, nothing is validated."""
    comm, pool = searcher.partition.grid.comm, config.pool
    comm.require_same("validate", edges is not None)
    validator = None if edges is None else GridValidator(searcher.ids, edges, searcher.partition, pool)

    def verifier(result: SearchResult) -> int:
        if validator is not None:
            validator.check(result)
        return comm.total(sum_over_reached(leaving, result, pool)) // (1 if searcher.directed else 2)

    return Verifier(verifier)


class DistributedKronecker(KroneckerWorkload):
    largest_scale = generator.MAX_WIDE_SCALE

    def __init__(self, scale: int, edgefactor: int, cluster: Cluster) -> None:
        super().__init__(BFS, scale, edgefactor)
        self._cluster, self._part = cluster, cluster.comm.part(self._tuples)

    def build(self, config: RunConfig, roots: Roots) -> PreparedWorkload:
        cluster, comm, ids = self._cluster, self._cluster.comm, Ids(range(1 << self._scale))
        comm.require_same("scale, edgefactor and roots", (self._scale, self._edgefactor, roots))
        if isinstance(roots, list):
            root_positions(roots, ids)
        wide = config.vertex_bits == 64
        per_tuple = _BYTES_PER_WIDE_TUPLE if wide or self._scale > generator.MAX_SCALE else _BYTES_PER_TUPLE
        cluster.require_room(len(ids), per_tuple * self._tuples, f"scale {self._scale}")
        cluster.warm_up(len(ids), config.vertex_bits)
        generate = functools.partial(
            generator.tuple_range, self._scale, pool=config.pool, weighted=False, wide=wide
        )
        cluster.in_turn(lambda: (generator.edge_block(self._scale, 0, 1), generate(0, 1)))

        started = time.perf_counter()
        tuples = generate(self._part.start, self._part.stop)[:2]
        comm.barrier()
        generated = time.perf_counter()
        count = 1 + max(comm.gather(max(int(ends.max(initial=0)) for ends in tuples)))
        edges = Edges.of_tuples(*tuples, two_way=True)
        graph = cluster.distribute(LocalEdges(Ids(range(count)), edges, False, True), config)
        del tuples, edges
        searcher, leaving = cluster.prepare(graph, config), graph.degrees[0]
        times = generated - started, time.perf_counter() - generated
        verifier = functools.partial(self._rank_verifier, searcher, config, leaving)
        return _built(
            cluster, searcher, verifier, choose_roots(roots, ids, _eligible(searcher)), self.describe(), times
        )

    def _rank_verifier(
        self, searcher: GridSearcher, config: RunConfig, leaving: NDArray, validate: bool
    ) -> Verifier:
        def block(index: int) -> tuple[NDArray, NDArray]:
            tuples = self._part[index * _TUPLES_PER_BLOCK :][:_TUPLES_PER_BLOCK]
            return generator.edge_block(self._scale, tuples.start, tuples.stop)

        edges = Edges(block, -(-len(self._part) // _TUPLES_PER_BLOCK), two_way=True)
        return _verifier(searcher, config, edges if validate else None, leaving)


class DistributedGraph:
    """A user's graph. Construction starts from the ranks' parts of its edges."""

    def __init__(self, local: LocalEdges, origin: object, cluster: Cluster) -> None:
        self._local, self._name, self._cluster = local, graph_name(origin), cluster

    def share(self, pool: ThreadPool) -> None:
        """The edges are kept anyway."""

    def _fingerprint(self, searcher: GridSearcher, config: RunConfig) -> str:
        block = searcher.block
        rows = block.incoming if config.reverse else block.outgoing
        digest = digest_rows(
            rows, config.pool, block.row_numbers.astype(np.uint32), block.column_numbers.astype(np.uint32)
        )
        return fingerprint(searcher.directed, len(searcher.ids), sum(self._cluster.comm.gather(digest)))

    def build(self, config: RunConfig, roots: Roots) -> PreparedWorkload:
        cluster, ids = self._cluster, self._local.ids
        cluster.comm.require_same("roots", roots)
        if isinstance(roots, list):
            root_positions(roots, ids)
        cluster.require_room(len(ids), 0, self._name)
        cluster.warm_up(len(ids), config.vertex_bits)
        searcher = cluster.prepare(cluster.distribute(self._local, config), config)
        identity = {"name": self._name, "fingerprint": self._fingerprint(searcher, config)}
        generated = dict.fromkeys(("scale", "edgefactor", "num_tuples"))
        chosen = choose_roots(roots, ids, _eligible(searcher))
        verifier = functools.partial(self._rank_verifier, searcher, config)
        return _built(
            cluster, searcher, verifier, chosen, identity | generated, (None, searcher.info["seconds"])
        )

    def _rank_verifier(self, searcher: GridSearcher, config: RunConfig, validate: bool) -> Verifier:
        edges = self._local.facing(config.reverse).edges if validate else None
        return _verifier(searcher, config, edges, searcher.out_degrees())


class ClusterWorkloadFactory(WorkloadFactory):
    takes_budget = False

    def __init__(self, kernel: Kernel, cluster: Cluster) -> None:
        super().__init__(kernel)
        self._cluster = cluster

    def config(self, device: str, threads: int | None, **tuning: Any) -> RunConfig:
        return self._cluster.config(device, threads, **tuning)

    def kronecker(self, scale: int, edgefactor: int) -> Workload:
        return DistributedKronecker(scale, edgefactor, self._cluster)

    def graph(self, graph: Any, config: RunConfig) -> Workload:
        """A path is read in parts. Anything else, every rank holds whole already."""
        cluster = self._cluster
        if isinstance(graph, str | os.PathLike):
            local = cluster.read(graph, Request(threads=config.pool.size)).graph
        else:
            local = local_edges_of(as_graph(graph), cluster.comm)
        return DistributedGraph(local, graph, cluster)
