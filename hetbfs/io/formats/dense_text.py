"""A dense adjacency matrix as a table, with or without labels above its columns and beside its rows."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.io import dense
from hetbfs.io.contents import Contents, Request, WrongFormat, require_count, require_unnamed_weights
from hetbfs.io.documents.collector import as_integers
from hetbfs.io.tables import headings
from hetbfs.io.tables.sample import kind_of
from hetbfs.io.text import dialects, weights
from hetbfs.io.text.reader import Fields, Text, quoted
from hetbfs.io.text.table import Row, sample_rows
from hetbfs_kernels.cpu.io.fields import EMPTY, WORD

_WIDER_THAN_A_TABLE = 20
_MAX_OTHER_LINES = 10  # titles and rules
_NUMBERED_HEADING = re.compile(r"[VX]?\d+")  # R's, or pandas'


class _Shape(NamedTuple):
    first_line: int  # of the entries
    size: int
    labels: list[str] | None  # above the columns
    labelled_rows: bool
    fewest: int = 0  # entries in a row


class _Rows(NamedTuple):
    labels: list[str]
    lines: list[int]
    rows: NDArray[np.uint32]  # counted within the chunk
    columns: NDArray[np.uint32]
    entries: weights.Parsed
    marks: list[
        tuple[int, int, str]
    ]  # the row, column and text of each letter, which only a diagonal may hold


def _resemblance(rows: list[Row], skip: int, size: int) -> str | None:
    """Rows are full but for an empty last entry, or they make a triangle."""
    widths = [len(row.words) - skip for row in rows]
    square = size == len(rows) or size > max(len(rows), _WIDER_THAN_A_TABLE)
    full = set(widths[:-1]) == {size} and size - (rows[0].values[skip:][:1] == [EMPTY]) <= widths[-1] <= size
    triangle = widths == list(range(1, len(rows) + 1)) and all(row.values[-1] == 0 for row in rows)
    return (
        dense.resemblance([row.words[skip:] for row in rows], size) if square and (full or triangle) else None
    )


def _labelled_alike(rows: list[Row], asked: bool) -> _Shape | None:
    """A matrix whose rows have the labels of its columns."""
    first, below = rows[0], rows[1:]
    names = [row.words[0] for row in below]
    for labels in (first.words[1:], first.words):  # R leaves out the corner
        # A stray row or cell among labels is a fault of the matrix, not a sign of an edge list.
        known = len({name.casefold() for name in names} & {label.casefold() for label in labels})
        if known < 2 or 3 * known < 2 * len(names):
            continue
        complete = len(names) == len(labels) or len(labels) > _WIDER_THAN_A_TABLE
        cells = (cell for row in below for cell in row.words[1 : dense.CORNER] if cell not in dense.NO_ENTRY)
        nearly = complete or known + (not first.words[0]) > 2
        textual = nearly and set(first.values[1:]) == {WORD} and kind_of(cells) != "text"
        cornered = first.values[0] in (EMPTY, WORD) and labels is not first.words and known == len(names)
        cornered &= complete and (len(labels) > 3 or _resemblance(below, 1, len(labels)) == "sure")
        if asked or textual or cornered:
            return _Shape(first.line + 1, len(labels), labels, True)
    return None


def _layouts(rows: list[Row]) -> Iterator[tuple[_Shape, list[Row]]]:
    """With labels above, beside, both or neither; and the rows of entries in each."""
    first = rows[0]
    headed = set(first.filled) == {WORD} or first.words == list(map(str, range(max(len(first.words), 2))))
    if headed and headings.surely_name_ends(first.words):
        return
    for body in [rows[1:]] * (headed and len(rows) > 1) + [rows]:
        above, width = body is not rows, max(len(row.words) for row in rows)
        labels = [row.words[0] for row in body]
        indexed = above and (first.values[0] == EMPTY or width > len(first.words))
        if len(set(filter(None, labels))) == len(body) and (indexed or kind_of(labels) == "text"):
            yield _Shape(body[0].line, width - 1, None, True), body
        elif not above or width == len(first.words):
            fewest = min(width - (body[0].values[0] == EMPTY), *(len(row.words) for row in body[:2]))
            yield _Shape(body[0].line, width, first.words if above else None, False, fewest), body


def _shape(rows: list[Row], asked: bool, notes: list[str]) -> _Shape:
    if shape := _labelled_alike(rows, asked):
        return shape
    found = [(_resemblance(body, each.labelled_rows, each.size), each) for each, body in _layouts(rows)]
    numbered = all(map(_NUMBERED_HEADING.fullmatch, filter(None, rows[0].words)))
    for shape in (each for resemblance, each in found if resemblance == "sure"):
        unmatched = shape.labelled_rows and shape.first_line > rows[0].line and not numbered
        if not asked and (unmatched or (shape.size < 4 and shape.first_line == rows[0].line)):
            notes.append("the rows were read as an adjacency matrix; --format edgelist reads an edge a line")
        return shape
    if asked and found:
        return found[0 if rows[0].starts_with_text else -1][1]
    if any(like and each.size <= len(rows) and (numbered or not each.labels) for like, each in found):
        raise WrongFormat(f"{dense.SQUARE}; --format matrix reads an adjacency matrix")
    raise WrongFormat


def recognises(text: Text) -> bool:
    """Whether the rows may be as long as they are many. `read` decides, since that takes the delimiter."""
    width = max(
        (len(re.split(r"[\s,;|]", line.text)) for line in text.opening[:5] + text.opening[-1:]), default=0
    )
    return width > 2 and width + _MAX_OTHER_LINES > len(text.opening)


def _rows(fields: Fields, shape: _Shape) -> _Rows:
    fields, skip = fields.filled(), int(shape.labelled_rows)
    uneven = (fields.widths > shape.size + skip) | (fields.widths < shape.fewest)
    fields.refuse(uneven, f"a row of this matrix should have {shape.size:,} entries")
    chosen, counts = fields.after(skip)
    rows = np.repeat(np.arange(len(fields), dtype=np.uint32), counts)
    columns = (chosen - fields.starts[rows] - skip).astype(np.uint32)
    filled, words = (
        (fields.values[chosen] != 0) & (fields.values[chosen] != EMPTY),
        fields.values[chosen] == WORD,
    )
    for blank in dense.NO_ENTRY[1:]:
        filled[words] &= ~fields.equal(chosen[words], blank.encode())
    letters = np.flatnonzero(words & filled & (fields.spans[2 * chosen + 1] - fields.spans[2 * chosen] == 1))
    marks = [(int(rows[at]), int(columns[at]), fields.word(chosen[at])) for at in letters[: len(fields) + 1]]
    filled[letters] = False
    labels = [fields.word(start) for start in fields.starts] if skip else [""] * len(fields)
    lines, entries = fields.first_line + fields.lines, weights.parse_numbers(fields, chosen[filled], "entry")
    return _Rows(labels, lines.tolist(), rows[filled], columns[filled], entries, marks)


def _vertices(text: Text, shape: _Shape, parts: list[_Rows]) -> tuple[Ids, NDArray, NDArray]:
    """The ids, and the positions of the rows and of the columns."""
    rows = [row for part in parts for row in zip(part.labels, part.lines, strict=True)]
    advice = " (if each row is an edge, give --format edgelist)"
    require_count(text.source, "rows of a square matrix", shape.size, len(rows), shape.first_line, advice)
    labels = shape.labels or ([label for label, _ in rows] if shape.labelled_rows else range(shape.size))
    try:
        ids, positions = dense.number_labels(as_integers(labels))
    except ValueError as error:
        raise text.error(str(error), shape.first_line - bool(shape.labels)) from None
    places, order = {label: index for index, label in enumerate(labels)}, []
    for label, line in rows if shape.labelled_rows else ():
        if label not in places:
            raise text.error(f"the row {quoted(label)} comes twice, or has no column of that name", line)
        order.append(places.pop(label))
    return ids, positions[order] if order else positions, positions


def read(text: Text, request: Request) -> Contents:
    dialect, notes = dialects.choose(text, request)._replace(points_may_group=False), list[str]()
    rows = sample_rows(text, dialect)
    while len(rows) > 2 and len(rows[0].filled) == 1 and rows[0].starts_with_text:  # a title
        del rows[0]
    if not rows or (request.format is None and request.columns is not None):
        raise WrongFormat
    shape = _shape(rows, request.format == "matrix", notes)
    require_unnamed_weights(text.source, request)
    parts = text.scan(lambda fields: _rows(fields, shape), shape.first_line, dialect)
    (ids, tails, heads), entries = _vertices(text, shape, parts), []
    values = [part.entries.values for part in parts]
    if request.weights:
        values = weights.resolve(text, [part.entries for part in parts], notes, chr(dialect.delimiter))
    for part, numbers in zip(parts, values, strict=True):
        for row, column, word in part.marks:
            if tails[row] != heads[column]:
                raise text.error(f"the entry {word!r} is not a number", part.lines[row])
        edges = dense.is_edge(numbers)
        entries.append((tails[part.rows[edges]], heads[part.columns[edges]], numbers[edges]))
        tails = tails[len(part.lines) :]
    contents = dense.from_entries("matrix", ids, entries, bool(request.weights))
    contents.notes = notes
    return contents
