"""hetbfs's own format. It holds a finished graph, not edges, so `loading` opens it without a `read`."""

from hetbfs.graph.graph import CSRGraph
from hetbfs.io.native import saved
from hetbfs.io.tables_out import Destination


def write(path: Destination, graph: CSRGraph, name: str) -> list[str]:
    if graph.stored_layout is None:
        saved.save_rows(path, graph.ids, graph.directed, graph.outgoing)
    else:
        saved.save_prepared(path, graph.ids, graph.stored_layout)
    return []
