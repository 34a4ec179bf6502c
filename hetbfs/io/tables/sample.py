"""Sample: a table as the rule sees it. That is its first rows as text, and a way to survey the rest."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

ROWS = 200
MUCH_OVERLAP = 0.6
NUMBERS = ("integers", "whole_floats", "reals")
_SKETCH_SIZE = 4096
_NULLS = {"", "NULL", "null", "\\N", "NA", "nan", "NaN"}
_KINDS = {
    "integers": r"[-+]?\d+",
    "whole_floats": r"[-+]?\d+(\.0*|(\.\d+)?e\+?\d+)",
    "reals": r"[-+]?((\d+([ .,'\u202f]\d{3})*([.,]\d*)?|\.\d+)(e[-+]?\d+)?|inf)",
    "other": r"([{\[]|\d{4}-\d\d-\d|\d\d?/\d\d?/\d|\d\d?:\d\d\b(?!:\w\w:)|(un)?directed$).*",  # no ids
}
_KIND = re.compile("|".join(f"(?P<{kind}>{each})" for kind, each in _KINDS.items()), re.I | re.S)


def kind_of(cells: Iterable[str]) -> str | None:
    """One of NUMBERS, "text" or "other"; None if every cell is empty."""
    found = Counter[str]()
    for cell, count in Counter(cells).items():
        if cell.isdigit():
            found["integers"] += count
        elif cell not in _NULLS:
            match = _KIND.fullmatch(cell[:100])
            found[str(match.lastgroup) if match else "text"] += count
    if 2 * sum(found[kind] for kind in NUMBERS) > found.total():
        return next(kind for kind in reversed(NUMBERS) if found[kind])
    return None if not found else "other" if found["other"] > found["text"] else "text"


def sketch(keys: Iterable[NDArray[np.uint64]]) -> NDArray[np.uint64]:
    """The least of the distinct hashes. Two columns' sketches show how far their values overlap."""
    return np.unique(np.concatenate([np.empty(0, np.uint64), *keys]))[:_SKETCH_SIZE]


def hashed(values: NDArray) -> NDArray[np.uint64]:
    mixed = values.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return mixed ^ (mixed >> np.uint64(32))


@dataclass
class Sample:
    names: list[str]  # the headings, or none
    columns: list[list[str]]  # the first cells of each, "" where there is none
    survey: Callable[[list[int]], list[NDArray]] | None  # sketches of whole columns; None if all is here
    in_file: bool = True  # whether messages can offer the options of `load`

    def __post_init__(self) -> None:
        self._sketches: dict[int, NDArray] = {}
        self.kinds = list(map(kind_of, self.columns))
        self.values = functools.cache(self._values)

    def _values(self, index: int) -> list[str]:
        """A column's cells, with one spelling for each number and for a missing value."""
        cells = ["" if cell in _NULLS else cell for cell in self.columns[index]]
        if self.kinds[index] != "whole_floats":
            return cells
        return [f"{float(cell):.0f}" if kind_of([cell]) == "whole_floats" else cell for cell in cells]

    def heading(self, index: int) -> str:
        return self.names[index] if index < len(self.names) else ""

    def label(self, index: int) -> str | int:
        """What `columns` and `weights` call a column."""
        return self.heading(index) or index + 1

    def counts_rows(self, index: int) -> bool:
        cells = self.values(index)
        return len(cells) > 5 and all((len(a), a) < (len(b), b) for a, b in itertools.pairwise(cells))

    def is_row_id(self, index: int) -> bool:
        """Whether no value repeats. None does in the first rows of a large graph, so there they must rise."""
        cells = self.values(index)
        return self.counts_rows(index) or 5 < len(set(cells)) == len(cells) < ROWS - 20

    def look_at_all(self, indices: Sequence[int]) -> None:
        if self.survey is not None:
            self._sketches, self.survey = dict(zip(indices, self.survey(list(indices)), strict=True)), None

    def overlap(self, first: int, second: int) -> float:
        """How far two columns hold the same values, from 0 to 1. A handful of values proves little."""
        if first in self._sketches and second in self._sketches:
            pair = self._sketches[first], self._sketches[second]
            either: Sequence | NDArray = sketch(pair)
            both = len(np.intersect1d(np.intersect1d(*pair), either))
        else:
            tails, heads = (set(self.values(index)) - {""} for index in (first, second))
            either, both = list(tails | heads), len(tails & heads)
        return (both / (len(either) + 8)) ** 0.5

    def likely_overlap(self, first: int, second: int) -> float:
        """Until the whole table has been seen, columns that look alike may share much."""
        looks = {(self.kinds[i], max(map(len, self.values(i)), default=0)) for i in (first, second)}
        unseen = self.survey is not None and len(looks) == 1 and self.kinds[first] != "reals"
        return max(self.overlap(first, second), MUCH_OVERLAP * unseen)
