"""Tables that come in batches of rows, from Parquet files or an Arrow stream, as whole columns.

Under a memory budget, the columns lie in scratch files.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.io import frames
from hetbfs.io.contents import Contents, Request
from hetbfs.runtime import budget, progress, scratch
from hetbfs.runtime.scratch import Store

ROWS = 1 << 20  # of a batch


def _kept(chunk: Any) -> Any:
    """Integers with none missing become a NumPy array. Other columns stay Arrow's."""
    import pyarrow as pa

    if pa.types.is_dictionary(chunk.type):
        chunk = chunk.cast(chunk.type.value_type)
    if pa.types.is_integer(chunk.type) and not chunk.null_count:
        return scratch.keep(numbering.narrowed(np.from_dlpack(chunk)))
    if chunk.type not in (pa.string(), pa.large_string(), pa.string_view()):
        return chunk
    strings = pa.concat_arrays([chunk]).cast(pa.large_string())  # a slice would keep all its parent's bytes
    buffers = [
        each and pa.py_buffer(scratch.keep(np.frombuffer(each, np.uint8))) for each in strings.buffers()
    ]
    return pa.Array.from_buffers(strings.type, len(strings), buffers, strings.null_count, strings.offset)


def _joined_integers(chunks: list[NDArray]) -> NDArray:
    """It empties `chunks`, so that each is freed once it has been copied."""
    dtype = np.result_type(*{chunk.dtype for chunk in chunks})
    store, filled = Store(sum(map(len, chunks)), dtype, spilled=True), 0
    chunks.reverse()
    while chunks:
        store.put(filled, chunk := chunks.pop())
        filled += len(chunk)
        if scratch.is_mapped(chunk):  # its file holds other columns too
            scratch.release(chunk)
    return store.values


def _joined(chunks: list[Any], kind: Any) -> Any:
    import pyarrow as pa

    if chunks and all(isinstance(chunk, np.ndarray) for chunk in chunks):
        return _joined_integers(chunks)
    kind = next((chunk.type for chunk in chunks if not isinstance(chunk, np.ndarray)), kind)
    return pa.chunked_array(
        [pa.array(each, kind) if isinstance(each, np.ndarray) else each for each in chunks], kind
    )


def collect(batches: Iterable[list[Any]], types: list[Any], work: str, rows: int | None = None) -> list[Any]:
    """Whole columns of these `types`, from an Arrow array of each for every batch."""
    columns: list[list[Any]] = [[] for _ in types]
    scratch.require_room(16 * len(types) * (rows or 0), 14 * len(types) * (rows or 0), work)
    with progress.phase("Reading", rows) as phase:
        for batch in batches:
            scratch.require_room(4 * sum(chunk.nbytes for chunk in batch), 6 * len(types) * phase.done, work)
            for chunks, chunk in zip(columns, batch, strict=True):
                chunks.append(_kept(chunk))
            phase.advance(len(batch[0]))
    if budget.current():
        import pyarrow as pa

        pa.default_memory_pool().release_unused()
    return list(map(_joined, columns, types))


def is_stream(value: Any) -> bool:
    return hasattr(value, "__arrow_c_stream__")


def _even_batches(reader: Any) -> Iterator[Any]:
    """Tables of about ROWS rows, however the stream is cut."""
    import pyarrow as pa

    waiting, rows = [], 0
    for batch in reader:
        for start in range(0, len(batch), ROWS):
            waiting.append(batch.slice(start, ROWS))
            if (rows := rows + len(waiting[-1])) >= ROWS:
                yield pa.Table.from_batches(waiting)
                waiting, rows = [], 0
    if waiting:
        yield pa.Table.from_batches(waiting)


def read_stream(stream: Any, request: Request) -> Contents:
    """A stream can be read only once, so its columns are chosen by its first batch."""
    import pyarrow as pa

    try:
        reader = pa.RecordBatchReader.from_stream(stream)
    except (pa.ArrowInvalid, TypeError) as error:
        raise TypeError(
            f"graph must be a table of edges, and this {type(stream).__name__} is not ({error})"
        ) from None
    with reader:
        tables = _even_batches(reader)
        first = next(tables, None) or reader.schema.empty_table()
        frame = frames.from_arrow(first)
        reading = frames.choose(frame, request)

        def fetch(indices: list[int]) -> list[Any]:
            batches = (
                [each[i].combine_chunks() for i in indices] for each in itertools.chain([first], tables)
            )
            return collect(batches, [first.schema.types[i] for i in indices], "reading the stream")

        return frames.read(frame._replace(fetch=fetch), request, reading)
