"""Tables that come as whole columns: pandas, Arrow, Parquet, records."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import columns, numbering
from hetbfs.graph import weights as edge_weights
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Contents, Request
from hetbfs.io.documents.collector import is_number
from hetbfs.io.tables import headings, rule, sides
from hetbfs.io.tables.reading import Reading, Words, finish
from hetbfs.io.tables.sample import ROWS, Sample, hashed, sketch
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool

_OBJECT_BYTES = 64  # for each row of a column that is read as Python objects


class Frame(NamedTuple):
    format: str
    names: list[str]
    types: list[str]  # as pandas or Arrow spells them
    fetch: Callable[[list[int]], list[Any]]  # the columns at these indices
    in_file: bool = False  # whether messages can offer the options of `load`
    head: Callable[[], Sequence[Any]] | None = None  # every column's first rows, if that spares a fetch


def from_columns(table: Mapping[str, Any], format: str = "table", in_file: bool = False) -> Frame:
    names = list(table)
    return Frame(format, names, [""] * len(names), lambda at: [table[names[i]] for i in at], in_file)


def from_arrow(table: Any, format: str = "table", in_file: bool = False) -> Frame:
    types = list(map(str, table.schema.types))
    return Frame(format, table.schema.names, types, lambda at: list(map(table.column, at)), in_file)


def _values(column: Any, count: int | None = None) -> list:
    """As Python objects, with None for a missing one."""
    if hasattr(column, "to_pylist"):
        return column[:count].to_pylist()
    if hasattr(column, "isna"):
        return column.iloc[:count].astype(object).where(column.iloc[:count].notna(), None).tolist()
    return [None if each != each else each for each in itertools.islice(column, count)]


def _cell(value: Any) -> str:
    return "" if value is None else "{" if isinstance(value, list | dict) else str(value)


def _sketch(column: Any) -> NDArray[np.uint64]:
    if len(column) > (step := numbering.BLOCK):  # so that a long column needs little memory
        rows = getattr(column, "iloc", column)
        return sketch(_sketch(rows[start : start + step]) for start in range(0, len(column), step))
    values = np.asarray(column)
    if values.dtype.kind == "f":
        values = values[np.abs(values) < 2**63].astype(np.int64)
    elif values.dtype.kind not in "iu":
        values = np.array([hash(_cell(each)) for each in _values(column) if each not in (None, "")], np.int64)
    return sketch([hashed(values)])


def choose(frame: Frame, request: Request) -> Reading:
    """Raises ValueError, which a file's reader turns into its own error."""
    count = min(len(frame.names), 1000)
    heads = frame.head()[:count] if frame.head else frame.fetch(list(range(count)))
    cells = [
        ["{"] * len(column[: ROWS + 1])  # converting these could import pandas
        if kind.startswith(("timestamp", "duration", "time64", "binary"))
        else list(map(_cell, _values(column, ROWS + 1)))
        for column, kind in zip(heads, frame.types, strict=False)
    ]
    if count < 2 or len(set(map(len, cells))) > 1:
        raise ValueError(f"the graph's table needs two columns of one length: {headings.listed(frame.names)}")
    survey = None if len(cells[0]) <= ROWS else lambda at: list(map(_sketch, frame.fetch(at)))
    reading = rule.choose(Sample(frame.names, cells, survey, frame.in_file), request)
    if max(reading.ends) >= len(frame.names) or (request.weights and reading.weight is None):
        what = "the ends that were asked for" if max(reading.ends) >= len(frame.names) else "the weights"
        raise ValueError(f"none of the columns {headings.listed(frame.names)} holds {what}")
    return reading


def _loop_lone_rows(fetched: dict[int, Any], reading: Reading) -> NDArray[np.bool_] | None:
    """Make a self loop of each row that is a vertex and no edge, and return which those are."""
    if reading.lone is None:
        return None
    lone = [value in (None, "") or value != value for value in _values(fetched[reading.lone[0]])]
    vertices = _values(fetched[reading.lone[1]]) if any(lone) else []
    for end in reading.ends if vertices else ():
        rows = zip(vertices, _values(fetched[end]), lone, strict=True)
        values = (vertex if is_lone else own for vertex, own, is_lone in rows)
        # pandas makes floats of a column with a missing value.
        fetched[end] = [
            int(v) if isinstance(v, float) and v.is_integer() and abs(v) < 2**53 else v for v in values
        ]
    return np.array(lone) if vertices else None


def _words(column: Any, blocks: list[NDArray]) -> list[Words]:
    words, codes = numbering.number_labels(map(_cell, _values(column)))
    found = words.array.tolist()
    return [Words(found, part, [None] * len(found)) for part in edge_weights.split_like(codes, blocks)]


def _number(ends: list[Any], shown: Sequence[str], request: Request) -> tuple[Ids, list[NDArray]]:
    pool = ThreadPool(request.threads)
    if request.format != "bipartite":
        return columns.number_columns(ends[0], ends[1], None, pool, (shown[0], shown[1]))
    numbered = [
        columns.number_columns(end, end, None, pool, (name, name))
        for end, name in zip(ends, shown, strict=True)
    ]
    blocks = numbered[0][1]
    blocks[1::2] = numbered[1][1][::2]
    return sides.number_apart(blocks, lambda side, _: numbered[side][0]), blocks


def read(frame: Frame, request: Request, reading: Reading | None = None) -> Contents:
    """Raises ValueError or TypeError. `reading` is what `choose` made of an earlier part of the table."""
    reading = reading or choose(frame, request)
    fetched = dict(zip(reading.needed, frame.fetch(reading.needed), strict=True))
    if reading.lone or reading.worded or reading.costs:
        limits.require_memory(
            _OBJECT_BYTES * len(fetched[reading.ends[0]]), "reading this table's other columns"
        )
    lone, shown = _loop_lone_rows(fetched, reading), [f"the column {frame.names[i]!r}" for i in reading.ends]
    contents = Contents(frame.format, *_number([fetched[index] for index in reading.ends], shown, request))
    extras: dict[int, list] = {index: _words(fetched[index], contents.blocks) for index in reading.worded}
    for index in reading.costs or ():
        costs = np.array(_values(fetched[index]), np.float64)
        extras[index] = edge_weights.split_like(costs, contents.blocks)
    if reading.weight is not None:
        values = edge_weights.column(fetched[reading.weight])
        if values.dtype == object:  # JSON often has numbers as text
            values = edge_weights.column(
                float(v) if isinstance(v, str) and is_number(v) else v for v in values
            )
        values = values if lone is None else edge_weights.column(np.where(lone, 0, values))
        contents.weights = edge_weights.split_like(values, contents.blocks)
    finish(reading, contents, extras if contents.blocks else {index: [] for index in extras}, request)
    return contents
