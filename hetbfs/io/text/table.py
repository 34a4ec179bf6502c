"""How a text table is laid out: its title and header, and the widths that its rows may have."""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.io.contents import Request
from hetbfs.io.tables import headings, rule
from hetbfs.io.tables.reading import Reading, TableError
from hetbfs.io.tables.sample import ROWS, Sample, hashed, sketch
from hetbfs.io.text import dialects
from hetbfs.io.text.declarations import Declared
from hetbfs.io.text.dialects import usual
from hetbfs.io.text.reader import Dialect, Fields, Text, quoted
from hetbfs_kernels.cpu.io.fields import BLANKS, EMPTY, NUMBER, WORD

_MAX_TITLE_ROWS = 20
_ENOUGH_ROWS = 20


class Row(NamedTuple):
    line: int
    words: list[str]
    values: list[int]

    @property
    def filled(self) -> list[int]:
        return [value for value in self.values if value != EMPTY]

    @property
    def starts_with_text(self) -> bool:
        return all(value == WORD for value in self.filled[:2])


@dataclass
class Table:
    dialect: Dialect
    rows: list[Row]  # the first rows of data
    first_line: int
    header: list[str]
    reading: Reading
    widths: tuple[int, int] | None = None  # the fewest and the most fields that a row may have
    hashtags_are_names: bool = False  # whether a row may start with "#name"
    verbatim: bool = False  # whether every cell is a name, even a heading or #N/A

    @property
    def numeric(self) -> bool:
        """Whether at least half of the rows join two numbers."""
        columns = {*self.reading.ends, *(self.reading.lone or ())}
        ends = [[row.values[index] for index in columns if index < len(row.values)] for row in self.rows]
        ends = [[value for value in pair if value != EMPTY or self.reading.lone is None] for pair in ends]
        return 2 * sum(min(pair, default=WORD) >= NUMBER for pair in ends) >= len(ends)


@contextlib.contextmanager
def faults_reported(text: Text, line: int | None = None) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise text.error(str(error), error.line or line) from None


def sample_rows(text: Text, dialect: Dialect) -> list[Row]:
    fields = text.sample(dialect)
    return [
        Row(fields.line(row), fields.words(row), fields.values[start : start + width].tolist())
        for row, (start, width) in enumerate(zip(fields.starts, fields.widths, strict=True))
    ]


def _named_header(rows: list[Row], request: Request, delimited: bool) -> int | None:
    """The row that names the columns that were asked for, or the usual ones."""
    asked = [each for each in request.columns or () if isinstance(each, str)]
    names = [each for each in asked if not re.fullmatch(r"[1-9]\d*", each)]
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if names and all(headings.find(row.words, name) is not None for name in names):
            return index
        if not names and any(
            max(pair) < max(len(r.words) for r in rows[-9:]) for pair in headings.by_role(row.words)
        ):
            return index
        if sum(value > NUMBER for value in row.values) >= 2:
            break
        if not (delimited or names) and rows[-1].starts_with_text and len(row.values) == len(rows[-1].values):
            break
    return None


def _above_rule(text: Text, rows: list[Row], delimited: bool) -> int | None:
    """The header of a printed table."""
    line = dialects.first_rule(text)
    index = sum(row.line < line.number for row in rows) - 1 if line else -1
    if index < 0 or len(rows[index].filled) < 2:
        return None
    if delimited and line and re.search("[+|]", line.text):
        return index
    return index if rows[index].starts_with_text and len(rows[index].words) == len(rows[-1].words) else None


def _title_length(rows: list[Row], delimited: bool) -> int:
    """A title is a lone cell of text or, above numbers, words that do not fit the columns."""
    width, above_numbers = usual([len(row.filled) for row in rows]), not rows[-1].starts_with_text
    for index, (row, below) in enumerate(itertools.pairwise(rows[:_MAX_TITLE_ROWS])):
        cells = len(row.filled)
        misfit = cells > width or (cells < width and below.starts_with_text)
        is_title = cells == 1 if delimited else above_numbers and (cells == 1 or misfit)
        if not (is_title and row.starts_with_text):
            return index
    return min(_MAX_TITLE_ROWS, len(rows)) - 1


