"""The map between users' vertex ids and positions."""

import functools
import numbers
import re
import reprlib
from collections.abc import Hashable, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import VertexNotFoundError
from hetbfs.runtime import limits
from hetbfs.runtime.text import usual_spelling


class Ids:
    """Ids by position: a range, an ascending integer array, or an object array of distinct labels."""

    def __init__(self, values: range | NDArray) -> None:
        self.values = values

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

    @property
    def are_integers(self) -> bool:
        return isinstance(self.values, range) or self.values.dtype.kind in "iu"

    @functools.cached_property
    def _by_label(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.values)}

    def find(self, vertex: object) -> int | None:
        if not self.are_integers:
            try:
                if isinstance(vertex, str) and not vertex.isascii() and vertex not in self._by_label:
                    vertex = usual_spelling(vertex)  # as names from a file are kept
                return self._by_label.get(vertex)
            except TypeError:  # not hashable, so not a label
                return None
        if isinstance(vertex, bool) or not isinstance(vertex, numbers.Integral) or not len(self):
            return None
        number, values = int(vertex), self.values
        if not int(values[0]) <= number <= int(values[-1]):
            return None
        if isinstance(values, range):
            return number - values.start
        position = int(np.searchsorted(values, values.dtype.type(number)))
        return position if int(values[position]) == number else None

    def position(self, vertex: object, role: str) -> int:
        """Where `vertex` is; `role` is what the error calls it."""
        position = self.find(vertex)
        if position is None:
            shown = vertex.item() if isinstance(vertex, np.generic) else vertex
            hint = f"its ids are {self.outline()}" if len(self) else "the graph is empty"
            raise VertexNotFoundError(f"{role} {shown!r} is not a vertex of the graph; {hint}")
        return position

    def spelt(self, text: str, role: str) -> Any:
        """The id that a user means by `text`, such as a command's argument."""
        vertex: Any = text
        if self.find(text) is None:
            if re.fullmatch(r"\s*[+-]?[0-9]{1,400}\s*", text):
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

    def outline(self) -> str:
        """What the ids of a graph that is not empty look like."""
        first, last = self.at([0, -1])
        if self.are_integers:
            return f"integers between {first} and {last}"
        return f"labels such as {reprlib.repr(first)} and {reprlib.repr(last)}"
