"""Ask an engine's everyday questions of a tiny graph, so that their kernels are ready for a large one."""

import functools

import numpy as np

from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.sssp import backends as weighted_backends
from hetbfs.api.engine import Engine
from hetbfs.api.wrapper import unwrap
from hetbfs.graph.graph import CSRGraph
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support import jit

# A weight that is stored in each type, since kernels are compiled for each.
WEIGHTS = {"uint32": np.uint32(1), "float32": np.float32(0.5), "float64": np.float64(0.1)}
_LEAVES, _CYCLE = 64, 300


def tiny_graph(directed: bool, weights: str | None) -> CSRGraph:
    """A hub with leaves, on a cycle so long that its depths do not fit in a byte."""
    cycle = np.arange(_CYCLE)
    tails = np.concatenate([cycle, np.zeros(_LEAVES, np.int64)])
    heads = np.concatenate([np.roll(cycle, -1), _CYCLE + np.arange(_LEAVES)])
    values = None if weights is None else np.full(len(tails), WEIGHTS[weights])
    return CSRGraph.from_edges(tails, heads, directed, weights=values)


def ask_everyday_questions(engine: Engine, weighted: bool) -> None:
    for max_depth in (2, None):
        result = engine.bfs(0, max_depth)
        _ = result.depths, result.levels
    engine.shortest_path(0, 2)
    engine.pair_distances([0], [2])
    engine.within(0, 1)
    if weighted:
        weighted_backends.beside(unwrap(engine)).open().warm_up()
        engine.sssp(0, target=2)
        engine.shortest_path(0, 2, weighted=True)


@functools.cache
def _rehearse(directed: bool, weights: str | None, method: str) -> None:
    setting = Setting("cpu", ThreadPool(2), Options(method=method, order="degree"), reverse=False)
    with jit.compile_ahead():
        ask_everyday_questions(Engine(setting.prepare(tiny_graph(directed, weights))), weights is not None)


def compile_for(graph: CSRGraph, setting: Setting) -> None:
    """Leave nothing to compile in a loop of queries. A small job compiles nothing in any case."""
    if jit.compiles() and not setting.device.startswith("gpu"):
        stored = graph.stored_layout
        weights = (graph.outgoing if stored is None else stored.outgoing).weights
        _rehearse(graph.directed, None if weights is None else weights.dtype.name, setting.options.method)
