"""From whatever the user holds to a Graph."""

from typing import Any

from hetbfs.graph import Graph


def as_graph(value: Any) -> Graph:
    if not isinstance(value, Graph):
        raise TypeError(f"graph must be a Graph, not {type(value).__name__}")
    return value
