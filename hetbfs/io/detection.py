"""Tell a file's format from its content, and hand it to that format's reader."""

import contextlib
from collections.abc import Callable

from hetbfs.errors import CapacityError, GraphFormatError
from hetbfs.io import unsupported
from hetbfs.io.contents import Contents, Request
from hetbfs.io.formats import (
    adjacency,
    dimacs,
    edge_list,
    gap,
    graph500,
    ligra,
    matrix_market,
    metis,
    parquet,
)
from hetbfs.io.formats.registry import READERS
from hetbfs.io.source import Source
from hetbfs.io.text.reader import Text, wide_encoding
from hetbfs.runtime.threads import ThreadPool

_BINARY = {"parquet": parquet, "gap": gap, "graph500": graph500}
_MARKED = {"matrix_market": matrix_market, "ligra": ligra, "dimacs": dimacs}
_TEXT = {**_MARKED, "metis": metis, "adjacency": adjacency, "edge_list": edge_list}


def _read_text(text: Text, request: Request) -> Contents:
    if request.format == "bipartite" and matrix_market.recognises(text):
        return matrix_market.read(text, request)
    if request.format not in ("names", "adjacency"):
        unsupported.refuse_text(text)
    if request.format is not None:
        return _TEXT[READERS[request.format]].read(text, request)
    if request.columns is not None or request.delimiter is not None:
        return (matrix_market if matrix_market.recognises(text) else edge_list).read(text, request)
    for reader in _MARKED.values():
        if reader.recognises(text):
            return reader.read(text, request)
    likelihood = metis.likelihood(text)
    if likelihood == "sure":
        return metis.read(text, request)
    if likelihood == "possible":
        with contextlib.suppress(GraphFormatError, CapacityError):
            return metis.read(text, request, by_the_book=True)
    return (adjacency if adjacency.recognises(text) else edge_list).read(text, request)


def read(
    source: Source, request: Request, pool: ThreadPool, open_text: Callable[..., Text] = Text
) -> Contents:
    for name, reader in _BINARY.items():
        if READERS[request.format] == name if request.format else reader.recognises(source):
            return reader.read(source, request)
    unsupported.refuse_binary(source)
    if b"\0" in source.start[:256] and not (request.encoding or wide_encoding(source.start)):
        raise source.error("this is neither text nor a binary format that is read; it may be damaged")
    return _read_text(open_text(source, request.encoding, pool), request)
