"""The graph among named arrays, as NumPy and MATLAB files hold them."""

import contextlib
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import checking, columns
from hetbfs.graph import weights as edge_weights
from hetbfs.graph.ids import Ids
from hetbfs.io import dense, frames, objects
from hetbfs.io.contents import Contents, Request, require_room
from hetbfs.io.source import Source
from hetbfs.io.tables import headings
from hetbfs.runtime.threads import ThreadPool

Arrays = Mapping[str, NDArray]
_USUAL_NAMES = ("problem.a", "edge_index", "a", "adj", "adjacency", "adj_matrix", "network", "edges", "w")
_WEIGHT_NAMES = ("edge_weight", "weight", "weights")
_DAMAGE = (EOFError, OSError, LookupError, SyntaxError, OverflowError, RuntimeError, MemoryError)


@contextlib.contextmanager
def faults_reported(source: Source) -> Iterator[None]:
    try:
        with np.errstate(invalid="ignore"):  # of a damaged shape, which is then refused
            yield
    except (ValueError, TypeError) as error:
        if "pickle" in str(error):
            raise source.error("the array holds Python objects, and those are never unpickled") from None
        raise source.error(str(error)[:400]) from None
    except (*_DAMAGE, tokenize.TokenError, zipfile.BadZipFile, zlib.error) as error:
        raise source.error(f"the file is cut off or damaged ({str(error)[:200]})") from None


def _entries(
    count: int, ends: tuple[NDArray, NDArray], values: NDArray | None, weighted: bool, format: str = "sparse"
) -> Contents:
    """Undirected if each entry has its mirror, with the same value where weights are asked for."""
    require_room(count, len(ends[0]))
    for indices in ends:
        checking.check_indices(indices, count)
    weights = edge_weights.column(values) if weighted and values is not None else None
    compared = np.zeros(len(ends[0]), np.uint8) if weights is None else weights
    if not len(ends[0]) == len(ends[1]) == len(compared):
        raise ValueError("the rows, columns and values of the entries differ in number")
    return dense.from_entries(format, Ids(range(count)), [(*ends, compared)], weights is not None)


def _sparse(arrays: Arrays, prefix: str, weighted: bool) -> Contents:
    """From the arrays that SciPy's save_npz writes, whose names follow `prefix`."""
    shape, values = arrays[f"{prefix}shape"].tolist(), arrays.get(f"{prefix}data")
    kind = arrays[f"{prefix}format"].astype(str).item() if f"{prefix}format" in arrays else "csr"
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"an adjacency matrix must be square, and this has the shape {tuple(shape)}")
    count = int(shape[0])
    if kind == "coo":
        names = [f"{prefix}row", f"{prefix}col"]
        rows, places = [arrays[name] for name in names] if names[0] in arrays else arrays[f"{prefix}coords"]
        return _entries(count, (rows, places), values, weighted)
    if kind not in ("csr", "csc"):
        raise ValueError(f"the sparse format {kind!r} is not read; save matrix.tocsr()")
    offsets, indices = arrays[f"{prefix}indptr"], arrays[f"{prefix}indices"]
    checking.check_offsets(offsets, len(indices))
    if len(offsets) != count + 1:
        raise ValueError(f"the matrix has {len(offsets):,} offsets for {count:,} rows")
    stored = slice(int(offsets[-1]))
    lengths: Any = np.diff(offsets.astype(np.int64))
    ends = np.repeat(np.arange(count, dtype=np.uint32), lengths), indices[stored]
    return _entries(
        count,
        ends if kind == "csr" else (ends[1], ends[0]),
        None if values is None else values[stored],
        weighted,
    )


def from_array(array: NDArray, request: Request) -> Contents:
    if array.dtype.names:
        return frames.read(
            frames.from_columns({name: array[name] for name in array.dtype.names}, "npy", True), request
        )
    if (
        array.ndim != 2
        or not (2 in array.shape or array.shape[1] in (3, len(array)))
        or array.shape == (2, 2)
    ):
        raise ValueError(f"an array of the shape {array.shape} is not plainly edges or an adjacency matrix")
    if array.shape[1] == 3 and len(array) > 3 and not request.weights:
        raise ValueError("the array has three columns; ask for weights if they are source, target and weight")
    return objects.read(array, request)


def _edge_index(arrays: Arrays, name: str, request: Request) -> Contents:
    """PyTorch Geometric's: arcs between the rows of `x`, with an undirected edge listed both ways."""
    index = arrays[name]
    if index.ndim != 2 or len(index) != 2:
        raise ValueError(f"{name} must have two rows, not the shape {index.shape}")
    count = int(index.max(initial=-1)) + 1
    declared = (
        arrays["num_nodes"].item() if "num_nodes" in arrays else len(arrays["x"]) if "x" in arrays else 0
    )
    return _entries(
        max(count, int(declared)), (index[0], index[1]), _weights(arrays, request), bool(request.weights), ""
    )


def _weights(arrays: Arrays, request: Request) -> NDArray | None:
    names = (
        (request.weights,) if isinstance(request.weights, str) else _WEIGHT_NAMES if request.weights else ()
    )
    return next((arrays[name].squeeze().reshape(-1) for name in names if name in arrays), None)


def _is_candidate(array: NDArray) -> bool:
    return array.ndim == 2 and min(array.shape) > 1 and (2 in array.shape or array.shape[0] == array.shape[1])


def from_arrays(arrays: Arrays, request: Request) -> Contents:
    """Raises what `faults_reported` turns into an error of the file."""
    sparse = [name.removesuffix("shape") for name in arrays if name.endswith("shape")]
    sparse = [
        p for p in sparse if any(f"{p}{part}" in arrays for part in ("indptr", "row", "coords", "format"))
    ]
    named = {prefix.rstrip("._"): prefix for prefix in sparse} | {name: name for name in arrays}
    chosen = [
        found for usual in ("", *_USUAL_NAMES) for name, found in named.items() if name.lower() == usual
    ]
    if not chosen and not sparse and (request.columns or headings.by_role(list(arrays))):
        table = {name: array for name, array in arrays.items() if array.ndim == 1}
        return frames.read(frames.from_columns(table, "npz", True), request)
    chosen = chosen[:1] or sparse or [name for name in arrays if _is_candidate(arrays[name])]
    if len(chosen) != 1:
        cause = "cannot tell which" if chosen else "none"
        raise ValueError(
            f"{cause} of the arrays {headings.listed(list(named))} is the graph; name it A or edge_index"
        )
    if chosen[0] in sparse:
        return _sparse(arrays, chosen[0], bool(request.weights))
    if chosen[0] == "edge_index":
        return _edge_index(arrays, chosen[0], request)
    array, weights = arrays[chosen[0]], _weights(arrays, request)
    if weights is None or array.ndim != 2 or array.shape.count(2) != 1:
        return from_array(array, request)
    ends: Any = array if len(array) == 2 else array.T
    ids, blocks = columns.number_columns(ends[0], ends[1], None, ThreadPool(request.threads))
    return Contents("", ids, blocks, weights=edge_weights.split_like(edge_weights.column(weights), blocks))
