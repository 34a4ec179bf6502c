"""Work out from its first rows how a table of edges is laid out: delimiter, title, header and columns."""

import itertools
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from hetbfs.io import directions
from hetbfs.io.contents import Request
from hetbfs.io.text import dialects, headers
from hetbfs.io.text.dialects import usual
from hetbfs.io.text.reader import Dialect, Text, quoted
from hetbfs_kernels.cpu.io.fields import BLANKS, EMPTY, NUMBER, WORD

_LOCAL_NUMBER = re.compile(r"[-+]?(\d+([ .,'\u202f]\d{3})*([.,]\d+)?(e[-+]?\d+)?|inf)", re.IGNORECASE)
_FRACTION = re.compile(r"-?\d*[.,](?!\d{3}$)\d*[1-9]\d*")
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
    parent: int | None = None  # the end that a hierarchy's roots lack
    weight: int | None = None  # the column, if weights were asked for
    attribute: str | None = None  # the weight's key, if that column holds NetworkX's dictionaries
    direction: tuple[int, directions.Vocabulary] | None = None  # a column, and the words it may hold
    hashtags_are_names: bool = False  # whether a row may start with "#name"
    verbatim: bool = False  # whether every cell is a name, even a heading or #N/A

    @property
    def numeric(self) -> bool:
        """Whether at least half of the rows join two numbers."""
        ends = [[row.values[index] for index in self.columns if index < len(row.values)] for row in self.rows]
        ends = [[value for value in pair if value != EMPTY or self.parent is None] for pair in ends]
        return 2 * sum(min(pair, default=WORD) >= NUMBER for pair in ends) >= len(ends)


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


def _above_rule(text: Text, rows: list[Row], delimited: bool) -> int | None:
    """The header of a printed table."""
    rule = dialects.first_rule(text)
    index = sum(row.line < rule.number for row in rows) - 1 if rule else -1
    if index < 0 or len(rows[index].filled) < 2:
        return None
    if delimited and rule and re.search("[+|]", rule.text):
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


def _cells(rows: list[Row], index: int) -> list[str]:
    return [row.words[index] for row in rows if index < len(row.words) and row.words[index]]


def _kind(rows: list[Row], index: int) -> str | None:
    filled = [row for row in rows if index < len(row.values) and row.values[index] != EMPTY]
    if not filled:
        return None
    words = [row.words[index] for row in filled if row.values[index] == WORD]
    text = sum(not _LOCAL_NUMBER.fullmatch(word[:100]) for word in words)
    if 2 * text >= len(filled):
        return "text"
    return "reals" if text < len(words) or any(row.values[index] == NUMBER for row in filled) else "integers"


def _is_header(first: Row, rest: list[Row]) -> bool:
    if first.values[0] == EMPTY and _kind(rest, 0) and len(first.filled) >= 2:
        return True  # as pandas and R leave their index unnamed
    rest = [row for row in rest if row.words != first.words]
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
    parent = headers.parent_end(first.words, range(len(first.words)))
    if parent is not None and len(_cells(rest, parent)) < len(rest):  # a root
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
            pair = headers.by_role(words)
            # In a sentence such as "links from to", the words only happen to be as many as the columns.
            if (
                request.columns
                or pattern != r"\s+"
                or not pair
                or max(pair) == 1
                or headers.are_extras(words, pair)
            ):
                return words
    return []


def _split_off_header(text: Text, request: Request, dialect: Dialect, rows: list[Row]) -> Table:
    delimited = dialect.delimiter != BLANKS
    named = _named_header(rows, request, delimited)
    named = _above_rule(text, rows, delimited) if named is None else named
    start = _title_length(rows, delimited) if named is None else named
    if start and named is None and _comments_above(text, rows[0]):
        raise text.error(f"expected an edge or a comment: {quoted(text.opening[0].text)}", rows[0].line)
    first, rest = rows[start], rows[start + 1 :]
    notes = [f"the text above line {first.line} was taken for a title"] if start else []
    only_headings = headers.has_parent(first.words) and headers.are_headings(first.words)
    if named is None and not (_is_header(first, rest) if rest else only_headings):
        return Table(dialect, rows[start:], first.line, _commented_header(text, first, request), notes=notes)
    header, raw = first.words, next((line for line in text.opening if line.number == first.line), None)
    numbered = [row.words[0] for row in rest[:3]] == ["1", "2", "3"][: len(rest)]
    one_short = bool(rest) and len(rest[0].words) == len(header) + 1
    if (
        one_short
        and raw
        and (raw.text[0] == '"' and numbered if delimited else raw.indented or '"' in raw.text)
    ):
        header = ["", *header]  # R's write.table has no heading for its row names
    rest = [row for row in rest if row.words != first.words]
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


