"""Ligra: "AdjacencyGraph", n, m, then n offsets and m neighbours from 0, with any blanks between."""

import itertools

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import checking, numbering
from hetbfs.graph import weights as edge_weights
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Contents, Request, counts, require_count, require_room, require_unnamed_weights
from hetbfs.io.text import weights
from hetbfs.io.text.reader import Fields, Text
from hetbfs.runtime import limits
from hetbfs_kernels.cpu.io.fields import WORD

_BANNERS = ("AdjacencyGraph", "WeightedAdjacencyGraph")


def recognises(text: Text) -> bool:
    return bool(text.opening) and text.opening[0].text.split()[0] in _BANNERS


def _parsed_weights(text: Text, line: int, counted: dict[int, int], first: int, notes: list[str]) -> NDArray:
    """The numbers from the `first` on. `counted` says how many each chunk has, by its first line."""
    chunks = sorted(counted)
    ends = dict(zip(chunks, itertools.accumulate(map(counted.__getitem__, chunks)), strict=True))

    def parse(fields: Fields) -> weights.Parsed:
        count = min(max(ends[fields.first_line] - first, 0), counted[fields.first_line])
        return weights.parse(fields.filled(), np.arange(len(fields.values) - count, len(fields.values)))

    return np.concatenate(weights.resolve(text, text.scan(parse, line), notes))


def read(text: Text, request: Request) -> Contents:
    words = [word for line in text.opening[:3] for word in line.text.split()[:3]]
    sizes = counts(words[1:3]) if recognises(text) else []
    if len(sizes) != 2:
        raise text.error("expected 'AdjacencyGraph' and the counts of vertices and arcs", 1)
    (vertices, arcs), line = sizes, text.opening[0].number
    require_room(vertices)
    counted: dict[int, int] = {}

    def numbers(fields: Fields) -> NDArray:
        skip = int(fields.first_line == line)  # the banner
        fields.filled().refuse_fields(np.flatnonzero(fields.values == WORD)[skip:], "text among the numbers")
        counted[fields.first_line] = len(fields.values) - skip
        return numbering.narrowed(fields.values[skip:].copy())

    parts = text.scan(numbers, line)
    expected = vertices + arcs * (1 + (words[0] != _BANNERS[0]))
    require_count(text.source, "numbers", expected, sum(map(len, parts)) - 2, line)
    limits.require_memory(8 * expected, f"a graph of {arcs:,} arcs")
    values = np.concatenate(parts)[2:]
    del parts
    try:
        blocks = checking.blocks(np.append(values[:vertices], arcs), values[vertices:][:arcs], vertices)
    except ValueError as error:
        raise text.error(str(error)) from None
    contents = Contents("ligra", Ids(range(vertices)), blocks)
    if request.weights and words[0] != _BANNERS[0]:
        require_unnamed_weights(text.source, request)
        values = values[vertices + arcs :]
        if values.min(initial=0) < 0:  # fractions, or weights to refuse
            values = _parsed_weights(text, line, counted, 2 + vertices + arcs, contents.notes)
        contents.weights = edge_weights.split_like(values, blocks)
    return contents
