"""From whatever the user holds to a Graph."""

import os
from typing import Any

from hetbfs import arguments
from hetbfs.graph import Graph
from hetbfs.io import containers, edge_list, matrix_market
from hetbfs.io.contents import Request
from hetbfs.io.text import Text
from hetbfs.workers import Team


def load(path: Any, format: str | None = None, directed: bool | None = None) -> Graph:
    """Read a graph file."""
    if format is not None:
        arguments.choice("format", format, ("edgelist", "mtx"))
    request, team = Request(format, directed), Team()
    text = Text(containers.open_source(path), None, team)
    reader = (
        matrix_market if format == "mtx" or (not format and matrix_market.recognises(text)) else edge_list
    )
    contents = reader.read(text, request)
    directed = bool(contents.directed if directed is None else directed)
    return Graph._from_blocks(contents.blocks, contents.ids, directed, team, contents.mirrored)


def as_graph(value: Any) -> Graph:
    if isinstance(value, str | os.PathLike):
        return load(value)
    if not isinstance(value, Graph):
        raise TypeError(f"graph must be a Graph or a path, not {type(value).__name__}")
    return value
