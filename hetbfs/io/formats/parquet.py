"""Parquet: a table of edges, in one file or in several parts."""

import contextlib
import functools
import itertools
import re
import urllib.parse
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from hetbfs.graph.graph import CSRGraph
from hetbfs.io import batches, edges_out, frames, tables_out
from hetbfs.io.contents import Contents, Request
from hetbfs.io.source import PIECE, Source
from hetbfs.io.tables.headings import listed
from hetbfs.io.tables.sample import ROWS

_DIRECTION_KEY = b"hetbfs.directed"


def recognises(source: Source) -> bool:
    return source.start.startswith(b"PAR1\x15") or (
        source.start.startswith(b"PAR1") and b"\0" in source.start
    )


class _Part(NamedTuple):
    source: Source
    schema: Any
    rows: int
    constants: dict[str, Any]  # the columns that its folders' names give, as in year=2020/


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    where = pa.OSFile(bytes(source.path)) if source.path else pa.BufferReader(pa.py_buffer(source.whole()))
    try:
        with where:
            yield pq.ParquetFile(where, page_checksum_verification=True, pre_buffer=False, buffer_size=PIECE)
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise source.error(f"the Parquet file is cut off or damaged ({str(error).strip()[:200]})") from None


def _describe(source: Source, partitioned: bool) -> _Part:
    import pyarrow as pa

    with _opened(source) as file:
        schema, rows, constants = file.schema_arrow, file.metadata.num_rows, {}
    for folder in source.path.parent.parts if partitioned and source.path else ():
        name, equals, text = map(urllib.parse.unquote, folder.partition("="))
        if equals and name not in schema.names:
            value = int(text) if re.fullmatch(r"0|-?[1-9]\d{0,17}", text, re.ASCII) else text
            constants[name] = pa.scalar(None if text == "__HIVE_DEFAULT_PARTITION__" else value)
            schema = schema.append(pa.field(name, constants[name].type))
    return _Part(source, schema, rows, constants)


def _common_type(parts: Sequence[_Part], name: str) -> Any:
    """One that holds every part's values of this column."""
    import pyarrow as pa

    common = pa.schema([])
    for part in parts:
        if part.schema.names.count(name) != 1:
            raise part.source.error(
                f"there is not just one column {name!r}, among {listed(part.schema.names)}"
            )
        kind = part.schema.field(name).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        try:
            common = pa.unify_schemas([common, pa.schema({name: kind})], promote_options="permissive")
        except pa.ArrowException:
            cause = f"the column {name!r} holds {kind} here, and {common.types[0]} in the parts before"
            raise part.source.error(cause) from None
    return common.types[0]


def _batches(part: _Part, names: list[str], types: list[Any]) -> Iterator[list[Any]]:
    import pyarrow as pa

    found = 0
    with _opened(part.source) as file:
        for batch in file.iter_batches(
            batches.ROWS, columns=[each for each in names if each not in part.constants]
        ):
            found += len(batch)
            chunks = [
                pa.repeat(part.constants[n], len(batch)) if n in part.constants else batch[n] for n in names
            ]
            yield [
                each if each.type == kind else each.cast(kind)
                for each, kind in zip(chunks, types, strict=True)
            ]
    if found != part.rows:
        raise part.source.error(f"{part.rows:,} rows declared, {found:,} found")


def _fetch(parts: Sequence[_Part], work: str, indices: list[int]) -> list[Any]:
    names = [parts[0].schema.names[index] for index in indices]
    types = [_common_type(parts, name) for name in names]
    every = (batch for part in parts for batch in _batches(part, names, types))
    return batches.collect(every, types, work, sum(part.rows for part in parts))


def _head(parts: Sequence[_Part]) -> list[list]:
    """The first rows of every column. They may come from several parts."""
    import pyarrow as pa

    schema, columns = parts[0].schema, [list[Any]() for _ in parts[0].schema]
    for part in parts:
        if not columns or sum(map(len, columns[0])) > ROWS:
            break
        if part.schema != schema:
            continue
        with _opened(part.source) as file:
            for batch in itertools.islice(file.iter_batches(ROWS + 1), 1):
                chunks = batch.columns + [pa.repeat(value, len(batch)) for value in part.constants.values()]
                for column, chunk in zip(columns, chunks, strict=True):
                    column.append(chunk)
    return list(map(pa.chunked_array, columns, schema.types))


def read(source: Source, request: Request) -> Contents:
    import pyarrow as pa

    parts = [_describe(each, bool(source.parts)) for each in source.parts or [source]]
    parts = [part for part in parts if part.rows] or parts[:1]
    schema, fetch = parts[0].schema, functools.partial(_fetch, parts, f"reading {source.name}")
    frame = frames.Frame(
        "parquet", schema.names, list(map(str, schema.types)), fetch, True, lambda: _head(parts)
    )
    try:
        contents = frames.read(frame, request)
    except (TypeError, ValueError, OverflowError, pa.ArrowException) as error:
        raise source.error(str(error)) from None
    declared = {(part.schema.metadata or {}).get(_DIRECTION_KEY) for part in parts} - {None}
    if len(declared) > 1 and request.directed is None:
        raise source.error("some parts are directed and some are not; choose with --directed or --undirected")
    if declared:
        contents.directed = declared == {b"true"}
    return contents


def write(path: tables_out.Destination, graph: CSRGraph, name: str) -> list[str]:
    loops, notes = edges_out.isolated(graph)
    tables = edges_out.batches(
        graph, tables_out.id_lookup(graph.ids, path, for_spreadsheet=False), loops, narrow=True
    )
    tables_out.write_parquet(path, tables, {_DIRECTION_KEY: b"true" if graph.directed else b"false"})
    return notes