def _by_header(text: Text, table: Table, kinds: list[str | None], request: Request) -> tuple[int, int] | None:
    header = table.header
    if sum(map(bool, kinds)) <= 2:
        return headers.by_role(header)
    pair = headers.guess(header, kinds)
    if pair is None and request.format is None:
        raise text.error(
            f"cannot tell which of the columns {headers.listed(header)} hold the ends of "
            "the edges; name them with --columns SOURCE,TARGET"
        )
    named = headers.names_ends(header) or headers.by_ending(header) or "".join(header).isdigit()
    if pair is not None and not named and not headers.are_extras(header, pair):
        table.notes.append(f"edges run from the column {header[pair[0]]!r} to {header[pair[1]]!r}")
    return pair


def _holds_arrows(rows: list[Row], index: int) -> bool:
    return bool(rows) and all("".join(row.words[index : index + 1]) in directions.ARROWS for row in rows)


def _guessed_columns(text: Text, table: Table, kinds: list[str | None], request: Request) -> tuple[int, int]:
    used = [index for index, kind in enumerate(kinds) if kind]
    if len(used) > 2 and _holds_arrows(table.rows, used[1]) and not headers.by_role(table.header):
        return used[0], used[2]
    if table.header and (pair := _by_header(text, table, kinds, request)):
        return pair
    # Text in the middle may be a relation, as in "1 knows 2".
    if (
        len(used) > 2
        and request.format is None
        and kinds[used[1]] == "text"
        and kinds[used[2]] in ("text", kinds[used[0]])
    ):
        row = next((row for row in table.rows if len(row.words) > used[2]), table.rows[0])
        if not re.match(r"\{|\d+[-/:]\d|(?i:(un)?directed)$", row.words[used[2]]):  # attributes, or a date
            raise text.error(
                f"cannot tell which of {headers.listed(row.words)} are the ends of the edge; choose them "
                "with --columns 1,2, or --columns 1,3 if a relation stands between them; "
                "or give --format adjacency, or the --delimiter if names hold spaces",
                row.line,
            )
    return (used[0], used[1]) if len(used) >= 2 else (0, 1)


def _check_ends(text: Text, table: Table, kinds: list[str | None]) -> None:
    """Refuse columns that were guessed, where a measure or a list would be taken for a vertex."""
    cause, (first, second) = headers.missing_end(table.header, table.columns), table.columns
    for column, other in ((first, second), (second, first)) if max(table.columns) < len(kinds) else ():
        unlike = (kinds[column], kinds[other]) == ("reals", "text") and not headers.by_role(table.header)
        if unlike and any(_FRACTION.fullmatch(cell[:100]) for cell in _cells(table.rows, column)):
            cause = cause or f"column {column + 1} holds fractions, so the column of an end is missing"
    if cause is not None:
        advice = f"if both are vertices, give --columns {first + 1},{second + 1}"
        raise text.error(f"{cause}; {advice}", None if table.header else table.rows[0].line)
    for row in table.rows[:1]:
        chained = first + 2 == second and "".join(row.words[second + 1 :][:1]) in ("->", "--", "<-", "=>")
        if chained or all(" -> " in each.words[0] and " -> " not in each.words[-1] for each in table.rows):
            raise text.error("expected one edge a line, as in 'a -> b'; or choose the --columns", row.line)


def _direction(table: Table, width: int) -> tuple[int, directions.Vocabulary] | None:
    for index in (index for index in range(width) if index not in table.columns):
        cells = _cells(table.rows, index)
        if min(table.columns) < index < max(table.columns) and _holds_arrows(table.rows, index):
            return index, directions.ARROWS
        vocabulary = directions.by_heading("".join(table.header[index : index + 1]))
        if vocabulary and directions.are_stated(cells, vocabulary):
            return index, vocabulary
        if cells and {cell.lower() for cell in cells} <= {"directed", "undirected"}:
            return index, directions.WORDS
    return None


