"""The level loop, for every device."""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.search.policy import TOP_DOWN, UNBOUNDED, Frontier, Policy
from hetbfs.search.protocol import NO_TARGET, Backend, Tree


class Query(NamedTuple):
    """A search, in the layout's vertices."""

    sources: NDArray[np.uint32]
    core: int
    target: int = NO_TARGET
    max_depth: int = UNBOUNDED
    core_only_from: int = UNBOUNDED  # the depth from which the peeled trees need no searching


class Call(NamedTuple):
    """One call to the back end: it expanded `levels` frontiers."""

    direction: str
    levels: int
    seconds: float


class Trace(NamedTuple):
    sizes: list[int]  # the vertices that the steps found at each depth; skipped trees are not among them
    calls: list[Call]
    skipped_trees: bool
    exhausted: bool  # False if a depth limit or the target stopped the search


def search(backend: Backend, policy: Policy, query: Query) -> tuple[Tree, Trace]:
    step = backend.start(query.sources, query.target)
    sizes, calls = list(step.sizes), []
    visited, unvisited_edges = sizes[0], policy.edges - step.edges
    direction, scope = TOP_DOWN, policy.vertices
    while sizes[-1] and not step.found_target and (depth := len(sizes) - 1) < query.max_depth:
        if depth >= query.core_only_from:
            scope = query.core
        frontier = Frontier(sizes[-1], step.frontier_edges, scope - visited, unvisited_edges)
        direction = policy.direction(direction, frontier)
        started = time.perf_counter()
        if direction == TOP_DOWN:
            stop = query.max_depth if scope == query.core else min(query.max_depth, query.core_only_from)
            step = backend.top_down(scope, stop - depth, policy.edge_budget(unvisited_edges))
        else:
            step = backend.bottom_up(scope, min(scope, policy.split(frontier)))
        calls.append(Call(direction, len(step.sizes), time.perf_counter() - started))
        sizes += step.sizes
        visited += sum(step.sizes)
        unvisited_edges -= step.edges
    exhausted = not sizes[-1]
    trace = Trace(sizes[:-1] if exhausted else sizes, calls, scope < policy.vertices, exhausted)
    return backend.finish(scope), trace
