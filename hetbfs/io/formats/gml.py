"""GML: keys with values, nested in brackets. Where all labels differ they are the ids, as in NetworkX."""

import html
import re
from collections.abc import Iterator

from hetbfs.io.contents import Contents, Request
from hetbfs.io.documents.collector import Collector
from hetbfs.io.documents.scanner import Scanner
from hetbfs.io.text.reader import Text

_BLANKS = r"(?:\s+|#[^\n]*)*+"
_STRING = r'"[^"]*"?'
_PAIR = re.compile(rf'{_BLANKS}(?:(\])|([^\s\[\]"]+){_BLANKS}(\[|{_STRING}|[^\s\[\]"]*)|(\S))?')
_SIGNATURE = re.compile(
    rf'{_BLANKS}(?:(?!graph\b)[A-Za-z]\w*[ \t]+(?:"[^"]*"|[\d.]+){_BLANKS}){{0,8}}graph{_BLANKS}\['
)
_ENTITY = re.compile(r"&(#\d{1,7}|#x[\da-fA-F]{1,6}|\w{1,30});")
_OPEN = "["


def _unescaped(entity: re.Match[str]) -> str:
    return chr(int(entity[1][1:])) if re.fullmatch(r"#\d{1,3}", entity[1]) else html.unescape(entity[0])


def _pairs(scanner: Scanner, depth: int) -> Iterator[tuple[str, str | None]]:
    """The keys and values of one list. None is a nested list, which the caller must read before going on."""
    scanner.check_nesting(depth)
    while True:
        closing, key, value, stray = scanner.take(_PAIR).groups()
        if stray or (closing and not depth):
            raise scanner.error(f"expected a key, not {(stray or closing)!r}")
        if key is None:
            if depth and not closing:
                raise scanner.error("the file ends inside brackets; it may be cut off")
            return
        if not value or (value[0] == '"' and not value[1:].endswith('"')):
            raise scanner.error(f"{key[:40]!r} has no value, or its quote never closes")
        yield (
            key,
            None if value == _OPEN else _ENTITY.sub(_unescaped, value[1:-1]) if value[0] == '"' else value,
        )


def _record(scanner: Scanner, depth: int) -> dict[str, str]:
    """The plain values of a list. Lists within it are passed over."""
    values = {}
    for key, value in _pairs(scanner, depth):
        if value is None:
            _record(scanner, depth + 1)
        else:
            values[key] = value
    return values


class _Graph:
    def __init__(self, scanner: Scanner, found: Collector, weight_keys: list[str]) -> None:
        self.labels: dict[str, str | None] = {}  # by id
        self.names: dict[str, str | None] = {}
        self.directed: bool | None = None
        self._scanner, self._found, self._weight_keys = scanner, found, weight_keys

    def read(self) -> None:
        for key, value in _pairs(self._scanner, 1):
            if value is None:
                record = _record(self._scanner, 2)
                if key == "node":
                    self._node(record)
                elif key == "edge":
                    self._edge(record)
            elif key == "directed":
                if value not in ("0", "1"):
                    raise self._scanner.error(f"directed must be 0 or 1, not {value[:40]!r}")
                self.directed = value == "1"

    def _node(self, record: dict[str, str]) -> None:
        if "id" not in record:
            raise self._scanner.error("a node has no id")
        if record["id"] in self.labels:
            raise self._scanner.error(f"two nodes have the id {record['id'][:40]!r}")
        self._found.vertex(record["id"])
        self.labels[record["id"]] = record.get("label")
        self.names[record["id"]] = record.get("name")

    def _edge(self, record: dict[str, str]) -> None:
        if "source" not in record or "target" not in record:
            raise self._scanner.error("an edge lacks its source or its target")
        self._found.edge(record["source"], record["target"])
        self._found.offer(key for key in record if key not in ("source", "target"))
        if keys := [key for key in self._weight_keys if key in record]:
            self._weight_keys = keys[:1]  # the first edge settles it
            self._found.weigh(record[keys[0]])


def recognises(text: Text) -> bool:
    return bool(_SIGNATURE.match(text.start))


def read(text: Text, request: Request) -> Contents:
    scanner, graph = Scanner(text), None
    found = Collector(text, request, scanner.error)
    for key, value in _pairs(scanner, 0):
        if value is None and key == "graph":
            if graph is not None:
                raise scanner.error("the file holds a second graph; save each in a file of its own")
            graph = _Graph(
                scanner, found, ["weight", "value"] if request.weights is True else [found.weight_name]
            )
            graph.read()
        elif value is None:
            _record(scanner, 1)
    if graph is None:
        raise text.error("the file holds no GML graph")
    if unknown := [name for name in found.codes if name not in graph.labels][:1]:
        raise text.error(f"an edge ends at {unknown[0]!r}, which is the id of no node")
    labels = [graph.labels[str(name)] for name in found.codes]
    unique = None not in labels and len(set(labels)) == len(labels)
    by_igraph = text.start.startswith('Creator "igraph')
    if (not unique or request.format == "names") and (names := found.named(graph.names, by_igraph)):
        return found.contents("gml", bool(graph.directed), names)
    if any(labels) and not unique:
        found.notes.append("some nodes lack a label or share one, so the vertices are named by their ids")
    return found.contents("gml", bool(graph.directed), labels if unique else None)
