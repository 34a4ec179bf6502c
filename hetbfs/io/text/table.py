"""Work out from its first rows how a table of edges is laid out: delimiter, title, header and columns."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from hetbfs.io.contents import Request
from hetbfs.io.text import headers
from hetbfs.io.text.reader import Dialect, Text, quoted
from hetbfs_kernels.cpu.io.fields import BLANKS, EMPTY, NUMBER, WORD

_QUOTED_OR_ATTRIBUTES = re.compile(r'(?<![^\s,;|])"[^"]*+(?:""[^"]*+)*+"|(?<= )\{.*')
_TWO_NUMBERS = re.compile(r"[-+]?\d[\d.e+]*+\s++[-+]?\d[\d.e+]*+(\s++[^,;|]|$)")
_ARROWS = [{arrow} for arrow in ("->", "-->", "=>", ">", "--", "-", "\N{RIGHTWARDS ARROW}")]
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
    header: list[str] = field(default_factory=list)
    columns: tuple[int, int] = (0, 1)
    widths: tuple[int, int] | None = None  # the fewest and the most fields that a row may have
    notes: list[str] = field(default_factory=list)

    @property
    def numeric(self) -> bool:
        """Whether at least half of the rows join two numbers."""
        ends = [[row.values[index] for index in self.columns if index < len(row.values)] for row in self.rows]
        return 2 * sum(min(pair, default=WORD) >= NUMBER for pair in ends) >= len(ends)


def usual(values: list[int]) -> int:
    """The commonest value, where later rows count for more than a title would."""
    return Counter(values[::-1] + values[len(values) // 2 :]).most_common(1)[0][0]


def choose_delimiter(text: Text, request: Request) -> int:
    if request.delimiter is not None:
        return ord(request.delimiter)
    if request.format == "tsv" or not text.opening:
        return ord("\t")
    bare = _QUOTED_OR_ATTRIBUTES.sub("_", "\n".join(line.text for line in text.opening))
    lines = [re.sub(r"(?<![ \t])[ \t]*+([,;])[ \t]*+", r"\1", line) for line in bare.split("\n")]
    later = lines[len(lines) // 2 :]
    present = [char for char in "\t;,|" if 2 * sum(char in line for line in later) >= len(later)]
    if 2 * sum(bool(_TWO_NUMBERS.match(line)) for line in later) >= len(later):
        # Numbers are aligned with any mix of blanks. Only a header, or text, calls for exact tabs.
        has_text = any(re.search(r"\t[^\W\d]", line) for line in lines)
        has_index = text.opening[0].indented and not text.opening[-1].indented
        return ord("\t") if "\t" in present and "\t" in lines[0] and (has_text or has_index) else BLANKS
    present = present or [char for char in "\t;,|" if headers.by_role(lines[0].split(char))]
    if present == ["|"] and all(re.fullmatch(r"\S*[^\s|] +[^\s|]\S*( \S+)?", line) for line in lines):
        return BLANKS  # the bars lie inside names

    def evenness(char: str) -> int:
        counts = [line.count(char) for line in lines]
        return counts.count(usual(counts) or -1)

    return ord(max(present, key=evenness, default=" "))


def sample_rows(text: Text, dialect: Dialect) -> list[Row]:
    fields = text.sample(dialect)
    return [
        Row(fields.line(row), fields.words(row), fields.values[start : start + width].tolist())
        for row, (start, width) in enumerate(zip(fields.starts, fields.widths, strict=True))
    ]


def _named_header(rows: list[Row], request: Request, delimited: bool) -> int | None:
    """The row that names the columns that were asked for, or the usual ones."""
    names = [each for each in request.columns or () if isinstance(each, str) and not each.isdigit()]
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if names and all(headers.find(row.words, name) is not None for name in names):
            return index
        if not names and (pair := headers.by_role(row.words)) and max(pair) < len(rows[-1].words):
            return index
        if sum(value > NUMBER for value in row.values) >= 2:
            break
        if not (delimited or names) and rows[-1].starts_with_text and len(row.values) == len(rows[-1].values):
            break
    return None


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


def _kind(rows: list[Row], index: int) -> str | None:
    values = [row.values[index] for row in rows if index < len(row.values) and row.values[index] != EMPTY]
    if not values:
        return None
    return "text" if 2 * values.count(WORD) >= len(values) else "reals" if NUMBER in values else "integers"


def _is_header(first: Row, rest: list[Row]) -> bool:
    if first.values[0] == EMPTY and _kind(rest, 0) and len(first.filled) >= 2:
        return True  # as pandas and R leave their index unnamed
    later = {word for row in rest for word in row.words}
    if not first.starts_with_text or later & set([word for word in first.words if word][:2]):
        return False
    if any(
        value == WORD and _kind(rest, i) in ("reals", "integers")
        for i, value in enumerate(first.values[:100])
    ):
        return True
    if headers.are_headings(first.words[:2]):
        return True
    pair = headers.by_ending(first.words)
    stem = first.words[pair[0]].rstrip("01")[:4] if pair else ""
    return bool(rest) and len(stem) > 1 and not any(word.startswith(stem) for word in later)


def _comments_above(text: Text, row: Row) -> list[str]:
    return [line.text.lstrip("#% \t") for line in text.comments if line.number < row.line]


def _commented_header(text: Text, first: Row, request: Request) -> list[str]:
    above = _comments_above(text, first)
    for pattern in (r"\s*[,;|\t]\s*", r"\s+") if above else ():
        words = re.split(pattern, above[-1][:4000])
        if len(words) == len(first.words) and _named_header([Row(0, words, [])], request, True) == 0:
            return words
    return []


def _split_off_header(text: Text, request: Request, dialect: Dialect, rows: list[Row]) -> Table:
    delimited = dialect.delimiter != BLANKS
    named = _named_header(rows, request, delimited)
    start = _title_length(rows, delimited) if named is None else named
    if start and named is None and _comments_above(text, rows[0]):
        raise text.error(f"expected an edge or a comment: {quoted(text.opening[0].text)}", rows[0].line)
    first, rest = rows[start], rows[start + 1 :]
    notes = [f"the text above line {first.line} was taken for a title"] if start else []
    if named is None and not (rest and _is_header(first, rest)):
        return Table(dialect, rows[start:], first.line, _commented_header(text, first, request), notes=notes)
    header, raw = first.words, next((line for line in text.opening if line.number == first.line), None)
    if (
        not delimited
        and rest
        and len(rest[0].words) == len(header) + 1
        and raw
        and (raw.indented or '"' in raw.text)
    ):
        header = ["", *header]  # R's write.table has no heading for its row names
    return Table(dialect, rest, first.line + 1 + "".join(header).count("\n"), header, notes=notes)


def _asked_columns(text: Text, table: Table, asked: tuple[str | int, str | int]) -> tuple[int, int]:
    first, second = (headers.find(table.header, column) for column in asked)
    if first is None or second is None:
        found = table.header or table.rows[0].words
        missing = asked[0] if first is None else asked[1]
        raise text.error(f"--columns names {missing!r}, but the first row has {headers.listed(found)}")
    if first == second:
        raise text.error("--columns names one column twice")
    return first, second


def _guessed_columns(text: Text, table: Table, request: Request) -> tuple[int, int]:
    width = usual([len(row.words) for row in table.rows]) if table.rows else len(table.header)
    kinds = [_kind(table.rows, index) if table.rows else "text" for index in range(min(width, 1000))]
    used = [index for index, kind in enumerate(kinds) if kind]
    if table.header and len(used) > 2:
        pair = headers.guess(table.header, kinds)
        if pair is None and request.format is None:
            raise text.error(
                f"cannot tell which of the columns {headers.listed(table.header)} hold the ends of "
                "the edges; name them with --columns SOURCE,TARGET"
            )
        if pair is not None:
            table.notes.append(
                f"edges run from the column {table.header[pair[0]]!r} to {table.header[pair[1]]!r}"
            )
            return pair
    if pair := headers.by_role(table.header):
        return pair
    if len(used) > 2 and {"".join(row.words[used[1] :][:1]) for row in table.rows} in _ARROWS:
        return used[0], used[2]
    # Text in the middle may be a relation, as in "1 knows 2".
    if (
        len(used) > 2
        and request.format is None
        and kinds[used[1]] == "text"
        and kinds[used[2]] in ("text", kinds[used[0]])
    ):
        row = next((row for row in table.rows if len(row.words) == width), table.rows[0])
        if not re.match(r"\{|\d+[-/:]\d", row.words[used[2]]):  # attributes, or a date
            raise text.error(
                f"cannot tell which of {headers.listed(row.words)} are the ends of the edge; choose them "
                "as in --columns 1,2, or give --format adjacency, or the --delimiter if names hold spaces",
                row.line,
            )
    return (used[0], used[1]) if len(used) >= 2 else (0, 1)


def _widths(table: Table, request: Request) -> tuple[int, int] | None:
    """Rows of uneven width may be an adjacency list, a cut-off line, or names that hold the delimiter."""
    if request.format is not None or not table.rows:
        return None
    widths = [len(row.words) for row in table.rows]
    width, extras = (
        usual(widths),
        [value for row in table.rows[len(widths) > 1 :] for value in row.values[2:]],
    )
    if table.dialect.delimiter != BLANKS:
        if table.header:
            return 0, max(width, len(table.header))
        return (
            (0, width)
            if len(set(widths)) == 1 or min(extras, default=0) > NUMBER or not table.numeric
            else None
        )
    if not table.numeric:
        attributes = any(row.words[2].startswith("{") for row in table.rows if len(row.words) == 3)
        return (
            (2, 3)
            if attributes or (extras and min(extras) >= NUMBER and max(widths) == 3)
            else (width, width)
        )
    if WORD in extras or (NUMBER in extras and (len(widths) < _ENOUGH_ROWS or len(set(widths[1:])) > 1)):
        return None
    return width, width


def _is_matrix(rows: list[Row]) -> bool:
    """Whether these may be the first rows of a square of numbers: all 0 or 1, or with 0 on the diagonal."""
    width = len(rows[0].values)
    square = width == len(rows) or width > max(len(rows), _ENOUGH_ROWS)
    if width < 3 or not square or any(len(row.values) != width for row in rows):
        return False
    hollow = width > 3 and all(row.values[index] == 0 for index, row in enumerate(rows))
    return hollow or all(set(row.values) <= {0, 1} for row in rows)


def examine(text: Text, request: Request) -> Table:
    dialect = Dialect(choose_delimiter(text, request), padded_is_name=True)
    rows = sample_rows(text, dialect)
    if not rows:
        text.scan(len, dialect=dialect)  # a broken quote explains itself
        raise text.error("the file holds no edges")
    table = _split_off_header(text, request, dialect, rows)
    if table.rows and not (request.format or request.columns) and _is_matrix(table.rows):
        raise text.error(
            "this looks like a dense adjacency matrix, which is not read; pass it to Graph.from_scipy, "
            "or give --format edgelist if each row is an edge",
            table.rows[0].line,
        )
    if request.columns is not None:
        table.columns = _asked_columns(text, table, request.columns)
    else:
        table.columns = _guessed_columns(text, table, request)
    table.widths = _widths(table, request)
    tagged = any(word.startswith(("#", "%")) for row in table.rows for word in row.words[:2])
    in_csv = dialect.delimiter != BLANKS and table.header and not _comments_above(text, rows[0])
    if (tagged or in_csv) and not (table.rows and table.numeric):
        table.dialect = dialect._replace(comments_need_space=True)  # "#python" may be a vertex
        if not table.header and table.first_line == rows[0].line:
            table.first_line = 1
    return table
