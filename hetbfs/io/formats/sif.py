"""Cytoscape's SIF: "source type target...", or a vertex alone. With tabs, names may have spaces."""

import re

from hetbfs.io.contents import Contents, Request
from hetbfs.io.documents.collector import Collector
from hetbfs.io.documents.scanner import Lines, has_suffix
from hetbfs.io.tables import headings
from hetbfs.io.text.reader import Text

# Those that Cytoscape's manual lists, its default, and Pathway Commons'.
_TYPES = re.compile(
    r"pp|pd|pr|rc|cr|gl|pm|mp|interacts[ -]with|in-complex-with|controls-[a-z-]+-of|catalysis-precedes"
    r"|chemical-affects|reacts-with|used-to-produce|consumption-controlled-by|neighbor-of"
)


def _separator(text: Text) -> str:
    has_tabs = any("\t" in line.text for line in text.opening)
    return r"[ \xa0]*\t[ \xa0\t]*" if has_tabs else r"[ \xa0\t]+"


def recognises(text: Text) -> bool:
    rows = list(map(re.compile(_separator(text)).split, (line.text for line in text.opening[:50])))
    types = [row[1] for row in rows if len(row) > 1]
    if not types or any(len(row) == 2 for row in rows) or headings.by_role(rows[0]):
        return False
    return has_suffix(text, ".sif") or all(map(_TYPES.fullmatch, types))


def read(text: Text, request: Request) -> Contents:
    lines, separator = Lines(text), re.compile(_separator(text))
    found = Collector(text, request, lines.error)
    for line in lines:
        if line.startswith("# "):
            continue
        tail, *rest = separator.split(line)
        if len(rest) == 1:
            raise lines.error("expected a vertex alone, or a source, a type and targets")
        found.vertex(tail)
        for head in rest[1:]:
            found.edge(tail, head)
    return found.contents("sif", None)
