"""The saved graph: its ids, and either its rows or a prepared layout, from which the rows follow."""

import dataclasses
import json
import os
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import checking
from hetbfs.graph.csr import CSR
from hetbfs.graph.ids import Ids
from hetbfs.io.native import tensors
from hetbfs.io.native.checking import check_layout, check_weights
from hetbfs.io.source import Source
from hetbfs.layout.layout import Layout
from hetbfs.runtime import files, limits, progress
from hetbfs.runtime.threads import ThreadPool

# Version 2 adds weights. A graph without them is still written as version 1, for older readers.
# A hierarchy needs no version of its own: older readers skip its arrays, and the rest is whole without it.
_UNWEIGHTED, _WEIGHTED = 1, 2
_START = re.compile(rb'.{8}\{"__metadata__":\{"format":"hetbfs","version":"(\d{1,9})"', re.DOTALL)
# The names in a file are constants of the format. Each maps to a field of Layout, and has a type.
_ARRAYS: dict[str, tuple[str, type]] = {
    "positions": ("new_to_old", np.uint32),
    "vertices": ("old_to_new", np.uint32),
    "hot": ("hot", np.uint32),
    "default_parents": ("default_parents", np.int32),
    "tree_starts": ("tree_starts", np.uint32),
}
_SETTINGS: dict[str, tuple[str, type]] = {
    "reverse": ("reverse", bool),
    "core": ("core", int),
    "kind": ("kind", str),
    "order": ("order", str),
    "rcm_fraction": ("rcm_fraction", float),
    "peel": ("peel", str),
}
_HIERARCHY_SIDES = "hierarchy.up", "hierarchy.down"  # an undirected graph has only the first

Path = str | os.PathLike[str]


class Saved(NamedTuple):
    ids: Ids
    directed: bool
    body: CSR | Layout


def _plain(label: Any) -> Any:
    if isinstance(label, np.generic) and label.dtype.kind in "iufbU":
        return label.item()
    raise TypeError(
        f"cannot save the id {label!r}: only strings, numbers and tuples of them can be stored without pickle"
    )


def _label(value: Any) -> Any:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _rows_arrays(name: str, rows: CSR) -> dict[str, NDArray]:
    arrays: dict[str, NDArray] = {f"{name}.offsets": rows.offsets, f"{name}.neighbours": rows.neighbours}
    return arrays if rows.weights is None else arrays | {f"{name}.weights": rows.weights}


def _write(path: Path, ids: Ids, graph: dict[str, Any], arrays: dict[str, NDArray]) -> None:
    graph["vertices"] = len(ids)
    if isinstance(ids.values, range):
        graph["first_id"] = ids.values.start
    elif ids.are_integers:
        arrays["ids"] = ids.values
    else:
        arrays["labels"] = np.frombuffer(json.dumps(ids.values.tolist(), default=_plain).encode(), np.uint8)
    version = _WEIGHTED if "outgoing.weights" in arrays else _UNWEIGHTED
    metadata = {"format": "hetbfs", "version": str(version), "graph": json.dumps(graph)}
    with (
        files.replacing(path, sum(array.nbytes for array in arrays.values())) as temporary,
        temporary.open("wb") as file,
    ):
        tensors.write(file, metadata, arrays, ThreadPool())


def save_rows(path: Path, ids: Ids, directed: bool, outgoing: CSR) -> None:
    _write(path, ids, {"directed": directed}, _rows_arrays("outgoing", outgoing))


def save_prepared(path: Path, ids: Ids, layout: Layout) -> None:
    if layout.kind == "unknown":
        return save_rows(path, ids, layout.directed, layout.outgoing)
    arrays = _rows_arrays("outgoing", layout.outgoing)
    arrays |= {name: getattr(layout, field) for name, (field, _) in _ARRAYS.items()}
    if layout.directed and layout.incoming is not None:
        arrays |= _rows_arrays("incoming", layout.incoming)
    settings = {name: kind(getattr(layout, field)) for name, (field, kind) in _SETTINGS.items()}
    graph = {"directed": layout.directed, "layout": settings}
    if (hierarchy := layout.hierarchy) is not None:
        graph["hierarchy"], arrays["hierarchy.vertices"] = {"core": hierarchy.core}, hierarchy.vertices
        for name, side in zip(_HIERARCHY_SIDES, hierarchy.sides, strict=False):
            arrays |= _rows_arrays(name, side.rows) | {f"{name}.middles": side.middles}
    _write(path, ids, graph, arrays)


def recognises(source: Source) -> bool:
    return source.start[8:].startswith(b'{"__metadata__":')


def _typed(name: str, value: Any, kind: Any) -> Any:
    if (value.dtype if isinstance(value, np.ndarray) else type(value)) != kind:
        raise ValueError(f"{name} is of the wrong type")
    return value


