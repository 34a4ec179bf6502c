"""Collector: the vertices and edges of a document, as its parser meets them."""

import math
import re
import reprlib
from array import array
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.graph import weights as edge_weights
from hetbfs.graph.ids import Ids
from hetbfs.io import directions
from hetbfs.io.contents import Choice, Contents, Request
from hetbfs.io.tables import headings
from hetbfs.io.text import names
from hetbfs.io.text.reader import Text
from hetbfs.runtime import limits

_EDGES_PER_CHECK = 1 << 18  # of the memory that is left
_BYTES_PER_EDGE = 256  # at most, with the names of its ends
_NOT_UTF8 = "([^\ud800-\udfff]*+[\udc80-\udcff])++[^\ud800-\udfff]*+"  # as surrogateescape marks it
_NUMBER = re.compile(r"\s*[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?|nan)\s*", re.IGNORECASE | re.ASCII)


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def as_integers(labels: Sequence[Any]) -> Sequence[Any]:
    """The labels as integers if all spell one plainly, as in a table; else as they are."""
    plain = all(isinstance(label, str) and names.INTEGER.fullmatch(label) for label in labels)
    return list(map(int, labels)) if plain else labels


class Collector:
    """A vertex's code is the order in which it was first named. `error` knows the parser's place."""

    def __init__(self, text: Text, request: Request, error: Callable[[str], Exception]) -> None:
        self.codes: dict[Hashable, int] = {}
        self.notes: list[str] = []
        self.weight_name = request.weights if isinstance(request.weights, str) else "weight"
        self.wants_weights = bool(request.weights)
        self._text, self._error = text, error
        self._ends, self._directions, self._weights = array("I"), bytearray(), array("d")
        self._has_weights = False
        self._attributes: dict[str, None] = {}
        self._request = request

    def __len__(self) -> int:
        return len(self._directions)

    def vertex(self, name: Hashable) -> int:
        return self.codes.setdefault(name, len(self.codes))

    def edge(self, tail: Hashable, head: Hashable, direction: int = directions.UNSTATED) -> None:
        codes = self.codes
        self.join(codes.setdefault(tail, len(codes)), codes.setdefault(head, len(codes)), direction)

    def join(self, tail: int, head: int, direction: int) -> None:
        """Add an edge between two codes."""
        self._ends.extend((tail, head))
        self._directions.append(direction)
        if self.wants_weights:
            self._weights.append(math.nan)
        if not len(self._directions) % _EDGES_PER_CHECK:
            need = _BYTES_PER_EDGE * _EDGES_PER_CHECK + 16 * len(self)
            limits.require_memory(need, f"reading the rest of {self._text.source.name}")

    def weigh(self, value: Any, edge: int = -1) -> None:
        """Give an edge, by default the last, its weight: a number or its text. None leaves it without."""
        if not self.wants_weights or value is None:
            return
        if isinstance(value, bool) or not (
            is_number(value) if isinstance(value, str) else isinstance(value, int | float)
        ):
            raise self._error(
                f"the weight {reprlib.repr(value)} is not a number with a decimal point or none"
            )
        self._weights[edge] = number = float(str(value))
        if number == math.inf and "inf" not in str(value).lower():
            raise self._error(f"the weight {reprlib.repr(value)} is too large for float64")
        self._has_weights = True

    def offer(self, attributes: Iterable[str]) -> None:
        """Note what else the edges have, for the error if none has the weight."""
        if self.wants_weights and not self._has_weights and len(self._attributes) < 100:
            self._attributes |= dict.fromkeys(attributes)

    def weight_keys(self, names: Mapping[str, str]) -> set[str]:
        """Of attributes with these names, the keys of the weight's. Its case matters if some name has it."""
        spell = str if self.weight_name in names.values() else str.casefold
        return {key for key, name in names.items() if spell(name) == spell(self.weight_name)}

    def named(self, names: Mapping[str, str | None], by_igraph: bool) -> list[str] | None:
        """The `names` by code if --format names asks for them, or else a note if they may be meant."""
        found = [names.get(str(own)) for own in self.codes]
        usable = None not in found and len(set(found)) == len(found)
        if self._request.format == "names":
            if not usable:
                raise self._text.error("--format names needs a 'name' of its own for every node")
            return list(map(str, found))
        differing = [(own, name) for own, name in zip(self.codes, found, strict=True) if own != name]
        confusable = by_igraph or any(name in self.codes for _, name in differing)
        if usable and differing and confusable and self._request.format is None:
            self.notes.append(
                f"the vertices are known by their ids, such as {differing[0][0]!r}, and not by their names, "
                f"such as {differing[0][1]!r}; --format names takes the names"
            )
        return None

    def _numbered(self, labels: Sequence[Any] | range, spelt: bool) -> tuple[Ids, NDArray]:
        if isinstance(labels, range):
            return Ids(labels), np.asarray(self._ends, np.uint32)
        labels = list(labels)
        odd = (at for at, name in enumerate(labels) if isinstance(name, str) and not name.isascii())
        legacy = [at for at in odd if re.fullmatch(_NOT_UTF8, labels[at])]
        for at, name in zip(
            legacy, names.decode(self._text, [labels[at] for at in legacy], self.notes), strict=True
        ):
            labels[at] = name
        ids, positions = numbering.number_labels(as_integers(labels) if spelt else labels)
        return ids, positions[np.asarray(self._ends, np.uint32)]

    def contents(
        self,
        format: str,
        directed: bool | None,
        labels: Sequence[Any] | range | None = None,
        default_weight: float | None = None,
        spelt: bool = True,
    ) -> Contents:
        """`directed` is what the document declares for edges that do not say.

        `labels`, by code, replace the names. `default_weight` is the format's own, for an edge without one
        among edges that have one. Unless `spelt`, the labels have their types already.
        """
        ids, ends = self._numbered(list(self.codes) if labels is None else labels, spelt)
        blocks = numbering.cut(ends[0::2], ends[1::2])
        contents = Contents(format, ids, blocks, directed, notes=self.notes)
        if self._has_weights or (self.wants_weights and not len(self)):
            weights = np.array(self._weights)
            if default_weight is not None:
                weights[np.isnan(weights)] = default_weight
            contents.weights = edge_weights.split_like(weights, blocks)
            contents.read_as["weights"] = Choice(self.weight_name, "declared")
        elif self.wants_weights and self._attributes:
            likely = sorted(self._attributes, key=lambda name: not headings.measures(name))
            raise self._text.error(
                f"no edge has the attribute {self.weight_name!r}; to read the weights from one of "
                f"{headings.listed(likely)}, name it, as in --weights NAME"
            )
        stated = np.array(self._directions, np.uint8)
        if stated.any():
            stated[stated == directions.UNSTATED] = directions.FORWARD if directed else directions.BOTH
            directions.apply(contents, edge_weights.split_like(stated, blocks))
        contents.mirrored = contents.directed is False
        return contents
