"""From a chunk of a table's rows to edges: check each row, and pick out its ends, weight and direction."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.graph.names import NameTable
from hetbfs.io.tables.reading import Words
from hetbfs.io.text import hashtags, names, weights
from hetbfs.io.text.reader import Fields
from hetbfs.io.text.table import Table
from hetbfs_kernels.cpu.io.fields import BLANKS, EMPTY, NUMBER, WORD

_IF_NAMES = "(--format names reads every id as a name)"
_NULLS = (b"NULL", b"null", b"\\N")
_NULLS_AMONG_NUMBERS = (*_NULLS, b"NA", b"N/A", b"None", b"none", b"nan", b"NaN", b"-")


class NotPlainIntegers(Exception):
    """Some id is a number that int64 cannot keep as it is spelt, such as 007."""


class Part(NamedTuple):
    tails: NDArray  # integer ids, or codes of names
    heads: NDArray
    weights: weights.Parsed | None
    extras: dict[int, Words | weights.Parsed]  # by column
    skipped: list[hashtags.Skipped]


class _Ends(NamedTuple):
    tails: NDArray[np.intp]  # the field of each row's tail
    heads: NDArray[np.intp]
    values: tuple[NDArray[np.int64], NDArray[np.int64]]  # of those fields
    roots: NDArray[np.bool_] | None  # the rows that are a lone vertex, which were made self loops


def _without_headers(fields: Fields, table: Table) -> Fields:
    """Drop the header where it comes again, as in parts that were joined."""
    headings = [heading for heading in table.header if heading]
    plain = [heading.encode() for heading in headings[:4] if heading.isascii()]
    if len(headings) < 2 or not all(heading in fields.data for heading in plain):
        return fields
    lasts = fields.starts + fields.widths - 1
    spellings = {each.encode(code, "replace") for each in headings[-20:] for code in ("utf-8", "cp1252")}
    suspects = np.logical_or.reduce([fields.equal(lasts, word) for word in spellings])
    lasts = lasts[suspects]
    suspects[suspects] = np.logical_or.reduce([fields.equal(lasts - 1, word) for word in spellings])
    if not table.header[0] and table.dialect.delimiter != ord(" "):
        suspects &= fields.column(0) == EMPTY
    kept = np.ones(len(fields), np.bool_)
    for row in np.flatnonzero(suspects).tolist():
        words = [word for word in fields.words(row) if word]
        kept[row] = words != headings
        if kept[row] and sorted(words) == sorted(headings):
            raise fields.error(row, f"the header again, with its columns in another order {_IF_NAMES}")
    return fields.only(kept)


def _missing(fields: Fields, column: int, numeric: bool) -> NDArray[np.bool_]:
    """The rows that have no value in this column."""
    parents = fields.starts + np.minimum(column, fields.widths - 1)
    roots = (fields.widths <= column) | (fields.values[parents] == EMPTY)
    for null in _NULLS_AMONG_NUMBERS if numeric else _NULLS:
        if null in fields.data:
            roots |= fields.equal(parents, null)
    return roots


def _refuse_id(fields: Fields, index: int, cause: str) -> None:
    word = fields.word(index)
    if names.GROUPED.fullmatch(word):
        cause = names.grouped_id(word)
    elif hashtags.SPREADSHEET_ERROR.fullmatch(word):
        cause = hashtags.spreadsheet_error(word)
    raise fields.error(fields.row_of(index), cause)


def _width_error(fields: Fields, row: int, table: Table, numeric: bool) -> Exception:
    width, needed, values = (
        fields.widths[row],
        max(table.reading.ends) + 1,
        fields.values[fields.starts[row] :],
    )
    if numeric and WORD in values[: min(width, 2)] and table.reading.ends == (0, 1):
        return fields.error(row, "text among the numbers")
    if width < needed:
        advice = "; if each line is a vertex and its neighbours, give --format adjacency"
        advice = f" in {needed} fields" if needed > 2 else "" if table.header else advice
        return fields.error(row, f"expected two vertices{advice}")
    if table.reading.weight is not None and width <= table.reading.weight and WORD not in values[2:width]:
        return fields.error(row, "the weight is missing")
    advice = (
        "--format edgelist reads two of them as an edge; "
        "--format adjacency and --format metis read lists of neighbours"
    )
    if not numeric and table.dialect.delimiter == BLANKS:
        advice = f"if names hold spaces, quote them or use another --delimiter; {advice}"
    if (
        table.widths
        and width > table.widths[1]
        and re.search(r" \d{1,3} \d+ ", " ".join(["", *fields.words(row), ""]))
    ):
        advice = f"a number may hold thousands separators or a decimal comma; {advice}"
    return fields.error(
        row, f"{width} fields, where other rows have {(table.widths or (0, 0))[1]} ({advice})"
    )


def _ends(fields: Fields, table: Table, numeric: bool) -> _Ends:
    needed, roots = max(table.reading.ends) + 1, None
    narrowest, widest = table.widths or (0, np.inf)
    uneven = fields.widths < max(narrowest, needed)
    tails, heads = (fields.starts + column for column in table.reading.ends)
    if table.reading.lone is not None:
        parent, child = table.reading.lone
        roots = _missing(fields, parent, numeric) & (fields.widths > child)
        tails[roots] = heads[roots] = fields.starts[roots] + child
        uneven &= ~roots
    uneven |= fields.widths > widest
    even = int(uneven.argmax()) if uneven.any() else len(fields)
    values = fields.values.take(tails[:even]), fields.values.take(heads[:even])
    least = np.minimum(*values)
    if least.min(initial=0) <= WORD:
        fields.refuse(least == EMPTY, "an end of the edge is missing")
        if numeric:
            row = int((least == WORD).argmax())
            index = tails[row] if fields.values[tails[row]] == WORD else heads[row]
            _refuse_id(fields, index, f"text among the numbers {_IF_NAMES}")
    if even < len(fields):
        raise _width_error(fields, even, table, numeric)
    return _Ends(tails, heads, values, roots)


def _refuse_fractions(fields: Fields, chosen: NDArray) -> None:
    """Digits alone make an id, however many they are. 1.5, or a spreadsheet's 1.23E+15, is a mistake."""
    chars = np.frombuffer(fields.data, np.uint8)
    marks = np.flatnonzero((chars == ord(".")) | (chars | 32 == ord("e")))
    begins, ends = (np.searchsorted(marks, fields.spans[2 * chosen + side]) for side in (0, 1))
    marked = chosen[begins < ends]
    inexact = marked[fields.values[marked] == NUMBER]
    if len(marked):
        _refuse_id(
            fields,
            (inexact if len(inexact) else marked).min(),
            "an id is not written as a whole number "
            "(--columns chooses the two columns; --format names reads any id)",
        )


