"""A dense adjacency matrix as a table, with or without labels above its columns and beside its rows."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.io import dense
from hetbfs.io.contents import Contents, Request, WrongFormat, require_count, require_unnamed_weights
from hetbfs.io.text import dialects, headers, weights
from hetbfs.io.text.reader import Dialect, Fields, Text, quoted
from hetbfs.io.text.table import Row, sample_rows
from hetbfs_kernels.cpu.io.fields import EMPTY, WORD

_WIDER_THAN_A_TABLE = 20
_MAX_OTHER_LINES = 10  # titles and rules
_NUMBER = re.compile(r"[-+]?([\d., ]+(e[-+]?\d+)?|inf|nan)|", re.IGNORECASE)


class _Shape(NamedTuple):
    first_line: int  # of the entries
    size: int
    labels: list[str] | None  # above the columns
    labelled_rows: bool


class _Rows(NamedTuple):
    labels: list[str]
    lines: list[int]
    rows: NDArray[np.uint32]  # counted within the chunk
    columns: NDArray[np.uint32]
    entries: weights.Parsed


def _share_of_numbers(rows: list[Row], skip: int) -> float:
    cells = (cell for row in rows for cell in zip(row.values[skip:], row.words[skip:], strict=True))
    numbers = [value != WORD or bool(_NUMBER.fullmatch(word)) for value, word in cells]
    return sum(numbers) / len(numbers) if numbers else 1


def _is_plainly_matrix(rows: list[Row], skip: int) -> bool:
    """Whether these may be the first rows of a square that is no list of edges."""
    size, cells = len(rows[0].values) - skip, [row.values[skip:] for row in rows]
    square = size == len(rows) or size > max(len(rows), _WIDER_THAN_A_TABLE)
    if size < 3 or not square or any(len(row) != size for row in cells) or _share_of_numbers(rows, skip) < 1:
        return False
    if all(set(row) <= {0, 1} for row in cells):
        return True
    words = [row.words[skip:] for row in rows]
    hollow = all(row[index] == 0 for index, row in enumerate(cells))
    symmetric = size > 3 or hollow
    symmetric = symmetric and all(row[j] == words[j][i] for i, row in enumerate(words) for j in range(i))
    return (hollow and size > 3) or (symmetric and len(rows) > 2)


def _shape(rows: list[Row], asked: bool) -> _Shape | None:
    first, below = rows[0], rows[1:]
    names = [row.words[0] for row in below]
    for labels in (first.words[1:], first.words):  # R leaves out the corner
        # A stray row or cell among labels is a fault of the matrix, not a sign of an edge list.
        known = len({name.casefold() for name in names} & {label.casefold() for label in labels})
        if known < 2 or 3 * known < 2 * len(names):
            continue
        complete = len(names) == len(labels) or len(labels) > _WIDER_THAN_A_TABLE
        textual = all(value == WORD for value in first.values[1:])
        cornered = first.values[0] in (EMPTY, WORD) and labels is not first.words and known == len(names)
        if asked or (textual and _share_of_numbers(below, 1) > 2 / 3 and (complete or known > 2)):
            return _Shape(first.line + 1, len(labels), labels, True)
        if cornered and complete and (len(labels) > 3 or _is_plainly_matrix(below, 1)):
            return _Shape(first.line + 1, len(labels), labels, True)
    headed = all(value == WORD for value in first.values) or first.values == list(range(len(first.values)))
    headed = headed and bool(below) and len(first.words) == len(below[0].words)
    headed = headed and not headers.names_ends(first.words)
    if headed and (_is_plainly_matrix(below, 0) or (asked and first.values[0] == WORD)):
        return _Shape(first.line + 1, len(first.words), first.words, False)
    return _Shape(first.line, len(first.words), None, False) if asked or _is_plainly_matrix(rows, 0) else None


def _examine(text: Text, request: Request) -> tuple[Dialect, _Shape | None]:
    dialect = dialects.choose(text, request)._replace(points_may_group=False)
    rows = sample_rows(text, dialect)
    while len(rows) > 2 and len(rows[0].filled) == 1 and rows[0].starts_with_text:  # a title
        del rows[0]
    return dialect, _shape(rows, request.format == "matrix") if rows else None


def recognises(text: Text) -> bool:
    """Whether the rows may be as long as they are many. `read` decides, since that takes the delimiter."""
    width = max((len(re.split(r"[\s,;|]", line.text)) for line in text.opening[:5]), default=0)
    return width > 2 and width + _MAX_OTHER_LINES > len(text.opening)


def _rows(fields: Fields, shape: _Shape) -> _Rows:
    fields, skip = fields.filled(), int(shape.labelled_rows)
    uneven = fields.widths > shape.size + skip if skip else fields.widths != shape.size
    fields.refuse(uneven, f"a row of this matrix should have {shape.size:,} entries")
    chosen, counts = fields.after(skip)
    rows = np.repeat(np.arange(len(fields), dtype=np.uint32), counts)
    filled = (fields.values[chosen] != 0) & (fields.values[chosen] != EMPTY)
    chosen, rows = chosen[filled], rows[filled]
    labels = [fields.word(start) for start in fields.starts] if skip else [""] * len(fields)
    columns = (chosen - fields.starts[rows] - skip).astype(np.uint32)
    lines = (fields.first_line + fields.lines).tolist()
    return _Rows(labels, lines, rows, columns, weights.parse_numbers(fields, chosen, "entry"))


def _row_order(text: Text, shape: _Shape, parts: list[_Rows]) -> NDArray[np.intp]:
    """The column that each row stands for."""
    found = sum(len(part.lines) for part in parts)
    advice = " (if each row is an edge, give --format edgelist)"
    require_count(text.source, "rows of a square matrix", shape.size, found, shape.first_line, advice)
    if not shape.labelled_rows:
        return np.arange(shape.size)
    columns, order = {label: index for index, label in enumerate(shape.labels or ())}, []
    for label, line in (row for part in parts for row in zip(part.labels, part.lines, strict=True)):
        if label not in columns:
            raise text.error(f"the row {quoted(label)} comes twice, or has no column of that name", line)
        order.append(columns.pop(label))
    return np.array(order)


def _ids(text: Text, shape: _Shape) -> tuple[Ids, NDArray[np.uint32]]:
    if shape.labels is None:
        return Ids(range(shape.size)), np.arange(shape.size, dtype=np.uint32)
    integers = all(re.fullmatch(r"0|-?[1-9][0-9]{0,400}", label) for label in shape.labels)
    try:
        return dense.number_labels(list(map(int, shape.labels)) if integers else shape.labels)
    except ValueError as error:
        raise text.error(str(error), shape.first_line - 1) from None


def read(text: Text, request: Request) -> Contents:
    dialect, shape = _examine(text, request)
    if shape is None or (request.format is None and request.columns is not None):
        raise WrongFormat
    require_unnamed_weights(text.source, request)
    parts = text.scan(lambda fields: _rows(fields, shape), shape.first_line, dialect)
    ids, positions = _ids(text, shape)
    tails, entries, notes = positions[_row_order(text, shape, parts)], [], list[str]()
    values = [part.entries.values for part in parts]
    if request.weights:
        values = weights.resolve(text, [part.entries for part in parts], notes, chr(dialect.delimiter))
    for part, numbers in zip(parts, values, strict=True):
        edges = dense.is_edge(numbers)
        entries.append((tails[part.rows[edges]], positions[part.columns[edges]], numbers[edges]))
        tails = tails[len(part.lines) :]
    contents = dense.from_entries("matrix", ids, entries, bool(request.weights))
    if shape.size < 4 and shape.labels is None and request.format is None:
        notes.append("the rows were read as an adjacency matrix; --format edgelist reads an edge a line")
    contents.notes = notes
    return contents
