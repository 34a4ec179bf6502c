"""An edge a row: SNAP, KONECT, Network Repository, LDBC, CSV and TSV, with integers or names for ids."""

import contextlib
import dataclasses
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.io import edges_out, tables_out
from hetbfs.io.contents import Contents, Request, joined, require_count, require_room
from hetbfs.io.text import cells, headers, names, size_line
from hetbfs.io.text.declarations import Declared, declarations
from hetbfs.io.text.reader import PLAIN, Fields, Text
from hetbfs.io.text.table import Table, examine
from hetbfs.runtime.text import spreadsheet_text
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.io.fields import BLANKS, EMPTY, NUMBER, WORD

_IF_NAMES = "(--format names reads every id as a name)"


class _NotPlainIntegers(Exception):
    """Some id is a number that int64 cannot keep as it is spelt, such as 007."""


def _ends(fields: Fields, table: Table, numeric: bool) -> tuple[Fields, NDArray, NDArray]:
    """The rows that are not blank, checked, and the values of their two ids."""
    fields, needed = fields.filled(), max(table.columns) + 1
    narrowest, widest = table.widths or (0, np.inf)
    uneven = (fields.widths < max(narrowest, needed)) | (fields.widths > widest)
    even = fields.only(slice(int(uneven.argmax()))) if uneven.any() else fields
    tails, heads = even.column(table.columns[0]), even.column(table.columns[1])
    least = np.minimum(tails, heads)
    if least.min(initial=0) <= WORD:
        even.refuse(least == EMPTY, "an end of the edge is missing")
        even.refuse((least == WORD) & numeric, f"text among the numbers {_IF_NAMES}")
    if even is not fields:
        row = len(even)
        width, values = fields.widths[row], fields.values[fields.starts[row] :]
        if numeric and WORD in values[: min(width, 2)] and table.columns == (0, 1):
            raise fields.error(row, "text among the numbers")
        if width < needed:
            advice = "; if each line is a vertex and its neighbours, give --format adjacency"
            advice = f" in {needed} fields" if needed > 2 else "" if table.header else advice
            raise fields.error(row, f"expected two vertices{advice}")
        raise fields.error(
            row,
            f"{width} fields, where other rows have {widest} (--format edgelist reads two of them "
            "as an edge; --format adjacency and --format metis read lists of neighbours)",
        )
    return fields, tails, heads


def _integer_blocks(text: Text, table: Table) -> list[NDArray]:
    def integers(fields: Fields) -> tuple[NDArray, NDArray]:
        _, tails, heads = _ends(fields, table, True)
        if min(tails.min(initial=0), heads.min(initial=0)) == NUMBER:
            raise _NotPlainIntegers
        return numbering.narrowed(tails), numbering.narrowed(heads)

    return joined(text.scan_share(integers, table.first_line, table.dialect))


def _refuse_fractions(fields: Fields, chosen: NDArray) -> None:
    """Digits alone make an id, however many they are. 1.5, or a spreadsheet's 1.23E+15, is a mistake."""
    chars = np.frombuffer(fields.data, np.uint8)
    marks = np.flatnonzero((chars == ord(".")) | (chars | 32 == ord("e")))
    begins, ends = (np.searchsorted(marks, fields.spans[2 * chosen + side]) for side in (0, 1))
    marked = chosen[begins < ends]
    inexact = marked[fields.values[marked] == NUMBER]
    fields.refuse_fields(
        inexact if len(inexact) else marked,
        "an id is not written as a whole number "
        "(--columns chooses the two columns; --format names reads any id)",
    )


def _refuse_second_header(fields: Fields, table: Table) -> None:
    if len(table.header) <= max(table.columns):
        return
    suspects = np.ones(len(fields), np.bool_)
    for column in table.columns:
        name, chosen = table.header[column].encode() or b" ", fields.starts + column
        suspects &= fields.spans[2 * chosen + 1] - fields.spans[2 * chosen] == len(name)
        suspects &= fields.initials(chosen) == name[0]
    for row in np.flatnonzero(suspects)[:1000]:
        if fields.words(row) == table.header:
            raise fields.error(row, f"the header again, among the edges {_IF_NAMES}")


