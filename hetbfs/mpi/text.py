"""DistributedText: each rank parses a run of a file's chunks, under the readers that one process uses.

The chunks are the very ones that one process would cut, so names get the same positions.
"""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import GraphFormatError
from hetbfs.graph import numbering
from hetbfs.graph.ids import Ids
from hetbfs.io.source import PIECE, Source
from hetbfs.io.text.reader import PLAIN, Dialect, Fields, Text
from hetbfs.mpi.communicator import Communicator
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.io.fields import BLANKS

Value = TypeVar("Value")
Chunks = Callable[[int, bool], Iterator[tuple[int, bytes]]]


@dataclasses.dataclass(frozen=True)
class ByteRange(Source):
    """Bytes begin..end-1 of a file on disk. Its pieces end where the whole file's do."""

    begin: int = 0
    end: int = 0

    def pieces(self, size: int = PIECE) -> Iterator[bytes]:
        with self.stream() as stream:
            at = stream.seek(self.begin)
            while at < self.end and (piece := stream.read(min(size - at % size, self.end - at))):
                at += len(piece)
                yield piece


def _line_start(file: BinaryIO, piece: int, size: int) -> int | None:
    """Where the line begins that runs into this piece of the file. None if that is far back."""
    if not piece or piece * PIECE >= size:
        return min(piece * PIECE, size)
    begin = file.seek((piece - 1) * PIECE)
    before = file.read(PIECE + 1)
    last = max(before.rfind(b"\n", 0, PIECE), before.rfind(b"\r", 0, PIECE))
    return None if last < 0 else begin + last + 1 + before.startswith(b"\r\n", last)


class _Chosen(Text):
    def __init__(self, whole: Text, chunks: Chunks) -> None:
        super().__init__(whole.source, None, whole.pool)
        self._chunks = chunks

    def chunks(self, first_line: int = 1, quotes_span_lines: bool = False) -> Iterator[tuple[int, bytes]]:
        yield from self._chunks(first_line, quotes_span_lines)

    def _likely_size(self) -> float:
        return 0  # the whole file need not fit in one rank


def _union(*arrays: NDArray) -> NDArray:
    """Of ids that all fit in int64, or all in uint64."""
    unsigned = any(array.dtype == np.uint64 for array in arrays)
    return numbering.distinct(arrays, np.uint64 if unsigned else np.int64)


def unite_integers(own: Ids, blocks: list[NDArray], comm: Communicator, pool: ThreadPool) -> Ids:
    """All ranks' ids. The blocks' positions among `own` become positions among those."""
    ids = comm.fold(own.array, _union)
    limits.require_vertices(len(ids))
    _renumber(blocks, np.searchsorted(ids, own.array.astype(ids.dtype)).astype(np.uint32), pool)
    unbroken = len(ids) and int(ids[-1]) - int(ids[0]) == len(ids) - 1 and ids[-1] < 2**63 - 1
    return Ids(range(int(ids[0]), int(ids[-1]) + 1) if unbroken else np.array(ids))


def _renumber(blocks: list[NDArray], positions: NDArray[np.uint32], pool: ThreadPool) -> None:
    pool.map(lambda index: blocks.__setitem__(index, positions.take(blocks[index])), len(blocks))


class DistributedText(Text):
    def __init__(self, source: Source, encoding: str | None, pool: ThreadPool, comm: Communicator) -> None:
        super().__init__(source, encoding, pool)
        self._comm = comm
        self.was_shared = False  # some readers need every line in one place

    def from_all(self, value: Value) -> list[Value]:
        return self._comm.gather(value) if self.was_shared else [value]

    def number_integers(self, blocks: list[NDArray]) -> Ids:
        own = super().number_integers(blocks)
        return unite_integers(own, blocks, self._comm, self.pool) if self.was_shared else own

    def number_strings(self, blocks: list[Any]) -> list:
        own = super().number_strings(blocks)
        if not self.was_shared:
            return own
        names = self._comm.fold(own, lambda earlier, later: list(dict.fromkeys(earlier + later)))
        positions = {name: position for position, name in enumerate(names)}
        _renumber(blocks, np.fromiter(map(positions.__getitem__, own), np.uint32, len(own)), self.pool)
        return names

    def scan_share(
        self, action: Callable[[Fields], Value], first_line: int = 1, dialect: Dialect = PLAIN
    ) -> list[Value]:
        self.was_shared = True
        chunks = self._by_seeking(dialect.delimiter != BLANKS) or self._by_skipping
        with self._comm.collective_errors(Exception):  # a reader may raise to start again in another way
            outcomes = _Chosen(self, chunks).scan(action, first_line, dialect)
        return outcomes

    def _by_skipping(self, first_line: int, quotes_span_lines: bool) -> Iterator[tuple[int, bytes]]:
        """Pass over the other ranks' chunks unparsed."""
        part = self._comm.part(sum(1 for _ in self.chunks(first_line, quotes_span_lines)))
        return itertools.islice(self.chunks(first_line, quotes_span_lines), part.start, part.stop)

    def _own_bytes(self) -> Text | None:
        source = self.source
        if source.path is None or not source.size or self._encoding is not None:
            return None
        pieces = self._comm.part(-(-source.size // PIECE))
        with source.stream() as file:
            begin, end = (_line_start(file, piece, source.size) for piece in (pieces.start, pieces.stop))
        if begin is None or end is None:
            return None
        stretch = ByteRange(source.name, source.filename, source.open, begin=begin, end=end)
        return Text(stretch, None, self.pool)

    def _by_seeking(self, quotes_span_lines: bool) -> Chunks | None:
        """Read this rank's bytes alone. None unless every line end is plainly the end of a row."""
        stretch, lines = self._own_bytes(), None
        if stretch is not None:
            with contextlib.suppress(GraphFormatError):  # it is met again, with the right line number
                tallies = [(data.count(b"\n"), b'"' in data) for _, data in stretch.chunks()]
                if not (quotes_span_lines and any(quoted for _, quoted in tallies)):
                    lines = sum(count for count, _ in tallies)
        counts: list[Any] = self._comm.gather(lines)
        if stretch is None or None in counts:
            return None
        above = sum(counts[: self._comm.rank])
        return lambda first_line, _: (
            (above + line, data) for line, data in stretch.chunks(first_line - above)
        )
