"""Write a finished search by position."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import u64
from ..support.parallel import parallel_kernel
from .state import Labels

PART = 1 << 13  # positions
NEXT_PART, REACHED = range(2)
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
