"""The workloads of Graph500's shortest-path kernel: the same graphs and roots, with weights."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.sssp import backends
from hetbfs.algorithms.sssp.verify import WeightedEdges, WeightedValidator
from hetbfs.api.graph import as_graph
from hetbfs.benchmark import generator
from hetbfs.benchmark.roots import Roots
from hetbfs.benchmark.workloads import (
    Built,
    GraphWorkload,
    KroneckerWorkload,
    Site,
    Verifier,
    Workload,
    fingerprint,
)
from hetbfs.graph import csr
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.graph.weights import required
from hetbfs.runtime import progress
from hetbfs_kernels.cpu.graph.digest import hash_weights
from hetbfs_kernels.cpu.support import jit

_FINGERPRINT_KEY = 0x9E3779B1  # saved reports hold hashes made with it


def _warm_up(setting: Setting, dtype: np.dtype) -> None:
    """Compile or load the kernels that build a graph with such weights."""
    jit.start_compiling()
    options = dataclasses.replace(setting.options, order="degree", method="bottom-up")
    tails, weights = np.arange(3, dtype=np.uint32), np.array([1.5, 2, 3]).astype(dtype)
    with progress.phase("Compiling (slow only the first time)"):
        graph = CSRGraph.from_positions(tails, np.roll(tails, 1), Ids(range(3)), False, setting.pool, weights)
        backends.beside(dataclasses.replace(setting, options=options).prepare(graph)).open()


def _with_sorted_weights(built: Built) -> Built:
    """What an engine leaves to its first weighted search is part of construction."""
    started, searcher = time.perf_counter(), backends.beside(built.engine)
    searcher.open()
    seconds = built.construction_time + time.perf_counter() - started
    return built._replace(by_weight=searcher, construction_time=seconds)


class WeightedKronecker(KroneckerWorkload):
    def peak_bytes(self) -> int:
        """The layout, its sorted rows, and the tuples to validate against."""
        return 46 * self._tuples + (144 << self._scale)

    def _tuple_source(self, setting: Setting) -> Callable[[], generator.Tuples]:
        _warm_up(setting, np.dtype(np.float32))
        return lambda: self._make_tuples(setting)

    def _make_tuples(self, setting: Setting) -> generator.Tuples:
        return generator.tuple_range(self._scale, 0, self._tuples, setting.pool, weighted=True)

    def build(self, setting: Setting, roots: Roots) -> Built:
        return _with_sorted_weights(super().build(setting, roots))

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier:
        if not validate:
            return super().verifier(built, setting, validate)
        edges = WeightedEdges.of_tuples(*self._make_tuples(setting))
        return WeightedValidator(built.engine.ids, edges, setting.pool).check


class WeightedGraph(GraphWorkload):
    def _fingerprint(self, setting: Setting, of_arcs: str) -> str:
        """The same arcs with other weights are another graph."""
        graph, rows, blocks = self._graph, self._graph.outgoing, self._graph.outgoing.blocks()
        arrays = rows.offsets, rows.neighbours, csr.bits(required(rows.weights))
        hashes = setting.pool.map(
            lambda i: hash_weights(*arrays, blocks[i].start, blocks[i].stop, _FINGERPRINT_KEY)[0], len(blocks)
        )
        return fingerprint(graph.directed, len(graph.ids), int(of_arcs, 16) + sum(hashes) % 2**32)

    def build(self, setting: Setting, roots: Roots) -> Built:
        _warm_up(setting, required(self._graph.outgoing.weights).dtype)
        built = _with_sorted_weights(super().build(setting, roots))
        built.graph["fingerprint"] = self._fingerprint(setting, built.graph["fingerprint"])
        return built

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier:
        if not validate:
            return super().verifier(built, setting, validate)
        graph = self._graph
        validator = WeightedValidator(graph.ids, WeightedEdges.of_graph(graph, setting.reverse), setting.pool)
        return lambda result: validator.check(result) // (1 if graph.directed else 2)


class WeightedSite(Site):
    def kronecker(self, scale: int, edgefactor: int) -> Workload:
        return WeightedKronecker(scale, edgefactor)

    def graph(self, graph: Any, setting: Setting) -> Workload:
        return WeightedGraph(as_graph(graph, weights=True), graph)
