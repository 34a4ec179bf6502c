"""A run's edge source, the Kronecker graph or a user's own, and how it is built for a kernel."""

import copy
import dataclasses
import functools
import hashlib
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.api.graph import as_graph
from hetbfs.benchmark import cuda, footprint, generator
from hetbfs.benchmark.kernels import Kernel, Search
from hetbfs.benchmark.roots import Roots, choose_roots, root_positions
from hetbfs.benchmark.verifiers import BatchVerifier, Verifier
from hetbfs.core import samples
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.cuda.validation import InputEdges
from hetbfs.energy.loop import Peers
from hetbfs.errors import CapacityError
from hetbfs.graph import csr
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.graph.weights import required
from hetbfs.runtime import budget, limits, progress, scratch
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph.csr import count_arcs
from hetbfs_kernels.cpu.graph.digest import digest_arcs, hash_weights
from hetbfs_kernels.cpu.support.jit import compile_ahead

_LARGEST_SCALE = 30
_COMPILER_BYTES = 160_000_000  # what a first run's compiling adds
_SKEWED_SCALE = 12  # from here on, a Kronecker graph has hubs, and only their kernels need compiling
_VALIDATED_AT_ONCE = 1 << 19  # tuples
_FINGERPRINT_KEY = 0x9E3779B1  # saved reports hold hashes made with it


class PreparedWorkload(NamedTuple):
    """A workload, ready to search in one configuration."""

    kernel: Kernel
    search: Search
    warm_up: Callable[[], None]  # compiles or loads every kernel that a search may need
    info: Callable[[], dict[str, Any]]
    verifier: Callable[[bool], Verifier]  # one that validates, or one that only counts
    roots: list[Any]  # ids, and the same ones in every configuration
    graph: dict[str, Any]  # the report's `graph`
    generation_time: float | None
    construction_time: float
    ranks: int = 1
    peers: Peers = Peers()
    combine: Callable[[dict[str, Any]], dict[str, Any]] = dict  # one entry of `searches` from every rank's


class Workload(Protocol):
    """A kernel and an edge source. It can be run in many configurations."""

    def build(self, config: RunConfig, roots: Roots) -> PreparedWorkload:
        """Refuse what cannot work, then make the graph and time its construction."""

    def share(self, pool: ThreadPool) -> None:
        """Several configurations will follow: keep what they can share, and build it on `pool`."""


def _prepare(kernel: Kernel, graph: CSRGraph, config: RunConfig) -> PreparedGraph:
    """As `prepare` does. What an engine leaves to the kernel's first search is part of construction."""
    config = dataclasses.replace(config, prefers_gpu=True)
    return PreparedGraph.build(graph, config, bfs.ALGORITHM, kernel.algorithm)


def _calls(kernel: Kernel, prepared: PreparedGraph) -> tuple[Kernel, Search, Callable, Callable]:
    """The first fields of a PreparedWorkload."""
    return (
        kernel,
        kernel.search_of(prepared),
        prepared.open(kernel.algorithm).backend.warm_up,
        lambda: prepared.info,
    )


def _validating(
    kernel: Kernel, prepared: PreparedGraph, on_host: Callable[[], Any], on_gpu: Callable
) -> Verifier:
    """`on_host()` and `on_gpu(gpu)` give the input edges there."""

    def host_verifier() -> Verifier:
        edges, validator = on_host(), kernel.validator(prepared.ids, prepared.config.pool)
        if isinstance(validator, Validator):
            return BatchVerifier(validator, edges)
        return Verifier(lambda result: validator.check(result, edges))

    if prepared.gpu is None:
        return host_verifier()
    return Verifier(cuda.verifier(kernel.gpu_validator, prepared, on_gpu, lambda: host_verifier().check))


def precompile(
    kernel: Kernel, config: RunConfig, shapes: tuple[str, ...], directed: bool, weights: str | None
) -> None:
    """Compile or load the kernels that build, search and validate graphs like the samples of these shapes."""
    with compile_ahead():
        for shape in shapes:
            graph = samples.sample_graph(shape, directed, weights)
            samples.run_jobs(
                [kernel.algorithm], samples.Sample(_prepare(kernel, graph, config), [0, 2], graph)
            )


def sum_over_reached(weights: NDArray, result: Any, pool: ThreadPool) -> int:
    def task(part: slice) -> int:
        return int(np.einsum("i,i", weights[part], result.parents[part] >= 0, dtype=np.int64))

    return sum(pool.sweep(task, len(weights)))


def _counts(graph: CSRGraph) -> dict[str, Any]:
    return {"num_vertices": graph.num_vertices, "num_edges": graph.num_edges, "directed": graph.directed}


class _Generated(NamedTuple):
    graph: CSRGraph
    generation_time: float
    seconds: float  # of building it from the tuples


