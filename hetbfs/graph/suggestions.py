"""Which id was probably meant, when the one given names no vertex."""

import string
import unicodedata
from collections.abc import Iterable, Iterator

_ALPHABET = string.ascii_lowercase + string.digits + " _-.'"
_SHORTEST, _LONGEST = 3, 80  # of a name in which to look for a typing error


def folded(value: object) -> str:
    """One spelling for values that differ only in type, case, accents or surrounding blanks."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    if not text.isascii():
        text = "".join(
            char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)
        )
    return text.strip().casefold()


def _one_edit_away(text: str) -> Iterator[str]:
    """Swaps, deletions, insertions and replacements of a character."""
    splits = [(text[:index], text[index:]) for index in range(len(text), -1, -1)]
    alphabet = sorted({*_ALPHABET, *text})
    yield from (left + right[1:2] + right[:1] + right[2:] for left, right in splits)
    yield from (left + right[1:] for left, right in splits)
    for skipped in (0, 1):
        yield from (left + char + right[skipped:] for left, right in splits for char in alphabet)


class LabelIndex:
    """Built on the first miss, so that a loop of misses does not read every label each time."""

    def __init__(self, labels: Iterable) -> None:
        self._positions = {folded(label): position for position, label in enumerate(labels)}

    def nearest(self, value: object) -> int | None:
        text = folded(value)
        if text not in self._positions and _SHORTEST <= len(text) <= _LONGEST:
            text = next(filter(self._positions.__contains__, _one_edit_away(text)), text)
        return self._positions.get(text)
