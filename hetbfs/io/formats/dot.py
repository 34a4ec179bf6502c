"""Graphviz's DOT language. Ports are no part of an id, and attributes of drawing are passed over."""

import itertools
import re

from hetbfs.io.contents import Contents, Request, require_room
from hetbfs.io.directions import UNSTATED
from hetbfs.io.documents.collector import Collector, is_number
from hetbfs.io.documents.scanner import Scanner
from hetbfs.io.text.reader import Text

_BLANKS = r"(?:\s+|//[^\n]*|#[^\n]*|/\*.*?(?:\*/|\Z))*+"
_QUOTED = r'"(?:[^"\\]++|\\.?)*+"?'
_BARE = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!\w)|(?:\w|[^\x00-\x7f])+"
_TOKEN = re.compile(rf"{_BLANKS}(->|--|{_QUOTED}|{_BARE}|.)?", re.DOTALL)
_IS_BARE = re.compile(_BARE)
_TO_BRACKET = re.compile(r"[^<>]*+[<>]?")
_SIGNATURE = re.compile(
    rf"{_BLANKS}(strict\b{_BLANKS})?(di)?graph\b{_BLANKS}({_QUOTED}|{_BARE})?{_BLANKS}\{{(?!\}}\s*\n\s*\w|')",
    re.I | re.S,
)
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}

Members = dict[int, None]  # codes, in order


class _Parser:
    def __init__(self, text: Text, request: Request) -> None:
        self._scanner = Scanner(text)
        self._found = Collector(text, request, self._scanner.error)
        self._subgraphs: dict[str, Members] = {}
        self._token, self._operator = "", "--"
        self._edges: dict[tuple[int, int], int] | None = None  # by their ends, in a strict graph with weights
        self._advance()

    def _advance(self) -> str:
        """Return the current token, and read the next. That is empty at the end."""
        token, self._token = self._token, self._scanner.take(_TOKEN)[1] or ""
        if self._token.lower() in _KEYWORDS:
            self._token = self._token.lower()
        return token

    def _accept(self, *tokens: str) -> bool:
        return self._token in tokens and bool(self._advance())

    def _unexpected(self, wanted: str) -> Exception:
        found = repr(self._token[:40]) if self._token else "the end of the file, which may be cut off"
        return self._scanner.error(f"expected {wanted}, and found {found}")

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise self._unexpected(repr(token))

    def _html(self) -> str:
        parts, depth = [], 1
        while depth:
            parts.append(self._scanner.take(_TO_BRACKET)[0])
            if not parts[-1].endswith(("<", ">")):
                raise self._scanner.error("a < never closes; the file may be cut off")
            depth += 1 if parts[-1].endswith("<") else -1
        self._advance()
        return "".join(parts)[:-1]

    def _quoted(self) -> str:
        if len(self._token) < 2 or self._token[0] != '"' or self._token[-1] != '"':
            raise self._unexpected("a quoted string")
        return self._advance()[1:-1].replace("\\\n", "").replace('\\"', '"')

    def _id(self) -> str:
        if self._token == "<":
            return self._html()
        if self._token.startswith('"'):
            parts = [self._quoted()]
            while self._accept("+"):
                parts.append(self._quoted())
            return "".join(parts)
        if self._token in _KEYWORDS or not _IS_BARE.fullmatch(self._token):
            raise self._unexpected("a name")
        return self._advance()

    def _weight(self, default: str | None) -> str | None:
        """Read any lists of attributes."""
        while self._accept("["):
            while not self._accept("]"):
                key = self._id()
                value = self._id() if self._accept("=") else None
                self._found.offer([key] * is_number(value or ""))
                default = value if key == self._found.weight_name else default
                self._accept(",", ";")
        return default

    def _nodes(self, first: str) -> Members:
        members: Members = {}
        name = first
        while True:
            members[self._found.vertex(name)] = None
            while self._accept(":"):
                self._id()
            if not self._accept(","):
                return members
            name = self._id()

    def _subgraph(self, depth: int, weight: str | None, parent: Members) -> Members:
        """Only what this opening names joins the parent, or reopening would take quadratic time."""
        members: Members = {}
        if self._accept("subgraph") and self._token != "{":
            members = self._subgraphs.setdefault(self._id(), members)
            if self._token != "{":
                return members
        added = self._block(depth + 1, weight)
        members |= added
        parent |= added if depth else {}
        return members

    def _block(self, depth: int, weight: str | None) -> Members:
        """`weight` is the default of the edges."""
        self._scanner.check_nesting(depth)
        self._expect("{")
        members: Members = {}
        while not self._accept("}"):
            if self._accept("edge"):
                weight = self._weight(weight)
            elif self._accept("node", "graph"):
                self._weight(None)
            elif not self._accept(";"):
                self._statement(depth, weight, members)
        return members

    def _statement(self, depth: int, default: str | None, parent: Members) -> None:
        ends: list[Members] = []
        while not ends or self._accept(self._operator):
            if self._token in ("subgraph", "{"):
                ends.append(self._subgraph(depth, default, parent))
                continue
            name = self._id()
            if not ends and self._accept("="):
                self._id()
                return
            ends.append(self._nodes(name))
            parent |= ends[-1] if depth else {}
        weight = self._weight(None)
        for tails, heads in itertools.pairwise(ends):
            require_room(0, 4 * len(tails) * len(heads))
            for tail, head in itertools.product(tails, heads):
                self._join(tail, head, weight, default)

    def _join(self, tail: int, head: int, weight: str | None, default: str | None) -> None:
        """A strict graph has one edge between two nodes, and a later statement sets its attributes."""
        edge = count = len(self._found)
        if self._edges is not None:
            edge = self._edges.setdefault(
                (tail, head) if self._operator == "->" or tail < head else (head, tail), count
            )
        if edge == count:
            self._found.join(tail, head, UNSTATED)
        self._found.weigh(default if weight is None and edge == count else weight, edge)

    def read(self) -> Contents:
        if self._accept("strict") and self._found.wants_weights:
            self._edges = {}
        directed = self._token == "digraph"
        if not self._accept("graph", "digraph"):
            raise self._unexpected("graph or digraph")
        self._operator = "->" if directed else "--"
        if self._token != "{":
            self._id()
        self._block(0, None)
        self._accept(";")
        if self._token:
            raise self._unexpected("the end of the file, which can hold one graph")
        return self._found.contents("dot", directed)


def recognises(text: Text) -> bool:
    return bool(_SIGNATURE.match(text.start))


def read(text: Text, request: Request) -> Contents:
    return _Parser(text, request).read()
