"""A text file that lists vertices, one id on each line."""

import contextlib
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import VertexNotFoundError
from hetbfs.graph.ids import Ids
from hetbfs.io.containers import open_source
from hetbfs.io.text.reader import Text
from hetbfs.runtime.threads import ThreadPool

_HEADING = re.compile(
    r"(\w+[ _])?(id|name|node|vertex|source|target|origin|destination|from|to)s?|osmid", re.I
)
_WHOLE_FLOAT = re.compile(r"(-?\d{1,15})\.0+")  # larger ones may have been rounded


def _position(ids: Ids, text: str, role: str) -> int:
    """The line as it stands if that is an id, and otherwise without what a CSV writer adds."""
    with contextlib.suppress(VertexNotFoundError):
        return ids.position(ids.from_text(text, role), role)
    text = _cell(text)
    if ids.are_integers and (whole := _WHOLE_FLOAT.fullmatch(text)):
        text = whole[1]
    return ids.position(ids.from_text(text, role), role)


def _cell(text: str) -> str:
    text = text.rstrip(",;")
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def read(file: Any, ids: Ids, role: str) -> tuple[NDArray[np.uint32], str | None]:
    """The positions in the file's order, and the heading that was skipped, if any.

    A line that is no id may be blank, a comment that starts with "# ", or if it is the first a heading.
    """
    source, positions, heading = open_source(file), list[int](), None
    for number, text, _ in Text(source, None, ThreadPool(1)).lines():
        try:
            positions.append(_position(ids, text, role))
        except VertexNotFoundError as error:
            cell = _cell(text)
            if not cell or cell.startswith("# "):
                continue
            several = re.search(r"[,;\t]", cell) or (ids.are_integers and re.search(r"\d \d", cell))
            is_word = ids.are_integers and not several and not re.search(r"\d", cell)
            if positions or heading or not (is_word or _HEADING.fullmatch(cell)):
                raise source.error(
                    f"{error}{'; give one id on each line' if several else ''}", number
                ) from None
            heading = cell
    if not positions:
        raise source.error(f"there is no {role} in it; give one id on each line")
    return np.array(positions, np.uint32), heading
