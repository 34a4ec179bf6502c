"""The Graph500 edge file: no header, and for each edge the low 32 bits of both ends, then their high 16."""

import numpy as np

from hetbfs.graph import numbering
from hetbfs.io.contents import Contents, Request
from hetbfs.io.source import PIECE, Source
from hetbfs.runtime import progress, scratch
from hetbfs.runtime.threads import ThreadPool

_EDGE = np.dtype([("low", "<u4", 2), ("high", "<u2", 2)])
EDGE_BYTES = _EDGE.itemsize


def recognises(source: Source) -> bool:
    """Ids below 2^32 leave every third word zero."""
    edges = np.frombuffer(source.start, _EDGE, len(source.start) // _EDGE.itemsize)
    is_text = source.start[:8].translate(None, b"\t\n\r").decode("latin-1").isprintable()
    return not is_text and bool(edges["low"].any()) and not edges["high"].any()


def read(source: Source, request: Request) -> Contents:
    scratch.require_room(4 / 3 * (source.size or 0), 1.6 * (source.size or 0), f"reading {source.name}")
    blocks = []
    with progress.phase("Reading", source.size) as phase:
        for piece in source.pieces(_EDGE.itemsize * PIECE):
            if len(piece) % _EDGE.itemsize:
                raise source.error("the file ends inside an edge of 12 bytes; it may be cut off")
            edges = np.frombuffer(piece, _EDGE)
            ends = (
                edges["high"].astype(np.int64) << 32 | edges["low"] if edges["high"].any() else edges["low"]
            )
            blocks += [scratch.keep(ends[:, side].copy()) for side in (0, 1)]
            phase.advance(len(piece))
            scratch.require_room(phase.done * 2 / 3, phase.done * 2 / 3, f"going on with {source.name}")
    if not blocks:
        raise source.error("the file holds no edges")
    return Contents("graph500", numbering.number_integers(blocks, ThreadPool(request.threads)), blocks, False)
