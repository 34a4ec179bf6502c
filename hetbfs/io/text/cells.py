"""Rows of cells, such as a spreadsheet's, as text, so that they are read by the rules of any table."""

import io
from collections.abc import Iterable, Sequence

from hetbfs.io.source import Source, gather
from hetbfs.io.text.reader import Text
from hetbfs.runtime.threads import ThreadPool

DELIMITER = ","
_EXACT_BELOW = 2**53


def _field(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < _EXACT_BELOW:
            return str(int(cell))
        return f"{cell:.17E}"  # cannot be taken for grouped digits, nor for an exact id
    text = "" if cell is None else str(cell).replace("\0", "")
    return '"' + text.replace('"', '""') + '"' if any(char in text for char in ',"\r\n') else text


def as_text(name: str, rows: Iterable[Sequence[object]], pool: ThreadPool) -> Text:
    """Row i is line i, unless a cell holds a line break. Read it with `DELIMITER`. `name` is for messages."""
    lines = ((DELIMITER.join(map(_field, row)) + "\n").encode(errors="replace") for row in rows)
    data = bytes(gather(lines, name))
    return Text(Source(name, "", lambda stack: io.BytesIO(data), len(data)), None, pool)