def _words(fields: Fields, column: int) -> Words:
    table, rows = NameTable(), np.flatnonzero(fields.widths > column)
    found, codes = fields.encode(fields.starts[rows] + column, table), np.zeros(len(fields), np.uint32)
    words = table.number([found])
    lines = fields.first_line + fields.lines[rows[np.unique(found, return_index=True)[1]]]
    codes[rows], absent = found + (len(rows) < len(fields)), [""] * (len(rows) < len(fields))
    return Words(absent + words, codes, [None] * len(absent) + lines.tolist())


def _numbers(fields: Fields, column: int, absent: NDArray | None, signed: bool) -> weights.Parsed:
    """A column of weights, or of costs that may be negative. The `absent` rows get 0, or NaN if `signed`."""
    present = fields if absent is None else fields.only(~absent)
    parsed = (
        weights.parse_numbers(present, present.starts + column, "cost")
        if signed
        else weights.parse_column(present, column)
    )
    if absent is None or present is fields:
        return parsed
    values, styles = np.full(len(fields), np.nan if signed else 0.0), np.zeros(len(fields), np.uint8)
    values[~absent], styles[~absent] = parsed.values, 0 if parsed.styles is None else parsed.styles
    return weights.Parsed(values, styles, parsed.examples)


def _attribute_values(fields: Fields, column: int, name: str) -> tuple[Fields, NDArray[np.intp]]:
    """Narrow the fields that hold NetworkX's dictionaries, in place, to the value of one attribute."""
    missing = f"the edge has no attribute {name!r}"
    fields.refuse(fields.widths <= column, missing)
    key = re.escape(name.encode())
    pattern = re.compile(rb"""[{,] ?(['"])%b\1: ?(?:np\.\w+\()?'?([^,})']+)""" % key)
    chosen = fields.starts + column
    spans = fields.spans.reshape(-1, 2)
    matches = [pattern.search(fields.data, begin, end) for begin, end in spans[chosen].tolist()]
    fields.refuse(np.array([match is None for match in matches], np.bool_), missing)
    spans[chosen] = np.array([match.span(2) for match in matches if match], np.int32).reshape(-1, 2)
    return fields, chosen


def read_part(fields: Fields, table: Table, numeric: bool, known: NameTable | None) -> Part:
    """Ids are read as names if there is a table of `known` ones, and else as integers."""
    fields = fields.filled()
    if table.dialect.comments_need_space:
        fields, skipped = hashtags.without_comments(fields, table)
    else:
        skipped = hashtags.among_numbers(fields.source, fields.data, fields.first_line)
    if not table.verbatim:
        fields = _without_headers(fields, table)
        if (
            0 not in table.reading.ends
            and table.reading.sample.kinds[0] == "integers"
            and b"Total" in fields.data
        ):
            fields.refuse(fields.equal(fields.starts, b"Total"), "a row of totals is no edge; remove it")
    tails: NDArray
    heads: NDArray
    tails, heads, values, roots = _ends(fields, table, numeric)
    if known is None:
        tails, heads = values
        if min(tails.min(initial=0), heads.min(initial=0)) == NUMBER:
            raise NotPlainIntegers
        tails, heads = numbering.narrowed(tails), numbering.narrowed(heads)
    else:
        if numeric:
            _refuse_fractions(fields, np.concatenate([tails, heads]))
        elif not table.verbatim:
            hashtags.refuse_spreadsheet_errors(fields, np.concatenate([tails, heads]))
        tails, heads = fields.encode(tails, known), fields.encode(heads, known)
    reading, parsed = table.reading, None
    extras: dict[int, Words | weights.Parsed] = {index: _words(fields, index) for index in reading.worded}
    for index in reading.costs or ():
        extras[index] = _numbers(fields, index, _missing(fields, index, True), True)
    if reading.weight is not None and reading.attribute is not None:
        parsed = weights.parse(*_attribute_values(fields, reading.weight, reading.attribute))
    elif reading.weight is not None and reading.weight not in extras:
        parsed = _numbers(fields, reading.weight, roots, False)
    return Part(tails, heads, parsed, extras, skipped)
