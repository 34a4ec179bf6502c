"""Text: a source in any encoding and with any line end, as chunks of fields that threads work on."""

import codecs
import contextlib
import functools
import re
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import GraphFormatError
from hetbfs.graph import numbering
from hetbfs.graph.ids import Ids
from hetbfs.graph.names import NameTable
from hetbfs.io.source import PIECE, Source
from hetbfs.runtime import limits, progress, scratch
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.io import fields as kernels
from hetbfs_kernels.cpu.io.fields import BLANKS, NUMBER, FieldArrays, Syntax
from hetbfs_kernels.cpu.support.jit import expect_work

Value = TypeVar("Value")

LONGEST_LINE = 64 << 20
_BYTES_PER_ARC = 10  # of text that take as long to parse as an arc does to search
_BYTES_PER_CHARACTER = 24  # of the arrays that split_fields may fill
_OPENING_LINES = 200
_FEWEST_ROWS = 5  # of a sample, however long they are
_USUAL_OPENING_BYTES = 1 << 13
_OPENING_BYTES = 1 << 16
_CHECK_MEMORY_EVERY = 16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLES = [char.encode() for char in "\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{BYTE ORDER MARK}"]
_NOTHING = object()
_EDGES = b" \t\n,;|"
# Windows-1252's no-break space, among only delimiters and digits: there it cannot be part of a character.
_LEGACY_SPACES = re.compile(rb"\xa0(?<![^%b\d]\xa0)\xa0*+(?=[%b\d])" % (_EDGES, _EDGES))
_HASHTAG_EDGE = re.compile(r"#[^\s#,;|]++[\s,;|]++[^\s,;|]")
# Only a quote at the start of a field opens one: that of 5" does not, nor one in a comment.
_WHOLE_ROWS = re.compile(
    rb'(?:[#%] [^\n]*+\n|(?:[^"\n]++|(?:(?<=[^ \t\n,;|])|(?<=\w ))"|"[^"]*+(?:""[^"]*+)*+")*+\n)*+'
)
_FILLED_LINE = re.compile(rb"[^ \t\n][^\n]*")


class Line(NamedTuple):
    number: int
    text: str
    indented: bool


class Dialect(NamedTuple):
    """The fields of the parser's `Syntax`, and a change to make to each chunk before it is parsed."""

    delimiter: int = BLANKS
    comments_need_space: bool = False
    padded_is_name: bool = False
    points_may_group: bool = False
    rewrite: Callable[[bytes], bytes] | None = None


PLAIN = Dialect()


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, from the byte-order mark or from where the zero bytes lie."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, zeros, letters in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) <= len(letters) / 50:
            return encoding
    return None


def legacy_text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


