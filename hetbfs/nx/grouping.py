"""From a component's label for each position to sets of nodes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR


def _grouped(keys: NDArray, values: NDArray, count: int) -> tuple[list, list[int]]:
    """The values in order of their keys, and where each key's start."""
    starts = [0, *np.bincount(keys, minlength=count).cumsum().tolist()]
    return values.take(np.argsort(keys, kind="stable")).tolist(), starts


def members(labels: NDArray[np.int32], nodes: NDArray, order: list[int] | None) -> Iterator[set]:
    grouped, starts = _grouped(labels, nodes, 0)
    for label in order or range(len(starts) - 1):
        yield set(grouped[starts[label] : starts[label + 1]])


def sinks_first(labels: NDArray[np.int32], rows: CSR) -> list[int]:
    """Strong components in reverse topological order (Kahn), on which users of Tarjan's algorithm rely."""
    count = int(labels.max()) + 1
    tails, heads = (labels[ends] for ends in rows.arcs(slice(0, len(rows))))
    tails, heads = tails[tails != heads], heads[tails != heads]
    predecessors, starts = _grouped(heads, tails, count)
    out_degrees = np.bincount(tails, minlength=count)
    order, remaining = np.flatnonzero(out_degrees == 0).tolist(), out_degrees.tolist()
    for label in order:
        for tail in predecessors[starts[label] : starts[label + 1]]:
            remaining[tail] -= 1
            if not remaining[tail]:
                order.append(tail)
    return order
