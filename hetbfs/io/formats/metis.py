"""METIS: "n m [fmt [ncon]]", then line i lists the neighbours of vertex i. A blank line is a vertex too."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import CapacityError, GraphFormatError
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import (
    Contents,
    Request,
    WrongFormat,
    counts,
    require_count,
    require_room,
    require_unnamed_weights,
)
from hetbfs.io.text import weights
from hetbfs.io.text.dialects import usual
from hetbfs.io.text.reader import PLAIN, Fields, Text, quoted
from hetbfs.io.text.table import sample_rows
from hetbfs_kernels.cpu.graph.digest import digest_arcs
from hetbfs_kernels.cpu.io.fields import NUMBER, WORD


class _Header(NamedTuple):
    line: int
    vertices: int
    edges: int
    sizes: int  # 1 if each line starts with the vertex's size
    vertex_weights: int  # how many vertex weights follow
    step: int  # 2 if each neighbour has a weight


class _Lists(NamedTuple):
    lines: int
    filled: NDArray  # the lines that have neighbours
    degrees: NDArray
    heads: NDArray
    weights: weights.Parsed | None


def _header(text: Text) -> _Header | None:
    numbers = counts(text.opening[0].text.partition("%")[0].split()) if text.opening else []
    if not 2 <= len(numbers) <= 4:
        return None
    vertices, edges, code, ncon = [*numbers, 0, 0][:4]
    if not re.fullmatch("[01]{1,3}", str(code)) or ncon > 1000:
        return None
    ncon = (ncon or 1) * (code // 10 % 10)
    return _Header(text.opening[0].number, vertices, edges, code // 100, ncon, 1 + code % 10)


def _likelihood(text: Text) -> str | None:
    """ "sure" if the file can be little else, "possible" if it is METIS only should it all add up."""
    header = _header(text)
    rows = sample_rows(text, PLAIN)[1:] if header else []
    if header is None or len(rows) > header.vertices or any(WORD in row.values for row in rows):
        return None
    named = text.source.filename.lower().endswith((".graph", ".metis", ".chaco"))
    widths, skip = [len(row.values) for row in rows], header.sizes + header.vertex_weights
    if named and ((len(set(widths)) > 1 or widths[0] == 1) if rows else header.vertices > header.edges):
        return "sure"
    heads = (value for row in rows for value in row.values[skip :: header.step])
    if not rows or not all(1 <= head <= header.vertices for head in heads):
        return None
    return "sure" if len(widths) - widths.count(usual(widths)) > 1 else "possible"


def _lists(fields: Fields, header: _Header, weighted: bool) -> _Lists:
    lines, filled = len(fields), np.flatnonzero(fields.widths)
    fields, skip = fields.filled(), header.sizes + header.vertex_weights
    chosen, degrees = fields.after(skip, header.step)
    heads = fields.values[chosen]
    fields.refuse_fields(chosen[heads <= NUMBER], "expected the numbers of neighbours")
    outside = (heads < 1) | (heads > header.vertices)
    fields.refuse_fields(chosen[outside], f"a neighbour is outside the declared 1 to {header.vertices:,}")
    fields.refuse(
        (fields.widths < skip) | ((fields.widths - skip) % header.step > 0), "a declared weight is missing"
    )
    values = weights.parse(fields, chosen + 1) if weighted else None
    return _Lists(
        lines, filled.astype(np.uint32), degrees.astype(np.uint32), (heads - 1).astype(np.uint32), values
    )


def _arcs(text: Text, header: _Header, weighted: bool) -> list[weights.Edges]:
    arcs, lines, last = [], 0, 0
    for part in text.scan(lambda fields: _lists(fields, header, weighted), header.line + 1):
        last = lines + int(part.filled[-1]) + 1 if len(part.filled) else last
        if last <= header.vertices and len(part.filled):
            tails = np.repeat(part.filled + np.uint32(lines), part.degrees)
            arcs.append(weights.Edges(tails, part.heads, part.weights))
        lines += part.lines
    # Editors trim the blank lines of last vertices that have no edge; the count of edges shows a cut.
    if last > header.vertices or (
        lines < header.vertices and sum(len(part.heads) for part in arcs) < 2 * header.edges
    ):
        found = last if last > header.vertices else lines
        require_count(text.source, "vertices", header.vertices, found, header.line)
    return arcs


def _is_symmetric(blocks: list[NDArray]) -> bool:
    """Whether the arcs and their reverses have one hash."""
    pairs = zip(blocks[::2], blocks[1::2], strict=True)
    return sum(digest_arcs(tails, heads) - digest_arcs(heads, tails) for tails, heads in pairs) % 2**64 == 0


def _read(text: Text, request: Request, strict: bool) -> Contents:
    header = _header(text)
    if header is None:
        found = quoted(text.opening[0].text) if text.opening else "nothing"
        line = text.opening[0].number if text.opening else None
        raise text.error(f"expected METIS's 'vertices edges [fmt [ncon]]', found {found}", line)
    require_room(header.vertices)
    rows = text.sample()
    if (
        header.sizes
        and len(rows) > 1
        and rows.line(len(rows) - 1) - header.line >= len(rows) + len(text.comments)
    ):
        header = header._replace(sizes=0)  # a blank line has no size, whatever fmt says
    weighted, notes = bool(request.weights) and header.step == 2, list[str]()
    blocks, values = weights.joined(text, _arcs(text, header, weighted), weighted, notes)
    arcs = sum(map(len, blocks[::2]))
    loops = sum(int(np.count_nonzero(t == h)) for t, h in zip(blocks[::2], blocks[1::2], strict=True))
    symmetric = _is_symmetric(blocks)
    if strict and (loops or not symmetric or arcs != 2 * header.edges):
        raise WrongFormat
    if 2 * header.edges not in (arcs, arcs + loops, 2 * arcs):
        advice = " (if this is not METIS, give --format adjacency or --format edgelist)"
        require_count(text.source, "ends of edges", 2 * header.edges, arcs, header.line, advice)
    if not symmetric and request.directed is None:
        raise text.error(
            "METIS lists each edge at both of its ends, and this file does not; "
            "give --directed to read arcs, or --undirected to make them two-way"
        )
    require_unnamed_weights(text.source, request)
    ids = Ids(range(1, header.vertices + 1))
    return Contents("metis", ids, blocks, False if symmetric else None, notes=notes, weights=values)


def recognises(text: Text) -> bool:
    return _likelihood(text) is not None


def read(text: Text, request: Request) -> Contents:
    if request.format is not None or _likelihood(text) == "sure":
        return _read(text, request, strict=False)
    try:
        contents = _read(text, dataclasses.replace(request, weights=False), strict=True)
    except (GraphFormatError, CapacityError):
        raise WrongFormat from None
    return _read(text, request, strict=False) if request.weights else contents  # a bad weight is an error
