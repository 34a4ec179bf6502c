"""The graphs that benchmarks take, all undirected: kronecker:SCALE, uniform:SCALE, FILE, shuffled:FILE."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hetbfs
from hetbfs import rows
from hetbfs.graph500.setting import Setting
from hetbfs.ids import Ids
from hetbfs.workers import Team

USAGE = "kronecker:SCALE, uniform:SCALE, FILE or shuffled:FILE"


def renumbered(graph: hetbfs.Graph, new_to_old: NDArray) -> hetbfs.Graph:
    old = new_to_old.astype(np.uint32)
    new = np.argsort(old).astype(np.uint32)
    return hetbfs.Graph(rows.relabelled(graph._outgoing, old, new, Team()), Ids(range(len(old))), False)


def make(spec: str) -> hetbfs.Graph:
    """A graph whose ids are its positions, so that every peer takes the same roots."""
    kind, _, rest = spec.partition(":")
    random = np.random.default_rng(1)
    if kind == "kronecker":
        return hetbfs.Graph.from_edges(*hetbfs.kronecker(int(rest)), num_vertices=1 << int(rest))
    if kind == "uniform":
        count = 1 << int(rest)
        return hetbfs.Graph.from_edges(
            *random.integers(count, size=(2, 16 * count), dtype=np.int32), False, count
        )
    if kind == "shuffled":
        graph = make(rest)
        return renumbered(graph, random.permutation(graph.num_vertices))
    graph = hetbfs.load(spec, directed=False)
    return hetbfs.Graph(graph._outgoing, Ids(range(graph.num_vertices)), False)


def label(spec: str) -> str:
    kind, _, rest = spec.partition(":")
    if kind in ("kronecker", "uniform"):
        return f"{kind.capitalize()} {rest}"
    return f"{label(rest)} shuffled" if kind == "shuffled" else Path(spec).name.split(".")[0]


def random_roots(graph: hetbfs.Graph, count: int) -> list[int]:
    return np.random.default_rng(2).choice(np.flatnonzero(graph._outgoing.degrees()), count).tolist()


def of_layout(engine: hetbfs.Engine) -> hetbfs.Graph:
    """The graph as the engine has numbered it."""
    return hetbfs.Graph(engine._layout.outgoing, Ids(range(engine._layout.size)), False)


def warm_up() -> None:
    """Load the kernels of construction, so that no timer holds a compilation."""
    for order in ("auto", "rcm"):
        Setting.checked("cpu", order=order).warm_up(directed=False, any_kind=True)
