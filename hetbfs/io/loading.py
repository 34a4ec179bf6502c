"""From whatever the user holds to a CSRGraph."""

import codecs
import inspect
import os
import warnings
from typing import Any, NamedTuple

import numpy as np

from hetbfs.errors import GraphFormatWarning
from hetbfs.graph import both_ways, csr, matrices
from hetbfs.graph.columns import is_instance
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.weights import WeightError
from hetbfs.io import batches, detection, objects, parts
from hetbfs.io.contents import Choice, Contents, Request
from hetbfs.io.formats import registry
from hetbfs.io.native import saved
from hetbfs.io.source import Source
from hetbfs.runtime import arguments, budget, progress
from hetbfs.runtime.text import printable
from hetbfs.runtime.threads import ThreadPool

NO_DIRECTION = Choice(False, "guessed", "no direction is declared")


class Loaded(NamedTuple):
    """A graph, with what the command line says about how it was read."""

    graph: CSRGraph
    read_as: dict[str, Choice]
    notes: list[str]
    name: str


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
    if not isinstance(delimiter, str) or delimiter not in ["::", *" \t,;|:/&^~!*=@$"]:
        raise ValueError(
            f"delimiter must be a space, a tab, :: or one of ,;|:/&^~!*=@$ and not {delimiter!r}"
        )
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


def _checked_weights(weights: Any) -> bool | str:
    if weights is None or isinstance(weights, bool | np.bool_):
        return bool(weights)
    if isinstance(weights, str) and weights:
        return weights
    if isinstance(weights, int | np.integer):
        return str(arguments.integer("a column's number in weights", weights, 1, 10**6 - 1))
    raise TypeError(f"weights must be True, or a column's or attribute's name, not {weights!r}")


def read_as(found: Contents, request: Request) -> dict[str, Choice]:
    """What a reader chose, completed. The direction is the user's, else the file's, else none."""
    chosen = {"format": Choice(found.format, "declared"), "columns": Choice(None, "declared")}
    chosen["weights"] = Choice(True, "declared") if found.weights is not None else Choice(None, "given")
    chosen |= found.read_as
    if isinstance(request.weights, str):
        chosen["weights"] = chosen["weights"]._replace(basis="given")
    if request.directed is not None:
        chosen["directed"] = Choice(request.directed, "given")
    elif found.directed is None:
        chosen["directed"] = NO_DIRECTION
    elif "directed" not in chosen or chosen["directed"].value != found.directed:  # a banner overrides a guess
        chosen["directed"] = Choice(found.directed, "declared")
    return chosen


def _build(found: Contents, request: Request, pool: ThreadPool, in_file: bool) -> CSRGraph:
    """Adds a note to `found` if the other direction is plausible too."""
    chosen, doubt, ids = read_as(found, request), found.doubt, found.ids
    one_way = chosen["directed"].value
    graph = CSRGraph.from_blocks(found.blocks, ids, one_way, pool, found.mirrored, found.weights)
    graph.read_as = chosen
    if request.directed is not None:
        return graph
    if found.directed is None and found.weights is not None:
        conflict = both_ways.find_conflict(found.blocks, found.weights, graph.outgoing, pool)
        if conflict is not None:
            tail, head = ids.at([conflict.tail, conflict.head])
            doubt = (
                f"some edges are listed both ways with different weights ({tail!r} to {head!r} has "
                f"{conflict.there:.10g}, and back {conflict.back:.10g}), of which the lighter now counts"
            )
    if doubt is not None:
        advice = "--directed or --undirected" if in_file else "directed= in Graph.from_edges or from_scipy"
        found.notes.append(
            f"read as {'directed' if one_way else 'undirected'}, but {doubt}; choose with {advice}"
        )
    return graph


def _refuse_weights_under_budget(request: Request) -> None:
    if request.weights and budget.current():
        raise ValueError("weights cannot be read within a memory budget; leave out --memory or the weights")


def _read_stream(stream: Any, request: Request, pool: ThreadPool) -> Loaded:
    _refuse_weights_under_budget(request)
    found = batches.read_stream(stream, request)
    graph = _build(found, request, pool, in_file=False)
    return Loaded(graph, graph.read_as, found.notes, "the table")


