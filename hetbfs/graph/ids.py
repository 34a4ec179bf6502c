"""The map between users' vertex ids and positions."""

import bisect
import functools
import numbers
import operator
import re
import reprlib
from collections.abc import Hashable, Iterable, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import VertexNotFoundError
from hetbfs.graph import suggestions
from hetbfs.runtime import limits
from hetbfs.runtime.text import usual_spelling

_MIN_SCANNED, _MAX_SCANS = 10_000, 4
_INTEGER = r"\s*[+-]?[0-9]{1,400}\s*"


def _is_integer_column(values: Any) -> bool:
    """A NumPy array or a pandas column."""
    dtype = getattr(values, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind in "iu"


class Ids:
    """Ids by position: a range, an ascending integer array, or an object array of distinct labels."""

    def __init__(self, values: range | NDArray) -> None:
        self.values = values
        self.are_integers = isinstance(values, range) or values.dtype.kind in "iu"
        self._scanned: dict[str, int | None] = {}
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
    def _by_label(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.values)}

    def _find_label(self, vertex: Any) -> int | None:
        """The first few names are found by a scan, which costs a small part of building the index."""
        if type(vertex) is str and len(self) > _MIN_SCANNED and "_by_label" not in self.__dict__:
            if vertex not in self._scanned and len(self._scanned) < _MAX_SCANS:
                try:
                    self._scanned[vertex] = operator.indexOf(self.values, vertex)
                except ValueError:
                    self._scanned[vertex] = None
            if vertex in self._scanned:
                return self._scanned[vertex]
        return self._by_label.get(vertex)

    def find(self, vertex: object) -> int | None:
        if type(vertex) is int and (values := self.consecutive) is not None:
            return vertex - values.start if vertex in values else None
        if not self.are_integers:
            try:
                position = self._find_label(vertex)
            except TypeError:  # not hashable, so not a label
                return None
            if position is None and isinstance(vertex, str) and not vertex.isascii():
                return self._find_label(usual_spelling(vertex))  # as names from a file are kept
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
            shown = vertex.item() if isinstance(vertex, np.generic) else vertex
            hint = f"its ids are {self.outline()}" if len(self) else "the graph is empty"
            if (nearest := self._nearest(shown)) is not None:
                hint += f". Did you mean {self.at([nearest])[0]!r}?"
            raise VertexNotFoundError(f"{role} {shown!r} is not a vertex of the graph; {hint}")
        return position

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
        if self.are_integers and len(self):
            vertices = np.asarray(vertices) if _is_integer_column(vertices) else list(vertices)
            if (found := self._search_integers(vertices)) is not None:
                return found
        return np.array([self.position(vertex, role) for vertex in vertices], np.uint32)

    def _search_integers(self, vertices: list | NDArray) -> NDArray[np.uint32] | None:
        """All at once; None leaves it to the slow way, which names the id at fault."""
        if isinstance(vertices, list) and not set(map(type, vertices)) <= {int, np.int32, np.int64}:
            return None
        wanted, known = np.asarray(vertices), self.values
        if wanted.ndim != 1 or wanted.dtype.kind not in "iu" or not len(wanted):
            return None
        if int(wanted.min()) < int(known[0]) or int(wanted.max()) > int(known[-1]):
            return None
        if isinstance(known, range):
            return (wanted.astype(np.int64, copy=False) - known.start).astype(np.uint32)
        wanted = wanted.astype(known.dtype, copy=False)
        positions = np.searchsorted(known, wanted)
        return positions.astype(np.uint32) if np.array_equal(known[positions], wanted) else None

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
