"""Decide how a table is read: its ends, weight and direction. Then apply that to the edges that were read.

If one reading clearly wins, it is taken. If another is plausible, a note or an error names both, with the
option that picks each. So does a note for a column that is not used and might change the answer.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.io import directions
from hetbfs.io.contents import Choice, Contents, Request
from hetbfs.io.tables import ends, headings, sides
from hetbfs.io.tables.headings import Pair
from hetbfs.io.tables.sample import NUMBERS, Sample, kind_of

_UNIT_HEADING = re.compile(r"(.+ )?(units?|uom|currency)")
_UNIT = re.compile(
    r"[kcm]?m|mi|miles?|ft|yd|[mnuµ]?s|secs?|mins?|h|hrs?|(second|minute|hour|day)s?|k?g|[kmg]bps"
)
_FRACTION = re.compile(r"-?\d*[.,](?!\d{3}$)\d*[1-9]\d*")
_IN_MEMORY = "pass the two columns that you mean to Graph.from_edges"


class TableError(ValueError):
    """A file's reader turns this into its own error."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class Words(NamedTuple):
    """A block of a column that holds few distinct words."""

    words: Sequence[str]
    codes: NDArray  # by row
    lines: Sequence[int | None]  # where each word first stands


@dataclass
class Reading:
    """Columns are counted from 0."""

    sample: Sample
    ends: Pair = (0, 1)
    weight: int | None = None
    attribute: str | None = None  # the weight's key, if that column holds NetworkX's dictionaries
    costs: Pair | None = None  # of the two ways along an edge; a negative cost closes that way
    direction: tuple[int, directions.Vocabulary] | None = None
    unit: int | None = None
    lone: Pair | None = None  # a row in which the first is empty is the vertex in the second, and no edge
    notes: list[str] = field(default_factory=list)
    read_as: dict[str, Choice] = field(default_factory=dict)

    @property
    def worded(self) -> list[int]:
        """The columns that `finish` takes as Words."""
        return [index for index in (self.direction and self.direction[0], self.unit) if index is not None]

    @property
    def needed(self) -> list[int]:
        weight = [] if self.weight is None else [self.weight]
        return sorted({*self.ends, *weight, *(self.costs or ()), *(self.lone or ()), *self.worded})


def _option(sample: Sample, pair: Pair) -> str:
    labels = [str(sample.label(index))[:40] for index in pair]
    if not sample.in_file:
        return headings.listed(labels)
    if re.search(r"[^\w .:()~-]", "".join(labels)):
        labels = [str(index + 1) for index in pair]
    joined = ",".join(labels)
    return f"--columns {joined}" if re.fullmatch(r"[\w,.:-]+", joined) else f"--columns '{joined}'"


def _given_ends(sample: Sample, asked: tuple[str | int, str | int]) -> Pair:
    first, second = (headings.find(sample.names, column) for column in asked)
    if first is None or second is None:
        found = sample.names or [cells[0] for cells in sample.columns if cells]
        missing = asked[0] if first is None else asked[1]
        raise TableError(f"--columns names {missing!r}, but the first row has {headings.listed(found)}")
    if first == second:
        raise TableError("--columns names one column twice")
    return first, second


def _refuse_measures(sample: Sample, pair: Pair) -> None:
    """Where one end's column is missing, a weight's would be taken for it."""
    names, kinds = sample.names, sample.kinds
    for index, other in (pair, pair[::-1]) if max(pair) < len(kinds) else ():
        if max(pair) < len(names) and headings.describes_edge(names[index], names[other]):
            cause = (
                f"the column {names[index]!r} describes an edge, so the column of one of its ends is missing"
            )
        elif kinds[other] == "text" and not headings.by_role(names) and kinds[index] == "reals":
            if not any(_FRACTION.fullmatch(cell[:100]) for cell in sample.columns[index]):
                continue
            cause = f"column {index + 1} holds fractions, so the column of an end is missing"
        else:
            continue
        advice = f"give --columns {pair[0] + 1},{pair[1] + 1}" if sample.in_file else _IN_MEMORY
        raise TableError(f"{cause}; if both are vertices, {advice}")