class KroneckerWorkload:
    """The tuples, the CSRGraph and the layout are about as large. Unless shared, each consumes the last."""

    largest_scale = _LARGEST_SCALE

    def __init__(self, kernel: Kernel, scale: int, edgefactor: int) -> None:
        self._kernel = kernel
        self._tuples = generator.count_tuples(scale, edgefactor, self.largest_scale)
        self._scale, self._edgefactor = int(scale), int(edgefactor)
        self._shared_pool: ThreadPool | None = None
        self._kept: dict[object, Any] = {}

    def share(self, pool: ThreadPool) -> None:
        if limits.available_memory() >= 3 * self.footprint(64).in_memory:
            self._shared_pool = pool

    def _once(self, key: object, make: Callable[[], Any]) -> Any:
        if self._shared_pool is None:
            return make()
        return self._kept[key] if key in self._kept else self._kept.setdefault(key, make())

    def footprint(self, vertex_bits: int = 32, scale: int | None = None) -> footprint.Footprint:
        return footprint.kronecker(scale or self._scale, self._edgefactor, self._kernel.weighted, vertex_bits)

    def _generate(self, pool: ThreadPool, wide: bool = False, spilled: bool = False) -> tuple[NDArray, ...]:
        """The tails, the heads and any weights."""
        tuples = generator.tuple_range(
            self._scale, 0, self._tuples, pool, self._kernel.weighted, wide, spilled
        )
        return tuples[: 2 + self._kernel.weighted]

    def require_room(self, vertex_bits: int = 32) -> bool:
        """Refuse a scale that does not fit, and say what would. Returns whether the tuples go to scratch."""
        need, work = (
            self.footprint(vertex_bits),
            f"scale {self._scale}" + " with weights" * self._kernel.weighted,
        )
        may_spill = need.disk > 0 and budget.current() is not None
        try:
            limits.require_memory(need.least_memory if may_spill else need.in_memory, work)
        except CapacityError as error:
            room, scales = limits.available_memory() - _COMPILER_BYTES, range(self._scale - 1, 0, -1)
            fitting = [each for each in scales if self.footprint(vertex_bits, each).in_memory <= room]
            smaller = f"; scale {fitting[0]} would fit" if fitting and not may_spill else ""
            larger = scratch.advice(need.least_memory + scratch.PROCESS_BYTES, need.disk) if need.disk else ""
            raise CapacityError(f"{error}{smaller}{larger}") from None
        return may_spill and scratch.spills(need.disk, 1 << self._scale, work)

    def _graph(self, config: RunConfig) -> _Generated:
        pool, wide = self._shared_pool or config.pool, config.vertex_bits == 64
        on_gpu = None if wide else cuda.open_generator(config, self._scale)
        spilled = self.require_room(config.vertex_bits)  # again, less what compiling took

        started = time.perf_counter()
        tails, heads, *weights = (
            on_gpu.tuples(0, self._tuples, self._kernel.weighted)
            if on_gpu and not spilled
            else self._generate(pool, wide, spilled)
        )
        generated = time.perf_counter()
        count = 1 + int(max(pool.sweep(lambda part: max(tails[part].max(), heads[part].max()), len(tails))))
        graph = CSRGraph.from_positions(
            tails, heads, Ids(range(count)), False, pool, next(iter(weights), None), consume=True
        )
        graph.disposable = self._shared_pool is None
        return _Generated(graph, generated - started, time.perf_counter() - generated)

    def build(self, config: RunConfig, roots: Roots) -> PreparedWorkload:
        kernel, ids = self._kernel, Ids(range(1 << self._scale))
        if isinstance(roots, list):
            root_positions(roots, ids)
        if not self._kept:
            self.require_room(config.vertex_bits)
        shapes = ("star", "ring") if self._scale < _SKEWED_SCALE else ("star",)
        with compile_ahead():  # one block, so that all these kernels are compiled side by side
            precompile(kernel, config, shapes, False, "float32" if kernel.weighted else None)
            for wide in {False, config.vertex_bits == 64}:
                generator.edge_block(self._scale, 0, 1, wide)
        graph, generation_time, seconds = self._once(config.vertex_bits, lambda: self._graph(config))

        chosen = choose_roots(roots, ids, graph.outgoing.degrees() > 0)
        preparing = time.perf_counter()
        prepared = _prepare(kernel, graph, config)
        seconds += time.perf_counter() - preparing
        verifier, described = functools.partial(self._verifier, prepared), self.describe() | _counts(graph)
        if self._shared_pool is not None:
            described["built_once_on_threads"] = self._shared_pool.size
        return PreparedWorkload(
            *_calls(kernel, prepared), verifier, chosen, described, generation_time, seconds
        )

    def describe(self) -> dict[str, Any]:
        return {
            "name": f"Kronecker scale {self._scale}",
            "fingerprint": f"kronecker-{self._scale}-{self._edgefactor}",
            "scale": self._scale,
            "edgefactor": self._edgefactor,
            "num_tuples": self._tuples,
        }

    def _input_edges(self, pool: ThreadPool) -> Any:
        """Tuples with no weights are made again for each pass, since many searches share one."""
        if self._kernel.weighted:
            return self._kernel.edges.of_tuples(*self._once("tuples", lambda: self._generate(pool)))
        starts = range(0, self._tuples, _VALIDATED_AT_ONCE)

        def block(index: int) -> csr.Arcs:
            return generator.edge_block(
                self._scale, starts[index], min(starts[index] + starts.step, starts.stop)
            )

        return Edges(block, len(starts), two_way=True)

    def _verifier(self, prepared: PreparedGraph, validate: bool) -> Verifier:
        kernel, ids, pool = self._kernel, prepared.ids, prepared.config.pool
        if validate:
            on_gpu = functools.partial(cuda.kronecker_tuples, self._scale, self._tuples)
            return _validating(kernel, prepared, lambda: self._input_edges(pool), on_gpu)
        leaving = np.zeros(len(ids), np.int64)
        with progress.phase("Counting the edges"):
            pool.sweep(
                lambda part: count_arcs(*generator.edge_block(self._scale, part.start, part.stop), leaving),
                self._tuples,
            )
        return Verifier(lambda result: sum_over_reached(leaving, result, pool))


