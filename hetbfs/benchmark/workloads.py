"""What a run searches: the Kronecker graph or a user's own, behind one seam."""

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

from hetbfs.algorithms.bfs.cuda.verify import InputEdges
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.algorithms.sssp.searcher import WeightedSearcher
from hetbfs.api.graph import as_graph
from hetbfs.benchmark import cuda, generator
from hetbfs.benchmark.roots import Roots, choose_roots, root_positions
from hetbfs.energy.loop import Peers
from hetbfs.errors import CapacityError
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph.csr import count_arcs
from hetbfs_kernels.cpu.graph.digest import digest_arcs
from hetbfs_kernels.cpu.support.jit import compile_ahead

_LARGEST_SCALE = 30
_COMPILER_BYTES = 160_000_000  # what a first run's compiling adds
_SKEWED_SCALE = 12  # from here on, a Kronecker graph has hubs, and only their kernels need compiling


class Built(NamedTuple):
    """A workload, ready to search in one setting."""

    engine: Searcher
    roots: list[Any]  # ids, and the same ones in every setting
    graph: dict[str, Any]  # the report's `graph`
    generation_time: float | None
    construction_time: float
    ranks: int = 1
    peers: Peers = Peers()
    combine: Callable[[dict[str, Any]], dict[str, Any]] = dict  # one entry of `searches` from every rank's
    by_weight: WeightedSearcher | None = None  # on the engine's layout, if the kernel is SSSP


class Verifier(Protocol):
    def __call__(self, result: Any, /) -> int:
        """The search's nedge. A verifier that validates raises ValidationError for a wrong result."""


class Workload(Protocol):
    """Holds nothing large between calls, so that one workload can be run in many settings."""

    def build(self, setting: Setting, roots: Roots) -> Built:
        """Refuse what cannot work, then make the graph and time its construction."""

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier: ...


def sum_over_reached(weights: NDArray, result: SearchResult, pool: ThreadPool) -> int:
    def task(part: slice) -> int:
        return int(np.einsum("i,i", weights[part], result.parents[part] >= 0, dtype=np.int64))

    return sum(pool.sweep(task, len(weights)))


def _counts(graph: CSRGraph) -> dict[str, Any]:
    return {"num_vertices": graph.num_vertices, "num_edges": graph.num_edges, "directed": graph.directed}


