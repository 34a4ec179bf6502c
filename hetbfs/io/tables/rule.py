"""Decide how a table is read: whether it has a header, and which are its ends, weight and direction.

If one reading clearly wins, it is taken. If another is plausible, a note or an error names both, with the
option that picks each. So does a note for a column that is not used and might change the answer.
"""

import re
from collections.abc import Sequence

from hetbfs.io import directions
from hetbfs.io.contents import Choice, Request
from hetbfs.io.tables import ends, headings, weight
from hetbfs.io.tables.headings import Pair
from hetbfs.io.tables.reading import Reading, TableError
from hetbfs.io.tables.sample import NUMBERS, Sample, kind_of

_FRACTION = re.compile(r"-?\d*[.,](?!\d{3}$)\d*[1-9]\d*")
_IN_MEMORY = "pass the two columns that you mean to Graph.from_edges"


def _unlike_the_rest(first: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """As "from,to" is above ids with digits, or "node1,node2" above ids that do not start with "node"."""
    digits = [bool(re.search(r"\d", cell)) for row in (first, *below) for cell in row[:2]]
    if len(below) > 5 and not any(digits[:2]) and all(digits[2:]):
        return True
    stem = next((first[tail].rstrip("01")[:4] for tail, _ in headings.named_ends(first)), "")
    return len(stem) > 1 and not any(cell.startswith(stem) for row in below for cell in row)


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
    return headings.name_things(first[:2]) or has_root or (bool(below) and _unlike_the_rest(first, below))


def _option(sample: Sample, pair: Pair) -> str:
    labels = [str(sample.label(index)) for index in pair]
    if not sample.in_file:
        return headings.listed(labels)
    if not all(re.fullmatch(r"[\w.:-]{1,40}", label) for label in labels):  # a shell would need quotes
        labels = [str(index + 1) for index in pair]
    return f"--columns {','.join(labels)}"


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
    advice = f"give --columns {pair[0] + 1},{pair[1] + 1}" if sample.in_file else _IN_MEMORY
    advice = f"so the column of one of its ends is missing; if both are vertices, {advice}"
    for index, other in (pair, pair[::-1]) if max(pair) < len(sample.kinds) else ():
        if headings.describes_edge(sample.heading(index), sample.heading(other)):
            raise TableError(f"the column {sample.names[index]!r} describes an edge, {advice}")
        unlike = (sample.kinds[index], sample.kinds[other]) == ("reals", "text") and not headings.by_role(
            sample.names
        )
        if unlike and any(_FRACTION.fullmatch(cell[:100]) for cell in sample.columns[index]):
            raise TableError(f"column {index + 1} holds fractions, which describe an edge, {advice}")


def _guess_ends(reading: Reading, fixed: bool, lenient: bool) -> tuple[str, str]:
    """Returns the basis of the choice, and its reason."""
    sample, verdict = reading.sample, ends.choose(reading.sample, fixed)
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
    if not (lenient or fixed):
        _refuse_measures(sample, verdict.ends)
    return (
        "declared" if verdict.reason == ends.BY_HEADINGS and not verdict.rival else "guessed",
        verdict.reason,
    )


def _lone(names: list[str], pair: Pair) -> Pair | None:
    """A hierarchy's roots have no parent. Neo4j's APOC lists its nodes in the table of relationships."""
    if "_id" in names and names[pair[0]] == "_start":
        return pair[0], names.index("_id")
    parents = [index for index in pair if headings.is_parent(names[index])]
    return (parents[0], sum(pair) - parents[0]) if len(parents) == 1 else None


def _choose_direction(reading: Reading, others: list[int]) -> list[str]:
    """A column that is empty so far may state directions further down. Returns a note on an unknown one."""
    sample, found, notes = reading.sample, [], []
    for index in others:
        cells, vocabulary = (
            list(filter(None, sample.columns[index])),
            directions.by_heading(sample.heading(index)),
        )
        if cells and min(reading.ends) < index < max(reading.ends) and set(cells) <= set(directions.ARROWS):
            vocabulary = directions.ARROWS
        elif cells and {cell.lower() for cell in cells} <= {"directed", "undirected"}:
            vocabulary = directions.WORDS
        if vocabulary and (not cells or directions.are_stated(cells, vocabulary)):
            found.append((not cells, index, vocabulary))
        else:
            notes += directions.not_understood(sample.heading(index), cells)
    reading.direction = min(found)[1:] if found else None
    return notes[:1] if all(empty for empty, *_ in found) else []


def choose(sample: Sample, request: Request, fixed: bool = False) -> Reading:
    """`fixed` is true in formats that put the ends first. Raises TableError."""
    reading, names, ground = Reading(sample), sample.names, ("given", "")
    if request.columns is not None:
        reading.ends = _given_ends(sample, request.columns)
    else:
        first_two = fixed or request.format in ("edgelist", "names", "bipartite")
        ground = _guess_ends(reading, first_two, lenient=request.format is not None)
    reading.read_as["columns"] = Choice(tuple(map(sample.label, reading.ends)), *ground)
    reading.lone = _lone(names, reading.ends) if max(reading.ends) < len(names) else None
    others = [index for index in range(len(sample.columns)) if index not in reading.ends]
    costs = headings.two_way_costs(
        {i: sample.heading(i) for i in others if sample.kinds[i] in (*NUMBERS, None)}
    )
    signed = [pair for pair in costs if "cost" in names[pair[0]].lower()]  # pgRouting's, which tell all
    if not signed and request.directed is not False:
        reading.notes += _choose_direction(reading, others) * (request.directed is None)
    if request.weights:
        taken = [*reading.worded, *(back for _, back in costs)]
        weight.choose(reading, [index for index in others if index not in taken], request.weights, fixed)
    own = [pair for pair in costs if pair[0] == reading.weight]
    reading.costs = next((pair for pair in own + signed if reading.weight != pair[1]), None)
    return reading
