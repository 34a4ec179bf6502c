"""Tables whose columns have names and types (pandas, Arrow, Parquet), under the header rules of text."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import columns, numbering
from hetbfs.graph import weights as edge_weights
from hetbfs.graph.ids import Ids
from hetbfs.io import directions, sides
from hetbfs.io.contents import Contents, Request
from hetbfs.io.text import headers
from hetbfs.runtime.threads import ThreadPool

_NUMERIC = re.compile(r"u?int(?!erval)|float|double|halffloat|decimal", re.IGNORECASE)


class Frame(NamedTuple):
    format: str
    names: list[str]
    types: list[str]  # as pandas or Arrow spells them
    fetch: Callable[[list[int]], list[Any]]  # the columns at these indices
    in_file: bool = False  # whether messages can offer the options of `load`


def is_numeric(kind: str) -> bool:
    return bool(_NUMERIC.match(kind))


def _ends(frame: Frame, request: Request) -> tuple[int, int]:
    names = frame.names
    advice = (
        "name two of them with --columns SOURCE,TARGET"
        if frame.in_file
        else "pass the two ends of the edges to Graph.from_edges"
    )
    if request.columns is not None:
        pair: Any = [headers.find(names, column) for column in request.columns]
    else:
        numbers = headers.has_parent(names)  # pandas makes floats of a column with a missing parent
        kinds = ["number" if numbers and is_numeric(kind) else kind for kind in frame.types]
        pair = headers.guess(names, kinds) or (None, None)
    if None in pair or max(pair) >= len(names) or pair[0] == pair[1]:
        raise ValueError(f"the graph's table has the columns {headers.listed(names)}; {advice}")
    if request.columns is None and (cause := headers.missing_end(names, pair)):
        raise ValueError(f"{cause}; if not, {advice}")
    return pair[0], pair[1]


def _values(column: Any) -> list:
    if hasattr(column, "to_pylist"):
        return column.to_pylist()
    if hasattr(column, "isna"):
        return column.astype(object).where(column.notna(), None).tolist()
    return list(column)


def _with_roots(children: Any, parents: Any) -> tuple[Any, NDArray[np.bool_] | None]:
    """Make a self loop of each row that has no parent."""
    values = _values(parents)
    roots = [value is None or value == "" or value != value for value in values]
    if not any(roots):
        return parents, None
    exact = (
        int(each) if isinstance(each, float) and each.is_integer() and abs(each) < 2**53 else each
        for each in values
    )
    rows = zip(_values(children), exact, roots, strict=True)
    return [child if root else parent for child, parent, root in rows], np.array(roots)


def _directions(heading: str, column: Any) -> NDArray[np.uint8] | None:
    vocabulary = directions.by_heading(heading) or {}
    start = column.iloc[:200] if hasattr(column, "iloc") else column[:200]
    if not directions.are_stated((str(each) for each in _values(start) if each is not None), vocabulary):
        return None
    words, codes = numbering.number_labels("" if each is None else str(each) for each in _values(column))
    meanings = [directions.meaning(word, vocabulary) for word in words.values]  # type: ignore[arg-type]
    if None in meanings:
        raise ValueError(f"{words.values[meanings.index(None)]!r} in the column {heading!r} is no direction")
    return np.array(meanings, np.uint8)[codes]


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


def _check_kinds(contents: Contents, frame: Frame, pair: tuple[int, int], request: Request) -> None:
    if request.format is None and (doubt := sides.doubt(contents, [frame.names[index] for index in pair])):
        advice = (
            f"--format bipartite keeps them apart, and --format {frame.format} makes them one vertex"
            if frame.in_file
            else "give each column's ids a prefix to keep them apart, or pass both to Graph.from_edges"
        )
        if doubt[1] and request.columns is None:
            raise ValueError(f"{doubt[0]}; {advice}")
        contents.notes.append(f"{doubt[0]}; {advice}")


def read(frame: Frame, request: Request) -> Contents:
    """Raises ValueError or TypeError, which a file's reader turns into its own error."""
    names, notes = frame.names, list[str]()
    pair = _ends(frame, request)
    stating = [i for i, name in enumerate(names) if i not in pair and directions.by_heading(name)]
    weight = None
    if request.weights:
        numeric = [is_numeric(kind) and index not in stating for index, kind in enumerate(frame.types)]
        weight = headers.weight_column(names, numeric, pair, request.weights, notes)
    wanted = sorted({*pair, *stating, *([] if weight is None else [weight])})
    fetched, roots = dict(zip(wanted, frame.fetch(wanted), strict=True)), None
    if (parent := headers.parent_end(names, pair)) is not None:
        fetched[parent], roots = _with_roots(fetched[sum(pair) - parent], fetched[parent])
    ids, blocks = _number([fetched[i] for i in pair], [f"the column {names[i]!r}" for i in pair], request)
    contents = Contents(frame.format, ids, blocks, headers.are_triples(names, pair) or None, notes=notes)
    _check_kinds(contents, frame, pair, request)
    if weight is not None:
        values = edge_weights.column(fetched[weight])
        contents.weights = edge_weights.split_like(
            values if roots is None else np.where(roots, 0, values), blocks
        )
    for index in stating:
        if (codes := _directions(names[index], fetched[index])) is not None:
            directions.apply(contents, edge_weights.split_like(codes, blocks))
            break
    return contents
