"""DIMACS and PACE: "c" comments, "p kind n m", then "a u v" arcs, "e u v" edges or, in PACE, bare "u v"."""

import itertools
import re

import numpy as np

from hetbfs.graph import numbering
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import (
    Contents,
    Request,
    counts,
    require_count,
    require_room,
    require_unnamed_weights,
)
from hetbfs.io.text import weights
from hetbfs.io.text.reader import Fields, Line, Text, quoted
from hetbfs_kernels.cpu.io.fields import NUMBER, WORD

_PROBLEM = re.compile(r"p(\s+[A-Za-z]\S*|)((?:\s+\d+){2,4})")
_EDGE = re.compile(r"e\s+\d+\s+\d+(\s+\S+)?|a\s+\d+\s+\d+\s+\S+")
_MAX_COMMENTS = 100_000
_LARGE = 100
_ABOUT_VERTICES = np.frombuffer(b"cnvdx", np.uint8)


def _first_lines(text: Text, count: int) -> list[Line]:
    lines = itertools.islice(text.lines(), _MAX_COMMENTS)
    return list(
        itertools.islice((line for line in lines if not line.text.startswith(("c", "%", "#"))), count)
    )


def recognises(text: Text) -> bool:
    if not text.opening or text.opening[0].text[0] not in "cpea":
        return False
    lines = _first_lines(text, 20)
    if lines and (problem := _PROBLEM.fullmatch(lines[0].text)):
        if problem[1]:
            return True
        del lines[0]  # with no kind, only the lines below can tell
    return len(lines) > 1 and all(_EDGE.fullmatch(line.text) for line in lines)


def _edge_rows(fields: Fields, letter: str) -> Fields:
    fields = fields.filled()
    worded, initials = fields.column(0) == WORD, fields.initials(fields.starts)
    single = fields.spans[2 * fields.starts + 1] - fields.spans[2 * fields.starts] == 1
    skipped = worded & np.isin(initials, _ABOUT_VERTICES) & (single | (initials == ord("c")))
    edges = single & (initials == ord(letter)) if letter else ~worded & (fields.widths <= 3)
    fields.refuse(~(skipped | edges), f"expected '{letter} u v'".replace("' ", "'"))
    return fields.only(edges)


def _weight_column(text: Text, letter: str, request: Request) -> int | None:
    """None if weights were not asked for, or the first edge has none."""
    require_unnamed_weights(text.source, request)
    edges = (line.text.split() for line in text.lines() if line.text[0] not in "pcnvdx%#")
    width = len(next(edges, range(6))) if request.weights else 0
    if width < len(letter) + 3:
        return None
    return 5 if width == 6 and letter == "a" else len(letter) + 2  # a minimum-cost flow: low, capacity, cost


def _without_problem_line(text: Text, letter: str, request: Request) -> Contents:
    column = _weight_column(text, letter, request)

    def ends(fields: Fields) -> weights.Edges:
        fields = _edge_rows(fields, letter)
        fields.refuse(fields.widths < 3, "expected two vertices")
        tails, heads = fields.column(1), fields.column(2)
        fields.refuse(np.minimum(tails, heads) <= NUMBER, "expected a vertex number")
        return weights.edges(numbering.narrowed(tails), numbering.narrowed(heads), fields, column)

    notes = ["there is no 'p' line, so the vertices are those that the edges name"]
    blocks, values = weights.joined(text, text.scan_share(ends), column is not None, notes)
    return Contents(
        "dimacs", text.number_integers(blocks), blocks, letter == "a", notes=notes, weights=values
    )


def read(text: Text, request: Request) -> Contents:
    lines = _first_lines(text, 1)
    if lines and _EDGE.fullmatch(lines[0].text):
        return _without_problem_line(text, lines[0].text[0], request)
    problem = _PROBLEM.fullmatch(lines[0].text) if lines else None
    sizes = counts(problem[2].split()) if problem else []
    if not problem or not sizes:
        found = quoted(lines[0].text) if lines else "nothing"
        raise text.error(
            f"expected 'p kind vertices edges', found {found}", lines[0].number if lines else None
        )
    kind, line = problem[1].strip().lower(), lines[0].number
    if kind in ("cnf", "wcnf", "hs", "htd", "aux"):
        raise text.error(f"a 'p {kind}' file holds no graph", line)
    vertices, edges = (sizes[0] + sizes[1], sizes[2]) if kind == "ocr" and len(sizes) > 2 else sizes[:2]
    require_room(vertices)
    first = next(
        (each.text[0] for each in text.lines() if each.number > line and each.text[0] not in "cnvdx%#"), ""
    )
    letter = first if first in ("a", "e") else "" if first.isdigit() else "a" if kind == "sp" else "e"
    column, notes = _weight_column(text, letter, request), list[str]()

    def ends(fields: Fields) -> weights.Edges:
        fields = _edge_rows(fields, letter)
        tails, heads = fields.positions(len(letter), vertices), fields.positions(len(letter) + 1, vertices)
        return weights.edges(tails, heads, fields, column)

    blocks, values = weights.joined(text, text.scan_share(ends, line + 1), column is not None, notes)
    found_edges = text.count_edges(blocks)
    # The colouring benchmarks disagree on whether an edge counts once or twice.
    if letter == "e" and edges >= _LARGE and (edges == 2 * found_edges or found_edges == 2 * edges):
        notes.append(f"line {line} declares {edges:,} edges, and {found_edges:,} are listed")
    else:
        require_count(text.source, "edges", edges, found_edges, line)
    directed = letter == "a" or kind == "sp"
    return Contents(
        "dimacs" if letter else "pace",
        Ids(range(1, vertices + 1)),
        blocks,
        directed,
        notes=notes,
        weights=values,
    )
