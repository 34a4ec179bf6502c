"""What the heading of a column suggests that it holds."""

import re
from collections.abc import Mapping, Sequence

# Each pair is (tail, head), the surest first.
_ROLES = """source>target src>dst from>to source>destination src>dest src>tgt src>trg src>target source>dest
    source>dst origin>destination origin>dest parent>child sender>receiver sender>recipient caller>callee
    citing>cited follower>followee follower>followed follower>following subject>object ego>alter"""
_ENDINGS = """1>2 0>1 a>b u>v i>j x>y start>end init>term begin>end orig>dest o>d f>t one>two
    departure>arrival deb>fin debut>fin début>fin depart>arrivee départ>arrivée origine>destination von>nach
    start>ziel quelle>ziel origen>destino origem>destino desde>hasta de>para origine>destinazione van>naar"""
ROLES, ENDINGS = ([tuple(pair.split(">")) for pair in pairs.split()] for pairs in (_ROLES, _ENDINGS))
_VERTEX_WORDS = {"id", "node", "vertex", "name", "user", "station", "stop", "ip"}
_PARENT = re.compile(r"(\w+ )?(parent|manager|mgr|boss|supervisor|superior|reports ?to)( ?id| \w+)?")
_RELATION = re.compile(r"(relation(ship)?|rel|predicate)( id| type| name)?")
MEASURE = re.compile(
    r"(edge |total |avg |mean )?(weights?|costs?|length|dist|distance|capacity|counts?|score|rating|amount"
    r"|strength|price|duration|travel time|latency|frequency|probability|similarity|km|miles|minutes)"
    r"( (in )?(km|m|mi|miles|meters|metres|kg|s|ms|sec|seconds|min|minutes|h|hours|usd|eur))?"
)
_TIMES = (
    "time",
    "seconds",
    "sec",
    "min",
    "mins",
    "hours",
    "toll",
    "fare",
    "delay",
    "meters",
    "metres",
    "len",
)
_DATE = re.compile(r"(edge )?(ts|timestamp|time stamp|date|datetime|year|since)")
_ATTRIBUTE = re.compile(
    rf"{MEASURE.pattern}|{_DATE.pattern}|{_RELATION.pattern}"
    r"|(edge )?(w|values?|sign|time|t|label|type|kind|key|direction|directed|one ?way)"
)
_ROW_NUMBERS = re.compile(r"|unnamed 0|index|index level 0|row|edge id")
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
_THINGS = _VERTEX_WORDS.union(*_KINDS, {"account", "character", "city", "friend", "manager", "page"})
_ID_WORDS = {"id", "idx", "key", "no", "number", "code"}
# With one of these, a column may well hold the same kind of thing as another.
_RELATIVE_WORDS = re.compile(
    r"friend|follow|neighbo|other|ref|related|link|next|prev|cit|depend|child|contact|partner|similar|dup"
    r"|repl|mentor|lead|node|vertex|start|end|succ|pred|prereq|connect|peer|adj"
)
_FORWARD = re.compile(r"\b(forward|fwd|ab|ft)\b")
_REVERSE = re.compile(r"\b(reversed?|rev|backwards?|bwd|back|return|opposite|ba|tf)\b|^(r|reverse)(?= ?cost)")
_ID_SPACE = re.compile(r":(?:START|END)_ID\((.*)\)")  # Neo4j's
_JOINED = re.compile(r"\b(from|to|source|target|src|dst|start|end|[abft](?=node))(node|id|stop|station)\b")
# Each set of headings states that the rows are arcs: triples, TNTP, Neo4j's exports and OSMnx.
_ARCS = ("head|tail|relation", "subject|object|relation", "init node|term node", "_start|_end", "u|v|osmid")

WEAK = 2  # the strength of names that other pairs of columns have too, such as src_port and dst_port
Pair = tuple[int, int]


def words(name: str) -> list[str]:
    found = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", name[:200])
    return _JOINED.sub(r"\1 \2", " ".join(found).lower()).split()


def spelt(name: str) -> str:
    return " ".join(words(name))


def _twins(header: Sequence[str], pairs: Sequence[tuple[str, ...]]) -> dict[Pair, list[str]]:
    """Columns whose names differ only in the words of a pair, each with the words that they share."""
    names = [words(_ID_SPACE.sub(lambda match: match[0].partition("(")[0], name)) for name in header[:1000]]
    places = {tuple(name): index for index, name in reversed(list(enumerate(names)))}
    found: dict[Pair, list[str]] = {}
    for tail, head in pairs:
        twins = []
        for index, name in ((index, name) for index, name in enumerate(names) if tail in name):
            twin = places.get(tuple(head if word == tail else word for word in name))
            stem = [word for word in name if word != tail]
            if twin is not None and not any(map(_ATTRIBUTE.fullmatch, stem)):
                twins.append(((index, twin), stem))
        bare = [[], ["node"] * (tail == "1")]
        found |= dict(sorted(twins, key=lambda each: (each[1] not in bare, "id" not in each[1])))
    return found


def by_role(header: Sequence[str]) -> dict[Pair, list[str]]:
    """Columns such as Source and Target, or from_id and to_id."""
    triples = any(_RELATION.fullmatch(spelt(name)) for name in header[:1000])
    return _twins(header, ROLES + [("head", "tail")] * triples)


