"""Adjacency lists: each line is a vertex and then its neighbours."""

import re

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.io.contents import Contents, Request, joined
from hetbfs.io.text import dialects, names
from hetbfs.io.text.dialects import usual
from hetbfs.io.text.reader import Dialect, Fields, Text, split
from hetbfs.io.text.table import sample_rows
from hetbfs_kernels.cpu.io.fields import BLANKS, EMPTY, NUMBER, WORD

_WIDER_THAN_A_TABLE = 20
_INTEGERS = re.compile(r"(?:[-+]?[0-9]++(?:\.0*+)?(?: |$))++")
_LABEL = re.compile(r"[^\s:]+ ?:(\s|$)")
_COLON = re.compile(rb"^([ \t]*+[^\s:]++ ?):(?=\s)", re.MULTILINE)


class _NotIntegers(Exception):
    pass


def _has_commas(text: Text) -> bool:
    """A vertex, a blank and "2,3,4", where the commas cannot all be those of thousands."""
    lines = [line.text for line in text.opening]
    listed = all(re.fullmatch(r"\d+(\s+\d+(, ?\d+)*,?)?", line) for line in lines)
    return listed and any(re.search(r",(?!\d{3}\b)", line) for line in lines)


def _is_punctuated(text: Text) -> bool:
    return _has_commas(text) or all(_LABEL.match(line.text) for line in text.opening)


def _is_from_networkx(text: Text) -> bool:
    return len(text.comments) > 1 and text.comments[1].text.startswith("# GMT ")


def recognises(text: Text) -> bool:
    """Rows of integers of several widths, each for another vertex; or NetworkX's own header."""
    if _is_from_networkx(text):
        return True
    if len(text.opening) > 1 and all(re.fullmatch(r"\d+ ?:( [\d\s,]*)?", line.text) for line in text.opening):
        return True
    if _has_commas(text):
        return True
    rows = [line.text.partition("#")[0].split() for line in text.opening]
    if not rows or not all(_INTEGERS.fullmatch(" ".join(row)) for row in rows):
        return False
    widths = list(map(len, rows))
    hub = widths[0] > _WIDER_THAN_A_TABLE and widths.count(widths[0]) == 1
    uneven = len(widths[2:]) - widths[2:].count(usual(widths)) + sum(width > 3 for width in widths[:2])
    listed = len(rows) > 2 and uneven > 1 and max(widths) > 2 and not set(widths) <= {2, 3}
    return (hub or listed) and len({row[0] for row in rows}) == len(rows)


def _arcs(fields: Fields, punctuated: bool, dialect: Dialect) -> tuple[Fields, NDArray, NDArray]:
    """The fields at the two ends of each arc. Each vertex gets a self loop, so that a lone one is kept."""
    if punctuated:
        data = _COLON.sub(rb"\1 ", fields.data).replace(b",", b" ")
        fields = split(fields.source, data, fields.first_line, dialect)
    fields = fields.filled()
    heads, counts = fields.after(0)
    fields.refuse_fields(heads[fields.values[heads] == EMPTY], "a vertex is missing")
    attributes = heads[(fields.values[heads] == WORD) & (fields.initials(heads) == ord("{"))]
    fields.refuse_fields(attributes, "expected a vertex and its neighbours, with no attributes")
    return fields, np.repeat(fields.starts, counts), heads


def read(text: Text, request: Request) -> Contents:
    punctuated, notes = _is_punctuated(text), list[str]()
    dialect = Dialect(BLANKS, padded_is_name=True) if punctuated else dialects.choose(text, request)
    numeric = punctuated or all(min(row.values) > NUMBER for row in sample_rows(text, dialect))

    def integers(fields: Fields) -> tuple[NDArray, NDArray]:
        fields, tails, heads = _arcs(fields, punctuated, dialect)
        wrong = heads[fields.values[heads] <= NUMBER]
        if len(wrong) and request.format:
            raise _NotIntegers
        fields.refuse_fields(wrong, "text among the numbers (--format adjacency reads it as names)")
        return numbering.narrowed(fields.values[tails]), numbering.narrowed(fields.values[heads])

    def encoded(fields: Fields) -> tuple[NDArray, NDArray]:
        fields, tails, heads = _arcs(fields, punctuated, dialect)
        ends = fields.encode(heads, text.names)
        return ends.take(np.searchsorted(heads, tails)), ends

    if not text.opening:
        raise text.error("the file holds no vertices")
    if request.format is None and not _is_from_networkx(text) and not _LABEL.match(text.opening[0].text):
        notes.append(
            "each line was read as a vertex and its neighbours; --format edgelist reads an edge a line"
        )
    if numeric:
        try:
            blocks = joined(text.scan_share(integers, dialect=dialect))
            return Contents("adjacency", text.number_integers(blocks), blocks, notes=notes)
        except _NotIntegers:
            pass
    blocks = joined(text.scan_share(encoded, dialect=dialect))
    return Contents("adjacency", names.number_names(text, blocks, request, notes), blocks, notes=notes)