class KroneckerWorkload:
    """The tuples, the CSRGraph and the layout are each about as large: never are all three held."""

    largest_scale = _LARGEST_SCALE

    def __init__(self, scale: int, edgefactor: int) -> None:
        self._tuples = generator.count_tuples(scale, edgefactor, self.largest_scale)
        self._scale, self._edgefactor = int(scale), int(edgefactor)

    def peak_bytes(self) -> int:
        """Two copies of the edges; or nearly three, where so many repeat that the rows are packed anew."""
        many_repeats = self._edgefactor >= 2 ** (self._scale / 2 - 5)
        return (23 if many_repeats else 16) * self._tuples + (48 << self._scale)

    def _tuple_source(self, setting: Setting) -> Callable[[], tuple[NDArray, NDArray, NDArray | None]]:
        """What makes the tails, the heads and any weights."""
        if on_gpu := cuda.open_generator(setting, self._scale):
            return lambda: (*on_gpu.edge_range(0, self._tuples), None)
        return lambda: (*generator.edge_range(self._scale, 0, self._tuples, setting.pool), None)

    def require_memory(self) -> None:
        """Refuse a scale that does not fit, and name the largest that would."""
        try:
            limits.require_memory(self.peak_bytes(), f"scale {self._scale}")
        except CapacityError as error:
            room = limits.available_memory() - _COMPILER_BYTES
            for scale in range(self._scale - 1, 0, -1):
                if type(self)(scale, self._edgefactor).peak_bytes() <= room:
                    raise CapacityError(f"{error}; scale {scale} would fit") from None
            raise

    def build(self, setting: Setting, roots: Roots) -> Built:
        ids, pool = Ids(range(1 << self._scale)), setting.pool
        if isinstance(roots, list):
            root_positions(roots, ids)
        self.require_memory()
        with compile_ahead():
            setting.warm_up(directed=False, any_kind=self._scale < _SKEWED_SCALE)
            generator.edge_block(self._scale, 0, 1)
            generate = self._tuple_source(setting)
        self.require_memory()  # again, less what compiling took

        started = time.perf_counter()
        tails, heads, weights = generate()
        generated = time.perf_counter()
        count = 1 + int(max(pool.sweep(lambda part: max(tails[part].max(), heads[part].max()), len(tails))))
        graph = CSRGraph.from_positions(tails, heads, Ids(range(count)), False, pool, weights)
        graph_seconds = time.perf_counter() - generated
        tails = heads = weights = np.empty(0, np.uint32)

        chosen = choose_roots(roots, ids, graph.outgoing.degrees() > 0)
        preparing = time.perf_counter()
        engine = setting.prepare(graph)
        construction_time = graph_seconds + time.perf_counter() - preparing
        return Built(engine, chosen, self.describe() | _counts(graph), generated - started, construction_time)

    def describe(self) -> dict[str, Any]:
        return {
            "name": f"Kronecker scale {self._scale}",
            "fingerprint": f"kronecker-{self._scale}-{self._edgefactor}",
            "scale": self._scale,
            "edgefactor": self._edgefactor,
            "num_tuples": self._tuples,
        }

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier:
        ids, pool = built.engine.ids, setting.pool

        def on_host() -> Verifier:
            edges = Edges.of_tuples(*generator.edge_range(self._scale, 0, self._tuples, pool), two_way=True)
            validator = Validator(ids, pool)
            return lambda result: validator.check(result, edges)

        if validate:
            tuples = functools.partial(cuda.kronecker_tuples, self._scale, self._tuples)
            return cuda.verifier(built.engine, tuples, on_host)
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

    def __init__(self, graph: CSRGraph, origin: object = None) -> None:
        self._graph = graph
        self._name = graph_name(origin)

    def _leaving(self, setting: Setting) -> NDArray[np.int32]:
        graph = self._graph
        return (graph.in_edges(setting.pool) if setting.reverse else graph.outgoing).degrees()

    def build(self, setting: Setting, roots: Roots) -> Built:
        graph = self._graph
        chosen = choose_roots(roots, graph.ids, self._leaving(setting) > 0)
        setting.warm_up(graph.directed, any_kind=True)
        started = time.perf_counter()
        engine = setting.prepare(copy.copy(graph))  # or in-edges built now would be free to the next setting
        construction_time = time.perf_counter() - started
        digest = digest_rows(graph.outgoing, setting.pool)
        identity = {"name": self._name, "fingerprint": fingerprint(graph.directed, len(graph.ids), digest)}
        generated = dict.fromkeys(("scale", "edgefactor", "num_tuples"))
        return Built(engine, chosen, identity | generated | _counts(graph), None, construction_time)

    def verifier(self, built: Built, setting: Setting, validate: bool) -> Verifier:
        graph, pool = self._graph, setting.pool
        arcs_an_edge = 1 if graph.directed else 2

        def on_host() -> Verifier:
            validator, edges = Validator(graph.ids, pool), Edges.of_graph(graph, setting.reverse)
            return lambda result: validator.check(result, edges)

        if validate:
            arcs = functools.partial(InputEdges.of_rows, rows=graph.outgoing, reverse=setting.reverse)
            check = cuda.verifier(built.engine, arcs, on_host)
            return lambda result: check(result) // arcs_an_edge
        leaving = self._leaving(setting)
        return lambda result: sum_over_reached(leaving, result, pool) // arcs_an_edge


class Site:
    """Where a run takes place: in this process, unless a subclass shares it among ranks."""

    def setting(self, device: str, threads: int | None, **tuning: Any) -> Setting:
        return Setting.checked(device, threads, **tuning)

    def kronecker(self, scale: int, edgefactor: int) -> Workload:
        return KroneckerWorkload(scale, edgefactor)

    def graph(self, graph: Any, setting: Setting) -> Workload:
        return GraphWorkload(as_graph(graph), graph)
