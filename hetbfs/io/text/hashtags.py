"""Lines that start with # or % and have the shape of an edge: comments, or edges from a name like #python?"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.io.source import Source
from hetbfs.io.text.reader import Fields, legacy_text, quoted
from hetbfs.io.text.table import Table
from hetbfs_kernels.cpu.io.fields import WORD

_KEPT_PER_CHUNK = 200
# #N/A, #REF! and their translations.
SPREADSHEET_ERROR = re.compile(r"#(?:N/[AD]|NV|Н/Д|[¡¿]?[A-ZА-Я]{3,9}(?:/0)?[!?]|#{3,})")  # noqa: RUF001
_NUMBERED_COMMENT = re.compile(rb'^[ \t]*+(#[^\s,;|]++)[ \t,;|]++"?-?\d++(?![^\s,;|".])[^\n]*', re.MULTILINE)


class Skipped(NamedTuple):
    """A line that was taken for a comment."""

    line: int
    tail: str
    head: str


def spreadsheet_error(word: str) -> str:
    return f"a spreadsheet's error, {word}, stands where an id should be"


def among_numbers(source: Source, data: bytes, first_line: int) -> list[Skipped]:
    """The first comment such as "#3 4". Raises for a row that starts with a spreadsheet's error."""
    skipped: list[Skipped] = []
    for match in _NUMBERED_COMMENT.finditer(data) if b"#" in data else ():
        word = legacy_text(match[1][:100])
        if SPREADSHEET_ERROR.fullmatch(word) and not re.search(rb"#### .*[^\W\d]", match[0]):
            cause = f"{spreadsheet_error(word)}: {quoted(legacy_text(match[0][:400]))}"
            raise source.error(cause, first_line + data.count(b"\n", 0, match.start()))
        if word[1:].isdigit() and not skipped:
            skipped.append(Skipped(first_line + data.count(b"\n", 0, match.start()), word, ""))
    return skipped


def refuse_spreadsheet_errors(fields: Fields, chosen: NDArray[np.intp]) -> None:
    if b"#" in fields.data and re.search(rb"#(N/?[ADV]|\xd0\x9d/|[^\s,;|]{3,20}[!?])", fields.data):
        for index in chosen[fields.initials(chosen) == ord("#")].tolist():
            if SPREADSHEET_ERROR.fullmatch(word := fields.word(index)):
                cause = f"{spreadsheet_error(word)} (--format names reads it as a name)"
                raise fields.error(fields.row_of(index), cause)


def _have_edge_shape(fields: Fields, table: Table) -> NDArray[np.bool_]:
    needed = max(table.reading.ends) + 1
    widths = [len(row.values) for row in table.rows] or [needed]
    shaped = (fields.widths >= max(needed, min(widths))) & (fields.widths <= max(*widths, len(table.header)))
    extras = [word for row in table.rows for word in row.words[needed:]]
    if not any(re.match(r"[^\W\d]", word) for word in extras):
        last = fields.starts + fields.widths - 1
        shaped &= (
            (fields.widths <= needed) | (fields.values[last] != WORD) | (fields.initials(last) == ord("{"))
        )
    return shaped


def without_comments(fields: Fields, table: Table) -> tuple[Fields, list[Skipped]]:
    """Drop the rows that are comments. They were split with `comments_need_space`."""
    if (table.header and table.hashtags_are_names) or not (b"#" in fields.data or b"%" in fields.data):
        return fields, []
    text, begins = np.frombuffer(fields.data, np.uint8), fields.spans[2 * fields.starts]
    marked = np.isin(text[begins], list(b"#%")) & (text[begins - 1] != ord('"'))
    shaped = marked & _have_edge_shape(fields, table)
    if table.hashtags_are_names:
        return fields.only(shaped | ~marked), []
    refuse_spreadsheet_errors(fields, fields.starts[shaped])
    rows = np.flatnonzero(shaped)[:_KEPT_PER_CHUNK].tolist()
    ends = (
        [fields.word(fields.starts[row] + column) for column in sorted(table.reading.ends)] for row in rows
    )
    return fields.only(~marked), [
        Skipped(fields.line(row), *pair) for row, pair in zip(rows, ends, strict=True)
    ]


def first_edge(skipped: list[Skipped], ids: Ids, table: Table) -> int | None:
    """The line from which the skipped rows are edges after all, going by the names in the other rows."""
    names = set(map(str, ids.values))
    sure = any(name.startswith(("#", "%")) for name in (*names, *(row.head for row in skipped)))
    sure = sure or any(row.words[-1].startswith("{") for row in table.rows)
    tails = [row.tail for row in skipped]
    repeated = len(set(tails)) < len(tails)
    for row in skipped:
        if sure or (row.tail[1:] not in names and (row.head in names or repeated)):
            if not sure:
                table.reading.notes.append(
                    f"lines that start like line {row.line}, with {quoted(row.tail)}, were read as edges; "
                    f"a comment needs a space after its {row.tail[0]}"
                )
            return row.line
    return None


def note(row: Skipped) -> str:
    return (
        f"line {row.line} was skipped as a comment, though it has the shape of an edge; "
        f"if {quoted(row.tail)} is a name, give --format names"
    )
