"""Vertex names from text: decode them, and keep as integers those that were only too long for the parser."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Request
from hetbfs.io.text.reader import Text
from hetbfs.runtime import scratch
from hetbfs.runtime.text import usual_spelling

INTEGER = re.compile(r"0|-?[1-9][0-9]{0,400}")
# Four groups with points are left out, as they may be an IP address.
GROUPED = re.compile(r"-?[1-9][0-9]{0,2}(([, '\u2009\u2019\u202f][0-9]{3})+|(\.[0-9]{3}){1,2})")
_WHOLE = re.compile(rf"-?[0-9]+|{GROUPED.pattern}")
_NOT_PLAIN = re.compile("[\xa0\udc80-\udcff]")
_AT_ONCE = 1 << 16
# A whole word of another script, a piece of UTF-8, or a byte that Windows-1252 leaves unused.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|\xc3[\xa0-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def decode(text: Text, escaped: list[str], notes: list[str]) -> list[str]:
    """`escaped` has lone surrogates for the bytes that are not UTF-8."""
    names, guessed = [], None
    for name in (each.encode(errors="surrogateescape") for each in escaped):
        try:
            names.append(name.decode())
        except UnicodeDecodeError:
            if _NOT_WESTERN.search(name):
                raise text.error(
                    f"the name {name[:40]!r} is not UTF-8 and does not look like Windows-1252; "
                    "name the --encoding, such as cp1251, gbk or cp932"
                ) from None
            names.append(guessed := name.decode("cp1252"))
    if guessed is not None:
        notes.append(
            f"names such as {guessed[:60]!r} were read as Windows-1252; --encoding chooses otherwise"
        )
    return names


def grouped_id(word: str) -> str:
    return (
        f"the id {word[:40]!r} looks like a number with thousands separators; "
        "save the ids without them, or give --format names"
    )


def are_plain(names: list[str]) -> bool:
    """Whether all are UTF-8 in the usual spelling, which is much faster to tell for many at once."""
    joined = "\0".join(["", *names, ""])
    if " \0" in joined or "\0 " in joined:
        return False
    return joined.isascii() or (not _NOT_PLAIN.search(joined) and unicodedata.is_normalized("NFC", joined))


def look_alikes(ids: Ids) -> list[str]:
    """A note for formats that keep names as they are written, if two look the same."""
    labels = [] if ids.are_integers else [each for each in ids.array.tolist() if type(each) is str]
    seen: dict[str, str] = {}
    for label in () if are_plain(labels) else labels:
        if (other := seen.setdefault(usual_spelling(label), label)) != label:
            return [
                f"{other[:60]!a} and {label[:60]!a} differ only in spaces or accents, and are two vertices"
            ]
    return []


def number_names(text: Text, blocks: list[NDArray], request: Request, notes: list[str]) -> Ids:
    """Replace each block of codes in `text.names` by its positions."""
    known = len(notes)
    names = written = text.number_strings(blocks)
    if not all(are_plain(written[at : at + _AT_ONCE]) for at in range(0, len(written), _AT_ONCE)):
        written = decode(text, written, notes)
        names = written if request.format == "names" else list(map(usual_spelling, written))
    if request.format is None and all(map(_WHOLE.fullmatch, names)):
        grouped = next((name for name in names if not name.lstrip("-").isdigit()), None)
        if grouped is not None:
            raise text.error(grouped_id(grouped))
    if all(map(INTEGER.fullmatch, names)):
        ids, positions = numbering.number_labels(map(int, names))
    elif len(notes) > known or names != written:  # one name may be spelt in two ways
        ids, positions = numbering.number_labels(names)
    else:
        return Ids(np.array(names, object))
    if len(ids) < len(names) and names != written:
        notes.append("names that differ only in spaces or in how accents are stored were taken for one")
    text.pool.map(
        lambda index: blocks.__setitem__(index, scratch.keep(positions.take(blocks[index]))), len(blocks)
    )
    return ids