@dataclass(frozen=True)
class Fields:
    """A chunk's rows: row r is `widths[r]` fields from field `starts[r]` on, and lies on line `lines[r]`."""

    source: Source
    data: bytes
    first_line: int
    values: NDArray[np.int64]
    spans: NDArray[np.int32]
    starts: NDArray[np.intp]
    widths: NDArray[np.intp]
    lines: NDArray[np.int32]  # counted from first_line

    def __len__(self) -> int:
        return len(self.starts)

    def only(self, rows: NDArray[np.bool_] | slice) -> "Fields":
        if isinstance(rows, np.ndarray) and rows.all():
            return self
        chosen = self.starts[rows], self.widths[rows], self.lines[rows]
        return Fields(self.source, self.data, self.first_line, self.values, self.spans, *chosen)

    def filled(self) -> "Fields":
        return self.only(self.widths > 0)

    def line(self, row: int) -> int:
        return self.first_line + int(self.lines[row])

    def error(self, row: int, cause: str) -> GraphFormatError:
        line = self.data.split(b"\n", self.lines[row] + 1)[self.lines[row]].strip(b" \t")
        return self.source.error(f"{cause}: {quoted(legacy_text(line[:400]))}", self.line(row))

    def refuse(self, bad: NDArray[np.bool_], cause: str) -> None:
        """Raise for the first row that is `bad`."""
        if bad.any():
            raise self.error(int(bad.argmax()), cause)

    def refuse_fields(self, fields: NDArray[np.intp], cause: str) -> None:
        """Raise for the row of the first of these fields, if there is one."""
        if len(fields):
            raise self.error(self.row_of(fields.min()), cause)

    def row_of(self, field: int) -> int:
        return int(np.searchsorted(self.starts, field, "right")) - 1

    def column(self, index: int) -> NDArray[np.int64]:
        """Every row must be wider than `index`."""
        return self.values[index:].take(self.starts)

    def positions(self, index: int, count: int) -> NDArray[np.uint32]:
        """A column of vertices numbered from 1 to `count`, as positions."""
        self.refuse(self.widths <= index, "expected two vertices")
        column = self.column(index)
        self.refuse(column <= NUMBER, "expected a vertex number")
        self.refuse((column < 1) | (column > count), f"a vertex is outside the declared 1 to {count:,}")
        return (column - 1).astype(np.uint32)

    def after(self, skip: int, step: int = 1) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Every `step`th field of each row after its first `skip`, and how many each row has."""
        counts = np.maximum(self.widths - skip + step - 1, 0) // step
        origins = self.starts + skip - step * (counts.cumsum() - counts)
        return np.repeat(origins, counts) + step * np.arange(counts.sum()), counts

    def initials(self, fields: NDArray[np.intp]) -> NDArray[np.uint8]:
        return np.frombuffer(self.data, np.uint8)[self.spans[2 * fields]]

    def equal(self, fields: NDArray[np.intp], word: bytes) -> NDArray[np.bool_]:
        """Which of the fields are this word."""
        text, begins = np.frombuffer(self.data, np.uint8), self.spans[2 * fields]
        same = self.spans[2 * fields + 1] - begins == len(word)
        for offset, char in enumerate(word):
            same[same] = text[begins[same] + offset] == char
        return same

    def word(self, field: int) -> str:
        return legacy_text(self.data[self.spans[2 * field] : self.spans[2 * field + 1]]).strip()

    def words(self, row: int) -> list[str]:
        spans = self.spans[2 * self.starts[row] :][: 2 * self.widths[row]].reshape(-1, 2)
        return [legacy_text(self.data[begin:end]).strip() for begin, end in spans.tolist()]

    def encode(self, fields: NDArray[np.intp], table: NameTable) -> NDArray[np.uint32]:
        """The codes of the fields' text."""
        text = np.frombuffer(self.data, np.uint8)
        if b'"' not in self.data or b'""' not in self.data:
            return table.encode(text, self.spans[2 * fields], self.spans[2 * fields + 1])
        offsets, out = np.empty(len(fields) + 1, np.int64), np.empty(len(text), np.uint8)
        kernels.copy_fields(text, self.spans, fields, offsets, out)
        return table.encode(out, offsets[:-1], offsets[1:])


def split(
    source: Source, data: bytes, first_line: int, dialect: Dialect = PLAIN, lenient: bool = False
) -> Fields:
    """`data` ends in a line feed. If `lenient`, the rows simply end at a quote that does not close."""
    data = dialect.rewrite(data) if dialect.rewrite else data
    size = len(data)
    expect_work(size // _BYTES_PER_ARC)
    if size > 4 * PIECE:
        limits.require_memory(_BYTES_PER_CHARACTER * size, f"a line of {limits.format_bytes(size)}")
    values, spans = np.empty(size, np.int64), np.empty(2 * size, np.int32)
    starts, lines = np.empty(size + 1, np.intp), np.empty(size, np.int32)
    rows, open_quote = kernels.split_fields(
        np.frombuffer(data, np.uint8), Syntax(*dialect[:4]), FieldArrays(values, spans, starts, lines)
    )
    if open_quote != kernels.CLOSED and not lenient:
        raise source.error(
            "a quoted field does not end where its closing quote should be", first_line + open_quote
        )
    count, widths = starts[rows], np.diff(starts[: rows + 1])
    return Fields(
        source, data, first_line, values[:count], spans[: 2 * count], starts[:rows], widths, lines[:rows]
    )


def _count(data: bytes, char: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(char)))


def _last_row_end(data: bytes, quotes_span_lines: bool) -> int:
    """Where to cut: after the last line feed that lies outside quotes. 0 if the first row goes on."""
    end = data.rfind(b"\n") + 1
    if quotes_span_lines and b'"' in data and _count(data[:end], b'"') % 2 and len(data) < LONGEST_LINE:
        return next(_WHOLE_ROWS.finditer(data, 0, end)).end()
    return end


def _without_invisibles(data: bytes) -> bytes:
    """Make spaces of what copying and joining files leave around a field. Inside a name it stays."""

    def spaced(match: re.Match[bytes]) -> bytes:
        before, after = data[match.start() - 1], data[match.end()]  # at 0, the last line feed is before
        at_edge = before in _EDGES or after in _EDGES or bytes([before, after]).isdigit()
        return b" " if at_edge else match[0]

    if data.endswith(b"\x1a\n"):  # DOS's end mark
        data = data[:-2] + b"\n"
    if data.isascii():
        return data
    data = _LEGACY_SPACES.sub(b" ", data)
    if not any(mark in data for mark in _INVISIBLES):
        return data
    return re.sub(b"(?:%b)+" % b"|".join(_INVISIBLES), spaced, data)


