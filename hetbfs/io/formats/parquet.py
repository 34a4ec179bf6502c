"""Parquet: two of its columns."""

from typing import Any

from hetbfs.graph import columns
from hetbfs.graph.graph import CSRGraph
from hetbfs.io import edges_out, tables_out
from hetbfs.io.contents import Contents, Request
from hetbfs.io.source import Source
from hetbfs.io.text import headers
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool

_DIRECTION_KEY = b"hetbfs.directed"


def recognises(source: Source) -> bool:
    return source.start.startswith(b"PAR1\x15") or (
        source.start.startswith(b"PAR1") and b"\0" in source.start
    )


def _chosen(source: Source, schema: Any, request: Request) -> tuple[str, str]:
    names = schema.names
    if request.columns is None:
        pair: Any = headers.guess(names, [str(kind) for kind in schema.types]) or (None, None)
    else:
        pair = [headers.find(names, column) for column in request.columns]
    if None in pair or max(pair) >= len(names) or names[pair[0]] == names[pair[1]]:
        raise source.error(f"name two of the columns {headers.listed(names)} with --columns SOURCE,TARGET")
    return names[pair[0]], names[pair[1]]


def read(source: Source, request: Request) -> Contents:
    import pyarrow as pa
    import pyarrow.parquet as pq

    where = pa.OSFile(bytes(source.path)) if source.path else pa.BufferReader(pa.py_buffer(source.whole()))
    try:
        with where, pq.ParquetFile(where, page_checksum_verification=True) as file:
            names, count = _chosen(source, file.schema_arrow, request), file.metadata.num_rows
            limits.require_memory(32 * count, f"a graph of {count:,} edges")
            batches = []
            with progress.phase("Reading", count) as phase:
                for batch in file.iter_batches(1 << 20, columns=list(names)):
                    batches.append(batch)
                    phase.advance(len(batch))
                    limits.require_memory(4 * batch.nbytes, f"going on with {source.name}")
            declared = (file.schema_arrow.metadata or {}).get(_DIRECTION_KEY)
            if phase.done != count:
                raise source.error(f"{count:,} rows declared, {phase.done:,.0f} found")
            ends = [
                pa.chunked_array([b[name] for b in batches], file.schema_arrow.field(name).type)
                for name in names
            ]
            notes = [f"edges run from the column {names[0]!r} to {names[1]!r}"] * (len(file.schema_arrow) > 2)
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise source.error(f"the Parquet file is cut off or damaged ({str(error).strip()[:200]})") from None
    try:
        shown = f"the column {names[0]!r}", f"the column {names[1]!r}"
        ids, blocks = columns.number_columns(ends[0], ends[1], None, ThreadPool(request.threads), shown)
    except (TypeError, ValueError, OverflowError, pa.ArrowException) as error:
        raise source.error(str(error)) from None
    return Contents("parquet", ids, blocks, None if declared is None else declared == b"true", notes=notes)


def write(path: tables_out.Destination, graph: CSRGraph, name: str) -> list[str]:
    loops, notes = edges_out.isolated(graph)
    batches = edges_out.batches(graph, tables_out.id_lookup(graph.ids, path, for_spreadsheet=False), loops)
    tables_out.write_parquet(path, batches, {_DIRECTION_KEY: b"true" if graph.directed else b"false"})
    return notes