def _guess_ends(reading: Reading, lenient: bool) -> str:
    sample, verdict = reading.sample, ends.choose(reading.sample)
    reading.ends = verdict.ends
    options = " or ".join(_option(sample, pair) for pair in (verdict.ends, verdict.rival) if pair)
    advice = f"choose, as with {options}" if sample.in_file else f"they may be {options}; {_IN_MEMORY}"
    if not verdict.usable and not lenient:
        shown = headings.listed(sample.names or [cells[0] for cells in sample.columns if cells[0]])
        other = (
            "" if sample.names else "; or give --format adjacency, or the --delimiter if names hold spaces"
        )
        raise TableError(f"cannot tell which of {shown} are the ends of the edges; {advice}{other}")
    if verdict.rival or not verdict.usable:
        first, second = map(sample.label, verdict.ends)
        reading.notes.append(
            f"the columns {first!r} and {second!r} were taken for the ends of the edges, "
            f"but others fit too; {advice}"
        )
    if not lenient:
        _refuse_measures(sample, verdict.ends)
    return verdict.reason


def _lone(names: list[str], pair: Pair) -> Pair | None:
    """A hierarchy's roots have no parent. Neo4j's APOC lists its nodes in the table of relationships."""
    if "_id" in names and names[pair[0]] == "_start":
        return pair[0], names.index("_id")
    parents = [index for index in pair if headings.is_parent(names[index])]
    return (parents[0], sum(pair) - parents[0]) if len(parents) == 1 else None


def _choose_direction(reading: Reading, others: list[int], request: Request) -> None:
    """A column that is empty so far may state directions further down, so it is read too."""
    sample, found, unknown = reading.sample, [], []
    for index in others:
        cells, heading = [cell for cell in sample.columns[index] if cell], "".join(sample.names[index:][:1])
        between = min(reading.ends) < index < max(reading.ends)
        vocabulary = directions.by_heading(heading)
        if cells and between and set(cells) <= set(directions.ARROWS):
            vocabulary = directions.ARROWS
        elif cells and {cell.lower() for cell in cells} <= {"directed", "undirected"}:
            vocabulary = directions.WORDS
        if vocabulary and (not cells or directions.are_stated(cells, vocabulary)):
            found.append((not cells, index, vocabulary))
        elif cells and request.directed is None and directions.may_state(heading, cells):
            unknown.append(heading)
    if found:
        reading.direction = min(found)[1:]
    if unknown and all(empty for empty, *_ in found):
        reading.notes.append(
            f"the column {unknown[0]!r} may make edges one-way, but was not understood; write forward, "
            "backward or both in a column 'direction', or give --directed or --undirected for all edges"
        )


def _weight_by_heading(reading: Reading, others: list[int]) -> tuple[int, str]:
    sample = reading.sample
    names = {index: headings.spelt(sample.names[index]) for index in others if index < len(sample.names)}
    numbers = [i for i in names if sample.kinds[i] in NUMBERS and headings.may_be_weight(sample.names[i])]
    labels = {index for pair in headings.named_ends(sample.names) for index in pair}
    labels |= {index for index in numbers if sample.kinds[index] != "reals" and sample.counts_rows(index)}
    numbers = [index for index in numbers if index not in labels] or numbers
    measures = [i for i, name in names.items() if headings.MEASURE.fullmatch(name) or name in ("w", "value")]
    named = [index for index, name in names.items() if re.fullmatch("(edge )?weights?", name)]
    found = named or [index for index in measures if sample.kinds[index] in NUMBERS] or numbers or measures
    if len(found) != 1:
        shown = headings.listed([sample.names[index] for index in found] or sample.names)
        cause = "cannot tell which" if found else "none"
        raise TableError(f"{cause} of the columns {shown} holds the weights; name it, as in --weights COLUMN")
    chosen, rivals = (
        found[0],
        [sample.names[i] for i in numbers if i != found[0] and headings.measures(names[i])],
    )
    if named or headings.measures(names[chosen]) or names[chosen] in ("w", "value"):
        doubt = "" if named or not rivals else f", not from {headings.listed(rivals)}"
    else:  # whole numbers may as well be labels
        whole = sample.kinds[chosen] == "integers" and not re.fullmatch(r"(v )?\d+", names[chosen])
        doubt = ", the only other one of numbers" * whole
    if doubt:
        reading.notes.append(
            f"the weights were read from the column {sample.names[chosen]!r}{doubt}; --weights COLUMN chooses"
        )
    return chosen, "its heading" if named or chosen in measures else "the only other column of numbers"


