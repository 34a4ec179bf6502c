"""Pajek: *Vertices, then any of *Arcs, *Edges, their lists and *Matrix. The labels are the ids."""

import re
from collections.abc import Iterator

from hetbfs.io.contents import Contents, Request, counts, require_count, require_room, require_unnamed_weights
from hetbfs.io.directions import BOTH, FORWARD
from hetbfs.io.documents.collector import Collector, is_number
from hetbfs.io.documents.scanner import Lines
from hetbfs.io.text.reader import Text
from hetbfs.runtime import limits

_WORD = re.compile(r'"((?:[^"\\]|\\"(?=[^"]*")|\\)*)"|([^ \t]+)')
_DIRECTIONS = {"*arcs": FORWARD, "*arcslist": FORWARD, "*edges": BOTH, "*edgeslist": BOTH}
_NOT_NETWORKS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_DEFAULT_WEIGHT = 1.0  # by the format


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('\\"', '"') for quoted, bare in _WORD.findall(line)]


class _Network:
    def __init__(self, text: Text, request: Request) -> None:
        self._text, self._lines = text, Lines(text)
        self._found = Collector(text, request, self._lines.error)
        self._count, self._first_mode = -1, 0  # the vertices, and those of the first mode if there are two
        self._labels: dict[int, str] = {}  # by code
        self._cells: Iterator[tuple[int, int]] = iter(())  # of the open matrix, those that are left

    def read(self) -> Contents:
        section, directed = "", False
        for line in self._lines:
            if line.startswith("%") or not (words := _words(line)):
                continue
            if line.startswith("*"):
                section = self._start(section, words)
                directed |= section in ("*arcs", "*arcslist")
            elif section == "*vertices":
                self._labels[self._code(words[0])] = words[1] if len(words) > 1 else words[0]
            elif section in _DIRECTIONS:
                self._edges(words, _DIRECTIONS[section], section.endswith("list"))
            elif section == "*matrix":
                self._entries(words)
            elif section not in _NOT_NETWORKS:
                raise self._lines.error("expected a section, such as *Vertices")
        self._end_matrix()
        if self._count < 0:
            raise self._text.error("the file has no *Vertices")
        if self._labels and not section.startswith(("*arcs", "*edges", "*matrix", *_NOT_NETWORKS)):
            require_count(self._text.source, "vertices", self._count, len(self._labels), None)
        return self._found.contents("pajek", directed, self._ids(), _DEFAULT_WEIGHT)

    def _start(self, before: str, words: list[str]) -> str:
        self._end_matrix()
        section = words[0].lower()
        if section == "*vertices" and before in _NOT_NETWORKS:
            return before
        if section == "*vertices":
            self._declare(counts(words[1:3]))
        elif section in _DIRECTIONS or section == "*matrix":
            if self._count < 0:
                raise self._lines.error(f"{words[0]} comes before *Vertices")
            if section == "*matrix":
                rows, first = self._first_mode or self._count, self._first_mode
                self._cells = ((row, column) for row in range(rows) for column in range(first, self._count))
        elif section not in ("*network", *_NOT_NETWORKS):
            raise self._lines.error(f"the section {words[0][:40]} is not read")
        return section

    def _declare(self, sizes: list[int]) -> None:
        if self._count >= 0:
            raise self._lines.error("the file holds a second network; save each in a file of its own")
        if not sizes or sizes[-1] > sizes[0]:
            raise self._lines.error("*Vertices must be followed by their number")
        require_room(sizes[0])
        self._count, self._first_mode = sizes[0], sum(sizes[1:]) % max(sizes[0], 1)

    def _code(self, word: str) -> int:
        number = counts([word.removeprefix("-")])  # in a list, a sign is that of the edge's value
        if not number or not 1 <= number[0] <= self._count:
            raise self._lines.error(f"{word[:40]!r} is not a vertex number from 1 to {self._count:,}")
        return number[0] - 1

    def _edges(self, words: list[str], direction: int, is_list: bool) -> None:
        if words[0].endswith(":"):  # the number of a relation
            words = words[1:]
        if len(words) < 2 - is_list:
            raise self._lines.error("expected two vertices")
        tail = self._code(words[0])
        for word in words[1 : None if is_list else 2]:
            self._found.join(tail, self._code(word), direction)
        if (
            not is_list and len(words) > 2 and (is_number(words[2]) or not words[2].isalpha())
        ):  # else a drawing option
            self._found.weigh(words[2])

    def _entries(self, words: list[str]) -> None:
        for word in words:
            cell = next(self._cells, None)
            if cell is None or not is_number(word):
                raise self._lines.error(f"{word[:40]!r} is no number, or one too many for the matrix")
            if float(word):
                self._found.join(*cell, BOTH if self._first_mode else FORWARD)
                self._found.weigh(word)

    def _end_matrix(self) -> None:
        if (cell := next(self._cells, None)) is not None:
            raise self._lines.error(f"the matrix ends in row {cell[0] + 1:,}; the file may be cut off")

    def _ids(self) -> list[str] | range:
        numbers = range(1, self._count + 1)
        if not self._labels:
            return numbers
        limits.require_memory(200 * self._count, f"naming {self._count:,} vertices")
        labels = [self._labels.get(code, str(code + 1)) for code in range(self._count)]
        if len(set(labels)) == len(labels):
            return labels
        self._found.notes.append("some vertices share a label, so all are named by their numbers")
        return numbers


def recognises(text: Text) -> bool:
    return bool(text.opening and re.match(r"\*(vertices|network)\b", text.opening[0].text, re.IGNORECASE))


def read(text: Text, request: Request) -> Contents:
    require_unnamed_weights(text.source, request)
    return _Network(text, request).read()
