"""LGL: "# name" starts a vertex, and each line below is a neighbour, with a weight or none."""

import re

from hetbfs.io.contents import Contents, Request, require_unnamed_weights
from hetbfs.io.documents.collector import Collector, is_number
from hetbfs.io.documents.scanner import Lines, has_suffix
from hetbfs.io.text.reader import Text

_VERTEX = re.compile(r"#[ \t]*([^ \t]+)")


def recognises(text: Text) -> bool:
    """By content, it must differ from an edge list under one-word comments."""
    tails, rows = (
        [_VERTEX.fullmatch(line.text) for line in text.comments],
        [line.text.split() for line in text.opening],
    )
    if not tails or not all(tails) or (rows and text.opening[0].number < text.comments[0].number):
        return False
    if not all(len(row) == 1 or (len(row) == 2 and is_number(row[1])) for row in rows):
        return False
    if has_suffix(text, ".lgl"):
        return True
    if (
        not rows
        or not all(line.text.startswith("# ") for line in text.comments)
        or any(re.search("[,;|:]", row[0]) for row in rows)
    ):
        return False
    recur = {tail[1] for tail in tails if tail} & {row[0] for row in rows}
    return bool(recur and len(tails) > 1) or (len(tails) > 1 and all(len(row) == 1 for row in rows))


def read(text: Text, request: Request) -> Contents:
    require_unnamed_weights(text.source, request)
    lines, tail = Lines(text), None
    found = Collector(text, request, lines.error)
    for line in lines:
        words = re.split(r"[ \xa0\t]+", line)
        if vertex := _VERTEX.fullmatch(line):
            found.vertex(tail := vertex[1])
        elif tail is None or line.startswith("#") or len(words) > 2 or not all(map(is_number, words[1:])):
            raise lines.error("expected '# vertex', or below it a neighbour and perhaps a weight")
        else:
            found.edge(tail, words[0])
            found.weigh(words[1] if words[1:] else None)
    return found.contents("lgl", None)
