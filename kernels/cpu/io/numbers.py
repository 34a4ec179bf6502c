"""Read numbers with a decimal comma or thousands separators. Long ones are rewritten for NumPy to convert."""

# ruff: noqa: SIM109 (numba compiles `in` to a loop over a tuple)

from typing import NamedTuple

from numpy.typing import NDArray

from ..support.jit import helper, kernel, u64

# What a number's spelling shows about the decimal mark.
NO_MARK = 0  # 12, 1e5, 1 234
POINT = 1  # 1.5, 1,234.5, 1,234,567
COMMA = 2  # 1,5 and 1.234,5 and 1.234.567
UNCLEAR_POINT = 3  # 1.234, which is rewritten as a fraction
UNCLEAR_COMMA = 4  # 1,234, likewise
OTHER = 5  # inf, text, or too long

_POINT, _COMMA, _SPACE, _APOSTROPHE, _PLUS, _MINUS, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b"., '+-09eE"
_EXACT_DIGITS = 15  # so many make an exact float64, and one division then rounds rightly


class Numbers(NamedTuple):
    values: NDArray  # float64: the number, or -1 if NumPy must convert it from `plain`
    plain: NDArray  # uint8, zeros at first
    styles: NDArray  # uint8


@helper
def _is_digit(char: int) -> bool:
    return _ZERO <= char <= _NINE


@helper
def _separator_length(text: NDArray, at: int, end: int) -> int:
    char = text[u64(at)]
    if char == _POINT or char == _COMMA or char == _SPACE or char == _APOSTROPHE:
        return 1
    if char == 0xE2 and at + 2 < end and text[at + 1] == 0x80:  # a thin space, or a curly apostrophe
        return 3 if text[at + 2] == 0xAF or text[at + 2] == 0x89 or text[at + 2] == 0x99 else 0
    return 0


@helper
def _is_exponent(text: NDArray, at: int, end: int) -> bool:
    if at + 1 >= end or (text[at] != _SMALL_E and text[at] != _CAPITAL_E):
        return False
    at += 1 + (at + 2 < end and (text[at + 1] == _PLUS or text[at + 1] == _MINUS))
    while at < end and _is_digit(text[u64(at)]):
        at += 1
    return at == end


@helper
def _style(text: NDArray, begin: int, end: int) -> tuple[int, int]:
    """The number's style, and where its decimal mark is, or -1."""
    at = begin + (text[begin] == _PLUS or text[begin] == _MINUS)
    groups_fit = text[at] != _ZERO  # whether every separator so far can stand between thousands
    digits = run = separators = first = last = 0  # `run` counts the digits since the last separator
    last_at = -1
    while at < end:
        if _is_digit(text[u64(at)]):
            digits, run, at = digits + 1, run + 1, at + 1
            continue
        length = _separator_length(text, at, end)
        if not length:
            break
        if separators:
            groups_fit = groups_fit and run == 3 and last == first
        else:
            groups_fit, first = groups_fit and 1 <= run <= 3, text[at] + 0
        last, last_at = text[at] + 0, at
        separators, run, at = separators + 1, 0, at + length
    if not digits or (at < end and not _is_exponent(text, at, end)):
        return OTHER, -1
    if not separators:
        return NO_MARK, -1
    may_group = groups_fit and run == 3 and last == first and at == end
    if (last == _POINT or last == _COMMA) and (separators == 1 or (groups_fit and last != first)):
        if may_group:
            return UNCLEAR_POINT if last == _POINT else UNCLEAR_COMMA, last_at
        return POINT if last == _POINT else COMMA, last_at
    if may_group:
        return COMMA if first == _POINT else POINT if first == _COMMA else NO_MARK, -1
    return OTHER, -1


@kernel
def rewrite_numbers(text: NDArray, spans: NDArray, chosen: NDArray, out: Numbers) -> None:
    """Convert each chosen field, or write it to its equal share of `out.plain`. OTHER counts as 0."""
    values, plain, styles = out
    width = len(plain) // len(chosen)
    for index in range(len(chosen)):
        begin, end, filled = spans[2 * chosen[index]] + 0, spans[2 * chosen[index] + 1] + 0, index * width
        style, mark = _style(text, begin, end) if 0 < end - begin <= width else (OTHER, -1)
        digits, scale, exact = 0.0, 1.0, end - begin <= _EXACT_DIGITS
        for at in range(begin, begin if style == OTHER else end):
            char = text[u64(at)]
            if at == mark:
                plain[u64(filled)], filled = _POINT, filled + 1
            elif _is_digit(char):
                plain[u64(filled)], filled = char, filled + 1
                digits, scale = 10 * digits + (char - _ZERO), scale * (10 if at > mark >= 0 else 1)
            elif char == _PLUS or char == _MINUS or char | 32 == _SMALL_E:
                plain[u64(filled)], filled, exact = char, filled + 1, False
        styles[index], values[index] = style, digits / scale if exact or style == OTHER else -1.0
