"""Matrix Market: a banner, a size line, then one entry a line. Entry (i, j) is the arc i > j."""

import contextlib
import dataclasses
import re

import numpy as np

from hetbfs.errors import CapacityError, GraphFormatError
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.io import dense, edges_out, tables_out
from hetbfs.io.contents import (
    Contents,
    Request,
    counts,
    joined,
    require_count,
    require_room,
    require_unnamed_weights,
)
from hetbfs.io.text import weights
from hetbfs.io.text.reader import Fields, Line, Text, quoted
from hetbfs.runtime import scratch

_BANNER = re.compile(r"%+\s*MatrixMarket", re.IGNORECASE)
_SYMMETRIES = ("symmetric", "skew-symmetric", "hermitian")


def _banner(text: Text) -> Line | None:
    first = text.opening[0].number if text.opening else np.inf
    return next((line for line in text.comments if line.number < first and _BANNER.match(line.text)), None)


def recognises(text: Text) -> bool:
    return _banner(text) is not None


def _declared(text: Text, banner: Line | None) -> set[str]:
    """The words of the banner."""
    if banner is None:
        return set()
    words = set(_BANNER.sub("", banner.text).lower().split())
    if "vector" in words:
        raise text.error("a vector is not a graph", banner.number)
    if (
        not {"coordinate", "array"} & words
        or not {"general", "asymmetric", "unsymmetric", *_SYMMETRIES} & words
    ):
        cause = f"expected 'matrix coordinate', a field and a symmetry in the banner: {quoted(banner.text)}"
        raise text.error(cause, banner.number)
    return words


def _size_lines(text: Text, words: set[str]) -> list[tuple[int, list[int]]]:
    """Where the sizes may be: the standard line, then a comment, as in Network Repository."""
    first = text.opening[0] if text.opening else None
    sizes = counts(first.text.partition("%")[0].split()) if first else []
    above = [line for line in text.comments if first is None or line.number < first.number]
    commented = counts(above[-1].text.lstrip("%").split()) if above else []
    found = [(first.number, sizes)] if first and len(sizes) == 3 else []
    if len(commented) == 3:
        # Below the sizes, a weighted entry has three numbers too, but only sizes repeat the comment's.
        stated_again = found and sizes[0] == sizes[1] >= commented[0] and sizes[2] >= commented[2]
        is_entry = found and "pattern" not in words and commented[0] == commented[1] >= max(sizes[:2])
        if not found or (is_entry and not stated_again):
            found.append((above[-1].number, commented))
    if not found:
        shown = quoted(first.text) if first else "nothing"
        raise text.error(
            f"expected the size line 'rows columns entries', found {shown}", first and first.number
        )
    return found


def _is_weighted(text: Text, words: set[str], request: Request) -> bool:
    require_unnamed_weights(text.source, request)
    if request.weights and (kind := words & {"complex", "skew-symmetric"}):
        raise text.error(f"the entries of a {min(kind)} matrix cannot be weights, which are zero or more")
    valued = not text.opening or len(text.opening[-1].text.split()) > 2
    return bool(request.weights) and "pattern" not in words and (valued or "array" in words)


def _read_array(text: Text, words: set[str], request: Request) -> Contents:
    """Every entry, column by column; of a symmetric matrix, the lower triangle."""
    sizes = counts(text.opening[0].text.split()) if text.opening else []
    if len(sizes) != 2 or sizes[0] != sizes[1] or "complex" in words or request.format == "bipartite":
        raise text.error("a dense array is a graph only if it is square and real; use the coordinate layout")
    count, line, weighted = sizes[0], text.opening[0].number, _is_weighted(text, words, request)
    symmetric, skew = bool(words & set(_SYMMETRIES)), int("skew-symmetric" in words)
    parts = text.scan(
        lambda f: weights.parse_numbers(f.filled(), np.arange(len(f.values)), "entry"), line + 1
    )
    values = np.concatenate([np.empty(0), *weights.resolve(text, parts, [])])
    require_count(
        text.source,
        "entries",
        count * (count + 1 - 2 * skew) // 2 if symmetric else count**2,
        len(values),
        line,
    )
    require_room(count, count**2)
    transposed = values.reshape(count, count) if not symmetric else np.zeros((count, count))
    if symmetric:
        transposed[np.triu_indices(count, skew)] = values
        transposed += np.triu(transposed, 1).T
    contents = dense.from_array("mtx", transposed.T, None, weighted)
    contents.ids, contents.directed = Ids(range(1, count + 1)), not symmetric
    return contents


def _read_entries(text: Text, words: set[str], request: Request, line: int, sizes: list[int]) -> Contents:
    (rows, columns, entries), symmetric = sizes, bool(words & set(_SYMMETRIES))
    if rows != columns and symmetric:
        raise text.error(f"the matrix is declared symmetric, but {rows:,} by {columns:,} is not square", line)
    if rows != columns and request.format != "bipartite":
        raise text.error(
            f"a {rows:,} by {columns:,} matrix is not square; "
            "--format bipartite reads its rows and columns as different vertices",
            line,
        )
    two_sided, weighted, notes = (
        request.format == "bipartite",
        _is_weighted(text, words, request),
        list[str](),
    )
    require_room(rows + columns * two_sided)
    possible = min(entries, text.source.size or 0)
    scratch.require_room(
        12 * possible, 19 * possible, f"a graph of {entries:,} edges", rows + columns * two_sided
    )

    def entries_of(fields: Fields) -> weights.Edges:
        fields = fields.filled()
        fields.refuse(fields.widths > 4, "expected a row, a column and at most two values")
        tails, heads = fields.positions(0, rows), fields.positions(1, columns)
        if weighted:
            fields.refuse(fields.widths > 3, "expected a row, a column and one value")
        return weights.edges(tails, heads, fields, 2 if weighted else None)

    blocks, values = weights.joined(text, text.scan_share(entries_of, line + 1), weighted, notes)
    require_count(text.source, "entries", entries, text.count_edges(blocks), line)
    if not two_sided:
        directed = not symmetric if words else None
        return Contents("mtx", Ids(range(1, rows + 1)), blocks, directed, symmetric, notes, values)
    if symmetric:
        blocks += joined(list(zip(blocks[1::2], blocks[::2], strict=True)))
        values = values and 2 * values
    blocks[1::2] = [heads + np.uint32(rows) for heads in blocks[1::2]]
    ids = Ids.two_sided(range(1, rows + 1), range(1, columns + 1))
    return Contents("mtx", ids, blocks, notes=notes, weights=values)


def read(text: Text, request: Request) -> Contents:
    words = _declared(text, _banner(text))
    if "array" in words:
        return _read_array(text, words, request)
    *standard, last = _size_lines(text, words)
    for line, sizes in standard:  # it wins wherever it fits
        with contextlib.suppress(GraphFormatError, CapacityError):
            _read_entries(text, words, dataclasses.replace(request, weights=False), line, sizes)
            last = line, sizes
    return _read_entries(text, words, request, *last)


def write(path: tables_out.Destination, graph: CSRGraph, name: str) -> list[str]:
    count, stored = graph.num_vertices, graph.outgoing.weights
    kind = "pattern" if stored is None else "integer" if stored.dtype.kind == "u" else "real"
    banner = f"%%MatrixMarket matrix coordinate {kind} {'general' if graph.directed else 'symmetric'}"
    batches = edges_out.batches(graph, lambda positions: tables_out.integers(positions + 1), lower=True)
    tables_out.write_text(path, f"{banner}\n{count} {count} {graph.num_edges}\n", batches, " ")
    return []