def _choose_weight(reading: Reading, others: list[int], wanted: bool | str, fixed: bool) -> str:
    sample = reading.sample
    after = [index for index in others if index > max(reading.ends) and sample.kinds[index]]
    headed = any(index < len(sample.names) for index in others)
    if after and all(cell[:1] in ("{", "") for cell in sample.columns[after[0]]) and not headed:
        reading.weight, reading.attribute = after[0], wanted if isinstance(wanted, str) else "weight"
        return "the attribute's name"
    if isinstance(wanted, str) and (headed or wanted != "weight"):
        reading.weight = headings.find(sample.names, wanted)
        if reading.weight is None or reading.weight >= len(sample.columns):
            shown = headings.listed([str(sample.label(index)) for index in range(len(sample.columns))])
            raise TableError(f"the weights cannot come from {wanted!r}: the columns are {shown}")
        if reading.weight in reading.ends:
            raise TableError(f"the column {wanted!r} holds an end of the edges, not their weights")
        return ""
    if headed:
        reading.weight, reason = _weight_by_heading(reading, others)
        return reason
    numbers = [index for index in after if sample.kinds[index] in NUMBERS]
    reading.weight = next(iter(numbers or after), None)
    if len(numbers) > 1 and not fixed:
        first, second = (index + 1 for index in numbers[:2])
        advice = f"choose, as with --weights {first} or --weights {second}"
        reading.notes.append(f"the weights were read from column {first}, but others fit too; {advice}")
    return "the first column of numbers after the ends"


def _unit(sample: Sample, others: list[int], weight: int) -> int | None:
    """A column named for the weight's unit, or one of units beside the weight."""
    own = set(headings.words("".join(sample.names[weight:][:1])))
    for index in others:
        named = _UNIT_HEADING.fullmatch(headings.spelt("".join(sample.names[index:][:1])))
        if named and (not named[1] or own & set(named[1].split())) and sample.kinds[index] not in NUMBERS:
            return index
        beside = index == weight + 1 and sample.kinds[index] == "text"
        if beside and all(_UNIT.fullmatch(cell.lower()) for cell in sample.columns[index] if cell):
            return index
    return None


def choose(sample: Sample, request: Request, fixed: bool = False) -> Reading:
    """`fixed` is true in formats that put the ends first. Raises TableError."""
    reading, names = Reading(sample), sample.names
    if request.columns is not None:
        reading.ends, basis, reason = _given_ends(sample, request.columns), "given", ""
    elif (fixed or request.format in ("edgelist", "names", "bipartite")) and not names:
        used = [index for index, kind in enumerate(sample.kinds) if kind] + [0, 1]
        arrows = len(used) > 4 and set(sample.columns[used[1]]) <= set(directions.ARROWS)
        reading.ends, basis, reason = (used[0], used[1 + arrows]) if len(used) > 3 else (0, 1), "declared", ""
    else:
        reason = _guess_ends(reading, lenient=request.format is not None)
        basis = "declared" if reason == "their headings" and not reading.notes else "guessed"
    reading.read_as["columns"] = Choice(tuple(map(sample.label, reading.ends)), basis, reason)
    reading.lone = _lone(names, reading.ends) if max(reading.ends) < len(names) else None
    others = [index for index in range(len(sample.columns)) if index not in reading.ends]
    numeric = {i: names[i] for i in others if i < len(names) and sample.kinds[i] in (*NUMBERS, None)}
    costs = headings.two_way_costs(numeric)
    signed = [pair for pair in costs if "cost" in names[pair[0]].lower()]  # pgRouting's, which tell all
    if not signed and request.directed is not False:
        _choose_direction(reading, others, request)
    if request.weights:
        taken = [*reading.worded, *(back for _, back in costs)]
        reason = _choose_weight(reading, [i for i in others if i not in taken], request.weights, fixed)
    if reading.weight is not None:
        basis = "given" if isinstance(request.weights, str) else "guessed"
        reading.read_as["weights"] = Choice(reading.attribute or sample.label(reading.weight), basis, reason)
        reading.unit = _unit(sample, others, reading.weight)
    own = [pair for pair in costs if pair[0] == reading.weight]
    reading.costs = next((pair for pair in own + signed if reading.weight != pair[1]), None)
    return reading