def _name_blocks(text: Text, table: Table, numeric: bool, as_asked: bool) -> list[Any]:
    def encoded(fields: Fields) -> tuple[Any, Any]:
        fields = _ends(fields, table, numeric)[0]
        tails, heads = (fields.starts + column for column in table.columns)
        if numeric:
            _refuse_fractions(fields, np.concatenate([tails, heads]))
        elif not as_asked:
            _refuse_second_header(fields, table)
        return fields.encode(tails, text.names), fields.encode(heads, text.names)

    return joined(text.scan_share(encoded, table.first_line, table.dialect))


def _check_first_row(text: Text, table: Table, blocks: list[NDArray], request: Request) -> None:
    """Two names that never come again are likely to be a header that nothing else gave away."""
    if table.header or text.count_edges(blocks) < 2 or not table.rows[0].starts_with_text:
        return
    firsts = (
        (tails[0], heads[0]) for tails, heads in zip(blocks[::2], blocks[1::2], strict=True) if len(tails)
    )
    tail, head = next(filter(None, text.from_all(next(firsts, None))))
    if sum(text.from_all(sum(np.count_nonzero((block == tail) | (block == head)) for block in blocks))) > 2:
        return
    row = table.rows[0]
    pair = [row.words[column] for column in table.columns]
    if re.sub(r"\d", "", pair[0]) in {
        re.sub(r"\d", "", word) for each in table.rows[1:] for word in each.words
    }:
        return
    advice = f"if it is the header, give --columns {pair[0][:40]},{pair[1][:40]}"
    if table.dialect.delimiter == BLANKS or request.columns or request.format or max(map(len, pair)) == 1:
        table.notes.append(f"line {row.line} was read as an edge; {advice}")
    else:
        cause = f"cannot tell whether {headers.listed(pair)} is a header or an edge: {advice}"
        raise text.error(
            f"{cause}; if an edge, --columns {table.columns[0] + 1},{table.columns[1] + 1}", row.line
        )


def _number_side(text: Text, blocks: list[NDArray], first: int, count: int | None) -> Ids:
    """The `count` vertices from `first` on, if that is declared and true; else the ids that appear."""
    if count is not None:
        require_room(count)
        low, high = text.extremes(blocks)
        if low > high or first <= low <= high < first + count:
            for index, block in enumerate(blocks):
                blocks[index] = (block - first).astype(np.uint32, copy=False)
            return Ids(range(first, first + count))
    return text.number_integers(blocks)


def _number_two_sides(
    text: Text, blocks: list[Any], declared: Declared, request: Request, table: Table, named: bool
) -> Ids:
    tails, heads = blocks[::2], blocks[1::2]
    left, right = (
        names.number_names(text, side, request, table.notes)
        if named
        else _number_side(text, side, declared.first_id, count)
        for side, count in zip((tails, heads), declared.sides or (None, None), strict=True)
    )
    require_room(len(left) + len(right))
    blocks[::2], blocks[1::2] = tails, [block + np.uint32(len(left)) for block in heads]
    return Ids.two_sided(left.values, right.values)


def _number_listed(text: Text, blocks: list[NDArray], vertices: list[NDArray]) -> Ids:
    edges = len(blocks)
    blocks += vertices
    ids = text.number_integers(blocks)
    listed = np.zeros(len(ids), np.bool_)
    while len(blocks) > edges:
        listed[blocks.pop()] = True
    if not listed.all():
        raise text.error(
            f"the vertex {ids.at([int(listed.argmin())])[0]} is not in the .v file beside this one"
        )
    return ids


