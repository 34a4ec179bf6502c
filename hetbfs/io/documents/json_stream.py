"""JSON read a value at a time, so that a long array is never held whole."""

import json
import re
from collections.abc import Iterator
from typing import Any

from hetbfs.io.documents.scanner import LOOKAHEAD, Scanner

_BLANKS = re.compile(r"[ \t\n\x1e]*+")
_DECODER = json.JSONDecoder(strict=False)


class JsonStream(Scanner):
    def peek(self) -> str:
        """The next character that is not blank; empty at the end."""
        self.take(_BLANKS)
        return self.window[self.at : self.at + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self.window, self.at)
            except json.JSONDecodeError as error:
                may_be_cut = error.pos + LOOKAHEAD > len(self.window) or "Unterminated" in error.msg
                if may_be_cut and self.extend():
                    continue
                raise self.error(f"the JSON is cut off or damaged ({error.msg.lower()})", error.pos) from None
            except (RecursionError, ValueError):
                raise self.error(
                    "the JSON is nested too deeply, or has a number of thousands of digits"
                ) from None
            if end + LOOKAHEAD < len(self.window) or not self.extend():
                self.at = end
                return value

    def _expect(self, characters: str) -> str:
        found = self.peek()
        if not found or found not in characters:
            raise self.error(f"the JSON is cut off or damaged (expected {' or '.join(characters)})")
        self.at += 1
        return found

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        if self.peek() == closing:
            self.at += 1
            return
        yield
        while self._expect("," + closing) == ",":
            yield

    def items(self) -> Iterator[Any]:
        """The values of an array."""
        return (self.value() for _ in self._members("[", "]"))

    def keys(self) -> Iterator[str]:
        """The keys of an object. The caller reads each one's value before it asks for the next."""
        for _ in self._members("{", "}"):
            if self.peek() != '"':
                raise self.error("the JSON is cut off or damaged (expected a key in double quotes)")
            key = self.value()
            self._expect(":")
            yield key
