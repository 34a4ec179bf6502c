"""Split text into rows of fields and read the integers among them: the one parser of every text format.

The text ends in a line feed, which stops every loop. An integer is read digit by digit, even when it is
spelt 1.0 or 1e+05, so no id passes through a float.
"""

# ruff: noqa: SIM109 (numba compiles `in` to a loop over a tuple)

from typing import NamedTuple

from numpy.typing import NDArray

from ..support.jit import helper, kernel, u64

# What stands for a field that is no 64-bit integer. Every value above NUMBER is one.
EMPTY, WORD, NUMBER = -(2**63), -(2**63) + 1, -(2**63) + 2
BLANKS = 32  # as a delimiter: any run of spaces and tabs
CLOSED = -1

_TAB, _FEED, _SPACE, _QUOTE, _HASH, _PERCENT, _PLUS, _MINUS, _POINT, _ZERO = b'\t\n "#%+-.0'
_NINE, _BRACE, _SMALL_E, _CAPITAL_E = b"9{eE"
_LARGEST = 2**63 - 1
_SPREADSHEETS_ROUND_FROM = 10**11


class Syntax(NamedTuple):
    delimiter: int
    comments_need_space: bool  # "# this" is a comment, but "#this" a name
    padded_is_name: bool  # 007 is not 7
    points_may_group: bool  # 1.000 is not 1


class FieldArrays(NamedTuple):
    values: NDArray  # int64 by field: the integer, or EMPTY, WORD or NUMBER
    spans: NDArray  # int32: field f is text[spans[2f]:spans[2f + 1]]
    starts: NDArray  # intp: row r is fields starts[r]..starts[r + 1] - 1
    lines: NDArray  # int32 by row: its line, counted from 0


@helper
def _digit(text: NDArray, at: int) -> int:
    digit = text[u64(at)] - _ZERO
    return digit if 0 <= digit <= 9 else -1


@helper
def _appended(value: int, digit: int) -> int:
    """Ten times the value, plus the digit; -1 once that has overflowed."""
    return value * 10 + digit if 0 <= value <= (_LARGEST - digit) // 10 else -1


@kernel
def _value(text: NDArray, begin: int, end: int, syntax: Syntax) -> int:
    if begin == end:
        return EMPTY
    sign = text[begin]
    if sign > _NINE:
        return WORD
    at = first = begin + (sign == _MINUS or sign == _PLUS)
    value = digits = zeros = power = 0  # trailing zeros wait in `zeros`, so that they cannot overflow
    pointed = False
    while at < end and (_digit(text, at) >= 0 or (text[at] == _POINT and not pointed)):
        if text[at] == _POINT:
            pointed = True
        else:
            digits, power, zeros = digits + 1, power - pointed, zeros + 1
            while zeros and text[at] != _ZERO:
                zeros -= 1
                value = _appended(value, 0 if zeros else _digit(text, at))
        at += 1
    rounded = False
    if digits and at + 1 < end and (text[at] == _SMALL_E or text[at] == _CAPITAL_E):
        rounded, direction, exponent = text[at] == _CAPITAL_E, text[at + 1], 0
        at += 1 + (at + 2 < end and (direction == _MINUS or direction == _PLUS))
        while at < end and _digit(text, at) >= 0:
            exponent, at = min(exponent * 10 + _digit(text, at), 1 << 40), at + 1
        power += -exponent if direction == _MINUS else exponent
        rounded = rounded and power > 0
    if at < end or not digits:
        return WORD
    if syntax.padded_is_name and (sign == _PLUS or (text[first] == _ZERO and _digit(text, first + 1) >= 0)):
        return NUMBER
    is_grouped = 5 <= end - first == digits + 1 <= 7 and text[end - 4] == _POINT and text[first] != _ZERO
    if syntax.points_may_group and is_grouped:
        return NUMBER
    for _ in range(min(power + zeros, 20)):
        value = _appended(value, 0)
    if value < 0 or (value and power + zeros < 0) or (rounded and value >= _SPREADSHEETS_ROUND_FROM):
        return NUMBER
    return max(-value, NUMBER) if sign == _MINUS else value


@helper
def _is_blank(char: int, delimiter: int) -> bool:
    return char == _SPACE or (char == _TAB and delimiter != _TAB)


@helper
def _ends_field(char: int, delimiter: int) -> bool:
    return char == delimiter or char == _FEED or (char == _TAB and delimiter == BLANKS)


