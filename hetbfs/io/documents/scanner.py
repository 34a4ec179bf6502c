"""Scanner: a text read token by token, of which only a window is held."""

import codecs
import re
from collections.abc import Iterator

from hetbfs.errors import GraphFormatError
from hetbfs.io.text.reader import LONGEST_LINE, Text

MAX_NESTING = 100
LOOKAHEAD = 64  # characters that must follow a token before it is known to be whole


def has_suffix(text: Text, *suffixes: str) -> bool:
    return text.source.filename.lower().endswith(suffixes)


class Scanner:
    """Bytes that are not UTF-8 become lone surrogates, for the Collector to decode."""

    def __init__(self, text: Text) -> None:
        self.window, self.at = "", 0
        self._text, self._pieces = text, text.pieces()
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._first_line = 1

    def error(self, cause: str, at: int | None = None) -> GraphFormatError:
        end = min(self.at if at is None else at, len(self.window) - 1)
        return self._text.error(cause, self._first_line + self.window.count("\n", 0, max(end, 0)))

    def extend(self) -> bool:
        """Drop what has been read, and at least double the rest. False at the end of the text."""
        rest = self.window[self.at :]
        if len(rest) > LONGEST_LINE:
            raise self.error(f"a value is longer than the limit of {LONGEST_LINE >> 20} MiB, or never ends")
        added, length = [], 0
        while length <= len(rest) and (piece := next(self._pieces, None)) is not None:
            added.append(self._decoder.decode(piece))
            length += len(added[-1])
        if added:
            self._first_line += self.window.count("\n", 0, self.at)
            self.window, self.at = "".join([rest, *added]), 0
        return bool(added)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str]:
        """The pattern must match anywhere, and to the end of the window where a token is cut off."""
        while True:
            match = pattern.match(self.window, self.at)
            assert match is not None
            if match.end() + LOOKAHEAD < len(self.window) or not self.extend():
                self.at = match.end()
                return match

    def check_nesting(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise self.error(f"brackets are nested deeper than the limit of {MAX_NESTING}")


class Lines:
    """A text's lines that are not blank, stripped."""

    def __init__(self, text: Text) -> None:
        self._text, self._number = text, 1

    def error(self, cause: str) -> GraphFormatError:
        return self._text.error(cause, self._number)

    def __iter__(self) -> Iterator[str]:
        for first, chunk in self._text.chunks():
            for self._number, line in enumerate(chunk.decode(errors="surrogateescape").split("\n"), first):
                if line := line.strip(" \t"):
                    yield line
