"""Reading: what each column of a table is for, and how that is applied to the edges that were read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.io import directions
from hetbfs.io.contents import Choice, Contents, Request
from hetbfs.io.tables import headings, sides
from hetbfs.io.tables.headings import Pair
from hetbfs.io.tables.sample import Sample

FromAll = Callable[[Any], list]  # under MPI, every rank's value


class TableError(ValueError):
    """A file's reader turns this into its own error."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class Words(NamedTuple):
    """A block of a column that holds few distinct words."""

    words: Sequence[str]
    codes: NDArray  # by row
    lines: Sequence[int | None]  # where each word first stands


@dataclass
class Reading:
    """Columns are counted from 0."""

    sample: Sample
    ends: Pair = (0, 1)
    weight: int | None = None
    attribute: str | None = None  # the weight's key, if that column holds NetworkX's dictionaries
    costs: Pair | None = None  # of the two ways along an edge; a negative cost closes that way
    direction: tuple[int, directions.Vocabulary] | None = None
    unit: int | None = None
    lone: Pair | None = None  # a row in which the first is empty is the vertex in the second, and no edge
    notes: list[str] = field(default_factory=list)
    read_as: dict[str, Choice] = field(default_factory=dict)

    @property
    def worded(self) -> list[int]:
        """The columns that `finish` takes as Words."""
        return [index for index in (self.direction and self.direction[0], self.unit) if index is not None]

    @property
    def needed(self) -> list[int]:
        weight = [] if self.weight is None else [self.weight]
        return sorted({*self.ends, *weight, *(self.costs or ()), *(self.lone or ()), *self.worded})


def _first_lines(parts: Sequence[Words], from_all: FromAll) -> dict[str, int | None]:
    """Every word of a column, and where it first stands."""
    own = [pair for part in parts for pair in zip(part.words, part.lines, strict=True)]
    found: dict[str, int | None] = {}
    for word, line in (pair for rank in from_all(own) for pair in rank):
        found.setdefault(word, line)
    return found


def _directions(reading: Reading, columns: dict[int, list], from_all: FromAll) -> list[NDArray]:
    """The whole column decides what its words mean."""
    if reading.direction is None:
        return []
    index, vocabulary = reading.direction
    found, heading = _first_lines(columns[index], from_all), reading.sample.heading(index)
    vocabulary = directions.settled(vocabulary, found, reading.notes)
    if not any(reading.sample.columns[index]) and not directions.are_stated(found, vocabulary):
        reading.notes += directions.not_understood(heading, list(filter(None, found)))
        return []
    for word, line in found.items():
        if directions.meaning(word, vocabulary) is None:
            raise TableError(
                f"{word[:60]!r} is no direction, in the column {reading.sample.label(index)!r}", line
            )
    meanings = ([directions.meaning(word, vocabulary) for word in part.words] for part in columns[index])
    return [np.array(each, np.uint8)[part.codes] for each, part in zip(meanings, columns[index], strict=True)]


def _direct(reading: Reading, contents: Contents, columns: dict[int, list], from_all: FromAll) -> None:
    codes, back, stating = _directions(reading, columns, from_all), None, (reading.direction or (0,))[0]
    if reading.costs is not None:
        there, stating = columns[reading.costs[0]], reading.costs[1]
        codes = directions.by_costs(there, columns[stating], codes)
        if reading.weight == reading.costs[0]:
            contents.weights, back = there, columns[stating]
    directions.apply(contents, codes, from_all, back)
    if contents.directed is not None:
        reason = f"the column {reading.sample.label(stating)!r}"
        reading.read_as["directed"] = Choice(contents.directed, "declared", reason)


def _check_kinds(reading: Reading, contents: Contents, request: Request, from_all: FromAll) -> None:
    if doubt := sides.doubt(contents, [reading.sample.names[index] for index in reading.ends], from_all):
        merged = "edgelist" if contents.format in ("csv", "tsv") else contents.format
        advice = (
            f"--format bipartite keeps them apart, and --format {merged} makes them one vertex"
            if reading.sample.in_file
            else "give each column's ids a prefix to keep them apart, or pass both to Graph.from_edges"
        )
        if doubt[1] and request.columns is None:
            raise TableError(f"{doubt[0]}; {advice}")
        reading.notes.append(f"{doubt[0]}; {advice}")


def finish(
    reading: Reading,
    contents: Contents,
    columns: dict[int, list],
    request: Request,
    from_all: FromAll = lambda own: [own],
) -> None:
    """`columns` has Words for `reading.worded` and numbers for `reading.costs`, for each pair of blocks."""
    sample = reading.sample
    if max(reading.ends) < len(sample.names):
        contents.directed = headings.state_arcs(sample.names, reading.ends) or contents.directed
        if request.format is None:
            _check_kinds(reading, contents, request, from_all)
    if reading.unit is not None:
        units = [unit for unit in _first_lines(columns[reading.unit], from_all) if unit]
        if len(set(map(str.lower, units))) > 1:
            reading.notes.append(
                f"the weights were read as bare numbers, though their units differ ({headings.listed(units)} "
                f"in the column {sample.label(reading.unit)!r}); convert them to one unit"
            )
    if reading.direction or reading.costs:
        _direct(reading, contents, columns, from_all)
    contents.read_as, contents.notes = reading.read_as, list(dict.fromkeys(contents.notes + reading.notes))
