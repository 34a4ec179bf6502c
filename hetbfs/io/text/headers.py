"""Which two columns of a table hold the ends of its edges, going by their names."""

import re
from collections.abc import Sequence

# Each pair is (tail, head), the surest first.
_ROLES = [
    pair.split(">")
    for pair in """
    source>target src>dst from>to source>destination src>dest src>tgt src>trg src>target source>dest
    source>dst origin>destination origin>dest parent>child sender>receiver sender>recipient caller>callee
    citing>cited follower>followee follower>followed follower>following subject>object ego>alter
    """.split()  # noqa: SIM905
]
_ENDINGS = (("1", "2"), ("0", "1"), ("a", "b"), ("u", "v"), ("i", "j"), ("x", "y"), ("start", "end"))
_VERTEX_WORDS = {"id", "node", "vertex", "name", "user", "station"}
_HEADING_WORDS = _VERTEX_WORDS | set(
    """account actor author character city employee friend gene item manager member page paper person
    protein""".split()  # noqa: SIM905
)
_ATTRIBUTE = re.compile(
    r"(edge )?(weights?|w|values?|costs?|length|distance|capacity|counts?|score|rating|sign|amount|strength"
    r"|time|t|ts|timestamp|time stamp|date|datetime|year|since|label|type|kind|relation|relationship|key)"
)
_ROW_NUMBERS = re.compile(r"|unnamed 0|index|index level 0|row|edge id")


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", name[:200])]


def _twins(names: list[list[str]], tail: str, head: str) -> list[tuple[int, int, list[str]]]:
    """Columns whose names differ only in these two words, with the words that they share."""
    found = []
    for index, words in enumerate(names):
        twin = [head if word == tail else word for word in words]
        rest = [word for word in words if word != tail]
        if tail in words and twin in names and not any(map(_ATTRIBUTE.fullmatch, rest)):
            found.append((index, names.index(twin), rest))
    return sorted(found, key=lambda each: (each[2] != [], "id" not in each[2]))


def by_role(header: Sequence[str]) -> tuple[int, int] | None:
    """Columns such as Source and Target, or from_id and to_id, in either order."""
    names = [_words(name) for name in header[:1000]]
    for tail, head in _ROLES:
        for first, second, _ in _twins(names, tail, head):
            return first, second
    return None


def by_ending(header: Sequence[str]) -> tuple[int, int] | None:
    """Columns such as node1 and node2, or user_a and user_b."""
    names = [_words(name) for name in header[:1000]]
    others = [index for index in range(len(names)) if not _is_extra(names, index)]
    for tail, head in _ENDINGS:
        for first, second, rest in _twins(names, tail, head):
            if _VERTEX_WORDS & set(rest) or (rest and [first, second] == others[:2]):
                return first, second
    return None


def are_headings(names: Sequence[str]) -> bool:
    """Whether each name says what a vertex is, as in "user,friend" or "Employee ID,Manager ID"."""
    return all(_words(name) and set(_words(name)) <= _HEADING_WORDS for name in names)


def _is_extra(names: list[list[str]], index: int) -> bool:
    name = " ".join(names[index])
    numbers_rows = _ROW_NUMBERS.fullmatch(name) or name == "id"
    return bool(numbers_rows or _ATTRIBUTE.fullmatch(name))


def guess(header: Sequence[str], kinds: Sequence[object]) -> tuple[int, int] | None:
    """`kinds` says what each column holds, and is None for an empty one."""
    if pair := by_role(header) or by_ending(header):
        return pair
    names = [_words(name) for name in header]
    left = [index for index in range(min(len(header), len(kinds))) if kinds[index] is not None]
    # Shed what is surely no vertex first: in "id,friend,weight" the id is one.
    for shed in (_ROW_NUMBERS.fullmatch, _ATTRIBUTE.fullmatch, "id".__eq__):
        if len(left) > 2:
            left = [index for index in left if not shed(" ".join(names[index]))]
    if len(left) > 2 and kinds[left[0]] == kinds[left[1]] not in [kinds[index] for index in left[2:]]:
        left = left[:2]
    return (left[0], left[1]) if len(left) == 2 else None


def find(header: Sequence[str], column: str | int) -> int | None:
    """The index of a column given by its name, in any case, or by its number from 1."""
    if isinstance(column, int):
        return column - 1
    for spell in (str, str.casefold):
        if spell(column.strip()) in (names := list(map(spell, header))):
            return names.index(spell(column.strip()))
    return int(column) - 1 if re.fullmatch(r"[1-9][0-9]{0,5}", column) else None


def listed(header: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in header[:12]) + ", ..." * (len(header) > 12)
