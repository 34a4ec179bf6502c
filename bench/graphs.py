"""The graphs that benchmarks take. They are undirected, unless the name starts with "directed:"."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hetbfs
from hetbfs.benchmark.kernels import BFS
from hetbfs.benchmark.workloads import precompile
from hetbfs.core.config import RunConfig
from hetbfs.graph import csr
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.runtime.threads import ThreadPool

USAGE = "kronecker:SCALE, uniform:SCALE, FILE, grid:AxB... or shuffled:FILE; directed: fits the first three"


def _wrapped(rows: csr.CSR, directed: bool = False) -> hetbfs.Graph:
    return hetbfs.Graph(CSRGraph(rows, Ids(range(len(rows))), directed))


def renumbered(graph: hetbfs.Graph, new_to_old: NDArray) -> hetbfs.Graph:
    old = new_to_old.astype(np.uint32)
    new = np.argsort(old).astype(np.uint32)
    return _wrapped(csr.relabelled(graph._inner.outgoing, old, new, ThreadPool()))


def _grid(sides: list[int]) -> hetbfs.Graph:
    cells = np.arange(np.prod(sides), dtype=np.int32).reshape(sides)
    turned = [np.moveaxis(cells, axis, 0) for axis in range(len(sides))]
    tails, heads = (
        np.concatenate([each[part].ravel() for each in turned]) for part in (np.s_[:-1], np.s_[1:])
    )
    return hetbfs.Graph.from_edges(tails, heads, False, cells.size)


def make(spec: str, directed: bool = False) -> hetbfs.Graph:
    """A graph whose ids are its positions, so that every peer takes the same roots."""
    kind, _, rest = spec.partition(":")
    random = np.random.default_rng(1)
    if kind == "kronecker":
        return hetbfs.Graph.from_edges(*hetbfs.kronecker(int(rest)), directed, 1 << int(rest))
    if kind == "uniform":
        count = 1 << int(rest)
        return hetbfs.Graph.from_edges(
            *random.integers(count, size=(2, 16 * count), dtype=np.int32), directed, count
        )
    if kind == "directed":
        return make(rest, True)
    if kind == "shuffled":
        graph = make(rest)
        return renumbered(graph, random.permutation(graph.num_vertices))
    if kind == "grid":
        return _grid([int(side) for side in rest.split("x")])
    graph = hetbfs.load(spec, directed=directed)
    return _wrapped(graph._inner.outgoing, directed)


def unsearched(graph: hetbfs.Graph) -> hetbfs.Graph:
    """The same rows, with nothing that earlier searches have kept or built."""
    return _wrapped(graph._inner.outgoing, graph.directed)


def label(spec: str) -> str:
    kind, _, rest = spec.partition(":")
    if kind in ("kronecker", "uniform", "grid"):
        return f"{kind.capitalize()} {rest}"
    return f"{label(rest)} {kind}" if kind in ("shuffled", "directed") else Path(spec).name.split(".")[0]


def random_roots(graph: hetbfs.Graph, count: int) -> list[int]:
    return np.random.default_rng(2).choice(np.flatnonzero(graph._inner.outgoing.degrees()), count).tolist()


def warm_up() -> None:
    """Load the kernels of construction, so that no timer holds a compilation."""
    for order in ("auto", "rcm"):
        precompile(BFS, RunConfig.checked("cpu", order=order), ("star", "ring"), False, None)
