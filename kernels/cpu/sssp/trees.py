"""Distances within the peeled trees, which the search of the core never enters.

Item i of `parents`, `up` and `down` is about vertex core + i, which comes after its parent.
"""

from numpy.typing import NDArray

from ..layout.weighted import Trees
from ..support.jit import i64, kernel, u64
from .state import Labels


@kernel
def ascend(labels: Labels, parents: NDArray, up: NDArray, first: int, last: int) -> None:
    """Carry the distances of sources among the vertices first..last up to the core."""
    distances, core = labels.distances, len(labels.new_to_old) - len(parents)
    for vertex in range(last, first - 1, -1):
        parent, distance = parents[u64(vertex - core)], distances[u64(vertex)] + up[u64(vertex - core)]
        if distance < distances[parent]:
            distances[parent], labels.parents[parent] = distance, labels.new_to_old[u64(vertex)]


@kernel
def descend(labels: Labels, trees: Trees, begin: int, end: int) -> None:
    """Carry the distances down to the vertices begin..end-1."""
    parents, down = trees.parents, trees.down
    distances, core = labels.distances, len(labels.new_to_old) - len(parents)
    for vertex in range(begin, end):
        parent = parents[u64(vertex - core)]
        distance = distances[parent] + down[u64(vertex - core)]
        if distance < distances[u64(vertex)]:
            distances[u64(vertex)], labels.parents[u64(vertex)] = distance, labels.new_to_old[parent]


@kernel
def find_anchor(vertex: int, core: int, parents: NDArray, down: NDArray) -> tuple[int, float]:
    """The core vertex above `vertex`, and the weight of the path down from there."""
    weight = 0.0
    while vertex >= core:
        weight += float(down[vertex - core])
        vertex = i64(parents[vertex - core])
    return vertex, weight
