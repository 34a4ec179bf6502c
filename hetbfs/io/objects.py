"""Graphs that the user holds in memory: tables, arrays, dicts, and the graphs of other libraries."""

import itertools
from collections.abc import Iterable, Mapping, Sized
from typing import Any

import numpy as np

from hetbfs.graph import columns, numbering
from hetbfs.graph import weights as edge_weights
from hetbfs.graph.columns import is_instance
from hetbfs.io import dense, frames
from hetbfs.io.contents import Contents, Request
from hetbfs.io.tables import headings
from hetbfs.runtime.threads import ThreadPool


def _attribute(request: Request) -> str:
    return request.weights if isinstance(request.weights, str) else "weight"


def _weight(data: Any, request: Request) -> Any:
    """From what an edge carries: a number, or a dict of attributes."""
    return data.get(_attribute(request)) if isinstance(data, Mapping) else data


def _with_weights(contents: Contents, values: Iterable[Any] | None) -> Contents:
    if values is not None:
        contents.weights = edge_weights.split_like(edge_weights.column(values), contents.blocks)
    return contents


def _from_columns(src: Any, dst: Any, weights: Any = None) -> Contents:
    return _with_weights(Contents("edges", *columns.number_columns(src, dst, None, ThreadPool())), weights)


def _from_indices(
    format: str, labels: list, indices: list[int], edges: Iterable[Any], directed: bool
) -> Contents:
    """Vertex indices[i] has the id labels[i]. `edges` are pairs of indices."""
    ids, positions = dense.number_labels(labels)
    by_index = np.zeros(max(indices, default=0) + 1, np.uint32)
    by_index[indices] = positions
    ends = by_index[np.fromiter(itertools.chain.from_iterable(edges), np.int64)]
    return Contents(format, ids, numbering.cut(ends[::2], ends[1::2]), directed)


def _from_igraph(graph: Any, request: Request) -> Contents:
    indices = list(range(graph.vcount()))
    labels: list = graph.vs["name"] if "name" in graph.vs.attributes() else indices
    if None in labels:
        raise ValueError(f"the igraph graph names its vertices, but not vertex {labels.index(None)}")
    contents = _from_indices("igraph", labels, indices, graph.get_edgelist(), graph.is_directed())
    weighted = request.weights and _attribute(request) in graph.es.attributes()
    return _with_weights(contents, graph.es[_attribute(request)] if weighted else None)


def _from_rustworkx(graph: Any, request: Request) -> Contents:
    indices, directed = list(graph.node_indices()), is_instance(graph, "rustworkx", "PyDiGraph")
    contents = _from_indices("rustworkx", indices, indices, graph.edge_list(), directed)
    values = [_weight(data, request) for *_, data in graph.weighted_edge_list()] if request.weights else None
    return _with_weights(contents, values)


def _from_networkit(graph: Any, request: Request) -> Contents:
    indices = list(graph.iterNodes())
    contents = _from_indices("NetworKit", indices, indices, graph.iterEdges(), graph.isDirected())
    weighted = request.weights and graph.isWeighted()
    return _with_weights(contents, [weight for *_, weight in graph.iterEdgesWeights()] if weighted else None)


def _is_column(value: Any) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str | bytes)


def _from_dict(lists: Mapping, request: Request) -> Contents:
    """{vertex: neighbours}, or {vertex: {neighbour: weight}}. Undirected if each edge is at both ends."""
    if wrong := [key for key, heads in lists.items() if not _is_column(heads)][:1]:
        raise TypeError(f"graph is a dict, but {wrong[0]!r} maps to no list of neighbours")
    if holds_columns(lists) and not isinstance(next(iter(lists.values())), Mapping):
        return frames.read(frames.from_columns(lists), request)
    heads = [head for neighbours in lists.values() for head in neighbours]
    try:
        ids, positions = numbering.number_labels(itertools.chain(lists, heads))
    except TypeError as error:
        raise TypeError(f"graph is a dict whose neighbours must be hashable ids: {error}") from None
    _refuse_pairs(lists, heads)
    tails = np.repeat(positions[: len(lists)], list(map(len, lists.values())))
    weighted = bool(request.weights) and all(
        isinstance(each, Mapping) or not len(each) for each in lists.values()
    )
    data = (_weight(each[head], request) for each in lists.values() for head in each)
    values = edge_weights.column(data) if weighted else np.zeros(len(heads))
    comparable = np.zeros(len(heads)) if values.dtype == object else values
    contents = dense.from_entries("dict", ids, [(tails, positions[len(lists) :], comparable)], False)
    return _with_weights(contents, values if weighted else None)


def holds_columns(lists: Mapping) -> bool:
    """As {"source": [...], "target": [...]} does. In a flow network those keys are vertices."""
    if not all(isinstance(key, str) for key in lists) or len(set(map(len, lists.values()))) > 1:
        return False
    cells = (cell for column in lists.values() for cell in itertools.islice(column, 200))
    named = (
        headings.by_role(list(lists))
        or max(headings.named_ends(list(lists)).values(), default=0) > headings.WEAK
    )
    return bool(named) and not any(isinstance(cell, str) and cell in lists for cell in cells)


def _refuse_pairs(lists: Mapping, heads: list) -> None:
    paired = all(isinstance(head, tuple) and len(head) == 2 for head in heads)
    if heads and paired and not any(isinstance(key, tuple) for key in lists):
        raise ValueError(
            "graph is a dict of lists of pairs; if they are (neighbour, weight), "
            "pass {vertex: dict(pairs) for vertex, pairs in graph.items()}"
        )