def _comments_above(text: Text, row: Row) -> list[str]:
    return [line.text.lstrip("#% \t") for line in text.comments if line.number < row.line]


def _commented_header(text: Text, rows: list[Row], request: Request) -> list[str]:
    """The last comment, if it has a heading for each column and some are those that were asked for."""
    asked = [each for each in (*(request.columns or ()), request.weights) if isinstance(each, str)]
    above = _comments_above(text, rows[0])
    for pattern in (r"\s*[,;|\t]\s*", r"\s+") if above else ():
        words = re.split(pattern, above[-1][:4000])
        if len(words) != max(len(row.words) for row in rows) and len(words) != len(rows[0].words):
            continue
        if any(not each.isdigit() and headings.find(words, each) is not None for each in asked):
            return words
        # In a sentence such as "links from to", the words only happen to be as many as the columns.
        for pair in headings.named_ends(words):
            extras = all(index in pair or headings.extra_rank(word) for index, word in enumerate(words))
            if pattern != r"\s+" or max(pair) == 1 or extras:
                return words
    return []


def _split_off_header(
    text: Text, request: Request, rows: list[Row], delimited: bool, notes: list[str]
) -> tuple[list[str], list[Row], int]:
    """The header, the rows below it, and the line on which those start."""
    named = _named_header(rows, request, delimited)
    named = _above_rule(text, rows, delimited) if named is None else named
    start = _title_length(rows, delimited) if named is None else named
    if start and named is None and _comments_above(text, rows[0]):
        raise text.error(f"expected an edge or a comment: {quoted(text.opening[0].text)}", rows[0].line)
    first, rest = rows[start], rows[start + 1 :]
    notes += [f"the text above line {first.line} was taken for a title"] * bool(start)
    if named is None:
        alone = not rest and not (headings.names_ends(first.words) and headings.name_things(first.words))
        numbered = first.values[0] == 0 and bool(
            request.columns or request.format or " " in text.opening[0].text
        )
        if alone or numbered or not rule.is_header(first.words, [row.words for row in rest]):
            return _commented_header(text, rows[start:], request), rows[start:], first.line
    header, raw = first.words, next((line for line in text.opening if line.number == first.line), None)
    counted = [row.words[0] for row in rest[:3]] == ["1", "2", "3"][: len(rest)]
    by_r = raw and (raw.text[0] == '"' and counted if delimited else raw.indented or '"' in raw.text)
    if by_r and rest and len(rest[0].words) == len(header) + 1:
        header = ["", *header]  # R's write.table has no heading for its row names
    return (
        header,
        [row for row in rest if row.words != first.words],
        first.line + 1 + "".join(header).count("\n"),
    )


def _sketches(indices: list[int], fields: Fields) -> list[NDArray]:
    """An integer is its own key. That of a name is made from its length and some of its bytes."""
    found, text = [], np.frombuffer(fields.data, np.uint8)
    for index in indices:
        chosen = fields.starts[fields.widths > index] + index
        values = fields.values[chosen]
        names = chosen[(values <= NUMBER) & (values != EMPTY)]
        begins, ends = fields.spans[2 * names], fields.spans[2 * names + 1]
        keys = (ends - begins).astype(np.uint64)
        for back in range(1, min(int(keys.max(initial=0)), 24) + 1):
            keys = np.where(
                ends - back >= begins, keys * np.uint64(1021) + text.take(ends - back, mode="clip"), keys
            )
        found.append(sketch([hashed(values[values > NUMBER]), hashed(keys)]))
    return found


def _survey(text: Text, first_line: int, dialect: Dialect, indices: list[int]) -> list[NDArray]:
    parts = text.scan(functools.partial(_sketches, indices), first_line, dialect)
    return list(map(sketch, zip(*parts, strict=True)))


