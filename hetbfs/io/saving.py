"""Writing a graph: as a saved graph or, for other tools, as an edge list, CSV, Parquet or Matrix Market."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.io import tables_out
from hetbfs.io.formats.parquet import DIRECTION_KEY
from hetbfs.io.formats.registry import WRITTEN
from hetbfs.io.native import saved
from hetbfs.io.tables_out import ROWS_A_BATCH, Destination
from hetbfs.runtime import arguments, progress
from hetbfs.runtime.text import spreadsheet_text

_SUFFIXES = {
    **dict.fromkeys((".el", ".txt", ".edges", ".edgelist", ".tsv"), "edgelist"),
    **{".csv": "csv", ".parquet": "parquet", ".pq": "parquet", ".mtx": "mtx"},
}
_ONLY_READ = (".gr", ".col", ".metis", ".sg", ".wsg", ".wel", ".adj", ".adjlist", ".zip", ".tar", ".tgz")
_NEITHER = (".graphml", ".gml", ".gexf", ".json", ".dot", ".net", ".xlsx")


def choose_format(path: Destination, format: str | None) -> str:
    suffix = tables_out.suffix_of(path)
    if format is None and suffix in (*_ONLY_READ, *_NEITHER):
        raise ValueError(f"cannot write a {suffix} file; the formats written are {', '.join(WRITTEN)}")
    unnamed = "edgelist" if path == "-" or (tables_out.is_compressed(path) and not suffix) else "hetbfs"
    format = arguments.choice("format", _SUFFIXES.get(suffix, unnamed) if format is None else format, WRITTEN)
    if format == "hetbfs" and (path == "-" or tables_out.is_compressed(path)):
        raise ValueError(
            f"a saved graph is mapped into memory, so it needs a plain file, not {Path(path).name}"
        )
    return format


def _isolated(rows: CSR) -> NDArray[np.intp]:
    connected = rows.degrees() > 0
    for block in rows.blocks():
        connected[rows.arcs(block)[1]] = True
    return np.flatnonzero(~connected)


def _batches(
    rows: CSR, directed: bool, lower: bool, loops: NDArray, lookup: Callable[[NDArray], Any]
) -> Iterator[dict[str, Any]]:
    with progress.phase("Writing", rows.num_arcs) as phase:
        for block in rows.blocks():
            tails, heads = rows.arcs(block)
            for start in range(0, len(tails), ROWS_A_BATCH):
                src, dst = (ends[start : start + ROWS_A_BATCH].astype(np.intp) for ends in (tails, heads))
                once = slice(None) if directed else (src > dst) == lower
                yield {"source": lookup(src[once]), "target": lookup(dst[once])}
            phase.advance(len(tails))
    yield {"source": lookup(loops), "target": lookup(loops)}


def _export(path: Destination, format: str, ids: Ids, directed: bool, rows: CSR) -> list[str]:
    count, edges = len(ids), rows.num_arcs // (1 if directed else 2)
    if format == "mtx":
        banner = f"%%MatrixMarket matrix coordinate pattern {'general' if directed else 'symmetric'}"
        batches = _batches(rows, directed, True, np.empty(0, np.intp), lambda at: tables_out.integers(at + 1))
        tables_out.write_text(path, f"{banner}\n{count} {count} {edges}\n", batches, " ")
        kept = not count or (ids.are_integers and ids.at([0, -1]) == [1, count])
        return [] if kept else [f"Matrix Market has no ids: the vertices are now numbered 1 to {count:,}"]
    loops = _isolated(rows)
    for_spreadsheet = format == "csv" or (format, tables_out.suffix_of(path)) == ("edgelist", ".tsv")
    batches = _batches(rows, directed, False, loops, tables_out.id_lookup(ids, path, for_spreadsheet))
    notes = [f"{len(loops):,} vertices have no edge, and are written as self loops"] if len(loops) else []
    names = map(str, ids.values) if for_spreadsheet and not ids.are_integers else ()
    if any(spreadsheet_text(name) != name for name in names):
        notes.append(
            "names that a spreadsheet would run now start with an apostrophe; .el keeps them as they are"
        )
    if format == "parquet":
        tables_out.write_parquet(path, batches, {DIRECTION_KEY: b"true" if directed else b"false"})
    elif format == "csv":
        tables_out.write_text(path, "source,target\n", batches, ",")
        notes += ["CSV records no direction: read it with --directed"] * directed
    else:
        header = f"# {'Directed' if directed else 'Undirected'} graph\n"
        header += f"# Nodes: {count} Edges: {edges + len(loops)}\n"
        tables_out.write_text(path, header + ("" if ids.are_integers else "source\ttarget\n"), batches, "\t")
    return notes


def save(graph: CSRGraph, path: Destination, format: str | None) -> list[str]:
    """Returns a note for each thing that the format cannot hold."""
    format = choose_format(path, format)
    if format != "hetbfs":
        return _export(path, format, graph.ids, graph.directed, graph.outgoing)
    if graph.stored_layout is None:
        saved.save_rows(path, graph.ids, graph.directed, graph.outgoing)
    else:
        saved.save_prepared(path, graph.ids, graph.stored_layout)
    return []
