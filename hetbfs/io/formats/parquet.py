"""Parquet: a table of edges."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from hetbfs.graph.graph import CSRGraph
from hetbfs.io import edges_out, frames, tables_out
from hetbfs.io.contents import Contents, Request
from hetbfs.io.source import Source
from hetbfs.io.tables.sample import ROWS
from hetbfs.runtime import limits, progress

_DIRECTION_KEY = b"hetbfs.directed"


def recognises(source: Source) -> bool:
    return source.start.startswith(b"PAR1\x15") or (
        source.start.startswith(b"PAR1") and b"\0" in source.start
    )


def _fetch(source: Source, file: Any, indices: list[int]) -> list[Any]:
    import pyarrow as pa

    schema, count, batches = file.schema_arrow, file.metadata.num_rows, []
    names = [schema.names[index] for index in indices]
    limits.require_memory(16 * len(names) * count, f"a graph of {count:,} edges")
    with _damage_reported(source), progress.phase("Reading", count) as phase:
        for batch in file.iter_batches(1 << 20, columns=names):
            batches.append(batch)
            phase.advance(len(batch))
            limits.require_memory(4 * batch.nbytes, f"going on with {source.name}")
        if phase.done != count:
            raise source.error(f"{count:,} rows declared, {phase.done:,.0f} found")
        return [pa.chunked_array([b[name] for b in batches], schema.field(name).type) for name in names]


@contextlib.contextmanager
def _damage_reported(source: Source) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise source.error(f"the Parquet file is cut off or damaged ({str(error).strip()[:200]})") from None


def read(source: Source, request: Request) -> Contents:
    import pyarrow as pa
    import pyarrow.parquet as pq

    where = pa.OSFile(bytes(source.path)) if source.path else pa.BufferReader(pa.py_buffer(source.whole()))
    with where:
        with _damage_reported(source):
            file = pq.ParquetFile(where, page_checksum_verification=True)
            schema = file.schema_arrow
            fetch = functools.partial(_fetch, source, file)
            head = next(file.iter_batches(ROWS + 1), None) or pa.RecordBatch.from_pylist([], schema)
            types = list(map(str, schema.types))
            frame = frames.Frame("parquet", schema.names, types, fetch, True, lambda: head.columns)
        try:
            contents = frames.read(frame, request)
        except (TypeError, ValueError, OverflowError, pa.ArrowException) as error:
            raise source.error(str(error)) from None
    if (declared := (schema.metadata or {}).get(_DIRECTION_KEY)) is not None:
        contents.directed = declared == b"true"
    return contents


def write(path: tables_out.Destination, graph: CSRGraph, name: str) -> list[str]:
    loops, notes = edges_out.isolated(graph)
    batches = edges_out.batches(
        graph, tables_out.id_lookup(graph.ids, path, for_spreadsheet=False), loops, narrow=True
    )
    tables_out.write_parquet(path, batches, {_DIRECTION_KEY: b"true" if graph.directed else b"false"})
    return notes
