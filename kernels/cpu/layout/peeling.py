"""Split edge trees from the core (Zhang, ET-BFS, Algorithm 8), for directed graphs too."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.adjacency import Adjacency
from ..support.jit import helper, i64, kernel, u64


class Remainder(NamedTuple):
    """What peeling has left so far, by vertex."""

    outs: NDArray[np.int32]  # the arcs to unpeeled vertices
    ins: NDArray[np.int32]  # the arcs from them
    parents: NDArray[np.int32]  # -1 until the vertex is peeled


@helper
def _unpeeled_neighbour(vertex: int, offsets: NDArray, neighbours: NDArray, parents: NDArray) -> int:
    for arc in range(offsets[vertex], offsets[vertex + 1]):
        if parents[neighbours[u64(arc)]] < 0:
            return i64(neighbours[u64(arc)])
    return -1


@kernel
def peel(leaves: NDArray, climb: bool, graph: Adjacency, left: Remainder, peeled: NDArray) -> int:
    """Peel each leaf and, with `climb`, each vertex that this turns into one. List them; return the count.

    A leaf has one arc in, from its parent, and no arc out but back to that parent. A component that is
    only a tree keeps one vertex.
    """
    out_offsets, out_neighbours, in_offsets, in_neighbours = graph
    outs, ins, parents = left
    count = 0
    for index in range(len(leaves)):
        vertex = i64(leaves[index])
        while parents[vertex] < 0 and ins[vertex] == 1 and outs[vertex] <= 1:
            parent = _unpeeled_neighbour(vertex, in_offsets, in_neighbours, parents)
            if outs[vertex] and _unpeeled_neighbour(vertex, out_offsets, out_neighbours, parents) != parent:
                break
            parents[vertex] = parent
            peeled[count] = vertex
            count += 1
            outs[parent] -= 1
            ins[parent] -= outs[vertex]
            if not climb:
                break
            vertex = parent
    return count


@kernel
def find_anchors(peeled: NDArray, parents: NDArray, anchors: NDArray) -> None:
    """For each peeled vertex, the core vertex that its tree hangs from."""
    for index in range(len(peeled) - 1, -1, -1):
        parent = parents[peeled[index]]
        anchors[peeled[index]] = parent if parents[parent] < 0 else anchors[parent]