def _read_blocks(text: Text, table: Table, request: Request) -> tuple[list[Any], bool]:
    """Blocks of ids, and whether they are names."""
    numeric = request.format != "names" and table.numeric and not table.dialect.comments_need_space
    if numeric:
        try:
            return _integer_blocks(text, table), False
        except _NotPlainIntegers:
            table.notes.append("some ids have a sign, a leading zero or many digits, and are kept as written")
    return _name_blocks(text, table, numeric, request.format == "names"), True


def _read_below_sizes(
    text: Text, table: Table, declared: Declared, request: Request
) -> tuple[list[Any], bool]:
    uncounted = declared.line is None and declared.vertices is None
    if uncounted and (sizes := size_line.suspect(text, table, request, declared.bipartite)):
        with contextlib.suppress(_NotPlainIntegers):
            blocks = _integer_blocks(text, dataclasses.replace(table, first_line=sizes.body_line))
            size_line.settle(text, sizes, blocks, declared, table.notes)
            return blocks, False
    return _read_blocks(text, table, request)


def recognises(text: Text) -> bool:
    """Any text that no other format claims."""
    return True


def read(text: Text, request: Request) -> Contents:
    declared = declarations(text, request)
    table = examine(text, request) if text.opening or declared.format == "edgelist" else Table(PLAIN, [], 1)
    if declared.format != "edgelist" and request.format != "names":  # their ids are integers: 007 is 7
        table.dialect = table.dialect._replace(padded_is_name=False)
    blocks, named = _read_below_sizes(text, table, declared, request)
    if text.count_edges(blocks) < declared.edges and request.format not in ("edgelist", "names"):
        advice = " (--format edgelist reads what is there)"
        require_count(text.source, "edges", declared.edges, text.count_edges(blocks), declared.line, advice)
    if declared.bipartite or request.format == "bipartite":
        ids = _number_two_sides(text, blocks, declared, request, table, named)
    elif named:
        ids = names.number_names(text, blocks, request, table.notes)
        _check_first_row(text, table, blocks, request)
    elif declared.vertices is not None:
        ids = _number_listed(text, blocks, declared.vertices)
    else:
        ids = _number_side(text, blocks, declared.first_id, max(declared.sides) if declared.sides else None)
    by_delimiter = {BLANKS: "edgelist", ord("\t"): "tsv"}.get(table.dialect.delimiter, "csv")
    format = by_delimiter if declared.format == "edgelist" else declared.format
    return Contents(format, ids, blocks, declared.directed, notes=table.notes)


def read_rows(name: str, rows: Iterable[Sequence[object]], request: Request) -> Contents:
    """Read cells (text, numbers or None) by the same rules as a CSV file. `name` is for messages."""
    format = request.format if request.format in ("edgelist", "names", "bipartite") else None
    request = dataclasses.replace(request, format=format, delimiter=cells.DELIMITER, encoding=None)
    return read(cells.as_text(name, rows, ThreadPool(request.threads)), request)


def write(path: tables_out.Destination, graph: CSRGraph, name: str) -> list[str]:
    ids, (loops, notes) = graph.ids, edges_out.isolated(graph)
    for_spreadsheet = name == "csv" or tables_out.suffix_of(path) == ".tsv"
    batches = edges_out.batches(graph, tables_out.id_lookup(ids, path, for_spreadsheet), loops)
    labels = map(str, ids.values) if for_spreadsheet and not ids.are_integers else ()
    if any(spreadsheet_text(label) != label for label in labels):
        notes.append(
            "names that a spreadsheet would run now start with an apostrophe; .el keeps them as they are"
        )
    if name == "csv":
        tables_out.write_text(path, "source,target\n", batches, ",")
        return notes + ["CSV records no direction: read it with --directed"] * graph.directed
    header = f"# {'Directed' if graph.directed else 'Undirected'} graph\n"
    header += f"# Nodes: {len(ids)} Edges: {graph.num_edges + len(loops)}\n"
    tables_out.write_text(path, header + ("" if ids.are_integers else "source\ttarget\n"), batches, "\t")
    return notes
