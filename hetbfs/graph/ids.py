"""The map between users' vertex ids and positions."""

import bisect
import functools
import numbers
import re
import reprlib
from collections.abc import Iterable, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import VertexNotFoundError
from hetbfs.graph import suggestions
from hetbfs.graph.labels import LabelTable
from hetbfs.runtime import limits
from hetbfs.runtime.text import usual_spelling

_FEW = 16  # ids, which are found faster one by one
_INTEGER = r"\s*[+-]?[0-9]{1,400}\s*"


def _column(vertices: Iterable) -> list | NDArray:
    """An array of integers if the values are those, else a list. Any library's column offers `__array__`."""
    if hasattr(vertices, "__array__") and (array := np.asarray(vertices)).ndim == 1:
        if array.dtype.kind in "iu" and not hasattr(vertices, "filled"):  # a masked array has gaps
            return array
        if array.dtype.kind in "OUT":
            return array.tolist()
    return list(vertices)


def _plain(vertex: Any) -> Any:
    """A scalar of NumPy or Arrow as Python's."""
    return vertex.item() if isinstance(vertex, np.generic) else getattr(vertex, "as_py", lambda: vertex)()


class Ids:
    """Ids by position: a range, an ascending integer array, or an object array of distinct labels."""

    def __init__(self, values: range | NDArray) -> None:
        self.values = values
        self.are_integers = isinstance(values, range) or values.dtype.kind in "iu"
        self.consecutive = values if isinstance(values, range) else None  # the ids, if they have no gap
        if self.are_integers and len(values) and int(values[-1]) - int(values[0]) == len(values) - 1:
            self.consecutive = range(int(values[0]), int(values[-1]) + 1)

    def __reduce__(self) -> tuple:
        """The indexes are left out, and built again when needed."""
        return Ids, (self.values,)

    @classmethod
    def two_sided(cls, left: Sized, right: Sized) -> "Ids":
        """The ids of a bipartite graph whose sides are numbered apart."""
        count = len(left) + len(right)
        limits.require_memory(80 * count, f"naming {count:,} vertices")
        sides: dict[str, Any] = {"left": left, "right": right}
        return cls(np.fromiter((f"{side}:{each}" for side in sides for each in sides[side]), object, count))

    def __len__(self) -> int:
        return len(self.values)

    @functools.cached_property
    def array(self) -> NDArray:
        values = self.values
        array = np.arange(values.start, values.stop) if isinstance(values, range) else values.view()
        array.flags.writeable = False
        return array

    @functools.cached_property
    def _integers(self) -> Any:
        """A sequence of Python ints, which `bisect` searches faster than NumPy does for one value."""
        values = self.values
        if isinstance(values, range):
            return values
        return np.require(values, values.dtype.char, "A").data

    @functools.cached_property
    def _label_index(self) -> suggestions.LabelIndex:
        return suggestions.LabelIndex(self.values)

    @functools.cached_property
    def _labels(self) -> LabelTable:
        return LabelTable(self.array)

    def find(self, vertex: object) -> int | None:
        if type(vertex) is int and (values := self.consecutive) is not None:
            return vertex - values.start if vertex in values else None
        if hasattr(vertex, "as_py"):
            return self.find(_plain(vertex))
        if not self.are_integers:
            try:
                position = self._labels.find(vertex)
            except TypeError:  # not hashable, so not a label
                return None
            if position is None and isinstance(vertex, str) and not vertex.isascii():
                return self._labels.find(usual_spelling(vertex))  # as names from a file are kept
            return position
        if type(vertex) is not int:
            if isinstance(vertex, bool) or not isinstance(vertex, (np.integer, numbers.Integral)):
                return None
            return self.find(int(vertex))
        integers = self._integers
        position = bisect.bisect_left(integers, vertex)
        return position if position < len(integers) and integers[position] == vertex else None

    def position(self, vertex: object, role: str) -> int:
        """Where `vertex` is; `role` is what the error calls it."""
        position = self.find(vertex)
        if position is None:
            shown = _plain(vertex)
            hint = f"its ids are {self.outline()}" if len(self) else "the graph is empty"
            error = VertexNotFoundError(f"{role} {shown!r} is not a vertex of the graph; {hint}")
            error._suggestion = functools.partial(self._suggestion, shown)  # noqa: SLF001
            raise error
        return position

    def _suggestion(self, vertex: object) -> str:
        nearest = self._nearest(vertex)
        return "" if nearest is None else f". Did you mean {self.at([nearest])[0]!r}?"

    def _nearest(self, vertex: object) -> int | None:
        """The position of the id that was probably meant."""
        if not self.are_integers:
            return self._label_index.nearest(vertex)
        text, values = suggestions.folded(vertex), self._integers
        if not re.fullmatch(_INTEGER, text) or not len(values) or not values[0] <= int(text) <= values[-1]:
            return None
        above = bisect.bisect_left(values, int(text))
        return min(max(above - 1, 0), above, key=lambda position: abs(values[position] - int(text)))

    def positions(self, vertices: Any, role: str) -> NDArray[np.uint32]:
        """Positions in the order given, repeats kept. One id stands for a list of itself."""
        if isinstance(vertices, np.ndarray) and vertices.ndim == 0:
            vertices = vertices.item()
        if (
            isinstance(vertices, str | bytes)
            or not isinstance(vertices, Iterable)
            or self.find(vertices) is not None
        ):
            vertices = [vertices]
        column = _column(vertices)
        if len(column) <= _FEW:
            return np.array([self.position(vertex, role) for vertex in column], np.uint32)
        found = self._find_integers(column) if self.are_integers else self._find_labels(column)
        for index in np.flatnonzero(found < 0):  # spelt otherwise, of an unusual type, or absent
            found[index] = self.position(column[index], role)
        return found.astype(np.uint32)

    def distinct_positions(self, vertices: Any, role: str) -> NDArray[np.uint32]:
        """Ascending positions without repeats, for one id or several."""
        positions = self.positions(vertices, role)
        if not len(positions):
            raise ValueError(f"{role} is empty: give at least one id")
        if len(positions) == 1:
            return positions
        positions = np.sort(positions)
        return np.concatenate([positions[:1], positions[1:][positions[1:] != positions[:-1]]])

    def _find_labels(self, column: list | NDArray) -> NDArray[np.int64]:
        """Positions, with -1 for an id that is left to `find`."""
        try:
            return self._labels.find_many(column if isinstance(column, list) else column.tolist())
        except TypeError:  # some value is not hashable
            return np.full(len(column), -1)

    def _find_integers(self, column: list | NDArray) -> NDArray[np.int64]:
        """Positions, with -1 for an id that is left to `find`."""
        kinds = set(map(type, column)) if isinstance(column, list) else ()
        plain = all(kind is int or issubclass(kind, np.integer) for kind in kinds)
        if not len(self) or not plain or (wanted := np.asarray(column)).dtype.kind not in "iu":
            return np.full(len(column), -1)
        known, bounds = self.values, np.iinfo(wanted.dtype)
        low, high = max(int(known[0]), bounds.min), min(int(known[-1]), bounds.max)
        if low > high:
            return np.full(len(column), -1)
        inside = wanted.clip(low, high).astype(np.int64 if isinstance(known, range) else known.dtype)
        if self.consecutive is not None:
            positions = np.subtract(inside, inside.dtype.type(known[0]), dtype=np.int64, casting="unsafe")
        else:
            positions = np.searchsorted(known, inside)
            positions[known[positions] != inside] = -1
        positions[(wanted < low) | (wanted > high)] = -1
        return positions

    def from_text(self, text: str, role: str) -> Any:
        """The id that a user means by `text`, such as a command's argument."""
        vertex: Any = text
        if self.find(text) is None:
            if re.fullmatch(_INTEGER, text):
                vertex = int(text)
            if not self.are_integers and self.find(vertex) is None:
                vertex = next((label for label in self.values if str(label) == text), text)
        self.position(vertex, role)
        return vertex

    def at(self, positions: list[int]) -> list:
        """The ids at these positions, as Python objects."""
        if isinstance(self.values, range):
            return [self.values[position] for position in positions]
        return self.values[positions].tolist()

    def take(self, positions: NDArray[np.int64]) -> NDArray:
        """The ids at these positions, as a new array."""
        values = self.values
        if isinstance(values, range):
            return positions + values.start if values.start else positions.copy()
        return values.take(positions)

    def outline(self) -> str:
        """What the ids of a graph that is not empty look like."""
        first, last = self.at([0, -1])
        if self.are_integers:
            return f"integers between {first} and {last}"
        return f"labels such as {reprlib.repr(first)} and {reprlib.repr(last)}"
