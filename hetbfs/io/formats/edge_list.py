"""An edge a row: SNAP, KONECT, Network Repository, LDBC, CSV and TSV, with integers or names for ids."""

import contextlib
import dataclasses
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.io import edges_out, tables_out
from hetbfs.io.contents import Contents, Request, require_count, require_room
from hetbfs.io.tables import headings, sides
from hetbfs.io.tables.reading import finish
from hetbfs.io.text import cells, edge_rows, hashtags, names, size_line, weights
from hetbfs.io.text.declarations import Declared, declarations
from hetbfs.io.text.edge_rows import NotPlainIntegers
from hetbfs.io.text.reader import Text
from hetbfs.io.text.table import Table, examine, faults_reported
from hetbfs.runtime import scratch
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.io.fields import BLANKS


class _Edges(NamedTuple):
    blocks: list[NDArray]
    named: bool  # whether the blocks hold codes of names, not integer ids
    weights: list[weights.Parsed]
    extras: dict[int, list]  # by column
    skipped: list[hashtags.Skipped]


def _scan(text: Text, table: Table, numeric: bool, named: bool) -> _Edges:
    known = text.names if named else None
    parts = text.scan_share(
        lambda fields: edge_rows.read_part(fields, table, numeric, known), table.first_line, table.dialect
    )
    return _Edges(
        [ends for part in parts for ends in (part.tails, part.heads)],
        named,
        [part.weights for part in parts if part.weights is not None],
        {
            i: [part.extras[i] for part in parts]
            for i in (*table.reading.worded, *(table.reading.costs or ()))
        },
        [row for rank in text.from_all([row for part in parts for row in part.skipped]) for row in rank],
    )


def _read_edges(text: Text, table: Table) -> _Edges:
    numeric = not table.dialect.comments_need_space
    if numeric:
        try:
            return _scan(text, table, True, False)
        except NotPlainIntegers:
            table.reading.notes.append(
                "some ids have a sign, a leading zero or many digits, and are kept as written"
            )
    return _scan(text, table, numeric, True)


def _read_below_sizes(text: Text, table: Table, declared: Declared, request: Request) -> _Edges:
    uncounted = declared.line is None and declared.vertices is None
    if uncounted and (sizes := size_line.suspect(text, table, request, declared.bipartite)):
        with contextlib.suppress(NotPlainIntegers):
            edges = _scan(text, dataclasses.replace(table, first_line=sizes.body_line), True, False)
            if size_line.settle(text, sizes, edges.blocks, declared, table.reading.notes):
                return edges
            if sizes.as_edge and table.reading.weight is None and not edges.extras:  # spare a second pass
                edges.blocks.extend(np.array([end], np.int64) for end in sizes.as_edge)
                return edges
            del edges
    return _read_edges(text, table)


def _check_first_row(text: Text, table: Table, edges: _Edges, request: Request) -> None:
    """Two names that never come again are likely to be a header that nothing else gave away."""
    row, blocks, guessed = table.rows[0], edges.blocks, not (request.columns or request.format)
    if guessed and row.words == list(map(str, range(len(row.words)))) and " " not in text.opening[0].text:
        later = {word for each in table.rows[1:] for word in each.words[:2]}
        if len(table.rows) > 2 and (
            len(row.words) > 2 or ("," in text.opening[0].text and not later & {"0", "1", "2", "3"})
        ):
            table.reading.notes.append(
                f"line {row.line} was read as an edge (--columns 1,2), but may be the header that pandas "
                "gives to columns with no name (--columns 0,1)"
            )
    if not edges.named or text.count_edges(blocks) < 2 or not row.starts_with_text:
        return
    firsts = (
        (tails[0], heads[0]) for tails, heads in zip(blocks[::2], blocks[1::2], strict=True) if len(tails)
    )
    tail, head = next(filter(None, text.from_all(next(firsts, None))))
    if sum(text.from_all(sum(np.count_nonzero((block == tail) | (block == head)) for block in blocks))) > 2:
        return
    pair = [row.words[column] for column in table.reading.ends]
    if re.sub(r"\d", "", pair[0]) in {
        re.sub(r"\d", "", word) for each in table.rows[1:] for word in each.words
    }:
        return
    advice = f"if it is the header, give --columns {pair[0][:40]},{pair[1][:40]}"
    if table.dialect.delimiter == BLANKS or not guessed or max(map(len, pair)) == 1:
        table.reading.notes.append(f"line {row.line} was read as an edge; {advice}")
    else:
        cause = f"cannot tell whether {headings.listed(pair)} is a header or an edge: {advice}"
        raise text.error(
            f"{cause}; if an edge, --columns {table.reading.ends[0] + 1},{table.reading.ends[1] + 1}",
            row.line,
        )


def _number_side(text: Text, blocks: list[NDArray], first: int, count: int | None) -> Ids:
    """The `count` vertices from `first` on, if that is declared and true; else the ids that appear."""
    if count is not None:
        require_room(count)
        low, high = text.extremes(blocks)
        if low > high or first <= low <= high < first + count:
            for index, block in enumerate(blocks):
                blocks[index] = scratch.keep((block - first).astype(np.uint32, copy=False))
            return Ids(range(first, first + count))
    return text.number_integers(blocks)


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


