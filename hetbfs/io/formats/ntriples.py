"""N-Triples and N-Quads: an arc from each subject to its object. An IRI loses its brackets."""

import re

from hetbfs.io.contents import Contents, Request
from hetbfs.io.documents.collector import Collector
from hetbfs.io.documents.scanner import Lines
from hetbfs.io.text.reader import Text

_RESOURCE = r"<[^<>]*+>|_:[^\s<]*[^\s<.]"
_LITERAL = r'"(?:[^"\\]|\\.)*+"(?:@[\w-]+|\^\^<[^<>]*+>)?'
_STATEMENT = re.compile(
    rf"({_RESOURCE})\s*<[^<>]*+>\s*({_RESOURCE}|{_LITERAL})\s*(?:{_RESOURCE})?\s*\.\s*(?:#.*)?"
)
_ESCAPE = re.compile(r"\\u([\da-fA-F]{4})|\\U00(0[\da-fA-F]{5}|10[\da-fA-F]{4})")


def _name(term: str) -> str:
    term = term[1:-1] if term.startswith("<") else term
    return _ESCAPE.sub(lambda code: chr(int(code[1] or code[2], 16)), term) if "\\" in term else term


def recognises(text: Text) -> bool:
    return bool(text.opening and _STATEMENT.fullmatch(text.opening[0].text))


def read(text: Text, request: Request) -> Contents:
    lines, literal = Lines(text), None
    found = Collector(text, request, lines.error)
    for line in lines:
        if statement := _STATEMENT.fullmatch(line):
            found.edge(_name(statement[1]), _name(statement[2]))
            literal = literal or (statement[2] if statement[2].startswith('"') else None)
        elif not line.startswith("#"):
            raise lines.error("expected a statement: <subject> <predicate> <object> .")
    if literal is not None:
        found.notes.append(f"literals, such as {literal[:40]!r}, are vertices too, and keep their quotes")
    return found.contents("ntriples", True)
