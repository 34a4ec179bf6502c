"""A run's edge source, the Kronecker graph or a user's own, and how it is built for a kernel."""

import copy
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
from hetbfs.algorithms.bfs.cuda.verify import InputEdges
from hetbfs.api.graph import as_graph
from hetbfs.benchmark import cuda, generator
from hetbfs.benchmark.kernels import Kernel, Search
from hetbfs.benchmark.roots import Roots, choose_roots, root_positions
from hetbfs.core import samples
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.energy.loop import Peers
from hetbfs.errors import CapacityError
from hetbfs.graph import csr
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.graph.weights import required
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph.csr import count_arcs
from hetbfs_kernels.cpu.graph.digest import digest_arcs, hash_weights
from hetbfs_kernels.cpu.support.jit import compile_ahead

_LARGEST_SCALE = 30
_COMPILER_BYTES = 160_000_000  # what a first run's compiling adds
_SKEWED_SCALE = 12  # from here on, a Kronecker graph has hubs, and only their kernels need compiling
_FINGERPRINT_KEY = 0x9E3779B1  # saved reports hold hashes made with it

Verifier = Callable[[Any], int]  # gives a search's `nedge`. One that validates raises ValidationError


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
        return lambda result: validator.check(result, edges)

    return kernel.gpu_verifier(prepared, on_gpu, host_verifier) if kernel.gpu_verifier else host_verifier()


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
    """The tuples, the CSRGraph and the layout are each about as large: all three are held only if shared."""

    largest_scale = _LARGEST_SCALE

    def __init__(self, kernel: Kernel, scale: int, edgefactor: int) -> None:
        self._kernel = kernel
        self._tuples = generator.count_tuples(scale, edgefactor, self.largest_scale)
        self._scale, self._edgefactor = int(scale), int(edgefactor)
        self._shared_pool: ThreadPool | None = None
        self._kept: dict[object, Any] = {}

    def share(self, pool: ThreadPool) -> None:
        if limits.available_memory() >= 2 * self.peak_bytes(64):
            self._shared_pool = pool

    def _once(self, key: object, make: Callable[[], Any]) -> Any:
        if self._shared_pool is None:
            return make()
        return self._kept[key] if key in self._kept else self._kept.setdefault(key, make())

    def peak_bytes(self, vertex_bits: int = 32) -> int:
        """Two copies of the edges; or nearly three, where so many repeat that the rows are packed anew."""
        wider = vertex_bits // 4 - 8  # bytes a tuple
        if self._kernel.weighted:  # the layout, its sorted rows, and the tuples to validate against
            return (46 + wider) * self._tuples + (144 << self._scale)
        many_repeats = self._edgefactor >= 2 ** (self._scale / 2 - 5)
        return ((23 if many_repeats else 16) + wider) * self._tuples + (48 << self._scale)

    def _generate(self, pool: ThreadPool, wide: bool = False) -> tuple[NDArray, ...]:
        """The tails, the heads and any weights."""
        tuples = generator.tuple_range(self._scale, 0, self._tuples, pool, self._kernel.weighted, wide)
        return tuples[: 2 + self._kernel.weighted]

    def require_memory(self, vertex_bits: int = 32) -> None:
        """Refuse a scale that does not fit, and name the largest that would."""
        try:
            limits.require_memory(self.peak_bytes(vertex_bits), f"scale {self._scale}")
        except CapacityError as error:
            room = limits.available_memory() - _COMPILER_BYTES
            for scale in range(self._scale - 1, 0, -1):
                if type(self)(self._kernel, scale, self._edgefactor).peak_bytes(vertex_bits) <= room:
                    raise CapacityError(f"{error}; scale {scale} would fit") from None
            raise

    def _graph(self, config: RunConfig) -> _Generated:
        pool, wide = self._shared_pool or config.pool, config.vertex_bits == 64
        with compile_ahead():
            generator.tuple_range(self._scale, 0, 1, pool, self._kernel.weighted, wide)
            generator.edge_block(self._scale, 0, 1)
            on_gpu = None if self._kernel.weighted or wide else cuda.open_generator(config, self._scale)
        self.require_memory(config.vertex_bits)  # again, less what compiling took

        started = time.perf_counter()
        tails, heads, *weights = on_gpu.edge_range(0, self._tuples) if on_gpu else self._generate(pool, wide)
        generated = time.perf_counter()
        count = 1 + int(max(pool.sweep(lambda part: max(tails[part].max(), heads[part].max()), len(tails))))
        graph = CSRGraph.from_positions(tails, heads, Ids(range(count)), False, pool, *weights)
        return _Generated(graph, generated - started, time.perf_counter() - generated)

    def build(self, config: RunConfig, roots: Roots) -> PreparedWorkload:
        kernel, ids = self._kernel, Ids(range(1 << self._scale))
        if isinstance(roots, list):
            root_positions(roots, ids)
        if not self._kept:
            self.require_memory(config.vertex_bits)
        shapes = ("star", "ring") if self._scale < _SKEWED_SCALE else ("star",)
        precompile(kernel, config, shapes, False, "float32" if kernel.weighted else None)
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

    def _verifier(self, prepared: PreparedGraph, validate: bool) -> Verifier:
        kernel, ids, pool = self._kernel, prepared.ids, prepared.config.pool
        if validate:
            on_gpu = functools.partial(cuda.kronecker_tuples, self._scale, self._tuples)
            tuples = functools.partial(self._once, "tuples", lambda: self._generate(pool))
            return _validating(kernel, prepared, lambda: kernel.edges.of_tuples(*tuples()), on_gpu)
        leaving = np.zeros(len(ids), np.int64)
        with progress.phase("Counting the edges"):
            pool.sweep(
                lambda part: count_arcs(*generator.edge_block(self._scale, part.start, part.stop), leaving),
                self._tuples,
            )
        return lambda result: sum_over_reached(leaving, result, pool)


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
        graph, started = (
            copy.copy(graph),
            time.perf_counter(),
        )  # or its in-edges would be free to the next run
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
            count = _validating(
                kernel, prepared, lambda: kernel.edges.of_graph(graph, config.reverse), on_gpu
            )
        else:
            count = functools.partial(sum_over_reached, self._leaving(config), pool=config.pool)
        return lambda result: count(result) // (1 if graph.directed else 2)


class WorkloadFactory:
    """Makes a kernel's workloads in this process. A subclass shares them among ranks."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def config(self, device: str, threads: int | None, **tuning: Any) -> RunConfig:
        return RunConfig.checked(device, threads, **tuning)

    def kronecker(self, scale: int, edgefactor: int) -> Workload:
        return KroneckerWorkload(self._kernel, scale, edgefactor)

    def graph(self, graph: Any, config: RunConfig) -> Workload:
        return GraphWorkload(self._kernel, as_graph(graph, self._kernel.weighted), graph)