def _number(text: Text, edges: _Edges, table: Table, declared: Declared, request: Request) -> Ids:
    def number_side(side: int, blocks: list[NDArray]) -> Ids:
        if edges.named:
            return names.number_names(text, blocks, request, table.reading.notes)
        return _number_side(text, blocks, declared.first_id, declared.sides[side] if declared.sides else None)

    if declared.bipartite:
        return sides.number_apart(edges.blocks, number_side)
    if declared.vertices is not None and not edges.named:
        return _number_listed(text, edges.blocks, declared.vertices)
    return number_side(int(np.argmax(declared.sides or 0)), edges.blocks)


def _skipped_above(text: Text, table: Table) -> list[hashtags.Skipped]:
    """Numbers are read from their first row on, so the comments above that need a look of their own."""
    if table.header or table.dialect.comments_need_space:
        return []
    above = (line for line in text.comments if line.number < table.first_line)
    return [
        row for line in above for row in hashtags.among_numbers(text.source, line.text.encode(), line.number)
    ]


def _read_table(text: Text, table: Table, declared: Declared, request: Request) -> tuple[_Edges, Ids]:
    above, edges = _skipped_above(text, table), _read_below_sizes(text, table, declared, request)
    found, ids = text.count_edges(edges.blocks), _number(text, edges, table, declared, request)
    if edges.skipped and table.dialect.comments_need_space:
        line = hashtags.first_edge(edges.skipped, ids, table)
        if line is not None or found < declared.edges:
            table.hashtags_are_names = True
            if line is not None and table.rows:
                table.first_line = min(line, table.rows[0].line)
            del edges, ids
            return _read_table(text, table, declared, request)
    if found < declared.edges and request.format not in ("edgelist", "names"):
        advice = " (--format edgelist reads what is there)"
        require_count(text.source, "edges", declared.edges, found, declared.line, advice)
    table.reading.notes += map(hashtags.note, [*above, *edges.skipped][:1])
    return edges, ids


def recognises(text: Text) -> bool:
    """Any text that no other format claims."""
    return True


def read(text: Text, request: Request) -> Contents:
    declared = declarations(text, request)
    declared.bipartite |= request.format == "bipartite"
    table, plain = examine(text, request, declared), declared.format == "edgelist"
    reading = table.reading
    has_header_row = bool(table.rows) and table.header[:2] == text.opening[0].text.split()[:2]
    if not (plain or has_header_row or request.format == "names"):  # their ids are integers: 007 is 7
        table.dialect = table.dialect._replace(padded_is_name=False)
    edges, ids = _read_table(text, table, declared, request)
    by_delimiter = {BLANKS: "edgelist", ord("\t"): "tsv"}.get(table.dialect.delimiter, "csv")
    format, delimiter = (by_delimiter, chr(table.dialect.delimiter)) if plain else (declared.format, None)
    contents = Contents(format, ids, edges.blocks, declared.directed, notes=declared.notes)
    if plain and not (table.header or declared.bipartite or table.hashtags_are_names):
        _check_first_row(text, table, edges, request)
    for index in reading.costs or ():
        notes = reading.notes if request.weights else []
        edges.extras[index] = weights.resolve(text, edges.extras[index], notes, delimiter)
    if request.weights and (reading.weight is not None or not table.rows):
        contents.weights = weights.resolve(text, edges.weights, reading.notes, delimiter)
    with faults_reported(text):
        finish(reading, contents, edges.extras, request, text.from_all)
    return contents


def read_rows(name: str, rows: Iterable[Sequence[object]], request: Request) -> Contents:
    """Read cells (text, numbers or None) by the same rules as a CSV file. `name` is for messages."""
    format = request.format if request.format in ("edgelist", "names", "bipartite") else None
    request = dataclasses.replace(request, format=format, delimiter=cells.DELIMITER, encoding=None)
    return read(cells.as_text(name, rows, ThreadPool(request.threads)), request)


def write(path: tables_out.Destination, graph: CSRGraph, name: str) -> list[str]:
    ids, (loops, notes) = graph.ids, edges_out.isolated(graph)
    for_spreadsheet = name == "csv" or tables_out.suffix_of(path) == ".tsv"
    batches = edges_out.batches(graph, tables_out.id_lookup(ids, path, for_spreadsheet), loops)
    if for_spreadsheet and tables_out.holds_formulas(ids):
        notes.append(
            "names that a spreadsheet would run now start with an apostrophe; .el keeps them as they are"
        )
    titles = ["source", "target", *["weight"] * graph.weighted]
    if name == "csv":
        tables_out.write_text(path, ",".join(titles) + "\n", batches, ",")
        return notes + ["CSV records no direction: read it with --directed"] * graph.directed
    header = f"# {'Directed' if graph.directed else 'Undirected'} graph\n"
    header += f"# Nodes: {len(ids)} Edges: {graph.num_edges + len(loops)}\n"
    tables_out.write_text(
        path, header + ("" if ids.are_integers else "\t".join(titles) + "\n"), batches, "\t"
    )
    return notes
