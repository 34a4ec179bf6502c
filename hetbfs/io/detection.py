"""Tell a file's format from its content, and hand it to that format's reader."""

import functools
import re
from collections.abc import Callable, Iterator

from hetbfs.io import unsupported
from hetbfs.io.contents import Choice, Contents, Request, WrongFormat
from hetbfs.io.formats import registry
from hetbfs.io.formats.registry import Format
from hetbfs.io.source import Source
from hetbfs.io.text import names
from hetbfs.io.text.reader import Text, wide_encoding
from hetbfs.runtime.threads import ThreadPool

_BY_BANNER = ("snap", "konect", "ldbc", "tntp", "dimacs", "pace")


def _guesses(source: Source, request: Request, text: Callable[[], Text]) -> Iterator[Format]:
    """The formats that the content fits, the surest first."""
    for each in registry.of_kind("zip", "binary") if re.search(rb"[\0-\x08\x15]", source.start) else ():
        if each.load().recognises(source):
            yield each
    is_table = request.columns is not None or request.delimiter is not None
    for kind in ("text", "rows"):
        for each in registry.of_kind(kind):
            marked = any(mark in text().start for mark in each.marks.split(" "))
            if marked and (kind == "text" or each.table or not is_table) and each.load().recognises(text()):
                yield each
        unsupported.refuse_text(text())


def _named(source: Source, name: str, text: Callable[[], Text]) -> Iterator[Format]:
    *others, last = registry.named(name)
    for each in others:
        if each.load().recognises(source if each.kind in ("zip", "binary") else text()):
            yield each
    if last.kind == "rows" and name not in ("names", "adjacency"):
        unsupported.refuse_text(text())
    yield last


def read(
    source: Source, request: Request, pool: ThreadPool, open_text: Callable[..., Text] = Text
) -> Contents:
    @functools.cache
    def text() -> Text:
        unsupported.refuse_binary(source)
        if b"\0" in source.start[:256] and not (request.encoding or wide_encoding(source.start)):
            raise source.error("this is neither text nor a binary format that is read; it may be damaged")
        return open_text(source, request.encoding, pool)

    notes: list[str] = []  # of formats that were plausible too
    for format in _named(source, request.format, text) if request.format else _guesses(source, request, text):
        is_binary = format.kind in ("zip", "binary")
        try:
            contents = format.load().read(source if is_binary else text(), request)
        except WrongFormat as passed:
            notes += passed.args
            continue
        guessed = format.kind == "rows" and contents.format not in _BY_BANNER
        basis = "given" if request.format else "guessed" if guessed else "declared"
        contents.read_as["format"] = Choice(contents.format, basis)
        contents.notes += notes * guessed
        if not is_binary and format.module != "edge_list":  # which merges them
            contents.notes += names.look_alikes(contents.ids)
        return contents
    raise source.error(f"this is not in the {request.format} format")
