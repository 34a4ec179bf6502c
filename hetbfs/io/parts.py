"""One table of edges in several files: a folder, a glob or a list of paths."""

import contextlib
import errno
import glob
import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hetbfs.errors import GraphFormatError
from hetbfs.io import containers
from hetbfs.io.contents import Contents, Request
from hetbfs.io.formats import graph500, parquet, registry
from hetbfs.io.source import Source
from hetbfs.io.text.declarations import declarations
from hetbfs.io.text.reader import Text, wide_encoding
from hetbfs.io.text.table import examine
from hetbfs.runtime.threads import ThreadPool

_NO_PART = re.compile(r"[._]|(readme|licen[cs]e)\b", re.IGNORECASE)  # Spark writes _SUCCESS and .crc files
_SUFFIX = re.compile(r"\.([a-z]\w*)(\.(gz|bz2|xz|zst))?$", re.IGNORECASE)
_JOINABLE = (*registry.named("edgelist")[-1].names.split(), "parquet", "graph500")


class _Concatenation(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._left = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._pieces, b""))
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count], self._left[count:]
        return count


@dataclass(frozen=True)
class _Joined(Source):
    """Its bytes are those of its parts, end to end."""

    def error(self, cause: str, line: int | None = None) -> GraphFormatError:
        """Names the part that holds the line."""
        for part in self.parts if line is not None else ():
            assert line is not None
            lines = sum(piece.count(b"\n") for piece in Text(part, None, ThreadPool(1)).pieces())
            if line <= lines:
                return part.error(cause, line)
            line -= lines
        return super().error(cause)


def is_list_of_paths(value: Any) -> bool:
    return (
        isinstance(value, list | tuple)
        and bool(value)
        and all(isinstance(each, str | os.PathLike) for each in value)
    )


def _in_folder(folder: Path) -> list[Path]:
    if (folder / "_delta_log").is_dir():
        cause = (
            "a Delta table's folder keeps deleted rows too; pass a query's result, as from DuckDB or Polars"
        )
        raise GraphFormatError(str(folder), None, cause)
    paths = sorted(
        path
        for path in folder.rglob("*")
        if not any(map(_NO_PART.match, path.relative_to(folder).parts)) and not path.is_dir()
    )
    if not paths:
        raise IsADirectoryError(errno.EISDIR, "This is a folder with no graph file in it", str(folder))
    suffixes = sorted({match[1].lower() for path in paths if (match := _SUFFIX.search(path.name))})
    if len(suffixes) > 1:
        cause = f"the folder holds files of several kinds ({', '.join(suffixes[:8])})"
        raise GraphFormatError(
            str(folder), None, f"{cause}; name the parts, as in '{folder}/*.{suffixes[0]}'"
        )
    return paths


def _paths(value: Any) -> list[Any]:
    """The files that `value` stands for. A file's own name wins over its reading as a glob."""
    if is_list_of_paths(value):
        return [path for each in value for path in _paths(each)]
    if not isinstance(value, str | bytes | os.PathLike):
        return [value]
    name = os.path.expanduser(os.fsdecode(value))  # noqa: PTH111 (Path's own raises for "~draft.csv")
    if name and Path(name).is_dir():
        return _in_folder(Path(name))
    if Path(name).exists() or not re.search(r"[*?[]", name):
        return [value]
    matches = map(Path, sorted(glob.glob(name, recursive=True)))  # noqa: PTH207 (Path's needs a relative one)
    found = [path for path in matches if not _NO_PART.match(path.name)]
    files = [path for path in found if not path.is_dir()]
    return files or [path for each in found for path in _in_folder(each)] or [value]


def _line_end(first: Source) -> bytes:
    """What must end each part, in the parts' encoding."""
    if encoding := wide_encoding(first.start):
        width = 4 if "32" in encoding else 2
        return (10).to_bytes(width, "little" if first.start[0] not in (0, 0xFE) else "big")
    return b"" if b"\0" in first.start else b"\n"


def _pieces(parts: Sequence[Source], line_end: bytes) -> Iterator[bytes]:
    for part in parts:
        piece, size = b"", 0
        for piece in part.pieces():
            size += len(piece)
            yield piece
        if not line_end and size % graph500.EDGE_BYTES and graph500.recognises(part):
            raise part.error("the file ends inside an edge of 12 bytes; it may be cut off")
        if not piece.endswith(line_end):
            yield line_end


def open_source(value: Any) -> Source:
    """`containers.open_source`, which also takes parts."""
    sources = list(map(containers.open_source, _paths(value)))
    first, *others = parts = [source for source in sources if source.start] or sources[:1]
    if not others:
        return first
    line_end = _line_end(first)
    for part in parts:
        if _line_end(part) != line_end or parquet.recognises(part) != parquet.recognises(first):
            raise part.error(f"this part's format or encoding differs from that of {first.name}")
        if not (line_end or parquet.recognises(part) or graph500.recognises(part)):
            raise part.error("only Parquet, Graph500 and text files of edges can be read in parts")

    def opened(stack: contextlib.ExitStack) -> Any:
        pieces: Any = _pieces(parts, line_end)
        return io.BufferedReader(_Concatenation(stack.enter_context(contextlib.closing(pieces))))

    name = f"{first.name} and {len(others):,} more" if is_list_of_paths(value) else os.fsdecode(value)
    sizes = [part.size for part in parts if part.size is not None]
    return _Joined(
        name, first.filename, opened, sum(sizes) if len(sizes) == len(parts) else None, parts=tuple(parts)
    )


def _header(part: Source, request: Request) -> list[str]:
    with contextlib.suppress(GraphFormatError):  # alone, a part with no header may make no sense
        text = Text(part, request.encoding, ThreadPool(1))
        return examine(text, request, declarations(text, request)).header
    return []


def check_joined(source: Source, found: Contents, request: Request) -> None:
    """Refuse parts that are not one table. Among names, another header would have been read as an edge."""
    if source.parts and found.format not in _JOINABLE:
        raise source.error(f"only tables of edges can be read in parts, and these are {found.format} files")
    if source.parts and found.format != "parquet" and not found.ids.are_integers:
        first, bare = _header(source.parts[0], request), list[str]()
        for part in source.parts[1:]:
            if (header := _header(part, request)) not in (first, []):
                raise part.error(f"this part's header differs from that of {source.parts[0].name}")
            bare += [part.name] * (header != first)
        found.notes += [
            f"{name} lacks the first part's header, so its first line was read as an edge"
            for name in bare[:1]
        ]
