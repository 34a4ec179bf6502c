"""What a reader is asked for, and what it hands back."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.io.source import Source
from hetbfs.runtime import limits

_COUNT = re.compile(r"\d{1,30}", re.ASCII)


@dataclass(frozen=True)
class Request:
    """The arguments of `load`. A format that the user named settles what would otherwise be refused."""

    format: str | None = None
    directed: bool | None = None
    columns: tuple[str | int, str | int] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    threads: int | None = None
    weights: bool | str = False  # True, or a column's or attribute's name


class Choice(NamedTuple):
    """One decision about how a graph was read."""

    value: Any
    basis: str  # "given", "declared" or "guessed"
    reason: str = ""


@dataclass
class Contents:
    format: str
    ids: Ids
    blocks: list[NDArray]  # of positions, checked; tails and heads take turns
    directed: bool | None = None  # what the file declares
    mirrored: bool = False  # each entry stands for two arcs, even if the graph is read as directed
    notes: list[str] = field(default_factory=list)
    weights: list[NDArray] | None = None  # one array for each pair of blocks, if asked for and present
    read_as: dict[str, Choice] = field(default_factory=dict)  # what the reader chose; `loading` adds the rest
    doubt: str | None = None  # why the other direction is plausible, should the user give none


class WrongFormat(Exception):
    """A file that looked like a reader's format is not, and the next format should be tried.

    Any argument is a note that this format was plausible.
    """


def counts(words: list[str]) -> list[int]:
    """The words as counts, or nothing if any is not one."""
    return list(map(int, words)) if all(map(_COUNT.fullmatch, words)) else []


def require_room(vertices: int, edges: int = 0) -> None:
    """Refuse what a header declares, before anything is allocated."""
    limits.require_vertices(vertices)
    limits.require_memory(16 * vertices + 12 * edges, f"a graph of {vertices:,} vertices and {edges:,} edges")


def require_count(
    source: Source, what: str, declared: int, found: int, line: int | None, advice: str = ""
) -> None:
    if declared != found:
        cause = "; the file may be cut off" if found < declared else ""
        raise source.error(f"{declared:,} {what} declared, {found:,} found{cause}{advice}", line)


def joined(pairs: list[tuple[NDArray, NDArray]]) -> list[NDArray]:
    return [block for pair in pairs for block in pair]


def require_unnamed_weights(source: Source, request: Request) -> None:
    """For formats in which an edge has one value, with no name."""
    if isinstance(request.weights, str) and request.weights != "weight":
        raise source.error(f"this format has no column {request.weights!r}; ask for its weights with no name")