def named_ends(header: Sequence[str]) -> dict[Pair, int]:
    """The pairs of columns that are named like two ends, each with the strength of that evidence."""
    found = {
        pair: 9 if not stem or _VERTEX_WORDS & set(stem) else WEAK for pair, stem in by_role(header).items()
    }
    endings = _twins(header, ENDINGS)
    others = [index for index, name in enumerate(header[:1000] if endings else ()) if not extra_rank(name)]
    for pair, stem in endings.items():
        tail = spelt(header[pair[0]])
        if _VERTEX_WORDS & set(stem) or (not stem and (tail in ("u", "i") or len(tail) > 1)):
            found.setdefault(pair, 7)
        elif stem and list(pair) == others[:2]:
            found.setdefault(pair, WEAK)
    return found


def is_parent(name: str) -> bool:
    return bool(_PARENT.fullmatch(spelt(name))) and not any(map(_ATTRIBUTE.fullmatch, words(name)))


def names_ends(header: Sequence[str]) -> bool:
    return bool(by_role(header)) or (len(header) > 1 and any(map(is_parent, header[:1000])))


def surely_name_ends(header: Sequence[str]) -> bool:
    return names_ends(header) or max(named_ends(header).values(), default=0) > WEAK


def extra_rank(name: str) -> int:
    """How surely a column holds no vertices, from 0 to 3. In "id,friend,weight" the id is one."""
    name = spelt(name)
    return 3 if _ROW_NUMBERS.fullmatch(name) else 2 if _ATTRIBUTE.fullmatch(name) else int(name == "id")


def may_be_weight(name: str) -> bool:
    name = spelt(name)
    return not (_ROW_NUMBERS.fullmatch(name) or _DATE.fullmatch(name) or _ID_WORDS & set(name.split()))


def measures(name: str) -> bool:
    """Whether some word of the name is that of a length, a time, a cost or the like."""
    return any(MEASURE.fullmatch(word) or word in _TIMES for word in words(name))


def two_way_costs(names: Mapping[int, str]) -> list[Pair]:
    """Among these columns, pairs such as cost and reverse_cost, or time_ab and time_ba."""
    spellings = {index: spelt(name) for index, name in names.items()}
    places = {tuple(_FORWARD.sub("", name).split()): index for index, name in spellings.items()}
    stems = {
        i: tuple(_REVERSE.sub("", name).split()) for i, name in spellings.items() if _REVERSE.search(name)
    }
    return [(places[stem], index) for index, stem in stems.items() if stem and stem in places]


def describes_edge(name: str, other_end: str) -> bool:
    """Whether a column that is left over for an end is no end."""
    has_role = any(word in pair for word in words(other_end) for pair in ROLES)
    return bool(MEASURE.fullmatch(spelt(name)) or (has_role and len(name) > 1 and extra_rank(name) == 2))


def state_arcs(header: Sequence[str], ends: Pair) -> bool:
    names = [name if name in ("_start", "_end") else spelt(name) for name in header[:1000]]
    present = {"relation" if _RELATION.fullmatch(name) else name for name in names}
    present |= {word for index in ends for word in words(header[index])}
    return ":START_ID" in header[ends[0]] or any(set(each.split("|")) <= present for each in _ARCS)


def name_things(names: Sequence[str]) -> bool:
    """Whether each name says what a vertex is, as in "user,friend" or "Employee ID,Manager ID"."""
    return all(words(name) and (set(words(name)) <= _THINGS or is_parent(name)) for name in names)


def _kinds(name: str) -> set[int]:
    stems = {word.removesuffix(end) for word in words(name) for end in ("", "s", "id")}
    return {index for index, kind in enumerate(_KINDS) if kind & stems}


def name_different_kinds(first: str, second: str) -> bool:
    """As userId and movieId do."""
    if len(spaces := _ID_SPACE.findall(f"{first}\n{second}")) == 2:
        return spaces[0] != spaces[1]
    return bool(_kinds(first) and _kinds(second)) and not _kinds(first) & _kinds(second)


def may_name_different_kinds(first: str, second: str) -> bool:
    """As any two words before "id" do, unless one is a role or both are people."""
    both = [set(words(name)) for name in (first, second)]
    stems = [each - _ID_WORDS for each in both]
    if not all(each & _ID_WORDS for each in both) or not all(stems) or stems[0] & stems[1]:
        return False
    if min(len(word) for stem in stems for word in stem) < 3 or 0 in _kinds(first) & _kinds(second):
        return False
    named = names_ends([first, second]) or named_ends([first, second])
    return not named and not _RELATIVE_WORDS.search(f"{first} {second}".lower())


def find(header: Sequence[str], column: str | int) -> int | None:
    """The index of a column given by its name, however that is capitalised or spaced, or by its number."""
    if isinstance(column, int):
        return column - 1
    for spell in (str, str.casefold, spelt)[: 2 + column[:1].isalpha()]:
        if spell(column.strip()) in (names := list(map(spell, header))):
            return names.index(spell(column.strip()))
    return int(column) - 1 if re.fullmatch(r"[1-9][0-9]{0,5}", column) else None


def listed(header: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in header[:12]) + ", ..." * (len(header) > 12)
