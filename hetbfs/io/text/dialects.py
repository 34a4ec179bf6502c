"""Tell a table's delimiter from its first lines. Layouts that the parser cannot split are first rewritten.

A rewrite keeps every line in its place, so that errors have the right line number.
"""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable

from hetbfs.io import directions
from hetbfs.io.contents import Request
from hetbfs.io.tables import headings
from hetbfs.io.text.declarations import TNTP
from hetbfs.io.text.reader import Dialect, Line, Text
from hetbfs_kernels.cpu.io.fields import BLANKS

_TAB = ord("\t")
_QUOTED_OR_ATTRIBUTES = re.compile(r'(?<![^\s,;|])"[^"]*+(?:""[^"]*+)*+"|(?<= )\{.*')
_TWO_NUMBERS = re.compile(r"[-+]?\d[\d.e+]*+\s++[-+]?\d[\d.e+]*+(\s++[^,;|]|$)")
_SPACED_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")

_COMMA_IN_WEIGHT = re.compile(r"[^\s,]+ +[^\s,]+( +[\d.]+(,\d+)?)+( [a-z]{1,3})?")
_NOT_TNTP_FIELDS = re.compile(rb"^[ \t]*+([<~].*)?|;", re.MULTILINE)

_RULE = r"(?=[^\n]*(?:---|===|-:?\|))[-+|=: \t]++"
_FENCE = r"(?:```|~~~)[\w ]*+"
# What psql, MySQL and Markdown put around a table's rows: rules, fences, counts and prompts.
_DECORATION = re.compile(
    rf"^[ \t]*+(?:{_RULE}|{_FENCE}|\(\d+ \w+\)|\d+ rows? in set[^\n]*|Time: [\d.]+ ms[^\n]*"
    r"|(?:mysql|sqlite|MariaDB \[[^\n\]]*\])>[^\n]*|\w+=[#>](?: [^\n]*)?)[ \t]*$".encode(),
    re.MULTILINE,
)
_LEFT_BORDER = re.compile(rb"^[ \t]*+\|", re.MULTILINE)

_TUPLE = r"\((?:[^()\n]++|\((?:[^()\n]++|\([^()\n]*+\))*+\))*+\)"
_TUPLE_OR_QUOTED = re.compile(rf'(?<![^\s,;|])(?:"[^"\n]*+"|\{{[^\n]*+|({_TUPLE})(?![^\s,;|]))'.encode())
_STARTS_WITH_TUPLE = re.compile(rf"(?:[^\s,;|(]++[ \t,;|])?(?=\([^(),\n]*+[,(]){_TUPLE}(?:[\s,;|]|$)")

_ARROW = "<-{1,2}>|<=>|-{1,2}>|={1,2}>|<-{1,2}|(?<= )--(?= )|→|←|↔"
_ARROW_AND_BLANKS = re.compile(rf"[ \t]*+({_ARROW})[ \t]*+".encode())
_PUNCTUATION_AFTER = re.compile(rb";[ \t]*+$|[:,](?= ++[\d.]++;?$)", re.MULTILINE)