@helper
def _skip_blanks(text: NDArray, at: int, delimiter: int) -> int:
    while _is_blank(text[u64(at)], delimiter):
        at += 1
    return at


@helper
def _line_end(text: NDArray, at: int) -> int:
    while text[u64(at)] != _FEED:
        at += 1
    return at


@helper
def _opens_comment(text: NDArray, at: int, needs_space: bool) -> bool:
    char = text[u64(at)]
    if char != _HASH and char != _PERCENT:
        return False
    return not needs_space or text[at + 1] <= _SPACE or text[at + 1] == char


@helper
def _closing_quote(text: NDArray, at: int, one_line: bool) -> tuple[int, int]:
    """Where the quote that opens at `at` closes, or -1, and the line feeds on the way."""
    at, feeds = at + 1, 0
    while at < len(text) and not (one_line and text[at] == _FEED):
        if text[at] == _QUOTE:
            if text[at + 1] != _QUOTE:
                return at, feeds
            at += 1
        feeds += text[at] == _FEED
        at += 1
    return -1, 0


@kernel
def split_fields(text: NDArray, syntax: Syntax, out: FieldArrays) -> tuple[int, int]:
    """Split uint8 text into `out`.

    A comment gives no row, and a blank line a row with no field. Empty fields that end a row are dropped.
    Returns the number of rows, and the line of a quote that does not close properly, or CLOSED.
    """
    delimiter, comments_need_space = syntax.delimiter, syntax.comments_need_space
    values, spans, starts, lines = out
    at = rows = fields = line = 0
    starts[0] = 0
    while at < len(text):
        at = _skip_blanks(text, at, delimiter)
        if _opens_comment(text, at, comments_need_space):
            at, line = _line_end(text, at) + 1, line + 1
            continue
        lines[u64(rows)] = line
        first = filled = fields
        while text[u64(at)] != _FEED:
            begin, value = at, 0
            while _ZERO <= text[u64(at)] <= _NINE:
                value, at = value * 10 + text[u64(at)] - _ZERO, at + 1
            end = at
            plain = 0 < end - begin < 19 and (text[u64(begin)] != _ZERO or end - begin == 1)
            if not (plain and _ends_field(text[u64(at)], delimiter)):
                if delimiter == BLANKS and _opens_comment(text, begin, fields - first < 2):
                    at = _line_end(text, at)
                    break
                close = -1
                if text[begin] == _QUOTE:
                    close, feeds = _closing_quote(text, begin, delimiter == BLANKS)
                    if delimiter != BLANKS:
                        if close < 0 or not _ends_field(
                            text[_skip_blanks(text, close + 1, delimiter)], delimiter
                        ):
                            return rows, line
                        line += feeds
                if close >= 0 and (delimiter != BLANKS or _ends_field(text[close + 1], delimiter)):
                    begin, end, at = begin + 1, close, close + 1
                else:
                    if delimiter == BLANKS and text[begin] == _BRACE and fields - first >= 2:
                        at = _line_end(text, at)  # NetworkX's dictionary of attributes
                    # Most characters are ruled out with no call, which is slow when interpreted.
                    while (text[u64(at)] > _SPACE and text[u64(at)] != delimiter) or not _ends_field(
                        text[u64(at)], delimiter
                    ):
                        at += 1
                    end = at
                    while end > begin and _is_blank(text[end - 1], delimiter):
                        end -= 1
                value = _value(text, begin, end, syntax)
            values[u64(fields)], spans[u64(2 * fields)], spans[u64(2 * fields + 1)] = value, begin, end
            fields += 1
            filled = fields if value != EMPTY else filled
            at = _skip_blanks(text, at, delimiter)
            if text[u64(at)] == delimiter:
                at = _skip_blanks(text, at + 1, delimiter)
        at, line, rows, fields = at + 1, line + 1, rows + 1, filled
        starts[u64(rows)] = fields
    return rows, CLOSED


@kernel
def copy_fields(text: NDArray, spans: NDArray, chosen: NDArray, offsets: NDArray, out: NDArray) -> None:
    """Lay the chosen fields end to end, with the doubled quotes of a quoted one made single."""
    filled = offsets[0] = 0
    for index in range(len(chosen)):
        at, end = spans[2 * chosen[index]], spans[2 * chosen[index] + 1]
        quoted = at > 0 and text[at - 1] == _QUOTE
        while at < end:
            out[u64(filled)] = text[u64(at)]
            at, filled = at + 1 + (quoted and text[u64(at)] == _QUOTE), filled + 1
        offsets[index + 1] = filled