def digest_rows(rows: CSR, pool: ThreadPool, *positions: NDArray[np.uint32]) -> int:
    """A hash of the arcs, whose ends two tables may turn into positions. The hashes of shares add up."""
    blocks = rows.blocks()

    def task(index: int) -> int:
        arcs = rows.arcs(blocks[index])
        return digest_arcs(*(map(np.take, positions, arcs) if positions else arcs))

    with progress.phase("Fingerprinting the graph"):
        return sum(pool.map(task, len(blocks)))


def fingerprint(directed: bool, vertices: int, digest: int) -> str:
    """Of the arcs between positions, whatever file or array they came from."""
    return hashlib.sha256(f"{directed} {vertices} {digest % 2**64}".encode()).hexdigest()[:32]


def graph_name(origin: object) -> str:
    """A file's name without its folders, which may name a user."""
    return Path(origin).name if isinstance(origin, str | os.PathLike) else "graph"


class GraphWorkload:
    """A user's graph. It is built already, so construction is `prepare` alone."""

    def __init__(self, kernel: Kernel, graph: CSRGraph, origin: object = None) -> None:
        self._kernel, self._graph = kernel, graph
        self._name = graph_name(origin)

    def share(self, pool: ThreadPool) -> None:
        """The graph is kept anyway."""

    def _leaving(self, config: RunConfig) -> NDArray[np.int32]:
        graph = self._graph
        return (graph.in_edges(config.pool) if config.reverse else graph.outgoing).degrees()

    def _fingerprint(self, pool: ThreadPool) -> str:
        """For a kernel that reads weights, the same arcs with other weights are another graph."""
        graph, rows = self._graph, self._graph.outgoing
        of_arcs = fingerprint(graph.directed, len(graph.ids), digest_rows(rows, pool))
        if not self._kernel.weighted:
            return of_arcs
        arrays, blocks = (rows.offsets, rows.neighbours, csr.bits(required(rows.weights))), rows.blocks()
        hashes = pool.map(
            lambda i: hash_weights(*arrays, blocks[i].start, blocks[i].stop, _FINGERPRINT_KEY)[0], len(blocks)
        )
        return fingerprint(graph.directed, len(graph.ids), int(of_arcs, 16) + sum(hashes) % 2**32)

    def build(self, config: RunConfig, roots: Roots) -> PreparedWorkload:
        kernel, graph = self._kernel, self._graph
        if kernel.weighted:
            required(graph.outgoing.weights)
        chosen = choose_roots(roots, graph.ids, self._leaving(config) > 0)
        precompile(kernel, config, ("star", "ring"), graph.directed, samples.weight_type(graph))
        graph = copy.copy(graph)  # or its in-edges would be free to the next run
        started = time.perf_counter()
        prepared = _prepare(kernel, graph, config)
        seconds = time.perf_counter() - started
        identity = {"name": self._name, "fingerprint": self._fingerprint(config.pool)}
        described = identity | dict.fromkeys(("scale", "edgefactor", "num_tuples")) | _counts(graph)
        verifier = functools.partial(self._verifier, prepared)
        return PreparedWorkload(*_calls(kernel, prepared), verifier, chosen, described, None, seconds)

    def _verifier(self, prepared: PreparedGraph, validate: bool) -> Verifier:
        kernel, graph, config = self._kernel, self._graph, prepared.config
        if validate:
            on_gpu = functools.partial(InputEdges.of_rows, rows=graph.outgoing, reverse=config.reverse)
            verifier = _validating(
                kernel, prepared, lambda: kernel.edges.of_graph(graph, config.reverse), on_gpu
            )
        else:
            verifier = Verifier(functools.partial(sum_over_reached, self._leaving(config), pool=config.pool))
        verifier.counts_per_edge = 1 if graph.directed else 2
        return verifier


class WorkloadFactory:
    """Makes a kernel's workloads in this process. A subclass shares them among ranks."""

    takes_budget = True

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def config(self, device: str, threads: int | None, **tuning: Any) -> RunConfig:
        return RunConfig.checked(device, threads, **tuning)

    def kronecker(self, scale: int, edgefactor: int) -> Workload:
        return KroneckerWorkload(self._kernel, scale, edgefactor)

    def graph(self, graph: Any, config: RunConfig) -> Workload:
        return GraphWorkload(self._kernel, as_graph(graph, self._kernel.weighted), graph)
