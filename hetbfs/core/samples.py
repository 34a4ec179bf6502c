"""Run each algorithm's sample job on a small graph: to compile its kernels ahead, or to check a GPU."""

import dataclasses
import functools
import importlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import Algorithm, PreparedGraph, algorithms
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.selection import CPU, Device
from hetbfs.errors import ValidationError
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support import jit

WEIGHT_TYPES = ("uint32", "float32", "float64")  # kernels are compiled for each


class Sample(NamedTuple):
    """What the `sample_job` in an algorithm's sample.py is given."""

    prepared: PreparedGraph
    sources: list[int]  # ids, which are positions too; at least two
    graph: CSRGraph | None  # to verify the answers against; None if they need no check


def _star() -> tuple[NDArray, NDArray]:
    """On a triangle: its hub, leaves and core bring in the stages that a skewed graph takes."""
    return np.array([1, 2, *[0] * 62]), np.array([2, 0, 1, *range(3, 64)])


def _star_on_cycle() -> tuple[NDArray, NDArray]:
    """The cycle is so long that its depths do not fit in a byte."""
    cycle = np.arange(300)
    return np.append(cycle, [0] * 64), np.append(np.roll(cycle, -1), range(300, 364))


def _clique_on_cycle() -> tuple[NDArray, NDArray]:
    """The clique is too dense to contract, so a hierarchy has it for a core."""
    cycle, (tails, heads) = np.arange(47, 350), np.nonzero(1 - np.eye(48))
    return np.append(tails, cycle), np.append(heads, np.roll(cycle, -1))


def _ring() -> tuple[NDArray, NDArray]:
    """Deep, of short rows and badly numbered, so that "auto" takes the stages that roads do."""
    vertices = np.arange(8192) * 4095 % 8192
    return vertices, np.roll(vertices, 1)


def _mixed() -> tuple[NDArray, NDArray]:
    """A hub, a random core of 320, trees, vertices that nothing leads to, and isolated ones."""
    random, spokes, trees = np.random.default_rng(0), np.arange(1, 300), np.arange(320, 390)
    tails: list = [random.integers(320, size=4200), spokes, [0] * 100, trees - 30, [399]]
    heads: list = [random.integers(315, size=4200), [0] * len(spokes), spokes[:100], trees, [399]]
    return np.concatenate(tails), np.concatenate(heads)


_SHAPES = {
    "star": _star,
    "star on a cycle": _star_on_cycle,
    "clique on a cycle": _clique_on_cycle,
    "ring": _ring,
    "mixed": _mixed,
}


def sample_graph(shape: str, directed: bool, weight_type: str | None) -> CSRGraph:
    tails, heads = (ends.astype(np.uint32) for ends in _SHAPES[shape]())
    weights = None
    if weight_type is not None:  # some are zero, and no narrower type holds them all
        unit = {"uint32": 1, "float32": 0.5, "float64": 0.1}[weight_type]
        weights = (((31 * tails + 17 * heads) % 23 // 2) ** 3 * unit).astype(weight_type)
    ids = Ids(range(1 + int(max(tails.max(), heads.max()))))
    return CSRGraph.from_positions(tails, heads, ids, directed, ThreadPool(1), weights)


def run_jobs(chosen: Iterable[Algorithm], sample: Sample) -> None:
    """Raises ValidationError for a wrong answer."""
    for algorithm in chosen:
        if not algorithm.weighted or sample.prepared.rows.outgoing.weights is not None:
            importlib.import_module(f"hetbfs.algorithms.{algorithm.name}.sample").sample_job(sample)


def precompile(graph: CSRGraph, config: RunConfig, hierarchy: bool = False) -> None:
    """Leave nothing to compile in a loop of short queries. A small job compiles nothing in any case."""
    if jit.compiles() and not config.device.is_gpu:
        _precompile(graph.directed, weight_type(graph), config.options.method, hierarchy)


def weight_type(graph: CSRGraph) -> str | None:
    weights = (graph.stored_layout or graph).outgoing.weights
    return None if weights is None else weights.dtype.name


@functools.cache
def _precompile(directed: bool, weights: str | None, method: str, hierarchy: bool) -> None:
    config = RunConfig(CPU, ThreadPool(2), Options(method=method, order="degree"))
    with jit.compile_ahead():
        graph = sample_graph("star on a cycle", directed, weights)
        prepared = PreparedGraph.build(graph, config, hierarchy=hierarchy)
        run_jobs([each for each in algorithms() if each.precompiled], Sample(prepared, [0, 2], None))


# The method, the most edges in a step that one block takes alone, the type of the weights, and the number of
# sources. Between them they take every branch of the kernels; over 128 sources need two words a vertex.
_GPU_CHECKS = [
    ("top-down", 1 << 13, "float32", 2),
    ("top-down", 0, "uint32", 2),
    ("hybrid", 64, "float64", 130),
    ("bottom-up", 64, "float32", 2),
]
# The first is late in the hub's row, which a warp scans together.
_GPU_SOURCES = [299, 0, 7, 11, 319, 325, *range(100, 224)]


def check_gpu(gpu: CudaDevice) -> None:
    """Raise ValidationError unless every algorithm that has CUDA kernels gives right answers on the GPU."""
    config = RunConfig(Device.parse(gpu.device), ThreadPool(1), Options(order="degree", alpha=4, beta=1))
    for method, block_edges, weights, count in _GPU_CHECKS:
        graph, options = (
            sample_graph("mixed", True, weights),
            dataclasses.replace(config.options, method=method),
        )
        prepared = PreparedGraph.build(graph, dataclasses.replace(config, options=options))
        resident = prepared.on_gpu(gpu)
        resident.block_edges = block_edges
        for algorithm in (each for each in algorithms() if each.cuda):
            try:
                run_jobs([algorithm], Sample(prepared, _GPU_SOURCES[:count], graph))
            except ValidationError as error:
                raise ValidationError(
                    f"in {algorithm.name} ({method}) on a built-in graph, {error}"
                ) from None