def _read_source(source: Source, request: Request, pool: ThreadPool) -> Loaded:
    if request.format == "hetbfs" or (request.format is None and saved.recognises(source)):
        graph = from_saved(saved.read(source, pool), request.directed, pool)
        if request.weights and not graph.weighted:
            raise source.error(
                "this graph was saved without weights; convert its source again with --weights"
            )
        graph.read_as = saved_as(graph, request)
        return Loaded(graph, graph.read_as, [], source.name)
    _refuse_weights_under_budget(request)
    found = detection.read(source, request, pool)
    parts.check_joined(source, found, request)
    if request.weights and found.weights is None:
        raise source.error(f"weights were asked for, and this {found.format} file holds none")
    try:
        graph = _build(found, request, pool, in_file=True)
    except WeightError as error:
        raise source.error(str(error)) from None
    return Loaded(graph, graph.read_as, found.notes, source.name)


def saved_as(graph: CSRGraph, request: Request) -> dict[str, Choice]:
    return read_as(
        Contents("hetbfs", graph.ids, [], graph.directed, weights=[] if graph.weighted else None), request
    )


def checked_request(
    format: str | None = None,
    directed: bool | None = None,
    columns: Any = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    threads: int | None = None,
    weights: Any = False,
) -> Request:
    return Request(
        None if format is None else arguments.choice("format", format, registry.READ),
        None if directed is None else arguments.flag("directed", directed),
        None if columns is None else _checked_columns(columns),
        None if delimiter is None else _checked_delimiter(delimiter),
        None if encoding is None else _checked_encoding(encoding),
        threads,
        _checked_weights(weights),
    )


def check_columns(request: Request, source: Source, format: str) -> None:
    if request.columns is not None and not any(each.table for each in registry.named(format)):
        raise source.error(f"--columns applies to tables of edges, and this is in the {format} format")


def read_file(path: Any, *options: Any, **keywords: Any) -> Loaded:
    """Takes what `checked_request` does."""
    request = checked_request(*options, **keywords)
    pool = ThreadPool(request.threads)
    with progress.phase("Loading"):
        if batches.is_stream(path):
            return _read_stream(path, request, pool)
        source = parts.open_source(path)
        loaded = _read_source(source, request, pool)
    check_columns(request, source, loaded.read_as["format"].value)
    return loaded


def warn(notes: list[str]) -> None:
    """Give each note as a warning, at the line that called hetbfs."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "hetbfs":
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(printable(note), GraphFormatWarning, stacklevel=level)


def load(path: Any, *options: Any, **keywords: Any) -> CSRGraph:
    """`read_file` for Python's users."""
    loaded = read_file(path, *options, **keywords)
    warn([f"{loaded.name}: {note}" for note in loaded.notes])
    return loaded.graph


def from_scipy(matrix: Any, directed: bool, weights: bool) -> CSRGraph:
    graph = CSRGraph.from_scipy(matrix, directed, weights)
    warn([matrices.REPEATS] * (graph.weighted and matrices.has_repeats(matrix, graph.num_edges)))
    return graph


def as_graph(value: Any, weights: bool | str = False) -> CSRGraph:
    """A CSRGraph from a path or from any object that holds a graph, with its `weights` if asked."""
    if isinstance(value, CSRGraph):
        return value
    is_table = is_instance(value, "pandas", "DataFrame") or is_instance(
        value, "pyarrow", "Table", "RecordBatch"
    )
    streams = batches.is_stream(value) and not is_table
    if isinstance(value, str | os.PathLike) or parts.is_list_of_paths(value) or streams:
        return load(value, weights=weights)
    if matrices.is_sparse(value):
        return from_scipy(value, True, bool(weights))
    if is_instance(value, "networkx", "Graph"):
        return CSRGraph.from_networkx(value, weights=weights)
    request = checked_request(weights=weights)
    found = objects.read(value, request)
    if weights and found.weights is None:
        raise ValueError("graph has no weights; give them as in Graph.from_edges(src, dst, weights=w)")
    graph = _build(found, request, ThreadPool(), in_file=False)
    warn(found.notes)
    return graph
