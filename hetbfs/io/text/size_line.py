"""A bare line of counts above an edge list, which looks like one more edge."""

from typing import NamedTuple

from numpy.typing import NDArray

from hetbfs.io.contents import Request, counts, require_count
from hetbfs.io.text.declarations import Declared
from hetbfs.io.text.reader import Text
from hetbfs.io.text.table import Table

_MIN_EDGES_TO_TRUST = 8  # from this many edges on, counts do not fit by accident


class Sizes(NamedTuple):
    line: int
    body_line: int
    sides: tuple[int, int]
    edges: int | None
    as_edge: tuple[int, int] | None  # if the line has the shape of the rows below
    may_be_short: bool = False  # whether it may be an edge that lacks a field


def suspect(text: Text, table: Table, request: Request, bipartite: bool) -> Sizes | None:
    """The first rows, if they could be "n", "n / m", "n m", "n n m" or "m n n"."""
    if request.format not in (None, "counted"):
        return None
    rows = table.rows
    first = (
        counts(rows[0].words)
        if rows and not table.header and table.numeric and table.reading.ends == (0, 1)
        else []
    )
    if len(first) == 1 and len(rows) > 1:
        edges = counts(rows[1].words) if len(rows[1].words) == 1 else []
        return Sizes(
            rows[0].line, rows[len(edges)].line + 1, (first[0], first[0]), edges[0] if edges else None, None
        )
    if len(first) == 2 and not bipartite:
        sides, count = (first[0], first[0]), first[1]
    elif len(first) == 3 and (bipartite or first[0] != first[1] == first[2]):
        sides, count = (first[1], first[2]), first[0]
    elif len(first) == 3 and first[0] == first[1]:
        sides, count = (first[0], first[1]), first[2]
    elif request.format == "counted":
        raise text.error("expected the counts of vertices and edges on the first line", table.first_line)
    else:
        return None
    narrowest, widest = table.widths or (len(rows[-1].words),) * 2
    could_be_edge = narrowest <= len(first) <= widest or (table.widths is None and len(first) == 2)
    if min(rows[0].values) < 0:  # padded, or too long
        return None
    as_edge = (first[0], first[1]) if could_be_edge and request.format is None else None
    return Sizes(
        rows[0].line, rows[0].line + 1, sides, count, as_edge, len(first) == 2 and not request.format
    )


def settle(text: Text, sizes: Sizes, blocks: list[NDArray], declared: Declared, notes: list[str]) -> bool:
    """Whether the line holds counts that fit the edges below. They are then put in `declared`."""
    found, count = text.count_edges(blocks), max(sizes.sides)
    if sizes.as_edge is not None and sizes.edges not in (found, None):
        return False
    low, high = text.extremes(blocks)
    fits = low >= 0 and high <= count - (low == 0)
    if sizes.as_edge is None and sizes.edges not in (found, None):
        if not fits and sizes.may_be_short:
            return False
        advice = " (if that line is an edge, its weight is missing; --format edgelist reads it as one)"
        require_count(text.source, "edges", sizes.edges or 0, found, sizes.line, advice)
    if sizes.as_edge is None and not fits:
        raise text.error(f"{count:,} vertices declared, but the ids run from {low} to {high}", sizes.line)
    if sizes.as_edge is not None:
        if not (fits and high >= count - 1 and found > 1):
            return False
        if (
            found < _MIN_EDGES_TO_TRUST or sizes.as_edge[0] == sizes.as_edge[1] + 1
        ):  # as a path written backwards starts
            raise text.error(
                "cannot tell whether this line counts the vertices and edges (--format counted) "
                "or is an edge (--format edgelist)",
                sizes.line,
            )
        notes.append(f"line {sizes.line} was taken for the counts of the graph, not for an edge")
    declared.sides, declared.first_id = sizes.sides, 0 if low == 0 and found else 1
    return True
