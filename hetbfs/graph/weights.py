"""Edge weights from outside: convert them, check them, and choose the type in which a graph keeps them.

A graph keeps float32 weights as they are. Others become uint32 if that holds them all, else float64.
"""

import decimal
import itertools
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.columns import is_instance
from hetbfs.graph.ids import Ids
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool

TYPES = np.dtype(np.uint32), np.dtype(np.float32), np.dtype(np.float64)


class WeightError(ValueError):
    """One edge's weight is unusable. `index` counts the edges from 0, in the order given."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def distance_type(weight_type: np.dtype) -> np.dtype:
    """The type in which users see weights and their sums."""
    return np.dtype(np.float32 if weight_type == np.float32 else np.float64)


def required(weights: NDArray | None) -> NDArray:
    if weights is None:
        raise ValueError(
            "the graph has no weights; read them with hetbfs.load(path, weights=True), "
            "or pass weights= to Graph.from_edges, from_scipy or from_networkx"
        )
    return weights


def as_floats(weights: NDArray) -> NDArray:
    return weights.astype(distance_type(weights.dtype))


def _is_missing(value: object) -> bool:
    return value is None or type(value).__name__ in ("NAType", "MaskedConstant")


def _from_objects(values: list) -> NDArray:
    """Values that are not all numbers stay objects, for `checked` to name the edge."""
    kinds = set(map(type, values))
    if kinds == {np.float32}:
        return np.array(values, np.float32)
    if kinds <= {int, float} or all(_fault(value) is None for value in values):
        try:
            return np.array(values, np.float64)
        except OverflowError:
            pass
    return np.fromiter(values, object, len(values))


def column(values: Any) -> NDArray:
    """One array from a list or a NumPy, pandas or Arrow column."""
    if isinstance(values, str | bytes | Set | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"weights must be a column of numbers, not {type(values).__name__}")
    if not hasattr(values, "__array__"):
        return _from_objects(list(values))
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"weights must have one dimension, not the shape {array.shape}")
    if array.dtype.kind in "bcmM":
        raise TypeError(f"weights must be real numbers, not {array.dtype}")
    if is_instance(values, "numpy.ma", "MaskedArray") and np.ma.is_masked(values):
        return _from_objects(list(values))
    return array if array.dtype.kind in "iuf" else _from_objects(array.tolist())


def split_like(weights: NDArray, blocks: Sequence[Any]) -> list[NDArray]:
    """Cut a column to match blocks in which tails and heads take turns."""
    ends = [0, *itertools.accumulate(map(len, blocks[::2]))]
    if len(weights) != ends[-1]:
        raise ValueError(f"there are {len(weights):,} weights for {ends[-1]:,} edges")
    return [weights[start:stop] for start, stop in itertools.pairwise(ends)] or [weights]


def _fault(value: Any) -> str | None:
    if _is_missing(value):
        return "has no weight"
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        return f"has the weight {reprlib.repr(value)}, which is not a number"
    if value != value:
        return "has a missing or NaN weight"
    if value < 0:
        return f"has the negative weight {value}; weights must be zero or more"
    if value != np.inf and not value <= float(np.finfo(np.float64).max):
        return "has a weight that is too large for float64"
    return None


def _first_fault(weights: NDArray) -> int | None:
    if weights.dtype == object or weights.itemsize > 8:
        return next((index for index, value in enumerate(weights) if _fault(value)), None)
    return None if weights.min(initial=0) >= 0 else int(np.argmin(weights >= 0))


def _fits_uint32(weights: NDArray) -> bool:
    if weights.dtype.kind in "iu":
        return int(weights.max(initial=0)) < 2**32
    finite = weights[weights != np.inf].astype(np.float64, copy=False)
    return bool(finite.max(initial=0) < 2**32 and (finite == np.floor(finite)).all())


def stored_type(weights: Sequence[NDArray], pool: ThreadPool) -> np.dtype:
    """Which of TYPES holds these weights, of which none is bad."""
    if weights and all(each.dtype.kind == "f" and each.itemsize == 4 for each in weights):
        return np.dtype(np.float32)
    whole = all(pool.map(lambda index: _fits_uint32(weights[index]), len(weights)))
    return np.dtype(np.uint32 if whole else np.float64)


def are_clean(weights: NDArray) -> bool:
    """Whether a graph could hold these as they are: none is bad, infinite or -0.0."""
    if weights.dtype.kind != "f":
        return weights.dtype.kind in "iu" and bool(weights.min(initial=0) >= 0)
    return bool(weights.max(initial=0) <= np.finfo(np.float64).max and not np.signbit(weights).any())


def checked(
    blocks: list[NDArray], weights: Sequence[NDArray], ids: Ids, pool: ThreadPool
) -> tuple[list[NDArray], list[NDArray]]:
    """The blocks without the edges of infinite weight, and their weights in one of TYPES.

    Raises WeightError for the first weight that is negative, missing or no number.
    """
    for number, index in enumerate(pool.map(lambda i: _first_fault(weights[i]), len(weights))):
        if index is not None:
            tail, head = ids.at([int(ends[index]) for ends in blocks[2 * number : 2 * number + 2]])
            message = f"the edge from {tail!r} to {head!r} {_fault(weights[number][index])}"
            raise WeightError(message, sum(map(len, weights[:number])) + index)
    dtype, edges = stored_type(weights, pool), sum(map(len, weights))
    limits.require_memory(dtype.itemsize * edges, f"the weights of {edges:,} edges")
    blocks = list(blocks)

    def convert(number: int) -> NDArray:
        values = weights[number]
        if values.dtype.kind not in "iu" and values.max(initial=0) == np.inf:
            finite, pair = values != np.inf, slice(2 * number, 2 * number + 2)
            values, blocks[pair] = values[finite], [ends[finite] for ends in blocks[pair]]
        values = np.require(values, dtype, ("C", "A", "W"))
        # Kernels compare weights by their bits, and those of -0.0 would be the largest.
        return np.abs(values) if values.dtype.kind == "f" and np.signbit(values).any() else values

    return blocks, pool.map(convert, len(weights)) or [np.empty(0, dtype)]
