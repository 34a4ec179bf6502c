"""From whatever the user holds to a CSRGraph."""

import codecs
import os
from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np

from hetbfs.graph import csr, matrices
from hetbfs.graph.columns import is_instance
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.io import containers, detection
from hetbfs.io.contents import Request
from hetbfs.io.formats import registry
from hetbfs.io.native import saved
from hetbfs.io.source import Source
from hetbfs.io.text import headers
from hetbfs.runtime import arguments, progress
from hetbfs.runtime.threads import ThreadPool


class Loaded(NamedTuple):
    """A graph, with what the command line says about how it was read."""

    graph: CSRGraph
    format: str
    declares_direction: bool
    notes: list[str]


def _checked_columns(columns: Any) -> tuple[str | int, str | int]:
    if isinstance(columns, str):
        columns = columns.split(",")
    if not isinstance(columns, list | tuple) or len(columns) != 2:
        raise ValueError(f"columns must be two names, or two numbers from 1, not {columns!r}")
    first, second = (
        each if isinstance(each, str) else arguments.integer("a number in columns", each, 1, 10**6)
        for each in columns
    )
    return first, second


def _checked_delimiter(delimiter: Any) -> str:
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter not in " \t,;|:/&^~!*=@$":
        raise ValueError(f"delimiter must be a space, a tab or one of ,;|:/&^~!*=@$ and not {delimiter!r}")
    return delimiter


def _checked_encoding(encoding: Any) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError):
        raise ValueError(f"encoding must name a text encoding, such as 'cp1251', not {encoding!r}") from None
    return codecs.lookup(encoding).name


def from_saved(stored: saved.Saved, directed: bool | None, pool: ThreadPool) -> CSRGraph:
    if isinstance(stored.body, CSR):
        graph = CSRGraph(stored.body, stored.ids, stored.directed)
    else:
        graph = CSRGraph.from_layout(stored.body, stored.ids)
    if directed is None or directed == graph.directed:
        return graph
    two_way = graph.outgoing if directed else csr.transposed(graph.outgoing, pool, two_way=True)
    return CSRGraph(two_way, stored.ids, directed, two_way)


def _read_source(source: Source, request: Request, pool: ThreadPool) -> Loaded:
    if request.format == "hetbfs" or (request.format is None and saved.recognises(source)):
        return Loaded(from_saved(saved.read(source, pool), request.directed, pool), "hetbfs", True, [])
    found = detection.read(source, request, pool)
    one_way = bool(found.directed if request.directed is None else request.directed)
    graph = CSRGraph.from_blocks(found.blocks, found.ids, one_way, pool, found.mirrored)
    return Loaded(graph, found.format, found.directed is not None, found.notes)


def checked_request(
    format: str | None = None,
    directed: bool | None = None,
    columns: Any = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    threads: int | None = None,
) -> Request:
    return Request(
        None if format is None else arguments.choice("format", format, registry.READ),
        None if directed is None else arguments.flag("directed", directed),
        None if columns is None else _checked_columns(columns),
        None if delimiter is None else _checked_delimiter(delimiter),
        None if encoding is None else _checked_encoding(encoding),
        threads,
    )


def check_columns(request: Request, source: Source, format: str) -> None:
    if request.columns is not None and not any(each.table for each in registry.named(format)):
        raise source.error(f"--columns applies to tables of edges, and this is in the {format} format")


def read_file(path: Any, *options: Any, **keywords: Any) -> Loaded:
    """Takes what `checked_request` does."""
    request = checked_request(*options, **keywords)
    pool = ThreadPool(request.threads)
    with progress.phase("Loading"):
        source = containers.open_source(path)
        loaded = _read_source(source, request, pool)
    check_columns(request, source, loaded.format)
    return loaded


def _from_frame(names: list[Any], kinds: list[Any], column: Any) -> CSRGraph:
    header = list(map(str, names))
    pair = headers.guess(header, list(map(str, kinds)))
    if pair is None:
        raise ValueError(
            f"graph has the columns {headers.listed(header)}; "
            "pass the two ends of the edges to Graph.from_edges"
        )
    return CSRGraph.from_edges(column(pair[0]), column(pair[1]))


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and len(value) == 2


def _is_column(value: Any) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str | bytes)


def _from_sequence(value: Any) -> CSRGraph:
    """A list of pairs, an array of two columns or two rows, or a tuple of two columns."""
    if isinstance(value, np.ndarray):
        if value.ndim == 2 and value.shape.count(2) == 1:
            return CSRGraph.from_edges(*np.asarray(value if len(value) == 2 else value.T))
    elif isinstance(value, tuple) and len(value) == 2 and all(map(_is_column, value)):
        if not all(isinstance(each, tuple) and len(each) == 2 for each in value):
            return CSRGraph.from_edges(*value)
    elif all(map(_is_pair, value)):
        return CSRGraph.from_edges([edge[0] for edge in value], [edge[1] for edge in value])
    elif len(value) == 2 and all(map(_is_column, value)):
        return CSRGraph.from_edges(*value)
    raise ValueError(
        "graph is not plainly a list of pairs or a pair of columns; "
        "use Graph.from_edges(src, dst), or Graph.from_scipy for a matrix"
    )


def as_graph(value: Any) -> CSRGraph:
    """A CSRGraph from a path, a SciPy matrix, a NetworkX graph, a table, or edges; edges are two-way."""
    if isinstance(value, CSRGraph):
        return value
    if isinstance(value, str | os.PathLike):
        return read_file(value).graph
    if matrices.is_sparse(value):
        return CSRGraph.from_scipy(value)
    if is_instance(value, "networkx", "Graph"):
        return CSRGraph.from_networkx(value)
    if is_instance(value, "pandas", "DataFrame"):
        return _from_frame(list(value.columns), list(value.dtypes), lambda index: value.iloc[:, index])
    if is_instance(value, "pyarrow", "Table", "RecordBatch"):
        return _from_frame(value.schema.names, value.schema.types, value.column)
    if isinstance(value, list | tuple | np.ndarray):
        return _from_sequence(value)
    raise TypeError(
        "graph must be a Graph, a path, a SciPy sparse matrix, a NetworkX graph, a table or edges, "
        f"not {type(value).__name__}"
    )