def _kept(outcome: Any) -> Any:
    """The same, with its columns of numbers in scratch files if there is a memory budget."""
    if isinstance(outcome, tuple):
        return getattr(outcome, "_make", tuple)(map(_kept, outcome))
    is_column = isinstance(outcome, np.ndarray) and outcome.ndim == 1 and outcome.dtype.kind in "iu"
    return scratch.keep(outcome) if is_column else outcome


def _nbytes(outcome: Any) -> int:
    return sum(map(_nbytes, outcome)) if isinstance(outcome, tuple) else getattr(outcome, "nbytes", 0)


class Text:
    def __init__(self, source: Source, encoding: str | None, pool: ThreadPool) -> None:
        self.source = source
        self.pool = pool
        self.error = source.error
        self.names = NameTable()
        self._encoding = encoding or wide_encoding(source.start)

    def _decoded(self) -> Iterator[bytes]:
        if self._encoding is None:  # UTF-8 or a code page: only names can tell, and only they care
            yield from self.source.pieces()
            return
        decoder = codecs.getincrementaldecoder(self._encoding)()
        try:
            for piece in self.source.pieces():
                yield decoder.decode(piece).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            cause = getattr(error, "reason", error)
            raise self.error(f"the text is not {self._encoding} ({cause}); name its --encoding") from None

    def pieces(self) -> Iterator[bytes]:
        """The text with line feeds alone, of which one comes last."""
        last = b"\n"
        for index, piece in enumerate(filter(None, self._decoded())):
            while index == 0 and piece.startswith(codecs.BOM_UTF8):
                piece = piece[len(codecs.BOM_UTF8) :]
            last, piece = piece[-1:], piece.removeprefix(b"\n") if last == b"\r" else piece
            yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece
        if last not in b"\r\n":
            yield b"\n"

    @property
    def is_transcoded(self) -> bool:
        """Whether the pieces are known to be UTF-8."""
        return self._encoding is not None

    @functools.cached_property
    def start(self) -> str:
        """The first characters after any blanks, by which a format with markup is known."""
        return next(self.pieces(), b"")[:_OPENING_BYTES].decode(errors="replace").lstrip()

    def chunks(self, first_line: int = 1, quotes_span_lines: bool = False) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines, from `first_line` on, each with the number of its first."""
        line, waiting = 1, list[bytes]()
        for piece in self.pieces():
            if b"\0" in piece:
                line += b"".join([*waiting, piece[: piece.index(0)]]).count(b"\n")
                raise self.error("a zero byte among the text: the file is damaged, or not text", line)
            waiting.append(piece)
            if b"\n" not in piece:
                if sum(map(len, waiting)) > LONGEST_LINE:
                    raise self.error(f"the line is longer than the limit of {LONGEST_LINE >> 20} MiB", line)
                continue
            if (
                len(waiting) > 1
                and b"\n" in waiting[0]
                and b'"' not in piece
                and sum(map(len, waiting)) < LONGEST_LINE
            ):
                continue  # a quoted field goes on
            data = b"".join(waiting)
            if line < first_line:
                *skipped, data = data.split(b"\n", first_line - line)
                line += len(skipped)
            cut = _last_row_end(data, quotes_span_lines)
            data, waiting = data[:cut], [data[cut:]]
            if data:
                yield line, _without_invisibles(data)
                line += _count(data, b"\n")
        if any(waiting):
            yield line, _without_invisibles(b"".join(waiting))

    def lines(self) -> Iterator[Line]:
        """The lines that are not blank, one by one: for headers."""
        for number, data in self.chunks():
            at = 0
            for match in _FILLED_LINE.finditer(data):
                number, at = number + data.count(b"\n", at, match.start()), match.start()
                if text := legacy_text(match[0][:_OPENING_BYTES]).strip():
                    yield Line(number, text, data[at - 1 : at] in (b" ", b"\t"))

    @functools.cached_property
    def _opening(self) -> tuple[list[Line], list[Line]]:
        comments, rows, size = list[Line](), list[Line](), 0
        for line in self.lines():
            if not line.text.startswith(("#", "%")):
                rows.append(line)
                size += len(line.text)
                if len(rows) == _OPENING_LINES or (size > _OPENING_BYTES and len(rows) >= _FEWEST_ROWS):
                    break
            elif len(comments) < _OPENING_LINES:
                comments.append(line)
            else:
                comments[-1] = line
        if not rows and len(comments) > 1 and all(_HASHTAG_EDGE.match(line.text) for line in comments):
            return [], comments[: _OPENING_LINES - 1]
        return comments, rows

    @property
    def comments(self) -> list[Line]:
        """The comments among the first lines."""
        return self._opening[0]

    @property
    def opening(self) -> list[Line]:
        """The first lines that are neither blank nor comments."""
        return self._opening[1]

    def sample(self, dialect: Dialect = PLAIN) -> Fields:
        """The first rows that are not blank."""
        if not self.opening:  # `split` would make rows of form feeds and the like, which `lines` skips
            return split(self.source, b"", 1)
        first, data = self.opening[0].number, b""
        if self.opening[0].text.startswith("#"):  # every row starts with a hashtag
            dialect = dialect._replace(comments_need_space=True)
        for _, chunk in self.chunks(first):
            data += chunk
            if len(data) > _OPENING_BYTES and data.count(b"\n") >= _FEWEST_ROWS:
                break
        least = len(data) - len(data.split(b"\n", _FEWEST_ROWS)[-1]) - 1
        for size in (_USUAL_OPENING_BYTES, _OPENING_BYTES):  # the less to interpret, in a small job
            start = data[: data.find(b"\n", max(size, least)) + 1 or None]
            rows = split(self.source, start, first, dialect, lenient=True).filled()
            if len(rows.starts) > _OPENING_LINES or len(start) == len(data):
                break
        return rows.only(slice(_OPENING_LINES))

    def scan(
        self, action: Callable[[Fields], Value], first_line: int = 1, dialect: Dialect = PLAIN
    ) -> list[Value]:
        """Apply `action` to each chunk, in parallel. Of several errors, the first in the file is raised."""
        chunks, lock = self.chunks(first_line, dialect.delimiter != BLANKS), threading.Lock()
        outcomes: list[Any] = []
        stopped, kept = threading.Event(), [0] * self.pool.size

        def drain(worker: int) -> None:
            try:
                while not stopped.is_set():
                    with lock:
                        index, chunk = len(outcomes), None
                        outcomes.append(_NOTHING)
                        chunk = next(chunks, None)
                        if chunk is None:
                            return
                        if index % _CHECK_MEMORY_EVERY == _CHECK_MEMORY_EVERY - 1:
                            self._require_room(phase.done, sum(kept))
                    outcomes[index] = _kept(action(split(self.source, chunk[1], chunk[0], dialect)))
                    phase.advance(len(chunk[1]))
                    kept[worker] += _nbytes(outcomes[index])
            except Exception as error:
                outcomes[index] = error
            finally:
                stopped.set()

        with progress.phase("Reading", self.source.size) as phase, contextlib.closing(chunks):  # type: ignore[type-var]
            self.pool.run(drain, 1 if (self.source.size or PIECE) < PIECE else None)
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
        return [outcome for outcome in outcomes if outcome is not _NOTHING]

    # Under MPI a rank has only some of the blocks that `scan_share` gives. These look at every rank's.

    def scan_share(
        self, action: Callable[[Fields], Value], first_line: int = 1, dialect: Dialect = PLAIN
    ) -> list[Value]:
        """`scan`, for edges whose lines can each be read without the others."""
        return self.scan(action, first_line, dialect)

    def from_all(self, value: Value) -> list[Value]:
        return [value]

    def count_edges(self, blocks: list[NDArray]) -> int:
        return sum(self.from_all(sum(map(len, blocks[::2]))))

    def extremes(self, blocks: list[NDArray]) -> tuple[int, int]:
        ends = [
            end for pair in self.from_all(numbering.extremes(blocks)) if pair[0] <= pair[1] for end in pair
        ]
        return min(ends, default=0), max(ends, default=-1)

    def number_integers(self, blocks: list[NDArray]) -> Ids:
        return numbering.number_integers(blocks, self.pool)

    def number_strings(self, blocks: list[NDArray]) -> list[str]:
        return self.names.number(blocks)

    def _likely_size(self) -> float:
        """Of the text that `scan` goes through, as UTF-8: a low guess, and 0 if nothing is known."""
        return (self.source.size or self.source.likely_size()) / (4 if self._encoding else 1)

    def _require_room(self, done: float, kept: int) -> None:
        """Foresee the whole file's edges from those `kept` so far. CSR take at least half as much again."""
        whole = kept * max(1, self._likely_size() / max(done, 1))
        buffers = (2 * _CHECK_MEMORY_EVERY + _BYTES_PER_CHARACTER * self.pool.size) * PIECE
        scratch.require_room(
            1.5 * whole - kept + buffers, 2.4 * whole - kept, f"reading the rest of {self.source.name}"
        )
