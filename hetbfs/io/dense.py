"""Dense adjacency matrices. As in SciPy, an entry that is zero, infinite or NaN is no edge."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Contents, require_room

_ENTRIES_PER_BLOCK = 1 << 22


def is_edge(values: NDArray) -> NDArray[np.bool_]:
    return (values != 0) & np.isfinite(values)


def from_entries(format: str, ids: Ids, entries: Sequence[Sequence[NDArray]], weighted: bool) -> Contents:
    """From blocks of (rows, columns, values). The graph is undirected if the matrix is symmetric."""
    entries = entries or [[np.empty(0, np.uint32)] * 3]
    require_room(len(ids), 4 * sum(len(block[0]) for block in entries))
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    forward, backward = np.lexsort((columns, rows)), np.lexsort((rows, columns))
    symmetric = (
        np.array_equal(rows[forward], columns[backward])
        and np.array_equal(columns[forward], rows[backward])
        and np.array_equal(values[forward], values[backward])
    )
    return Contents(format, ids, [rows, columns], not symmetric, weights=[values] if weighted else None)


def number_labels(labels: Sequence[Any]) -> tuple[Ids, NDArray[np.uint32]]:
    ids, positions = numbering.number_labels(labels)
    if len(ids) < len(labels):
        raise ValueError(f"two vertices have the label {ids.at([int(np.bincount(positions).argmax())])[0]!r}")
    return ids, positions


def from_array(format: str, matrix: NDArray, labels: Sequence[Any] | None, weighted: bool) -> Contents:
    """From a square array of numbers. Without `labels`, the vertices are 0 to n - 1."""
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"an adjacency matrix must hold real numbers, not {matrix.dtype}")
    count, entries = len(matrix), []
    ids, positions = (
        (Ids(range(count)), np.arange(count, dtype=np.uint32)) if labels is None else number_labels(labels)
    )
    step = _ENTRIES_PER_BLOCK // max(count, 1) + 1
    for first in range(0, count, step):
        block = np.asarray(np.ma.filled(matrix[first : first + step], 0))
        rows, columns = np.nonzero(is_edge(block))
        entries.append((positions[first + rows], positions[columns], block[rows, columns]))
    return from_entries(format, ids, entries, weighted and matrix.dtype.kind != "b")
