"""The Graph500 reference's Kronecker graph, bit for bit. Any range of its edges can be made alone."""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.benchmark import stream
from hetbfs.errors import CapacityError
from hetbfs.graph.csr import Arcs
from hetbfs.runtime import arguments, limits, progress, scratch
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.benchmark import kronecker as kernels
from hetbfs_kernels.cpu.support.jit import expect_work

DEFAULT_EDGEFACTOR = 16
MAX_SCALE = 32
MAX_WIDE_SCALE = 48  # past MAX_SCALE, the ends of tuples are uint64
_MAX_EDGEFACTOR = 1 << 30
EDGE_STRIDE = 1 << 64
_KEYS_POSITION = (50 << 128) + (7 << 64)

Tuples = tuple[NDArray[np.uint32], NDArray[np.uint32], NDArray[np.float32]]


def count_tuples(scale: int, edgefactor: int, max_scale: int = MAX_SCALE) -> int:
    """Check both arguments, and return how many tuples they ask for."""
    scale = arguments.integer("scale", scale, 1)
    edgefactor = arguments.integer("edgefactor", edgefactor, 1, _MAX_EDGEFACTOR)
    if scale > max_scale:
        bits = 32 if max_scale <= MAX_SCALE else max_scale
        cause = f"vertex numbers have {bits} bits, so the limit is {max_scale}"
        raise CapacityError(f"scale {scale} cannot fit in memory: {cause}")
    return edgefactor << scale


@functools.cache
def scramble_keys(bits: int = MAX_SCALE) -> tuple[int, int, int]:
    a, b, c, d = itertools.islice(stream.draws(_KEYS_POSITION), 4)
    first, second = a * (2**32 - 1) + b, c * (2**32 - 1) + d
    keys = first + second, first | 0x4519840211493211, second | 0x3050852102C843A5
    return keys[0] % 2**bits, keys[1] % 2**bits, keys[2] % 2**bits


@functools.cache
def _first_states() -> NDArray[np.int64]:
    """The states of the first batch of edges, a column each."""
    states = stream.SEED
    while states.shape[1] < kernels.BATCH:
        states = np.hstack([states, stream.multiply(stream.jump(states.shape[1] * EDGE_STRIDE), states)])
    return states


def _fill(
    scale: int, start: int, tails: NDArray[np.uint32], heads: NDArray[np.uint32], weights: NDArray[np.float32]
) -> None:
    expect_work(scale * len(tails))
    states = stream.multiply(stream.jump(start * EDGE_STRIDE), _first_states()).astype(np.uint32, "C")
    jump = stream.jump(kernels.BATCH * EDGE_STRIDE).astype(np.uint32, "C")
    draws = np.empty((kernels.STATE + scale, kernels.BATCH), np.uint32)
    fill = kernels.kronecker_edges if scale <= MAX_SCALE else kernels.wide_kronecker_edges
    fill(states, jump, scale, scramble_keys(max(scale, MAX_SCALE)), draws, (tails, heads, weights))


def _end_type(scale: int, wide: bool) -> Any:
    return np.uint64 if wide or scale > MAX_SCALE else np.uint32


def edge_block(scale: int, start: int, stop: int, wide: bool = False) -> Arcs:
    """Tuples start..stop-1, made on the calling thread."""
    tails, heads = (np.empty(stop - start, _end_type(scale, wide)) for _ in range(2))
    _fill(scale, start, tails, heads, np.empty(0, np.float32))
    return tails, heads


def tuple_range(
    scale: int,
    start: int,
    stop: int,
    pool: ThreadPool,
    weighted: bool,
    wide: bool = False,
    spilled: bool = False,
) -> Tuples:
    """Tuples start..stop-1, made by a pool. The weights are empty unless `weighted`.

    If `spilled`, the ends lie in scratch files.
    """
    weights = np.empty(weighted * (stop - start), np.float32)
    ends = [scratch.Store(stop - start, _end_type(scale, wide), spilled) for _ in range(2)]
    with progress.phase("Generating the edges", stop - start) as phase:

        def task(part: slice) -> None:
            with scratch.parts(ends, part) as (tails, heads):
                _fill(scale, start + part.start, tails, heads, weights[part])
            phase.advance(part.stop - part.start)

        pool.sweep(task, stop - start)
    return ends[0].values, ends[1].values, weights


def edge_range(scale: int, start: int, stop: int, pool: ThreadPool) -> Arcs:
    return tuple_range(scale, start, stop, pool, weighted=False)[:2]


def kronecker(
    scale: int, edgefactor: int = DEFAULT_EDGEFACTOR, *, threads: int | None = None, weights: bool = False
) -> Any:
    """Generate the edges of Graph500's Kronecker graph, exactly as the reference code does.

    Args:
        scale: The vertices are numbered below 2^scale.
        edgefactor: The number of edges to generate for each vertex, by default 16.
        threads: How many threads to use, by default all cores. The edges do not depend on it.
        weights: Whether to generate weights too.

    Returns:
        Two int32 arrays with the ends of the edgefactor x 2^scale edges, repeats and self loops included.
            With `weights`, a third array has their float32 weights, from 0 to 1.
    """
    count, pool = count_tuples(scale, edgefactor, max_scale=31), ThreadPool(threads)
    weighted = arguments.flag("weights", weights)
    limits.require_memory((8 + 4 * weighted) * count, f"scale {scale}")
    tails, heads, values = tuple_range(int(scale), 0, count, pool, weighted)
    return (tails.view(np.int32), heads.view(np.int32), values)[: 2 + weighted]
