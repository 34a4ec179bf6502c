"""Searches of a graph's rows as they are. Their memory is kept for the graph's next search."""

import weakref
from typing import Any

from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.graph.graph import CSRGraph
from hetbfs.runtime import limits

# Building a directed graph's in-edges, without which no level can pull, costs about so many whole searches.
_SEARCHES_PER_TRANSPOSE = 8


class _Kept:
    def __init__(self) -> None:
        self.idle: dict[int | None, Searcher] = {}  # by `threads`. One that is in use is taken out
        self.reached = 0  # vertices, by the searches that had no in-edges


_kept: weakref.WeakKeyDictionary[CSRGraph, _Kept] = weakref.WeakKeyDictionary()


def search(graph: CSRGraph, query: tuple[Any, Any, Any], device: str, threads: int | None) -> SearchResult:
    """`query` is the arguments of `Searcher.bfs`."""
    if device != "cpu" or not (threads is None or type(threads) is int):
        return Setting.checked(device, threads).unprepared(graph).bfs(*query)
    kept = _kept.get(graph) or _kept.setdefault(graph, _Kept())
    searcher = kept.idle.pop(threads, None) or _new_searcher(graph, kept, threads)
    result = searcher.bfs(*query)
    if searcher.layout.incoming is None:
        kept.reached += result.num_reached
        if kept.reached > _SEARCHES_PER_TRANSPOSE * len(graph.ids):
            return result
    kept.idle = {threads: searcher}
    return result


def _new_searcher(graph: CSRGraph, kept: _Kept, threads: int | None) -> Searcher:
    setting = Setting.checked("cpu", threads)
    if kept.reached > _SEARCHES_PER_TRANSPOSE * len(graph.ids):
        kept.reached = 0
        if 4 * graph.outgoing.nbytes < limits.available_memory():
            graph.in_edges(setting.pool)
    return setting.unprepared(graph)