def usual(values: list[int]) -> int:
    """The commonest value, where later rows count for more than a title would."""
    return Counter(values[::-1] + values[len(values) // 2 :]).most_common(1)[0][0]


def _without_decoration(bordered: bool, data: bytes) -> bytes:
    data = _DECORATION.sub(b"", data)
    return _LEFT_BORDER.sub(b"", data) if bordered else data


def _with_quoted_tuples(data: bytes) -> bytes:
    return _TUPLE_OR_QUOTED.sub(lambda m: b'"%b"' % m[1].replace(b'"', b'""') if m[1] else m[0], data)


def _with_separate_arrows(data: bytes) -> bytes:
    return _ARROW_AND_BLANKS.sub(rb"\t\1\t", _PUNCTUATION_AFTER.sub(b"", data))


def _with_tabs_for_colons(data: bytes) -> bytes:
    return data.replace(b"::", b"\t")


def first_rule(text: Text) -> Line | None:
    """The rule below the header of a printed table."""
    lines = text.opening[:25]
    for above, line in itertools.pairwise(lines):
        if re.fullmatch(_RULE, line.text[:4000]) and not _DECORATION.match(above.text[:4000].encode()):
            return line
    return None


def _has_double_colons(lines: list[str]) -> bool:
    """As in 1::10::5, but not in names such as "std::map std::pair"."""
    if not all("::" in line for line in lines) or any(re.search(r"[\t,;|]", line) for line in lines):
        return False
    return 2 * sum(" " in line for line in lines) < len(lines) or " " not in lines[0]


def _arrow_delimiter(lines: list[str]) -> int | None:
    """For lines such as "a->b" or "New York -> Boston", in which the arrow is not a field of its own."""
    separate = all("".join(line.split()[1:2]) in directions.ARROWS for line in lines)
    if separate and not any(re.search("[:,] |;$", line) for line in lines):
        return None
    sides = [re.split(_ARROW, line[:1000].rstrip(";")) for line in lines[len(lines) > 2 :]]
    if not all(len(pair) == 2 and not re.search(r'[\t;|"]|,(?! [\d.]+$)', "".join(pair)) for pair in sides):
        return None
    if all(re.fullmatch(r"\S+ *> *\S+( +[-\d.e+]+)?", ">".join(pair)) for pair in sides):
        return BLANKS
    spaced = any(" " in tail.strip() for tail, _ in sides)
    return _TAB if spaced and not all(re.search(r"\D +[\d.]+$", head) for _, head in sides) else None


def _has_spaced_thousands(lines: list[str]) -> bool:
    """Whether the spaces among tab-separated numbers group digits. In "1 2<tab>5" they separate ids."""
    cells = [[cell.strip() for cell in line.split("\t")] for line in lines]
    spaced = [(index, cell) for row in cells for index, cell in enumerate(row) if " " in cell]
    if min(map(len, cells)) < 2 or not spaced or not all(_SPACED_THOUSANDS.fullmatch(c) for _, c in spaced):
        return False
    in_every_row = len(spaced) == len(lines) and len({index for index, _ in spaced}) == 1
    return not in_every_row or spaced[0][0] > 1 or any(" 0" in cell for _, cell in spaced)


def _delimiter(opening: list[Line]) -> int:
    bare = _QUOTED_OR_ATTRIBUTES.sub("_", "\n".join(line.text for line in opening))
    lines = [re.sub(r"(?<![ \t])[ \t]*+([,;])[ \t]*+", r"\1", line) for line in bare.split("\n")]
    later = lines[len(lines) // 2 :]
    present = [char for char in "\t;,|" if 2 * sum(char in line for line in later) >= len(later)]
    if 2 * sum(bool(_TWO_NUMBERS.match(line)) for line in later) >= len(later):
        if ";" in present and all(";" in line and _SPACED_THOUSANDS.match(line) for line in later):
            return ord(";")
        # Numbers are aligned with any mix of blanks. Only a header, or text, calls for exact tabs.
        has_text = any(re.search(r"\t[^\W\d]", line) for line in lines)
        has_index = opening[0].indented and not opening[-1].indented
        has_gap = any("\t\t" in line for line in lines) and len({line.count("\t") for line in lines}) == 1
        exact = has_text or has_index or _has_spaced_thousands(lines)
        exact = exact or (has_gap and len({len(line.split()) for line in lines}) > 1)
        return _TAB if "\t" in present and "\t" in lines[0] and exact else BLANKS
    present = present or [char for char in "\t;,|" if headings.names_ends(lines[0].split(char))]
    if present == ["|"] and all(re.fullmatch(r"\S*[^\s|] +[^\s|]\S*( \S+)?", line) for line in lines):
        return BLANKS  # the bars lie inside names
    weighted = lines[len(lines) > 1 and "," not in lines[0] :]
    if present == [","] and all(_COMMA_IN_WEIGHT.fullmatch(line[:1000]) for line in weighted):
        tails, heads = ({line.split()[side] for line in weighted} for side in (0, 1))
        if tails & heads or len(tails) > 1 or not all("," in line for line in lines):  # not "Route A 4,5"
            return BLANKS

    def evenness(char: str) -> int:
        counts = [line.count(char) for line in lines]
        return counts.count(usual(counts) or -1)

    return ord(max(present, key=evenness, default=" "))


def _rewrite(text: Text) -> Callable[[bytes], bytes] | None:
    lines = [line.text for line in text.opening]
    rule = first_rule(text)
    if rule is not None or re.fullmatch(_FENCE, lines[0]):
        return functools.partial(_without_decoration, rule is not None and rule.text[0] in "+|")
    if 2 * sum(bool(_STARTS_WITH_TUPLE.match(line[:4000])) for line in lines) > len(lines):
        return _with_quoted_tuples
    return None


def choose(text: Text, request: Request) -> Dialect:
    dialect, opening = Dialect(_TAB, padded_is_name=True, points_may_group=True), text.opening
    if opening and TNTP.match(opening[0].text):
        tabbed = opening[-1].text.count("\t") > 3 and "\t\t" not in opening[-1].text  # a cell may be empty
        return Dialect(_TAB if tabbed else BLANKS, rewrite=functools.partial(_NOT_TNTP_FIELDS.sub, b""))
    if request.delimiter == "::":
        return dialect._replace(rewrite=_with_tabs_for_colons)
    if opening and (rewrite := _rewrite(text)):
        dialect = dialect._replace(rewrite=rewrite)
        lines = (line._replace(text=rewrite(line.text.encode()).decode().strip()) for line in opening)
        opening = [line for line in lines if line.text]
    if request.delimiter is not None:
        return dialect._replace(delimiter=ord(request.delimiter))
    if request.format == "tsv" or not opening:
        return dialect
    if dialect.rewrite is None:
        texts = [line.text for line in opening]
        if _has_double_colons(texts):
            return dialect._replace(rewrite=_with_tabs_for_colons)
        if delimiter := _arrow_delimiter(texts):
            return dialect._replace(delimiter=delimiter, rewrite=_with_separate_arrows)
    return dialect._replace(delimiter=_delimiter(opening))
