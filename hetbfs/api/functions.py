"""Prepare a graph, renumber it, or check a search of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.algorithms.sssp.verify import WeightedEdges, WeightedValidator
from hetbfs.api.budgeted import BudgetedEngine
from hetbfs.api.engine import Engine
from hetbfs.api.graph import Graph, as_graph
from hetbfs.api.pickling import Request
from hetbfs.api.result import Result, WeightedResult
from hetbfs.api.wrapper import unwrap
from hetbfs.core import samples
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.graph.graph import CSRGraph
from hetbfs.layout import pipeline
from hetbfs.runtime import arguments, budget, limits, progress
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool


def prepare(
    graph: Any,
    device: str = "auto",
    threads: int | None = None,
    *,
    reverse: bool = False,
    hierarchy: bool = False,
    memory: int | str | None = None,
    scratch: Any = None,
    **tuning: Any,
) -> Engine:
    """Pay once for a layout of the graph that makes each query fast.

    Args:
        graph: A `Graph`, a path, a matrix, a table of edges, a dict of lists or another library's graph.
        device: "auto", "cpu", "gpu" or "gpu:N". "all" shares jobs of many sources among the CPU and GPUs.
        threads: The number of CPU threads. By default, one for each usable core.
        reverse: Treat every arc as turned round, so that searches go against the arcs.
        hierarchy: Also build a contraction hierarchy, which suits road networks. Weighted paths, pairs,
            tables and totals are then much faster. One that a saved graph holds is used in any case.
        memory: A budget for the whole process's own memory, in bytes or as in "4G". Edges that do not fit
            stay on a disk, and the engine's queries keep to the budget too.
        scratch: The folder for the files that a budget needs. By default, the system's temporary folder.
        **tuning: `order`, `rcm_fraction`, `peel`, `schedule`, `method`, `alpha`, `beta` and
            `partition_factor`. They change the speed, and never a distance.
    """
    config = RunConfig.checked(device, threads, reverse, **tuning)
    chosen, request = budget.Budget.checked(memory, scratch), Request(device, threads)
    hierarchy = arguments.flag("hierarchy", hierarchy)
    with budget.within(chosen):
        loaded = as_graph(graph, weights=hierarchy)
        if hierarchy and not loaded.weighted:
            raise ValueError(
                "a hierarchy needs weights, and the graph has none; read them with hetbfs.load(path, "
                "weights=True), or pass weights= to Graph.from_edges, from_scipy or from_networkx"
            )
        loaded.disposable |= not isinstance(graph, Graph | CSRGraph)
        samples.precompile(loaded, config, hierarchy)
        prepared = PreparedGraph.build(loaded, config, bfs.ALGORITHM, hierarchy=hierarchy)
        if chosen is not None:  # a search checks nothing itself: its queue, parents and depths
            limits.require_memory(9 * (len(prepared.ids) + prepared.layout.size), "a search of the graph")
    if chosen is None and not prepared.layout.outgoing.mapped:
        return Engine(prepared, request)
    return BudgetedEngine(prepared, request, chosen)


def reorder(graph: Any, order: str = "rcm", rcm_fraction: float = 1.0) -> NDArray[np.int32]:
    """Give the order in which `prepare` could number the vertices, for use elsewhere.

    Args:
        graph: As for `prepare`.
        order: "rcm" (reverse Cuthill-McKee) puts neighbours close together. "degree" puts hubs first.
        rcm_fraction: The share of the vertices that RCM places. The rest go by degree.

    Returns:
        The positions in their new order, with the isolated vertices last.
    """
    options = Options(order=arguments.choice("order", order, ("degree", "rcm")), rcm_fraction=rcm_fraction)
    return pipeline.permutation(as_graph(graph), options, ThreadPool())


def validate(graph: Any, result: Result | WeightedResult, *, threads: int | None = None) -> None:
    """Check a search against the graph's edges, by the five Graph500 rules.

    Args:
        graph: The graph that was searched.
        result: What `bfs` or `sssp` gave.
        threads: The number of CPU threads.

    Raises:
        ValidationError: A rule is broken. The message names it.
    """
    if not isinstance(result, Result | WeightedResult):
        raise TypeError(f"result must be a Result, not {type(result).__name__}")
    pool, graph = ThreadPool(threads), as_graph(graph, weights=isinstance(result, WeightedResult))
    with progress.phase("Checking the search"):
        if isinstance(result, Result):
            Validator(graph.ids, pool).check(unwrap(result), Edges.of_graph(graph, unwrap(result).reverse))
        else:
            edges = WeightedEdges.of_graph(graph, unwrap(result).reverse)
            WeightedValidator(graph.ids, pool).check(unwrap(result), edges)