def _widths(table: Table) -> tuple[int, int] | None:
    """Rows of uneven width may be an adjacency list, a cut-off line, or names that hold the delimiter."""
    widths, weight = [len(row.words) for row in table.rows], table.reading.weight
    width, rows = usual(widths), table.rows[len(widths) > 1 :]
    # The 000 of 1,000 is no number to the parser, but no sign of a weight either.
    cells = (cell for row in rows for cell in zip(row.values[2:], row.words[2:], strict=True))
    extras = [0 if word.isdigit() else value for value, word in cells]
    if table.dialect.delimiter != BLANKS:
        if table.header:
            # Where weights are read, a field too many may be the decimals after a comma.
            headed = weight is not None and weight < len(table.header)
            return 0, len(table.header) if headed else max(width, len(table.header))
        if len(set(widths)) == 1 or min(extras, default=0) > NUMBER or not table.numeric or weight:
            return 0, max(width, *(widths if width > 4 else ()), 0)  # a wide table's last cells may be empty
        return None
    if not table.numeric:
        attributes = any(row.words[2].startswith("{") for row in table.rows if len(row.words) == 3)
        optional = attributes or (extras and min(extras) >= NUMBER and max(widths) == 3)
        return (2, 3) if optional else (width, width)
    if weight is not None and table.reading.attribute is None and WORD not in extras:
        return width, width
    if WORD in extras or (NUMBER in extras and (len(widths) < _ENOUGH_ROWS or len(set(widths[1:])) > 1)):
        return None
    return width, width


def _refuse_chains(text: Text, table: Table) -> None:
    first, second = table.reading.ends
    for row in table.rows[:1]:
        chained = first + 2 == second and "".join(row.words[second + 1 :][:1]) in ("->", "--", "<-", "=>")
        if chained or all(" -> " in each.words[0] and " -> " not in each.words[-1] for each in table.rows):
            raise text.error("expected one edge a line, as in 'a -> b'; or choose the --columns", row.line)


def _allow_hashtags(text: Text, table: Table, top: Row) -> None:
    """Among names, "#python" may be a vertex."""
    tagged = any(word.startswith(("#", "%")) for row in table.rows for word in row.words[:2])
    in_csv = table.dialect.delimiter != BLANKS and bool(table.header) and not _comments_above(text, top)
    table.dialect = table.dialect._replace(comments_need_space=True)
    table.hashtags_are_names = tagged or in_csv or table.verbatim
    if not table.header and table.first_line == top.line:
        table.first_line = 1


def examine(text: Text, request: Request, declared: Declared) -> Table:
    dialect, notes, fixed = dialects.choose(text, request), list[str](), declared.format != "edgelist"
    rows = sample_rows(text, dialect._replace(points_may_group=False))
    if not rows and not fixed:
        text.scan(len, dialect=dialect)  # a broken quote explains itself
        raise text.error("the file holds no edges")
    header, body, line = declared.header, rows, rows[0].line if rows else 1
    if rows and not header:
        header, body, line = _split_off_header(text, request, rows, dialect.delimiter != BLANKS, notes)
    width = usual([len(row.words) for row in body]) if body else 0
    width = min(max(width, len(header), 3 * bool(request.weights and (body or not header))), 1000)
    columns = [["".join(row.words[index : index + 1]) for row in body] for index in range(width)]
    whole = len(rows) < ROWS and sum(len(each.text) for each in text.opening) < 1 << 15
    survey = None if whole else functools.partial(_survey, text, line, dialect)
    with faults_reported(text, None if header else line):
        reading = rule.choose(Sample(header, columns, survey), request, fixed)
    reading.notes[:0] = notes
    table = Table(dialect, body, line, header, reading, verbatim=request.format == "names")
    if request.format is None and body:
        table.widths = _widths(table)
        if request.columns is None:
            _refuse_chains(text, table)
    if rows and (table.verbatim or not (body and table.numeric)):
        _allow_hashtags(text, table, rows[0])
    elif all(cell.endswith(".000") for end in reading.ends if end < width for cell in columns[end] if cell):
        table.dialect = dialect._replace(points_may_group=False)  # as %.3f writes ids: 1.000 is 1
    return table
