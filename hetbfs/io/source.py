"""Source: bytes that can be read again from the start, whatever they lie in."""

import contextlib
import functools
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hetbfs.errors import GraphFormatError
from hetbfs.runtime import limits
from hetbfs.runtime.text import printable

PIECE = 1 << 20
_CHECK_MEMORY_EVERY = 32 * PIECE
_DAMAGE = (EOFError, OSError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Source:
    name: str  # what a message calls it
    filename: str  # with no folder and no .gz, for the hints that a name can give
    open: Callable[[contextlib.ExitStack], Any]
    size: int | None = None  # None inside a compressed stream
    path: Path | None = None  # if the bytes are a whole file on disk
    sibling: Callable[[str], "Source | None"] = lambda filename: None
    likely_size: Callable[[], float] = lambda: 0  # where `size` is None: by the ratio of the pass under way
    parts: tuple["Source", ...] = ()  # if the bytes are those of several files

    def error(self, cause: str, line: int | None = None) -> GraphFormatError:
        return GraphFormatError(self.name, None if line is None else int(line), printable(cause))

    @contextlib.contextmanager
    def stream(self) -> Iterator[Any]:
        try:
            with contextlib.ExitStack() as stack:
                yield self.open(stack)
        except _DAMAGE as error:
            if self.path is not None and isinstance(error, OSError) and error.errno:
                raise
            raise self.error(f"the archive is cut off or damaged ({error}); download it again") from None

    def pieces(self, size: int = PIECE) -> Iterator[bytes]:
        with self.stream() as stream:
            while piece := stream.read(size):
                yield piece

    @functools.cached_property
    def start(self) -> bytes:
        """The first bytes, by which a format is known."""
        with self.stream() as stream:
            return stream.read(4096)

    def whole(self) -> bytearray:
        return gather(self.pieces(), self.name, lambda: self.size or self.likely_size())


def gather(pieces: Iterator[bytes], name: str, likely_size: Callable[[], float] = lambda: 0) -> bytearray:
    """Join pieces whose number nobody knows, giving up before memory runs out."""
    data, checked = bytearray(), 0
    for piece in pieces:
        data += piece
        if len(data) > checked + _CHECK_MEMORY_EVERY:
            checked = len(data)
            rest = likely_size() - checked
            limits.require_memory(rest if rest > 0 else checked, f"reading the rest of {name}")
    return data
