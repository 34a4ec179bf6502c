"""Dense adjacency matrices. As in SciPy, an entry that is zero, infinite or NaN is no edge."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import matrices, numbering
from hetbfs.graph.columns import is_instance
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Choice, Contents, require_room
from hetbfs.io.tables.sample import NUMBERS, kind_of

CORNER = 40  # rows and columns by which a matrix is told
NO_ENTRY = ("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "NA", "nan")
SQUARE = "each row was read as an edge, but the table is square"
_ZERO, _BINARY = re.compile(r"0+([.,]0*)?(e[-+]\d+)?", re.I), re.compile(r"0|1(\.0*)?(e\+0+)?", re.I)
_ENTRIES_PER_BLOCK = 1 << 22


def is_edge(values: NDArray) -> NDArray[np.bool_]:
    return (values != 0) & np.isfinite(values)


def resemblance(corner: Sequence[Sequence[str]], size: int) -> Literal["sure", "possible"] | None:
    """How much a square of `size` rows is like a matrix and unlike a list of edges, by its first entries."""
    cells = {
        (i, j): "0"
        if _ZERO.fullmatch(cell) or cell in NO_ENTRY or (i == j and len(cell) == 1 and cell.isalpha())
        else cell
        for i, row in enumerate(corner[:CORNER])
        for j, cell in enumerate(row[:CORNER])
    }
    distinct = set(cells.values())
    if size < 3 or any(kind_of([cell]) not in (*NUMBERS, None) for cell in distinct):
        return None
    diagonal = {cell for (i, j), cell in cells.items() if i == j}
    symmetric = len(corner) > 2 and all(cells.get((j, i), cell) == cell for (i, j), cell in cells.items())
    if all(_BINARY.fullmatch(cell) for cell in distinct) or (symmetric and (size > 3 or diagonal == {"0"})):
        return "sure"
    return [None, "possible", "sure"][(size > 3) + (len(diagonal) == 1)]  # type: ignore[return-value]


def from_entries(format: str, ids: Ids, entries: Sequence[Sequence[NDArray]], weighted: bool) -> Contents:
    """From blocks of (rows, columns, values). The graph is undirected if the matrix is symmetric."""
    entries = entries or [[np.empty(0, np.uint32)] * 3]
    require_room(len(ids), 4 * sum(len(block[0]) for block in entries))
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    keys, mirrors = (
        a.astype(np.int64) << 32 | b.astype(np.int64) for a, b in ((rows, columns), (columns, rows))
    )
    forward, backward = np.argsort(keys, kind="stable"), np.argsort(mirrors, kind="stable")
    keys, mirrors = keys[forward], mirrors[backward]
    symmetric = np.array_equal(keys, mirrors) and np.array_equal(values[forward], values[backward])
    contents = Contents(format, ids, [rows, columns], not symmetric, weights=[values] if weighted else None)
    reason = f"the entries are {'symmetric' if symmetric else 'not symmetric'}"
    contents.read_as["directed"] = Choice(not symmetric, "guessed", reason)
    if format == "sparse" and weighted and (keys[1:] == keys[:-1]).any():
        contents.notes.append(matrices.REPEATS)
    arcs, half = np.count_nonzero(rows != columns), len(ids) * (len(ids) - 1) // 2
    if (
        format == "matrix"
        and 2 < 0.75 * half < arcs <= half
        and len(np.intersect1d(keys, mirrors)) + arcs == len(keys)
    ):
        contents.doubt = "only half of the matrix is filled"
    return contents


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
    masked = is_instance(matrix, "numpy.ma", "MaskedArray") and np.ma.is_masked(matrix)
    step = _ENTRIES_PER_BLOCK // max(count, 1) + 1
    for first in range(0, count, step):
        part = matrix[first : first + step]
        block = np.asarray(part)
        # As in SciPy, a mask tells a missing edge from one of weight zero.
        rows, columns = np.nonzero(
            ~np.ma.getmaskarray(part) & np.isfinite(block) if masked else is_edge(block)
        )
        entries.append((positions[first + rows], positions[columns], block[rows, columns]))
    return from_entries(format, ids, entries, weighted and matrix.dtype.kind != "b")
