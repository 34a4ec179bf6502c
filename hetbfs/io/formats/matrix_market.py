"""Matrix Market: a banner, a size line, then one entry a line. Entry (i, j) is the arc i > j."""

import re

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.io import edges_out, tables_out
from hetbfs.io.contents import Contents, Request, counts, joined, require_count, require_room
from hetbfs.io.text.reader import Fields, Line, Text, quoted

_BANNER = re.compile(r"%+\s*MatrixMarket", re.IGNORECASE)
_SYMMETRIES = ("symmetric", "skew-symmetric", "hermitian")


def _banner(text: Text) -> Line | None:
    first = text.opening[0].number if text.opening else np.inf
    return next((line for line in text.comments if line.number < first and _BANNER.match(line.text)), None)


def recognises(text: Text) -> bool:
    return _banner(text) is not None


def _is_symmetric(text: Text, banner: Line) -> bool:
    words = _BANNER.sub("", banner.text).lower().split()
    if "array" in words or "vector" in words:
        cause = "a dense array or a vector is not a graph; save the matrix in the coordinate layout"
        raise text.error(cause, banner.number)
    if "coordinate" not in words or not {"general", "asymmetric", "unsymmetric", *_SYMMETRIES} & set(words):
        cause = f"expected 'matrix coordinate', a field and a symmetry in the banner: {quoted(banner.text)}"
        raise text.error(cause, banner.number)
    return bool(set(_SYMMETRIES) & set(words))


def _size_line(text: Text, banner: Line | None) -> tuple[int, list[int]]:
    """Network Repository puts the sizes in a comment."""
    first = text.opening[0] if text.opening else None
    sizes = counts(first.text.partition("%")[0].split()) if first else []
    above = [line for line in text.comments if first is None or line.number < first.number]
    commented = counts(above[-1].text.lstrip("%").split()) if above else []
    if len(commented) == 3:
        # Below the sizes, a weighted entry has three numbers too, but only sizes repeat the comment's.
        stated_again = len(sizes) == 3 and sizes[0] == sizes[1] >= commented[0] and sizes[2] >= commented[2]
        if not stated_again and (len(sizes) != 3 or commented[0] == commented[1] >= max(sizes[:2])):
            return above[-1].number, commented
    if first is None or len(sizes) != 3:
        found = quoted(first.text) if first else "nothing"
        raise text.error(
            f"expected the size line 'rows columns entries', found {found}", first and first.number
        )
    return first.number, sizes


def read(text: Text, request: Request) -> Contents:
    banner = _banner(text)
    symmetric = banner is not None and _is_symmetric(text, banner)
    line, (rows, columns, entries) = _size_line(text, banner)
    if rows != columns and symmetric:
        raise text.error(f"the matrix is declared symmetric, but {rows:,} by {columns:,} is not square", line)
    if rows != columns and request.format != "bipartite":
        raise text.error(
            f"a {rows:,} by {columns:,} matrix is not square; "
            "--format bipartite reads its rows and columns as different vertices",
            line,
        )
    two_sided = request.format == "bipartite"
    require_room(rows + columns * two_sided, min(entries, text.source.size or 0))

    def entries_of(fields: Fields) -> tuple[NDArray, NDArray]:
        fields = fields.filled()
        fields.refuse(fields.widths > 4, "expected a row, a column and at most two values")
        return fields.positions(0, rows), fields.positions(1, columns)

    blocks = joined(text.scan_share(entries_of, line + 1))
    require_count(text.source, "entries", entries, text.count_edges(blocks), line)
    if two_sided:
        if symmetric:
            blocks += joined(list(zip(blocks[1::2], blocks[::2], strict=True)))
        blocks[1::2] = [heads + np.uint32(rows) for heads in blocks[1::2]]
        return Contents("mtx", Ids.two_sided(range(1, rows + 1), range(1, columns + 1)), blocks)
    return Contents("mtx", Ids(range(1, rows + 1)), blocks, not symmetric if banner else None, symmetric)


def write(path: tables_out.Destination, graph: CSRGraph, name: str) -> list[str]:
    ids, count = graph.ids, graph.num_vertices
    banner = f"%%MatrixMarket matrix coordinate pattern {'general' if graph.directed else 'symmetric'}"
    batches = edges_out.batches(graph, lambda positions: tables_out.integers(positions + 1), lower=True)
    tables_out.write_text(path, f"{banner}\n{count} {count} {graph.num_edges}\n", batches, " ")
    kept = not count or (ids.are_integers and ids.at([0, -1]) == [1, count])
    return [] if kept else [f"Matrix Market has no ids: the vertices are now numbered 1 to {count:,}"]
