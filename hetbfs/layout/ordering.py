"""Stage: drop the isolated vertices and order the rest."""

import math

import numpy as np
from numpy.typing import NDArray

from hetbfs import rows
from hetbfs.layout import statistics
from hetbfs.rows import Rows
from hetbfs.workers import Team
from hetbfs_kernels.cpu import ordering as kernels

_LARGEST_KEY = np.iinfo(np.uint16).max


def _by_degree(vertices: NDArray[np.uint32], degrees: NDArray[np.int32], sign: int) -> NDArray[np.uint32]:
    """A stable sort, rising or falling. NumPy sorts 16-bit keys by radix; the few hubs beyond go second."""
    keys = np.minimum(degrees[vertices], _LARGEST_KEY).astype(np.uint16)
    ordered = vertices[np.argsort(keys if sign > 0 else ~keys, kind="stable")]
    count = np.count_nonzero(keys == _LARGEST_KEY)
    hubs = ordered[len(ordered) - count :] if sign > 0 else ordered[:count]
    hubs[:] = hubs[np.argsort(sign * degrees[hubs], kind="stable")]
    return ordered


def _reverse_cuthill_mckee(
    two_way: Rows, vertices: NDArray[np.uint32], fraction: float
) -> NDArray[np.uint32]:
    """With a fraction below 1 the walk stops early, and the vertices left over go by degree."""
    degrees = two_way.degrees()
    by_degree = _by_degree(vertices, degrees, +1)
    ranks, placed = np.empty(len(two_way), np.uint32), np.zeros(len(two_way) // 64 + 1, np.uint64)
    ranks[by_degree] = np.arange(len(by_degree), dtype=np.uint32)
    order = np.empty(len(vertices), np.uint32)
    buffers = order, np.empty(degrees.max(initial=0), np.uint32), np.empty(kernels.DIGIT_COUNTS, np.int64)
    wanted, state = math.ceil(fraction * len(vertices)), (0, 0, 0)
    while state[1] < wanted:
        state = kernels.cuthill_mckee(
            two_way.offsets, two_way.neighbours, by_degree, ranks, placed, wanted, state, *buffers
        )
    if state[1] < len(vertices):
        order[state[1] :] = by_degree[np.unpackbits(placed.view(np.uint8), bitorder="little")[by_degree] == 0]
    return order[::-1].copy()


def order_vertices(
    order: str, rcm_fraction: float, outgoing: Rows, directed: bool, degrees: NDArray[np.int32], team: Team
) -> NDArray[np.uint32]:
    """The positions that have an edge, new to old."""
    vertices = np.flatnonzero(degrees).astype(np.uint32)
    if order == "degree":
        return _by_degree(vertices, degrees, -1)
    if order == "rcm":
        two_way = rows.transposed(outgoing, team, two_way=True) if directed else outgoing
        if rcm_fraction == 1 and statistics.classify(outgoing, degrees) == "deep":
            # Many vertices tie for the lowest degree. After one walk the farthest wins: levels get thinner.
            vertices = _reverse_cuthill_mckee(two_way, vertices, 1)
        return _reverse_cuthill_mckee(two_way, vertices, rcm_fraction)
    return vertices
