"""Columns of ids in memory (lists, NumPy, pandas, Arrow) to Ids and blocks of positions."""

import sys
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.graph.ids import Ids
from hetbfs.graph.names import NameTable
from hetbfs.runtime import limits, scratch
from hetbfs.runtime.threads import ThreadPool


def is_instance(value: object, module: str, *names: str) -> bool:
    """isinstance for a library that may be absent: whoever made the value has imported it."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, name) for name in names))


def _missing(name: str, index: int) -> ValueError:
    return ValueError(f"{name} has a missing value at index {index}, where an id should be")


def _from_floats(name: str, column: NDArray) -> NDArray[np.int64]:
    if np.isnan(column).any():
        raise _missing(name, int(np.isnan(column).argmax()))
    inexact = (column != np.floor(column)) | (np.abs(column) >= 2.0 ** (np.finfo(column.dtype).nmant + 1))
    inexact |= np.abs(column) >= np.longdouble(2**63)
    if inexact.any():
        raise ValueError(
            f"{name} holds the float {column[inexact.argmax()]}, which is no exact integer; "
            "give ids as integers or strings"
        )
    return column.astype(np.int64)


def _from_objects(name: str, labels: list) -> NDArray:
    kinds = set(map(type, labels))
    if not kinds <= {int, str}:
        for index, label in enumerate(labels):
            if label is None or type(label).__name__ in ("NAType", "NaTType") or _is_nan(label):
                raise _missing(name, index)
    if kinds and all(issubclass(kind, float | np.floating) for kind in kinds):
        return _from_floats(name, np.array(labels))
    if all(issubclass(kind, int | np.integer) and kind is not bool for kind in kinds):
        try:
            return np.fromiter(map(int, labels), np.int64, len(labels))
        except OverflowError:
            pass
    return np.fromiter(labels, object, len(labels))


def _is_nan(label: object) -> bool:
    return isinstance(label, float | np.floating) and bool(np.isnan(label))


def _from_arrow(name: str, column: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.null_count:
        raise _missing(name, column.is_null().index(True).as_py())
    if column.type in (pa.string(), pa.large_string(), pa.string_view()):
        return column.cast(pa.large_string())
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return _normalised(name, column.to_numpy(zero_copy_only=False))
    if pa.types.is_decimal(column.type) and column.type.scale == 0:  # as databases export integers
        return _from_objects(name, list(map(int, column.to_pylist())))
    return _from_objects(name, column.to_pylist())


def _normalised(name: str, column: Any) -> Any:
    """A NumPy array of integers or of objects, or an Arrow column of strings."""
    if is_instance(column, "pandas", "Series", "Index"):
        column = column.array
        if column.isna().any():
            raise _missing(name, int(np.argmax(column.isna())))
        if getattr(column.dtype, "storage", None) == "pyarrow":
            column = column.__arrow_array__()
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        return _from_arrow(name, column)
    if isinstance(column, str | bytes | Set | Mapping) or not isinstance(column, Iterable):
        raise TypeError(f"{name} must be a column of ids, not {type(column).__name__}")
    if not hasattr(column, "__array__"):
        return _from_objects(name, list(column))
    if is_instance(column, "numpy.ma", "MaskedArray") and np.ma.is_masked(column):
        raise _missing(name, int(np.ma.getmaskarray(np.ma.asarray(column)).argmax()))
    array = np.asarray(column)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not the shape {array.shape}")
    if array.dtype.kind in "bc":
        raise TypeError(f"{name} must hold integers or labels, not {array.dtype}")
    if array.dtype.kind == "f":
        return _from_floats(name, array)
    return array if array.dtype.kind in "iu" else _from_objects(name, array.tolist())


def _holds_integers(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind in "iu"


def _number_objects(tails: Any, heads: Any) -> tuple[Ids, list[NDArray]]:
    limits.require_memory(64 * len(tails), f"numbering the ends of {len(tails):,} edges")
    lists = [each.tolist() if isinstance(each, np.ndarray) else each.to_pylist() for each in (tails, heads)]
    try:
        ids, positions = numbering.number_labels(label for edge in zip(*lists, strict=True) for label in edge)
    except TypeError as error:
        raise TypeError(f"src and dst must hold hashable ids: {error}") from None
    return ids, numbering.cut(positions[0::2], positions[1::2])


def _encoded(strings: Any, table: NameTable) -> NDArray[np.uint32]:
    """From an Arrow column of large strings."""
    strings = strings.combine_chunks() if hasattr(strings, "chunks") else strings
    _, offsets, data = strings.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(strings) + 1, 8 * strings.offset)
    return table.encode(np.frombuffer(data or b"", np.uint8), bounds[:-1], bounds[1:])


def number_columns(
    src: Any, dst: Any, num_vertices: int | None, pool: ThreadPool, names: tuple[str, str] = ("src", "dst")
) -> tuple[Ids, list[NDArray]]:
    """The ids, and blocks of positions in which tails and heads take turns."""
    tails, heads = _normalised(names[0], src), _normalised(names[1], dst)
    if len(tails) != len(heads):
        raise ValueError(f"src and dst must be of one length, not {len(tails):,} and {len(heads):,}")
    blocks, integers = numbering.cut(tails, heads), _holds_integers(tails) and _holds_integers(heads)
    low, high = numbering.extremes(blocks) if integers else (0, -1)
    if num_vertices is not None:
        if blocks and not integers:
            raise ValueError("num_vertices needs integer ids, from 0 to num_vertices - 1, in src and dst")
        if low < 0 or high >= num_vertices:
            raise ValueError(
                f"src and dst must be between 0 and num_vertices - 1 = {num_vertices - 1}, "
                f"but hold {low if low < 0 else high}"
            )
        return Ids(range(num_vertices)), blocks
    scratch.require_room(8 * len(tails), 8 * len(tails), f"numbering the ends of {len(tails):,} edges")
    if integers and (low >= 0 or high < 2**63):
        return numbering.number_integers(blocks, pool), blocks
    if not blocks or isinstance(tails, np.ndarray) or isinstance(heads, np.ndarray):
        return _number_objects(tails, heads)
    table = NameTable()
    encoded = pool.map(lambda index: scratch.keep(_encoded(blocks[index], table)), len(blocks))
    return Ids(np.array(table.number(encoded), object)), encoded
