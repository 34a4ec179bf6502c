"""Weights from text. Each chunk is parsed alone; the whole column then decides what 1.234 and 1,234 mean."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.io.text.reader import Fields, Text, quoted
from hetbfs_kernels.cpu.io import numbers
from hetbfs_kernels.cpu.io.fields import EMPTY, NUMBER
from hetbfs_kernels.cpu.io.numbers import COMMA, NO_MARK, OTHER, POINT, UNCLEAR_COMMA, UNCLEAR_POINT

_MAX_WIDTH = 40  # longer numbers are converted one by one
_ZERO_AT_END = -1  # beside the styles: an UNCLEAR_POINT such as 1.230
_LARGE_UNGROUPED = -2  # 1000 or more, with neither a point nor a comma
_WITH_UNIT = re.compile(r"[\d.,]+ ?[^\d.,]{1,10}|[$€£] ?[\d.,]+")
_SPECIAL = re.compile(r"[-+]?(inf|infinity|nan|(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?)", re.ASCII)


class Example(NamedTuple):
    line: int
    text: str


class Parsed(NamedTuple):
    values: NDArray  # with 1.234 and 1,234 as fractions
    styles: NDArray[np.uint8] | None  # if some are unclear
    examples: dict[int, Example]  # the first of each style


def _special(word: str) -> float | None:
    word = word.lower().replace("\N{INFINITY}", "inf").replace("\N{MINUS SIGN}", "-")
    return float(word.replace("d", "e")) if _SPECIAL.fullmatch(word) else None  # Fortran writes 1.5D+02


def _examples(fields: Fields, chosen: NDArray, kinds: dict[int, NDArray[np.bool_]]) -> dict[int, Example]:
    firsts = {kind: int(chosen[found.argmax()]) for kind, found in kinds.items() if found.any()}
    return {kind: Example(fields.line(fields.row_of(at)), fields.word(at)) for kind, at in firsts.items()}


def parse_numbers(fields: Fields, chosen: NDArray[np.intp], what: str) -> Parsed:
    """The chosen fields as numbers of any sign. `what` names one in an error."""
    integers = fields.values.take(chosen)
    if not len(chosen) or (integers.min() > NUMBER and b"." not in fields.data):
        kinds = {NO_MARK: integers < 1000, _LARGE_UNGROUPED: integers >= 1000}
        return Parsed(numbering.narrowed(integers), None, _examples(fields, chosen, kinds))
    fields.refuse_fields(chosen[integers == EMPTY], f"the {what} is missing")
    text, ends = np.frombuffer(fields.data, np.uint8), fields.spans[2 * chosen + 1]
    width = min(int((ends - fields.spans[2 * chosen]).max()), _MAX_WIDTH)
    plain, styles = np.zeros(len(chosen) * width, np.uint8), np.empty(len(chosen), np.uint8)
    values = np.empty(len(chosen))
    numbers.rewrite_numbers(text, fields.spans, chosen, numbers.Numbers(values, plain, styles))
    with np.errstate(over="ignore"):
        left = np.flatnonzero(values < 0)
        values[left] = plain.view(f"S{width}")[left].astype(np.float64)
    fields.refuse_fields(chosen[np.isinf(values)], f"the {what} is too large for float64")
    for index in np.flatnonzero(styles == OTHER).tolist():
        word = fields.word(chosen[index])
        if (value := _special(word)) is None or (math.isinf(value) and word[-1].isdigit()):
            advice = "; convert all to one unit, and leave it out" * bool(_WITH_UNIT.fullmatch(word[:100]))
            cause = f"the {what} {quoted(word)} is not a number{advice}"
            raise fields.error(fields.row_of(chosen[index]), cause)
        values[index] = value
    kinds = {style: styles == style for style in (NO_MARK, POINT, COMMA, UNCLEAR_POINT, UNCLEAR_COMMA)}
    kinds[_ZERO_AT_END] = kinds[UNCLEAR_POINT] & (text[ends - 1] == ord("0"))
    kinds[_LARGE_UNGROUPED] = kinds[NO_MARK] & (values >= 1000)
    examples = _examples(fields, chosen, kinds)
    return Parsed(values, styles if {UNCLEAR_POINT, UNCLEAR_COMMA} & set(examples) else None, examples)


def parse(fields: Fields, chosen: NDArray[np.intp]) -> Parsed:
    parsed = parse_numbers(fields, chosen, "weight")
    if not parsed.values.min(initial=0) >= 0:
        first = int(np.argmin(parsed.values >= 0))
        cause = "is negative; weights must be zero or more" if parsed.values[first] < 0 else "is NaN"
        raise fields.error(fields.row_of(chosen[first]), f"the weight of this edge {cause}")
    return parsed


def parse_column(fields: Fields, index: int) -> Parsed:
    fields.refuse(fields.widths <= index, "the weight is missing")
    return parse(fields, fields.starts + index)


def _unclear(text: Text, example: Example, mark: str) -> Exception:
    return text.error(
        f"cannot tell whether the {mark} in the weight {quoted(example.text)} separates thousands or "
        "decimals; save the weights without thousands separators, or with other than three decimals",
        example.line,
    )


def _decimal_mark(text: Text, found: dict[int, Example], delimiter: str | None, notes: list[str]) -> int:
    if POINT in found and COMMA in found:
        first, second = sorted([found[POINT], found[COMMA]])
        raise text.error(
            f"the weight {quoted(second.text)} and {quoted(first.text)} on line {first.line} disagree on "
            "whether the decimal mark is a point or a comma",
            second.line,
        )
    if POINT in found or COMMA in found:
        return POINT if POINT in found else COMMA
    if UNCLEAR_COMMA in found:
        if UNCLEAR_POINT in found or not (delimiter == ";" or _LARGE_UNGROUPED in found):
            raise _unclear(text, found[UNCLEAR_COMMA], "comma")
        mark, example = COMMA, found[UNCLEAR_COMMA]
    elif UNCLEAR_POINT in found and delimiter is not None and _LARGE_UNGROUPED not in found:
        # No program writes the fraction 1.200 in a column where it writes 950 with no decimals.
        if delimiter == ";" or (NO_MARK in found and _ZERO_AT_END in found):
            raise _unclear(text, found[UNCLEAR_POINT], "point")
        mark, example = POINT, found[UNCLEAR_POINT]
    else:
        return POINT
    if _LARGE_UNGROUPED not in found and (NO_MARK in found or delimiter == "\t"):
        notes.append(
            f"weights such as {quoted(example.text)} on line {example.line} were read as fractions; "
            "if they are thousands, save them without separators"
        )
    return mark


def resolve(
    text: Text, parts: Sequence[Parsed], notes: list[str], delimiter: str | None = None
) -> list[NDArray]:
    """Each chunk's weights. `delimiter` is that of a table; formats with a standard have decimal points."""
    found: dict[int, Example] = {}
    for examples in (each for rank in text.from_all([part.examples for part in parts]) for each in rank):
        found = examples | found
    thousands = UNCLEAR_COMMA if _decimal_mark(text, found, delimiter, notes) == POINT else UNCLEAR_POINT
    for values, styles, examples in parts:
        if thousands in examples:
            values[styles == thousands] = np.rint(1000 * values[styles == thousands])
    return [part.values for part in parts]


class Edges(NamedTuple):
    """A chunk's edges, in a format with a standard."""

    tails: NDArray
    heads: NDArray
    weights: Parsed | None


def edges(tails: NDArray, heads: NDArray, fields: Fields, column: int | None) -> Edges:
    return Edges(tails, heads, None if column is None else parse_column(fields, column))


def joined(
    text: Text, parts: list[Edges], weighted: bool, notes: list[str]
) -> tuple[list[NDArray], list[NDArray] | None]:
    """The blocks and the weights of `Contents`."""
    blocks = [ends for part in parts for ends in (part.tails, part.heads)]
    return blocks, resolve(
        text, [part.weights for part in parts if part.weights], notes
    ) if weighted else None
