"""GAP's .sg and .wsg: a flag for direction, m and n, then rows of out-edges and, if directed, in-edges."""

import struct

import numpy as np

from hetbfs.graph import checking
from hetbfs.graph import weights as edge_weights
from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Contents, Request, require_count, require_room, require_unnamed_weights
from hetbfs.io.source import Source

_HEADER = struct.Struct("<Bqq")


def _sizes(source: Source) -> tuple[int, int, int] | None:
    if len(source.start) < _HEADER.size + 8 or any(source.start[_HEADER.size :][:8]):
        return None
    directed, arcs, vertices = _HEADER.unpack_from(source.start)
    return (directed, arcs, vertices) if directed < 2 and 0 <= arcs < 2**48 and 0 < vertices < 2**40 else None


def _file_size(directed: int, arcs: int, vertices: int, words_per_arc: int) -> int:
    return _HEADER.size + (8 * (vertices + 1) + 4 * words_per_arc * arcs) * (1 + directed)


def recognises(source: Source) -> bool:
    return _sizes(source) is not None


def read(source: Source, request: Request) -> Contents:
    sizes = _sizes(source)
    if sizes is None:
        raise source.error("this does not start as GAP's serialised graphs do")
    directed, arcs, vertices = sizes
    require_room(vertices)
    data = source.whole()
    step = 2 if len(data) == _file_size(*sizes, 2) or source.filename.endswith(".wsg") else 1
    require_count(source, "bytes", _file_size(*sizes, step), len(data), None)
    offsets = np.frombuffer(data, "<i8", vertices + 1, _HEADER.size)
    entries = np.frombuffer(data, "<i4", step * arcs, _HEADER.size + offsets.nbytes)
    if offsets[-1] != arcs:
        raise source.error(f"the offsets end at {offsets[-1]:,}, and {arcs:,} arcs are declared")
    try:
        blocks = checking.blocks(offsets, entries[::step], vertices)
    except ValueError as error:
        raise source.error(str(error)) from None
    require_unnamed_weights(source, request)
    weighted = request.weights and step == 2
    weights = edge_weights.split_like(entries[1::2], blocks) if weighted else None
    return Contents("sg", Ids(range(vertices)), blocks, bool(directed), weights=weights)
