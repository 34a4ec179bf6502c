"""Vertex names from text: decode them, and keep as integers those that were only too long for the parser."""

import re
from typing import Any

import numpy as np

from hetbfs import numbering
from hetbfs.ids import Ids
from hetbfs.io.text import Text

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,400}")


def _decode(text: Text, raw: list[bytes], notes: list[str]) -> list[str]:
    names, guessed = [], None
    for name in raw:
        try:
            names.append(name.decode())
        except UnicodeDecodeError:
            try:
                names.append(guessed := name.decode("cp1252"))
            except UnicodeDecodeError:
                raise text.error(
                    f"the name {name[:60]!r} is not UTF-8 or Windows-1252; name the --encoding"
                ) from None
    if guessed is not None:
        notes.append(
            f"names such as {guessed[:60]!r} were read as Windows-1252; --encoding chooses otherwise"
        )
    return names


def number_names(text: Text, blocks: list[Any], notes: list[str]) -> Ids:
    """Replace each block of `Fields.names` by its positions."""
    known = len(notes)
    names = _decode(text, numbering.number_strings(blocks, text.team), notes)
    if all(map(_INTEGER.fullmatch, names)):
        ids, positions = numbering.number_labels(map(int, names))
    elif len(notes) > known:  # one name may be spelt in both encodings
        ids, positions = numbering.number_labels(names)
    else:
        return Ids(np.array(names, object))
    text.team.map(lambda index: blocks.__setitem__(index, positions.take(blocks[index])), len(blocks))
    return ids
