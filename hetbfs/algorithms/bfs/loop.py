"""The level loop of a back end that must return to Python after each level."""

import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import BOTTOM_UP, TOP_DOWN, Policy
from hetbfs.algorithms.bfs.protocol import Call, Query, Trace, Tree
from hetbfs_kernels.cpu.bfs.direction import Counters, should_pull


class Step(NamedTuple):
    """What one call did. Edge counts steer the policy alone, so they may be estimates."""

    sizes: Sequence[int]  # the vertices found in each level that was run; a last 0 ends the search
    frontier_edges: int  # the out-edges of the last level's vertices
    edges: int  # the out-edges of all the vertices that this call found
    found_target: bool


class Steps(Protocol):
    """A back end whose levels the host drives. `start` resets everything."""

    def start(self, sources: NDArray[np.uint32], target: int) -> Step:
        """Make the sources, distinct and perhaps none, level 0 and their own parents."""

    def top_down(self, vertex_limit: int, max_levels: int, edge_budget: int) -> Step:
        """Run from 1 to `max_levels` levels.

        Return after a level that is empty, holds the target, or has more than `edge_budget` out-edges;
        or sooner, for any reason. Return within about a second, so that Ctrl-C is seen.
        """

    def bottom_up(self, vertex_limit: int, split: int) -> Step:
        """Run one level. It is a hint that vertices from `split` on are cheaper to reach by pushing."""

    def finish(self, vertex_limit: int) -> Tree:
        """Complete the parents; vertices below `vertex_limit` that were not visited are unreached.

        When `vertex_limit` is the core, a tree vertex is reached just if the core vertex that it hangs from
        is. If no step visited it, its parent is its default one and its depth is that parent's plus 1.
        """


def search(backend: Steps, policy: Policy, query: Query) -> tuple[Tree, Trace]:
    step = backend.start(query.sources, query.target)
    sizes, calls = list(step.sizes), []
    visited, unvisited_edges = sizes[0], policy.edges - step.edges
    direction, vertex_limit = TOP_DOWN, policy.vertices
    while sizes[-1] and not step.found_target and (depth := len(sizes) - 1) < query.max_depth:
        if depth >= query.core_only_from:
            vertex_limit = query.core
        frontier = Counters(sizes[-1], step.frontier_edges, vertex_limit - visited, unvisited_edges)
        direction = BOTTOM_UP if should_pull(policy.rule, direction == BOTTOM_UP, frontier) else TOP_DOWN
        started = time.perf_counter()
        if direction == TOP_DOWN:
            stop = (
                query.max_depth if vertex_limit == query.core else min(query.max_depth, query.core_only_from)
            )
            step = backend.top_down(vertex_limit, stop - depth, policy.edge_budget(unvisited_edges))
        else:
            step = backend.bottom_up(vertex_limit, vertex_limit)
        calls.append(Call(direction, len(step.sizes), time.perf_counter() - started))
        sizes += step.sizes
        visited += sum(step.sizes)
        unvisited_edges -= step.edges
    exhausted = not sizes[-1]
    trace = Trace(sizes[:-1] if exhausted else sizes, calls, vertex_limit < policy.vertices, exhausted)
    return backend.finish(vertex_limit), trace
