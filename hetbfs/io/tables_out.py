"""Writing columns of ids and numbers as delimited text or Parquet."""

import bz2
import contextlib
import functools
import gzip
import lzma
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.runtime import files
from hetbfs.runtime.text import printable, spreadsheet_text

ROWS_PER_BATCH = 1 << 16
_FORMULA_START = re.compile(r"\0[-=+@\s]")
_COMPRESSORS: dict[str, Callable[..., Any]] = {
    ".gz": functools.partial(gzip.open, compresslevel=6),
    ".bz2": bz2.open,
    ".xz": functools.partial(lzma.open, preset=1),
}

Destination = str | os.PathLike[str]


def suffix_of(path: Destination) -> str:
    """The suffix that tells the format, under any .gz, .bz2 or .xz."""
    name = Path(Path(path).name.lower() or "_")
    return Path(name.stem).suffix if is_compressed(path) else name.suffix


def is_compressed(path: Destination) -> bool:
    return Path(path).suffix.lower() in _COMPRESSORS


def is_terminal(path: Destination) -> bool:
    """Whether a terminal is meant, by any name: -, /dev/stdout, /dev/tty, a link."""
    if path == "-":
        return sys.stdout.isatty()
    if not Path(path).is_char_device():
        return False
    descriptor = os.open(path, os.O_WRONLY | getattr(os, "O_NOCTTY", 0))
    try:
        return os.isatty(descriptor)
    finally:
        os.close(descriptor)


def refuse_terminal(path: Destination) -> None:
    """For a binary format, in which control characters cannot be spelt out."""
    if is_terminal(path):
        raise ValueError("a binary format cannot be shown on a terminal; write it to a file or a pipe")


@contextlib.contextmanager
def writing(path: Destination) -> Iterator[Any]:
    """A binary file, compressed as its name says. "-" is standard output."""
    if path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        return
    compressor = _COMPRESSORS.get(Path(path).suffix.lower())
    if compressor:
        refuse_terminal(path)
    with (
        files.replacing(path) as temporary,
        temporary.open("wb") as file,
        compressor(file, "wb") if compressor else contextlib.nullcontext(file) as stream,
    ):
        yield stream


def integers(values: NDArray, present: NDArray[np.bool_] | None = None) -> Any:
    """An Arrow array. pyarrow.array would import pandas, which takes longer than a small search."""
    import pyarrow as pa

    mask = None if present is None else pa.py_buffer(np.packbits(present, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, data])


def _name_batches(ids: Ids) -> Iterator[list[str]]:
    for start in range(0, len(ids), ROWS_PER_BATCH):
        yield list(map(str, ids.array[start : start + ROWS_PER_BATCH].tolist()))


def _has_formula(names: list[str]) -> bool:
    suspect = _FORMULA_START.search("\0".join(["", *names]))  # much faster than a look at each name
    return bool(suspect) and any(spreadsheet_text(name) != name for name in names)


def holds_formulas(ids: Ids) -> bool:
    """Whether a spreadsheet would run some name."""
    return not ids.are_integers and any(map(_has_formula, _name_batches(ids)))


def id_lookup(ids: Ids, path: Destination, for_spreadsheet: bool) -> Callable[[NDArray], Any]:
    """A function from positions to an Arrow array of ids, with a null for -1."""
    import pyarrow as pa

    if ids.are_integers:
        return lambda positions: integers(ids.array[positions], positions >= 0)
    text, lengths = bytearray(), [np.zeros(1, np.int64)]
    on_terminal = is_terminal(path)
    for names in _name_batches(ids):
        if for_spreadsheet and _has_formula(names):
            names = list(map(spreadsheet_text, names))
        if on_terminal:
            names = list(map(printable, names))
        joined = "".join(names)
        encoded = names if joined.isascii() else [name.encode(errors="backslashreplace") for name in names]
        lengths.append(np.fromiter(map(len, encoded), np.int64, len(names)))
        text += joined.encode(errors="backslashreplace")
    buffers = [None, pa.py_buffer(np.concatenate(lengths).cumsum()), pa.py_buffer(text)]
    strings = pa.Array.from_buffers(pa.large_string(), len(ids), buffers)
    return lambda positions: strings.take(integers(positions, positions >= 0))


def write_text(path: Destination, header: str, batches: Iterable[dict[str, Any]], delimiter: str) -> None:
    import pyarrow as pa
    from pyarrow import csv

    options = csv.WriteOptions(include_header=False, delimiter=delimiter)
    with writing(path) as file:
        file.write(header.encode())
        for batch in batches:
            sink = pa.BufferOutputStream()
            csv.write_csv(_record_batch(batch), sink, options)
            file.write(sink.getvalue())


def write_parquet(path: Destination, batches: Iterable[dict[str, Any]], metadata: dict[bytes, bytes]) -> None:
    """There must be a batch, if only an empty one."""
    from pyarrow import parquet

    refuse_terminal(path)
    with writing(path) as file, contextlib.ExitStack() as stack:
        writer = None
        for batch in map(_record_batch, batches):
            schema = batch.schema.with_metadata(metadata)
            writer = writer or stack.enter_context(
                parquet.ParquetWriter(file, schema, write_page_checksum=True)
            )
            writer.write_batch(batch)


def _record_batch(columns: dict[str, Any]) -> Any:
    import pyarrow as pa

    return pa.RecordBatch.from_arrays(list(columns.values()), names=list(columns))