def _read_ids(graph: dict[str, Any], arrays: dict[str, NDArray]) -> Ids:
    count = _typed("vertices", graph["vertices"], int)
    if not 0 <= count <= limits.MAX_VERTICES:
        raise ValueError("the number of vertices is out of range")
    values: Any
    if "ids" in arrays:
        values = arrays["ids"]
        sound = values.itemsize == 8 and bool((values[1:] > values[:-1]).all())
    elif "labels" in arrays:
        labels = _typed("labels", json.loads(arrays["labels"].tobytes()), list)
        values = np.fromiter(map(_label, labels), object, len(labels))
        sound = len(set(values)) == count
    else:
        values = range(graph["first_id"], graph["first_id"] + count)
        sound = -(2**63) <= values.start <= values.stop < 2**63
    if not sound or len(values) != count:
        raise ValueError("the ids are not one for each vertex")
    return Ids(values)


def _read_rows(name: str, arrays: dict[str, NDArray]) -> CSR:
    offsets, neighbours = arrays[f"{name}.offsets"], arrays[f"{name}.neighbours"]
    weights = arrays[f"{name}.weights"] if "outgoing.weights" in arrays else None
    return CSR(_typed(name, offsets, np.int64), _typed(name, neighbours, np.uint32), weights)


def _read_layout(graph: dict[str, Any], arrays: dict[str, NDArray], pool: ThreadPool, key: int) -> Layout:
    outgoing = _read_rows("outgoing", arrays)
    layout = Layout(
        directed=graph["directed"],
        outgoing=outgoing,
        incoming=_read_rows("incoming", arrays) if graph["directed"] else outgoing,
        **{field: _typed(name, arrays[name], kind) for name, (field, kind) in _ARRAYS.items()},
        **{field: _typed(name, graph["layout"][name], kind) for name, (field, kind) in _SETTINGS.items()},
    )
    check_layout(layout, graph["vertices"], pool, key)
    check_weights(outgoing, layout.incoming, pool, key)
    return _with_hierarchy(layout, graph, arrays, pool, key) if "hierarchy" in graph else layout


def _with_hierarchy(
    layout: Layout, graph: dict[str, Any], arrays: dict[str, NDArray], pool: ThreadPool, key: int
) -> Layout:
    from hetbfs.io.native.hierarchy import check_hierarchy
    from hetbfs.layout.hierarchy import Hierarchy, Side

    sides = [
        Side(_read_rows(name, arrays), _typed(name, arrays[f"{name}.middles"], np.uint32))
        for name in _HIERARCHY_SIDES[: 1 + layout.directed]
    ]
    vertices = _typed("hierarchy.vertices", arrays["hierarchy.vertices"], np.uint32)
    core = _typed("the hierarchy's core", graph["hierarchy"]["core"], int)
    layout = dataclasses.replace(layout, hierarchy=Hierarchy(vertices, sides[0], sides[-1], core))
    check_hierarchy(layout, pool, key)
    return layout


def _read(source: Source, pool: ThreadPool, key: int, mapped: bool) -> Saved:
    metadata, arrays = tensors.read(source, pool, mapped, cold=(".neighbours", ".weights"))
    if ("outgoing.weights" in arrays) != (int(metadata["version"]) == _WEIGHTED):
        raise ValueError("its weights do not fit its version")
    graph = json.loads(metadata["graph"])
    ids, directed = _read_ids(graph, arrays), _typed("directed", graph["directed"], bool)
    if "layout" in graph:
        return Saved(ids, directed, _read_layout(graph, arrays, pool, key))
    outgoing = _read_rows("outgoing", arrays)
    digest = checking.check_rows(outgoing, pool, key=key)
    if len(outgoing) != len(ids) or not (directed or digest.forward == digest.backward):
        raise ValueError("the rows do not fit the vertices, or an edge runs only one way")
    check_weights(outgoing, None if directed else outgoing, pool, key)
    return Saved(ids, directed, outgoing)


def read(source: Source, pool: ThreadPool, key: int = checking.KEY, mapped: bool = False) -> Saved:
    """Processes that split the checks of one file among them ask for it `mapped`, and with the same `key`."""
    start = _START.match(source.start)
    if start is None:
        raise source.error("this is not a graph that hetbfs saved, or its header is damaged")
    if int(start[1]) not in (_UNWEIGHTED, _WEIGHTED):
        raise source.error(
            f"the graph was saved in version {int(start[1])} of the format; upgrade hetbfs to read it"
        )
    try:
        with progress.phase("Checking the saved graph"):
            return _read(source, pool, key, mapped)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise source.error(f"the saved graph is cut off or damaged ({cause}); save it again") from None
