"""Stage: drop the isolated vertices and order the rest."""

import math

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import csr
from hetbfs.graph.csr import CSR
from hetbfs.layout import statistics
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.layout import ordering as kernels

_LARGEST_KEY = np.iinfo(np.uint16).max


def _by_degree(vertices: NDArray[np.uint32], degrees: NDArray[np.int32], sign: int) -> NDArray[np.uint32]:
    """A stable sort, rising or falling. NumPy sorts up to 16 bits by radix; the few hubs beyond go second."""
    keys = np.minimum(degrees.take(vertices), _LARGEST_KEY)
    count = np.count_nonzero(keys == _LARGEST_KEY)
    keys = keys.astype(np.min_scalar_type(keys.max(initial=0)))
    ordered = vertices.take(np.argsort(keys if sign > 0 else ~keys, kind="stable"))
    hubs = ordered[len(ordered) - count :] if sign > 0 else ordered[:count]
    hubs[:] = hubs[np.argsort(sign * degrees[hubs], kind="stable")]
    return ordered


def _reverse_cuthill_mckee(
    two_way: CSR, vertices: NDArray[np.uint32], fraction: float, walks: int
) -> NDArray[np.uint32]:
    """The first walk starts at the lowest degree, and a later one where the last ended.

    With a fraction below 1 a walk stops early, and the vertices left over go by degree.
    """
    degrees = two_way.degrees()
    starts = by_degree = _by_degree(vertices, degrees, +1)
    ranks = np.empty(len(two_way), np.uint32)
    ranks[by_degree] = np.arange(len(by_degree), dtype=np.uint32)
    graph = kernels.RankedGraph(two_way.offsets, two_way.neighbours, by_degree, ranks)
    order, wanted = np.empty(len(vertices) + 1, np.uint32), math.ceil(fraction * len(vertices))
    buffers = order, np.empty(degrees.max(initial=0), np.uint32), np.empty(kernels.DIGIT_COUNTS, np.int64)
    for _ in range(walks):
        placed, state = np.zeros(len(two_way) // 64 + 1, np.uint64), (0, 0, 0)
        while state[1] < wanted:
            state = kernels.cuthill_mckee(graph, kernels.Walk(starts, placed, *buffers), wanted, state)
        if state[1] < len(vertices):
            left_over = np.unpackbits(placed.view(np.uint8), bitorder="little")[by_degree] == 0
            order[state[1] : -1] = by_degree[left_over]
        starts = order[:-1][::-1].copy()
    return starts


def order_vertices(
    order: str,
    rcm_fraction: float,
    outgoing: CSR,
    directed: bool,
    degrees: NDArray[np.int32],
    pool: ThreadPool,
) -> NDArray[np.uint32]:
    """The positions that have an edge, new to old."""
    vertices = np.flatnonzero(degrees).astype(np.uint32)
    if order == "degree":
        return _by_degree(vertices, degrees, -1)
    if order == "rcm":
        two_way = csr.transposed(outgoing.without_weights(), pool, two_way=True) if directed else outgoing
        # On a deep graph the lowest degree may lie in the middle, from where the levels are wider.
        from_far_end = rcm_fraction == 1 and statistics.classify(outgoing, degrees) == "deep"
        return _reverse_cuthill_mckee(two_way, vertices, rcm_fraction, 2 if from_far_end else 1)
    return vertices