def is_header(first: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row whose headings name no ends is a header all the same, going by the rows below it."""
    below = [row for row in below if row != first]
    kinds = [
        kind_of(row[index] for row in below if index < len(row)) for index in range(min(len(first), 100))
    ]
    own, filled = [kind_of([cell]) for cell in first[:100]], [cell for cell in first if cell]
    if not first[0] and kinds[0] and len(filled) >= 2:
        return True  # as pandas and R leave their index unnamed
    if list(first) == list(map(str, range(len(first)))):  # as pandas numbers columns that have no name
        pointed = all("." in row[-1] for row in below) and any(row[-1].endswith(".0") for row in below)
        return len(below) > 1 and ((pointed and len(first) > 2) or kinds[:2] == ["text"] * 2)
    later = {cell for row in below for cell in row}
    if any(kind_of([cell]) in NUMBERS for cell in filled[:2]) or later & set(filled[:2]) or "reals" in own:
        return False
    if own[-1] in NUMBERS and below and len(below[0]) < len(first):
        return False  # an edge in which a name holds the delimiter
    if any(mine == "text" and kind in NUMBERS for mine, kind in zip(own, kinds, strict=True)):
        return True
    parents = [index for index, name in enumerate(first[:100]) if headings.is_parent(name)]
    has_root = len(parents) == 1 and not all("".join(row[parents[0] :][:1]) for row in below)
    stems = [first[pair[0]].rstrip("01")[:4] for pair in headings.named_ends(first)][:1]
    unlike = any(len(stem) > 1 and not any(cell.startswith(stem) for cell in later) for stem in stems)
    digits = [bool(re.search(r"\d", cell)) for row in (first, *below) for cell in row[:2]]
    unlike = unlike or (len(below) > 5 and not any(digits[:2]) and all(digits[2:]))
    return headings.name_things(first[:2]) or has_root or (bool(below) and unlike)


def _first_lines(parts: Sequence[Words], from_all: Callable[[Any], list]) -> dict[str, int | None]:
    found: dict[str, int | None] = {}
    for words, lines in (each for rank in from_all([(p.words, p.lines) for p in parts]) for each in rank):
        for word, line in zip(words, lines, strict=True):
            found.setdefault(word, line)
    return found


def _directions(reading: Reading, parts: Sequence[Words], from_all: Callable[[Any], list]) -> list[NDArray]:
    """The whole column decides what its words mean."""
    assert reading.direction is not None
    found, label = _first_lines(parts, from_all), reading.sample.label(reading.direction[0])
    vocabulary = directions.settled(reading.direction[1], found, reading.notes)
    if not any(reading.sample.columns[reading.direction[0]]) and not directions.are_stated(found, vocabulary):
        return []
    for word, line in found.items():
        if directions.meaning(word, vocabulary) is None:
            raise TableError(f"{word[:60]!r} is no direction, in the column {label!r}", line)
    meanings = ([directions.meaning(word, vocabulary) for word in part.words] for part in parts)
    return [np.array(each, np.uint8)[part.codes] for each, part in zip(meanings, parts, strict=True)]


def finish(
    reading: Reading,
    contents: Contents,
    columns: dict[int, list],
    request: Request,
    from_all: Callable[[Any], list] = lambda own: [own],
) -> None:
    """`columns` has Words for `reading.worded` and numbers for `reading.costs`, for each pair of blocks."""
    sample, codes, back = reading.sample, [], None
    if max(reading.ends) < len(sample.names):
        contents.directed = headings.state_arcs(sample.names, reading.ends) or contents.directed
        if request.format is None:
            _check_kinds(reading, contents, request, from_all)
    if reading.unit is not None:
        units = [unit for unit in _first_lines(columns[reading.unit], from_all) if unit]
        if len(set(map(str.lower, units))) > 1:
            reading.notes.append(
                f"the weights were read as bare numbers, though their units differ ({headings.listed(units)} "
                f"in the column {sample.label(reading.unit)!r}); convert them to one unit"
            )
    if reading.direction is not None:
        codes = _directions(reading, columns[reading.direction[0]], from_all)
    if reading.costs is not None:
        there, back = (columns[index] for index in reading.costs)
        codes = directions.by_costs(there, back, codes)
        contents.weights, back = (
            (there, back) if reading.weight == reading.costs[0] else (contents.weights, None)
        )
    if reading.direction or reading.costs:
        directions.apply(contents, codes, from_all, back)
    stating = reading.costs[1] if reading.costs else reading.direction and reading.direction[0]
    if stating is not None and contents.directed is not None:
        reason = f"the column {sample.label(stating)!r}"
        reading.read_as["directed"] = Choice(contents.directed, "declared", reason)
    contents.read_as, contents.notes = reading.read_as, list(dict.fromkeys(contents.notes + reading.notes))


def _check_kinds(
    reading: Reading, contents: Contents, request: Request, from_all: Callable[[Any], list]
) -> None:
    if doubt := sides.doubt(contents, [reading.sample.names[index] for index in reading.ends], from_all):
        merged = "edgelist" if contents.format in ("csv", "tsv") else contents.format
        advice = (
            f"--format bipartite keeps them apart, and --format {merged} makes them one vertex"
            if reading.sample.in_file
            else "give each column's ids a prefix to keep them apart, or pass both to Graph.from_edges"
        )
        if doubt[1] and request.columns is None:
            raise TableError(f"{doubt[0]}; {advice}")
        reading.notes.append(f"{doubt[0]}; {advice}")
