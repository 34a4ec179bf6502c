"""Short queries on a graph that was not prepared. Their memory is kept for the graph's next query."""

import weakref

from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.graph.graph import CSRGraph
from hetbfs.runtime import limits

_kept = weakref.WeakKeyDictionary[CSRGraph, dict[int | None, PreparedGraph]]()  # by `threads`


def unprepared(graph: CSRGraph, device: str = "cpu", threads: int | None = None) -> PreparedGraph:
    """A directed graph gets in-edges once some state's `wants_in_edges` says that they would have paid."""
    if device != "cpu" or not (threads is None or type(threads) is int):
        return PreparedGraph.borrow(graph, RunConfig.checked(device, threads))
    kept = _kept.get(graph, {})
    prepared = kept.get(threads)
    if prepared is not None:
        if prepared.rows.incoming is not None or not _wants_in_edges(prepared):
            return prepared
        if 4 * graph.outgoing.nbytes < limits.available_memory():
            graph.in_edges(prepared.pool)
    prepared = PreparedGraph.borrow(graph, RunConfig.checked("cpu", threads))
    _kept[graph] = {**({None: kept[None]} if None in kept else {}), threads: prepared}
    return prepared


def _wants_in_edges(prepared: PreparedGraph) -> bool:
    return any(getattr(state, "wants_in_edges", False) for state in list(prepared.states.values()))
