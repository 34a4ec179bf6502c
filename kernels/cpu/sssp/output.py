"""Write a finished search by position."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import Trees
from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import helper, i64, kernel, u64
from ..support.parallel import parallel_kernel
from .state import Labels
from .trees import descend

PART = 1 << 13  # positions
NEXT_PART, REACHED = range(2)
FEW = 16  # below one vertex in so many, scattering those beats gathering them all
_AHEAD = 32


class Output(NamedTuple):
    old_to_new: NDArray[np.uint32]
    distances: NDArray
    parents: NDArray[np.int32]
    counts: NDArray[np.int64]


@parallel_kernel
def write_output(worker: int, labels: Labels, output: Output, limit: float) -> None:
    """A vertex beyond `limit`, which is finite, is written as unreached."""
    vertices, infinity = output.old_to_new, labels.distances[len(labels.distances) - 1]
    while True:
        begin = fetch_add(output.counts, NEXT_PART, 1) * PART
        if begin >= len(vertices):
            return
        end, reached = min(begin + PART, len(vertices)), 0
        for position in range(begin, end):
            later = vertices[u64(min(position + _AHEAD, end - 1))]
            prefetch(labels.distances, later)
            prefetch(labels.parents, later)
            vertex = vertices[u64(position)]
            output.distances[u64(position)] = labels.distances[vertex]
            output.parents[u64(position)] = labels.parents[vertex]
        distances, parents = output.distances[begin:end], output.parents[begin:end]
        for index in range(len(distances)):  # apart, so that it is vector code and not a branch
            within = distances[index] <= limit
            distances[index] = distances[index] if within else infinity
            parents[index] |= within - 1
            reached += within
        fetch_add(output.counts, REACHED, reached)


@helper
def _write_part(labels: Labels, output: Output, limit: float, begin: int, end: int) -> None:
    for vertex in range(begin, end):
        if labels.distances[u64(vertex)] <= limit:
            position = labels.new_to_old[u64(vertex)]
            output.distances[position] = labels.distances[u64(vertex)]
            output.parents[position] = labels.parents[u64(vertex)]
            output.counts[REACHED] += 1


@kernel
def write_few(labels: Labels, trees: Trees, reached: NDArray, output: Output, limit: float) -> bool:
    """Finish and write just the `reached` core vertices and their trees, unless those are many."""
    starts, count = trees.starts, len(reached)
    for vertex in reached[: len(starts)]:
        count += i64(starts[u64(vertex + 1)]) - i64(starts[u64(vertex)])
    if count * FEW > len(output.parents):
        return False
    for position in range(len(output.parents)):
        output.distances[position], output.parents[position] = np.inf, -1
    for vertex in reached:
        _write_part(labels, output, limit, vertex, vertex + 1)
        if len(starts):
            begin, end = i64(starts[u64(vertex)]), i64(starts[u64(vertex + 1)])
            descend(labels, trees, begin, end)
            _write_part(labels, output, limit, begin, end)
    return True