def _as_matrix(frame: Any, notes: list[str]) -> Any:
    """The data frame with its rows in the order of its columns, if it is an adjacency matrix."""
    names, height = list(map(str, frame.columns)), len(frame)
    if len(names) == height + 1 > 2 and list(map(str, frame.iloc[:, 0])) == names[1:]:
        frame, names = frame.iloc[:, 1:].set_axis(names[1:]), names[1:]  # the labels were read as a column
    if len(names) != height or not all(dtype.kind in "biuf" for dtype in frame.dtypes):
        return None
    rows = {str(label): index for index, label in enumerate(frame.index)}
    if len(rows) == height and set(rows) == set(names) and (height > 2 or list(rows) != ["0", "1"]):
        return frame.iloc[[rows[name] for name in names]]
    corner = frame.iloc[: dense.CORNER, : dense.CORNER].to_numpy(np.float64, na_value=np.nan).astype(str)
    resemblance = None if headings.named_ends(names) else dense.resemblance(corner.tolist(), height)
    if resemblance == "possible" and "".join(names).isdigit():
        notes.append(f"{dense.SQUARE}; for a matrix, pass frame.to_numpy()")
    return frame if resemblance == "sure" else None


def _from_pandas(frame: Any, request: Request) -> Contents:
    notes, index = list[str](), frame.index
    if (matrix := _as_matrix(frame, notes)) is not None:
        plain = len(set(matrix.dtypes)) == 1 and isinstance(matrix.dtypes.iloc[0], np.dtype)
        values = matrix.to_numpy() if plain else matrix.to_numpy(np.float64, na_value=np.nan)
        return dense.from_array("matrix", values, list(matrix.columns), bool(request.weights))
    names = list(map(str, frame.columns))
    levels = [f"level_{at}" if name is None else str(name) for at, name in enumerate(index.names)]
    too_few = sum(headings.extra_rank(name) < 2 for name in names) < 2 and index.names != [None]
    indexed = too_few or any(0 in pair for pair in headings.named_ends(levels + names))
    if set(levels).isdisjoint(names) and (indexed or (len(levels) > 1 and not headings.named_ends(names))):
        frame, names = frame.reset_index(), levels + names  # the ends may be in the index
    types = list(map(str, frame.dtypes))
    contents = frames.read(
        frames.Frame("table", names, types, lambda at: [frame.iloc[:, i] for i in at]), request
    )
    contents.notes += notes
    return contents


def _from_array(array: np.ndarray, request: Request) -> Contents | None:
    if array.ndim != 2:
        return None
    if array.shape.count(2) == 1:
        return _from_columns(*np.asarray(array if len(array) == 2 else array.T))
    if array.shape[0] == array.shape[1] > 2:
        return dense.from_array("matrix", array, None, bool(request.weights))
    if array.shape[1] == 3 and len(array) != 2 and request.weights:
        return _from_columns(*np.asarray(array).T)
    return None


def _have_length(rows: Iterable[Any], length: int, kinds: Any = list | tuple | np.ndarray) -> bool:
    return all(isinstance(row, kinds) and len(row) == length for row in rows)


def _from_sequence(value: list | tuple, request: Request) -> Contents | None:
    """A list of pairs or triples, a tuple of two or three columns, or a matrix as a list of lists."""
    two_columns = len(value) == 2 and all(map(_is_column, value))
    if isinstance(value, tuple) and two_columns and not _have_length(value, 2, tuple):
        return _from_columns(*value)
    if _have_length(value, 2):
        return _from_columns([edge[0] for edge in value], [edge[1] for edge in value])
    if isinstance(value, tuple) and len(value) == 3 and all(hasattr(each, "__array__") for each in value):
        return _from_columns(value[0], value[1], value[2] if request.weights else None)
    if _have_length(value, 3, tuple) and (len(value) != 2 or request.weights):
        values = [_weight(edge[2], request) for edge in value] if request.weights else None
        if not any(
            isinstance(edge[2], str) for edge in value
        ):  # a triple may have its relation in the middle
            return _from_columns([edge[0] for edge in value], [edge[1] for edge in value], values)
    elif two_columns:
        return _from_columns(*value)
    elif len(value) > 2 and _have_length(value, len(value)):
        matrix = np.array(value)  # unlike an array, these could as well be edges or lists of neighbours
        if matrix.dtype.kind in "biuf" and (np.isin(matrix, (0, 1)).all() or not matrix.diagonal().any()):
            return dense.from_array("matrix", matrix, None, bool(request.weights))
    return None


def read(value: Any, request: Request) -> Contents:
    if is_instance(value, "pandas", "DataFrame"):
        return _from_pandas(value, request)
    if is_instance(value, "pyarrow", "Table", "RecordBatch"):
        return frames.read(frames.from_arrow(value), request)
    if is_instance(value, "igraph", "Graph"):
        return _from_igraph(value, request)
    if is_instance(value, "rustworkx", "PyGraph", "PyDiGraph"):
        return _from_rustworkx(value, request)
    if is_instance(value, "networkit", "Graph"):
        return _from_networkit(value, request)
    if isinstance(value, Mapping):
        return _from_dict(value, request)
    if not isinstance(value, list | tuple | np.ndarray):
        raise TypeError(
            "graph must be a Graph, a path, a matrix, a table, edges, a dict of lists, or a graph of "
            f"NetworkX, igraph, rustworkx or NetworKit, not {type(value).__name__}"
        )
    found = _from_array(value, request) if isinstance(value, np.ndarray) else _from_sequence(value, request)
    if found is None:
        raise ValueError(
            "graph is not plainly a list of pairs, a pair of columns or a square matrix; "
            "use Graph.from_edges(src, dst), or Graph.from_scipy for a matrix"
        )
    return found
