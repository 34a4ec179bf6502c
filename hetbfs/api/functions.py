"""The calls that join a graph, a layout and a device."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import unprepared
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.algorithms.local.searcher import searcher_for
from hetbfs.algorithms.sssp.verify import WeightedEdges, WeightedValidator
from hetbfs.api import rehearsal
from hetbfs.api.engine import Engine
from hetbfs.api.graph import Graph, as_graph
from hetbfs.api.pickling import Request
from hetbfs.api.result import Result
from hetbfs.api.weighted import WeightedResult
from hetbfs.api.wrapper import unwrap
from hetbfs.graph.graph import CSRGraph
from hetbfs.layout import pipeline
from hetbfs.runtime import arguments, progress
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool


def prepare(
    graph: Any, device: str = "auto", threads: int | None = None, *, reverse: bool = False, **tuning: Any
) -> Engine:
    """Pay once for a layout that makes each search fast. With `reverse`, searches go against the arcs."""
    setting = Setting.checked(device, threads, reverse, **tuning)
    graph = as_graph(graph)
    rehearsal.compile_for(graph, setting)
    return Engine(setting.prepare(graph), Request(device, threads))


def bfs(
    graph: Any,
    source: Any,
    max_depth: int | None = None,
    target: Any = None,
    *,
    device: str = "cpu",
    threads: int | None = None,
) -> Result:
    """Search once, with no work that only many searches repay: hence on the CPU unless told otherwise."""
    if not isinstance(graph, Graph):
        Setting.checked(device, threads)  # before a file is read
    return Result(unprepared.search(as_graph(graph), (source, max_depth, target), device, threads))


def shortest_path(graph: Any, source: Any, target: Any, weighted: bool = False) -> list | None:
    """The ids along a path of fewest hops, or of least weight; None if there is no path."""
    if weighted is not False and arguments.flag("weighted", weighted):
        return searcher_for(as_graph(graph, weights=True)).lightest_path(source, target)
    return searcher_for(as_graph(graph)).shortest_path(source, target)


def reorder(graph: Any, order: str = "rcm", rcm_fraction: float = 1.0) -> NDArray[np.int32]:
    """The permutation alone: positions, new to old, with the isolated vertices last."""
    options = Options(order=arguments.choice("order", order, ("degree", "rcm")), rcm_fraction=rcm_fraction)
    return pipeline.permutation(as_graph(graph), options, ThreadPool())


def _validate_weighted(graph: CSRGraph, result: WeightedResult, pool: ThreadPool) -> None:
    search = unwrap(result)
    with progress.phase("Checking the search"):
        WeightedValidator(graph.ids, WeightedEdges.of_graph(graph, search.reverse), pool).check(search)


def validate(graph: Any, result: Result | WeightedResult, *, threads: int | None = None) -> None:
    """Check a search of `graph` by the five Graph500 rules. ValidationError names the one that is broken."""
    if isinstance(result, WeightedResult):
        return _validate_weighted(as_graph(graph, weights=True), result, ThreadPool(threads))
    if not isinstance(result, Result):
        raise TypeError(f"result must be a Result, not {type(result).__name__}")
    pool, graph, search = ThreadPool(threads), as_graph(graph), unwrap(result)
    with progress.phase("Checking the search"):
        Validator(graph.ids, pool).check(search, Edges.of_graph(graph, search.reverse))
