"""What the columns of a table hold, going by their names: the ends of the edges, a weight, a parent."""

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
_PARENT = re.compile(r"(\w+ )?(parent|manager|mgr|boss|supervisor|superior|reports ?to)( ?id| \w+)?")
_RELATION = re.compile(r"(relation(ship)?|rel|predicate)( id| type| name)?")
_MEASURE = re.compile(
    r"(edge |total |avg |mean )?(weights?|costs?|length|dist|distance|capacity|counts?|score|rating|amount"
    r"|strength|price|duration|travel time|latency|frequency|probability|similarity|km|miles|minutes)"
    r"( (in )?(km|m|mi|miles|meters|metres|kg|s|ms|sec|seconds|min|minutes|h|hours|usd|eur))?"
)
_DATE = re.compile(r"(edge )?(ts|timestamp|time stamp|date|datetime|year|since)")
_ATTRIBUTE = re.compile(
    rf"{_MEASURE.pattern}|{_DATE.pattern}|{_RELATION.pattern}"
    r"|(edge )?(w|values?|sign|time|t|label|type|kind|key|direction|directed)"
)
# Ids from two of these groups cannot be the same vertices.
_KINDS = [
    set(words.split())
    for words in (
        "user customer client buyer actor author person student member reviewer employee patient player",
        "movie film item product book song track album paper article post video game recipe business anime",
        "group team club company course event project repo repository order basket playlist subreddit",
        "tag genre category keyword topic skill ingredient",
        "gene protein",
        "disease phenotype",
        "drug compound",
    )
]
_ID_WORDS = {"id", "idx", "key", "no", "number", "code"}
# With one of these, a column may well hold the same kind of thing as another.
_RELATIVE_WORDS = re.compile(
    r"friend|follow|neighbo|other|ref|related|link|next|prev|cit|depend|child|contact|partner|similar|dup"
    r"|repl|mentor|lead|node|vertex|start|end|succ|pred|prereq|connect|peer|adj"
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
    triples = [["head", "tail"]] * any(_RELATION.fullmatch(" ".join(words)) for words in names)
    for tail, head in _ROLES + triples:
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


def _spelt(name: str) -> str:
    return " ".join(_words(name))


def _is_parent(name: str) -> bool:
    return bool(_PARENT.fullmatch(_spelt(name))) and not any(map(_ATTRIBUTE.fullmatch, _words(name)))


def has_parent(header: Sequence[str]) -> bool:
    return len(header) > 1 and any(map(_is_parent, header[:1000]))


def names_ends(header: Sequence[str]) -> bool:
    return bool(by_role(header)) or has_parent(header)


def by_parent(header: Sequence[str], kinds: Sequence[object]) -> tuple[int, int] | None:
    """The columns of a hierarchy, such as id and parent_id, in the order of the file."""
    names = [_words(name) for name in header[: len(kinds)]]
    parents = [index for index in range(len(names)) if _is_parent(header[index])]
    for parent in sorted(parents, key=lambda index: "id" not in names[index]):
        children = [
            index
            for index, words in enumerate(names)
            if index not in parents
            and kinds[index] == kinds[parent]
            and (words == ["id"] or not _is_extra(names, index))
        ]
        if children:
            child = min(children, key=lambda index: ("id" in names[index]) != ("id" in names[parent]))
            return min(child, parent), max(child, parent)
    return None


def parent_end(header: Sequence[str], ends: Sequence[int]) -> int | None:
    """The end that is a parent, which a root lacks."""
    parents = [index for index in ends if index < len(header) and _is_parent(header[index])]
    return parents[0] if len(parents) == 1 else None


def are_triples(header: Sequence[str], ends: Sequence[int]) -> bool:
    """Whether the rows are statements, such as subject, predicate and object. These have a direction."""
    if max(ends) >= len(header) or not any(_RELATION.fullmatch(_spelt(name)) for name in header[:1000]):
        return False
    words = {word for index in ends for word in _words(header[index])}
    return {"head", "tail"} <= words or {"subject", "object"} <= words


def missing_end(header: Sequence[str], ends: Sequence[int]) -> str | None:
    """Why one of the two columns that are left cannot hold vertices."""
    if max(ends) >= len(header):
        return None
    for name, other in ((header[ends[0]], header[ends[1]]), (header[ends[1]], header[ends[0]])):
        has_role = any(word in pair for word in _words(other) for pair in _ROLES)
        if _MEASURE.fullmatch(_spelt(name)) or (
            has_role and len(name) > 1 and _ATTRIBUTE.fullmatch(_spelt(name))
        ):
            return f"the column {name!r} describes an edge, so the column of one of its ends is missing"
    return None


def _kinds(name: str) -> set[int]:
    words = {word.removesuffix(end) for word in _words(name) for end in ("", "s", "id")}
    return {index for index, kind in enumerate(_KINDS) if kind & words}


def name_different_kinds(first: str, second: str) -> bool:
    """As userId and movieId do."""
    return bool(_kinds(first) and _kinds(second)) and not _kinds(first) & _kinds(second)


def may_name_different_kinds(first: str, second: str) -> bool:
    """As any two words before "id" do, unless one is a role or both are people."""
    words = [set(_words(name)) for name in (first, second)]
    stems = [each - _ID_WORDS for each in words]
    if not all(each & _ID_WORDS for each in words) or not all(stems) or stems[0] & stems[1]:
        return False
    if min(len(word) for stem in stems for word in stem) < 3 or 0 in _kinds(first) & _kinds(second):
        return False
    return not names_ends([first, second]) and not _RELATIVE_WORDS.search(f"{first} {second}".lower())


def weight_column(
    header: Sequence[str], numeric: Sequence[bool], ends: Sequence[int], wanted: bool | str, notes: list[str]
) -> int:
    """`numeric` says which columns hold numbers. Raises ValueError unless one column is plainly meant."""
    if isinstance(wanted, str):
        index = find(header, wanted)
        if index is None or index >= len(header):
            raise ValueError(f"the weights cannot come from {wanted!r}: the columns are {listed(header)}")
        if index in ends:
            raise ValueError(f"the column {header[index]!r} holds an end of the edges, not their weights")
        return index
    names = {index: _spelt(name) for index, name in enumerate(header[:1000]) if index not in ends}
    named = [index for index, name in names.items() if re.fullmatch("(edge )?weights?", name)]
    numbers = [
        index
        for index, name in names.items()
        if index < len(numeric) and numeric[index]
        if not (_ROW_NUMBERS.fullmatch(name) or _DATE.fullmatch(name) or _ID_WORDS & set(name.split()))
    ]
    measures = [
        index for index in numbers if _MEASURE.fullmatch(names[index]) or names[index] in ("w", "value")
    ]
    found = named or measures or numbers
    if len(found) != 1:
        cause = "cannot tell which" if found else "none"
        raise ValueError(
            f"{cause} of the columns {listed(header)} holds the weights; name it, as in --weights COLUMN"
        )
    if not named and (len(numbers) > 1 or not (measures or re.fullmatch(r"(v )?\d+", names[found[0]]))):
        notes.append(f"the weights were read from the column {header[found[0]]!r}; --weights COLUMN chooses")
    return found[0]


def are_headings(names: Sequence[str]) -> bool:
    """Whether each name says what a vertex is, as in "user,friend" or "Employee ID,Manager ID"."""
    known = _HEADING_WORDS.union(*_KINDS)
    return all(_words(name) and (set(_words(name)) <= known or _is_parent(name)) for name in names)


def are_extras(header: Sequence[str], ends: Sequence[int]) -> bool:
    """Whether every column but the ends is known to hold no vertices."""
    names = [_words(name) for name in header[:1000]]
    return all(index in ends or _is_extra(names, index) for index in range(len(names)))


def _is_extra(names: list[list[str]], index: int) -> bool:
    name = " ".join(names[index])
    numbers_rows = _ROW_NUMBERS.fullmatch(name) or name == "id"
    return bool(numbers_rows or _ATTRIBUTE.fullmatch(name))


def guess(header: Sequence[str], kinds: Sequence[object]) -> tuple[int, int] | None:
    """`kinds` says what each column holds, and is None for an empty one."""
    if pair := by_role(header) or by_ending(header) or by_parent(header, kinds):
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
