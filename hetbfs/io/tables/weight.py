"""Which column holds the weights, and which their unit."""

import re

from hetbfs.io.contents import Choice
from hetbfs.io.tables import headings
from hetbfs.io.tables.reading import Reading, TableError
from hetbfs.io.tables.sample import NUMBERS, Sample

_UNIT_HEADING = re.compile(r"(.+ )?(units?|uom|currency)")
_UNIT = re.compile(
    r"[kcm]?m|mi|miles?|ft|yd|[mnuµ]?s|secs?|mins?|h|hrs?|(second|minute|hour|day)s?|k?g|[kmg]bps"
)


def _candidates(sample: Sample, others: list[int]) -> list[int]:
    """The columns of numbers. Those that look like labels count only if there is no other."""
    numbers = [i for i in others if sample.kinds[i] in NUMBERS and headings.may_be_weight(sample.heading(i))]
    labels = {index for pair in headings.named_ends(sample.names) for index in pair}
    labels |= {index for index in numbers if sample.kinds[index] != "reals" and sample.counts_rows(index)}
    return [index for index in numbers if index not in labels] or numbers


def _by_heading(reading: Reading, others: list[int]) -> tuple[int, str]:
    sample, numbers = reading.sample, _candidates(reading.sample, others)
    names = {index: headings.spelt(sample.heading(index)) for index in others}
    named = [index for index, name in names.items() if re.fullmatch("(edge )?weights?", name)]
    measures = [i for i, name in names.items() if headings.MEASURE.fullmatch(name) or name in ("w", "value")]
    found = named or [index for index in measures if sample.kinds[index] in NUMBERS] or numbers or measures
    if len(found) != 1:
        shown = headings.listed([sample.names[index] for index in found] or sample.names)
        cause = "cannot tell which" if found else "none"
        raise TableError(f"{cause} of the columns {shown} holds the weights; name it, as in --weights COLUMN")
    (chosen,) = found
    rivals = [sample.names[i] for i in numbers if i != chosen and headings.measures(names[i]) and not named]
    telling = (
        chosen in measures or headings.measures(names[chosen]) or re.fullmatch(r"(v )?\d+", names[chosen])
    )
    if rivals or (sample.kinds[chosen] == "integers" and not telling):  # whole numbers may as well be labels
        taken = repr(sample.names[chosen]) + f", not from {headings.listed(rivals)}" * bool(rivals)
        reading.notes.append(f"the weights were read from the column {taken}; --weights COLUMN chooses")
    return chosen, "its heading" if chosen in measures else "the only other column of numbers"


def _by_position(reading: Reading, after: list[int], fixed: bool) -> tuple[int | None, str]:
    numbers = [index for index in after if reading.sample.kinds[index] in NUMBERS]
    if len(numbers) > 1 and not fixed:
        first, second = (index + 1 for index in numbers[:2])
        advice = f"choose, as with --weights {first} or --weights {second}"
        reading.notes.append(f"the weights were read from column {first}, but others fit too; {advice}")
    return next(iter(numbers or after), None), "the first column of numbers after the ends"


def _given(reading: Reading, wanted: str) -> int:
    sample, index = reading.sample, headings.find(reading.sample.names, wanted)
    if index is None or index >= len(sample.columns):
        shown = headings.listed([str(sample.label(each)) for each in range(len(sample.columns))])
        raise TableError(f"the weights cannot come from {wanted!r}: the columns are {shown}")
    if index in reading.ends:
        raise TableError(f"the column {wanted!r} holds an end of the edges, not their weights")
    return index


def _unit(sample: Sample, others: list[int], weight: int) -> int | None:
    """A column named for the weight's unit, or one of units beside the weight."""
    own = set(headings.words(sample.heading(weight)))
    for index in others:
        named = _UNIT_HEADING.fullmatch(headings.spelt(sample.heading(index)))
        if named and (not named[1] or own & set(named[1].split())) and sample.kinds[index] not in NUMBERS:
            return index
        beside = index == weight + 1 and sample.kinds[index] == "text"
        if beside and all(_UNIT.fullmatch(cell.lower()) for cell in sample.columns[index] if cell):
            return index
    return None


def choose(reading: Reading, others: list[int], wanted: bool | str, fixed: bool) -> None:
    """`others` are the columns that have no use yet."""
    sample, reason = reading.sample, ""
    after = [index for index in others if index > max(reading.ends) and sample.kinds[index]]
    headed = [index for index in others if index < len(sample.names)]
    if after and not headed and all(cell[:1] in ("{", "") for cell in sample.columns[after[0]]):
        reading.weight, reading.attribute = after[0], wanted if isinstance(wanted, str) else "weight"
    elif isinstance(wanted, str) and (headed or wanted != "weight"):
        reading.weight = _given(reading, wanted)
    else:
        reading.weight, reason = (
            _by_heading(reading, headed) if headed else _by_position(reading, after, fixed)
        )
    if reading.weight is not None:
        basis = "given" if isinstance(wanted, str) else "guessed"
        reading.read_as["weights"] = Choice(reading.attribute or sample.label(reading.weight), basis, reason)
        reading.unit = _unit(sample, others, reading.weight)
