"""Check local answers against a plain search of the graph as it was loaded, which shares no kernel."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.local.result import Neighbourhood
from hetbfs.errors import ValidationError
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph


def plain_depths(rows: CSR, sources: NDArray, max_depth: int) -> NDArray[np.int32]:
    depths, frontier = np.full(len(rows), -1, np.int32), sources.astype(np.int64)
    depths[frontier] = depth = 0
    while len(frontier) and depth < max_depth:
        starts, lengths = rows.offsets[frontier], rows.offsets[frontier + 1] - rows.offsets[frontier]
        heads = rows.neighbours[
            np.arange(lengths.sum()) + np.repeat(starts + lengths - lengths.cumsum(), lengths)
        ]
        frontier, depth = np.unique(heads[depths[heads] < 0]).astype(np.int64), depth + 1
        depths[frontier] = depth
    return depths


def check_path(graph: CSRGraph, source: Any, target: Any, path: list | None) -> None:
    """The path must follow arcs from source to target, and no shorter one may exist."""
    rows, (first, last) = graph.outgoing, (graph.ids.position(end, "vertex") for end in (source, target))
    positions = [graph.ids.position(vertex, "vertex") for vertex in path or ()]
    if path is not None and (positions[:1], positions[-1:]) != ([first], [last]):
        raise ValidationError(f"the path does not lead from {source!r} to {target!r}")
    for index, (tail, head) in enumerate(itertools.pairwise(positions)):
        if head not in rows.neighbours[rows.offsets[tail] : rows.offsets[tail + 1]]:
            raise ValidationError(f"hop {index + 1} of the path is not an edge")
    hops = plain_depths(rows, np.array([first]), len(positions) or len(rows))[last]
    if hops != len(positions) - 1:
        raise ValidationError(f"a path of {hops} hops from {source!r} to {target!r} was missed")


def check_within(graph: CSRGraph, source: Any, max_depth: int, near: Neighbourhood) -> None:
    """Each vertex within `max_depth` must be listed once, at its depth, in rising order."""
    expected = plain_depths(graph.outgoing, graph.ids.positions(source, "source"), max_depth)
    positions = [graph.ids.position(vertex, "vertex") for vertex in near.ids.tolist()]
    if not np.array_equal(np.sort(positions), np.flatnonzero(expected >= 0)):
        raise ValidationError(f"the vertices listed are not those within {max_depth} hops, once each")
    if not np.array_equal(near.depths, expected[positions]):
        raise ValidationError("a depth is wrong")
    if (np.diff(near.depths) < 0).any():
        raise ValidationError("the depths do not rise")
