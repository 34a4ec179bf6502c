"""XML, streamed through expat. Nothing outside the file is fetched, and no entity can grow."""

import re
from typing import Any
from xml.parsers import expat

from hetbfs.errors import GraphFormatError
from hetbfs.io.contents import Request
from hetbfs.io.documents.collector import Collector
from hetbfs.io.text.reader import LONGEST_LINE, Text

MAX_NESTING = 1000
LONGEST_ENTITY = 256
_ROOT = re.compile(
    r"(?:\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>)*+<(?:[\w.-]+:)?([\w.-]+)", re.DOTALL
)

Attributes = dict[str, str]


def root_name(text: Text) -> str:
    match = _ROOT.match(text.start)
    return match[1].lower() if match else ""


class XmlReader:
    """A subclass handles the elements of the root's own namespace, by their names without its prefix."""

    def __init__(self, text: Text, request: Request) -> None:
        self.found = Collector(text, request, self.error)
        self.path: list[str] = []  # the open elements around the one being handled
        self._text, self._prefix, self._blank_lines = text, "", 0
        self._characters: list[str] = []
        self._parser = parser = expat.ParserCreate("utf-8" if text.is_transcoded else None)
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler, parser.SkippedEntityHandler = self._check_entity, self._refuse_entity

    def start(self, name: str, attributes: Attributes) -> None:
        raise NotImplementedError

    def end(self, name: str) -> None:
        raise NotImplementedError

    def error(self, cause: str) -> GraphFormatError:
        return self._text.error(cause, self._parser.CurrentLineNumber + self._blank_lines)

    def required(self, attributes: Attributes, element: str, name: str) -> str:
        if name not in attributes:
            raise self.error(f"this <{element}> has no {name}")
        return attributes[name]

    def keep_text(self) -> None:
        self._parser.CharacterDataHandler = self._keep

    def kept_text(self) -> str:
        self._parser.CharacterDataHandler = None
        text, self._characters = "".join(self._characters), []
        return text.strip()

    def _keep(self, characters: str) -> None:
        if len(self._characters) > 1000:
            raise self.error("a value is far too long for a weight or a name")
        self._characters.append(characters)

    def _start(self, name: str, attributes: Attributes) -> None:
        path = self.path
        if not path:
            self._prefix = name[: name.find(":") + 1]
        elif len(path) > MAX_NESTING:
            raise self.error(f"elements are nested deeper than the limit of {MAX_NESTING:,}")
        name = name.removeprefix(self._prefix)
        self.start(name, attributes)
        path.append(name)

    def _end(self, name: str) -> None:
        self.end(self.path.pop())

    def _check_entity(self, name: str, is_parameter: bool, value: str | None, *_: Any) -> None:
        if value is None:
            raise self.error(f"the entity {name!r} is external, and those are never fetched")
        if is_parameter or len(value) > LONGEST_ENTITY or "&" in value:
            raise self.error(f"the entity {name!r} must be plain text of at most {LONGEST_ENTITY} characters")

    def _refuse_entity(self, name: str, is_parameter: bool) -> None:
        raise self.error(f"the entity {name!r} is not defined in this file")

    def parse(self) -> None:
        fed = 0
        try:
            for piece in self._text.pieces():
                if not fed:  # XML allows nothing before its declaration
                    stripped = piece.lstrip()
                    self._blank_lines += piece.count(b"\n", 0, len(piece) - len(stripped))
                    piece = stripped
                self._parser.Parse(piece)
                fed += len(piece)
                if fed - max(self._parser.CurrentByteIndex, 0) > LONGEST_LINE:
                    raise self.error(f"a tag is longer than the limit of {LONGEST_LINE >> 20} MiB")
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = expat.errors.messages[error.code]
            advice = "; if it is not UTF-8, name its --encoding" if "invalid token" in cause else ""
            raise self.error(f"the XML is cut off or damaged ({cause}){advice}") from None
        except (LookupError, ValueError) as error:  # expat has only a few encodings
            raise self.error(f"the XML's encoding cannot be used ({error}); name its --encoding") from None