def _choose_weight(
    text: Text, table: Table, kinds: list[str | None], wanted: bool | str, plain: bool
) -> None:
    taken = [*table.columns, *(table.direction or ())[:1]]
    after = [
        index for index in range(max(table.columns) + 1, len(kinds)) if kinds[index] and index not in taken
    ]
    if after and all(cell.startswith("{") for cell in _cells(table.rows, after[0])):
        table.weight, table.attribute = after[0], wanted if isinstance(wanted, str) else "weight"
        return
    numeric = [kind in ("integers", "reals") and index not in taken for index, kind in enumerate(kinds)]
    headed = any(index not in taken for index in range(len(table.header)))
    if headed or (isinstance(wanted, str) and wanted != "weight"):
        header = table.header if headed else [str(index + 1) for index in range(len(kinds))]
        try:
            table.weight = headers.weight_column(header, numeric, table.columns, wanted, table.notes)
        except ValueError as error:
            raise text.error(str(error)) from None
    elif after:
        table.weight = next((index for index in after if numeric[index]), after[0])
        if plain and sum(numeric) > 1:
            table.notes.append(f"the weights were read from column {table.weight + 1}; --weights N chooses")


def _widths(table: Table, request: Request) -> tuple[int, int] | None:
    """Rows of uneven width may be an adjacency list, a cut-off line, or names that hold the delimiter."""
    if request.format is not None or not table.rows:
        return None
    widths = [len(row.words) for row in table.rows]
    width, extras = (
        usual(widths),
        [value for row in table.rows[len(widths) > 1 :] for value in row.values[2:]],
    )
    # The 000 of 1,000 is no number to the parser, but no sign of a weight either.
    cells = (cell for row in table.rows[len(widths) > 1 :] for cell in row.words[2:])
    extras = [0 if cell.isdigit() else value for value, cell in zip(extras, cells, strict=True)]
    if table.dialect.delimiter != BLANKS:
        if table.header:
            # Where weights are read, a field too many may be the decimals after a comma.
            headed = table.weight is not None and table.weight < len(table.header)
            return 0, len(table.header) if headed else max(width, len(table.header))
        return (
            (0, width)
            if len(set(widths)) == 1 or min(extras, default=0) > NUMBER or not table.numeric or table.weight
            else None
        )
    if not table.numeric:
        attributes = any(row.words[2].startswith("{") for row in table.rows if len(row.words) == 3)
        return (
            (2, 3)
            if attributes or (extras and min(extras) >= NUMBER and max(widths) == 3)
            else (width, width)
        )
    if table.weight is not None and table.attribute is None and WORD not in extras:
        return width, width
    if WORD in extras or (NUMBER in extras and (len(widths) < _ENOUGH_ROWS or len(set(widths[1:])) > 1)):
        return None
    return width, width


def _all_have_three_decimals(table: Table) -> bool:
    """As the format %.3f writes ids. Then 1.000 is 1."""
    cells = [cell for column in table.columns for cell in _cells(table.rows, column)]
    return all(cell.endswith(".000") for cell in cells)


def _allow_hashtags(text: Text, table: Table, top: Row, request: Request) -> None:
    """Among names, "#python" may be a vertex."""
    tagged = any(word.startswith(("#", "%")) for row in table.rows for word in row.words[:2])
    in_csv = table.dialect.delimiter != BLANKS and bool(table.header) and not _comments_above(text, top)
    table.dialect = table.dialect._replace(comments_need_space=True)
    table.hashtags_are_names = tagged or in_csv or request.format == "names"
    if not table.header and table.first_line == top.line:
        table.first_line = 1


def examine(text: Text, request: Request, plain: bool = True) -> Table:
    """`plain` is false in formats that fix the meaning of each column."""
    dialect = dialects.choose(text, request)
    rows = sample_rows(text, dialect._replace(points_may_group=False))
    if not rows:
        text.scan(len, dialect=dialect)  # a broken quote explains itself
        raise text.error("the file holds no edges")
    table = _split_off_header(text, request, dialect, rows)
    width = usual([len(row.words) for row in table.rows]) if table.rows else 0
    width = min(max(width, len(table.header), 3 * bool(request.weights)), 1000)
    kinds = [_kind(table.rows, index) if table.rows else "text" for index in range(width)]
    if request.columns is not None:
        table.columns = _asked_columns(text, table, request.columns)
    else:
        table.columns = _guessed_columns(
            text, table, kinds[: len(table.header) if not table.rows else None], request
        )
        if request.format is None:
            _check_ends(text, table, kinds)
    table.parent = headers.parent_end(table.header, table.columns)
    table.direction, table.verbatim = _direction(table, width), request.format == "names"
    if request.weights:
        _choose_weight(text, table, kinds, request.weights, plain)
    table.widths = _widths(table, request)
    if table.verbatim or not (table.rows and table.numeric):
        _allow_hashtags(text, table, rows[0], request)
    elif _all_have_three_decimals(table):
        table.dialect = dialect._replace(points_may_group=False)
    return table
