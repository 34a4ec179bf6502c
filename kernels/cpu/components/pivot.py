"""Find most of one vertex's strong component, by sweeps over the rows in order. It needs no in-edges.

A sweep sees its own earlier marks, so on a graph of small diameter a few of them cover nearly everything.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.jit import kernel, u64


class Marks(NamedTuple):
    """By vertex, 0 or 1. Each only ever rises, so threads need no atomics."""

    reached: NDArray[np.uint8]  # the pivot reaches it
    expanded: NDArray[np.uint8]  # and its neighbours are marked as reached
    joined: NDArray[np.uint8]  # and it reaches the pivot


@kernel
def sweep_forward(offsets: NDArray, neighbours: NDArray, rows: tuple[int, int], marks: Marks) -> None:
    reached, expanded, _ = marks
    for vertex in range(rows[0], rows[1]):
        if reached[u64(vertex)] > expanded[u64(vertex)]:
            expanded[u64(vertex)] = 1
            for arc in range(offsets[u64(vertex)], offsets[u64(vertex + 1)]):
                reached[neighbours[u64(arc)]] = 1


@kernel
def sweep_backward(offsets: NDArray, neighbours: NDArray, rows: tuple[int, int], marks: Marks) -> None:
    _, expanded, joined = marks
    for vertex in range(rows[0], rows[1]):
        if expanded[u64(vertex)] > joined[u64(vertex)]:
            for arc in range(offsets[u64(vertex)], offsets[u64(vertex + 1)]):
                if joined[neighbours[u64(arc)]]:
                    joined[u64(vertex)] = 1
                    break
