"""Check distances against the input edges, in the arithmetic of the distances and with no tolerance."""

from numpy.typing import NDArray

from ..support.intrinsics import prefetch
from ..support.jit import helper, kernel, u64

NONE = -1
_AHEAD = 24


@helper
def _shortens(
    tail: int, head: int, weight: float, limit: float, distances: NDArray, parents: NDArray
) -> bool:
    through = distances[tail] + weight
    if through == distances[head] and parents[head] == tail:
        parents[head] = NONE
    return (through < distances[head]) & (through <= limit)


@kernel
def check_edges(
    edges: tuple[NDArray, NDArray, NDArray], two_way: bool, limit: float, distances: NDArray, parents: NDArray
) -> tuple[int, int]:
    """Returns the first edge that shortens a path or NONE, and the count that leave a reached vertex.

    Clears each parent that an edge of the right weight confirms. `limit` is finite.
    """
    tails, heads, weights = edges
    count, last = 0, len(tails) - 1
    for edge in range(len(tails)):
        later = u64(min(edge + _AHEAD, last))
        prefetch(distances, tails[later])
        prefetch(distances, heads[later])
        tail, head, weight = tails[edge], heads[edge], weights[edge]
        if _shortens(tail, head, weight, limit, distances, parents):
            return edge, count
        if two_way and _shortens(head, tail, weight, limit, distances, parents):
            return edge, count
        count += (distances[tail] <= limit) & (tail != head)
    return NONE, count
