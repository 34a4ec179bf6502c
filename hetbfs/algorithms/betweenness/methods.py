"""The three ways to search, each with its kernel and the memory of one thread."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.dijkstra import workspace
from hetbfs.graph.weights import required
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers, scratch
from hetbfs_kernels.cpu.betweenness import batch, single, weighted
from hetbfs_kernels.cpu.betweenness.core import Core, Sources
from hetbfs_kernels.cpu.dijkstra.search import OVERFLOWED, Rows
from hetbfs_kernels.cpu.support.float_vector import WIDTH


class Scores(NamedTuple):
    """What one thread adds up. See the kernels' Search."""

    totals: NDArray[np.float64]
    flows: Any  # None unless edges are scored


class Method(NamedTuple):
    search_on: Callable[[Core, Any, Sources, int], bool]
    allocate: Callable[[Layout, Core, Scores], Any]
    nbytes: Callable[[Layout, bool], int]  # the most that a thread can touch, by whether edges are scored
    width: int  # the sources that it searches at once


class LostWeight(Exception):
    """Adding the weight of the arc args[0] left a distance as it was."""


def num_flows(layout: Layout) -> int:
    """One for each out-edge, and at the end one for each in-edge. In an undirected graph they coincide."""
    return len(layout.outgoing.neighbours) * (2 if layout.directed else 1)


def new_scores(layout: Layout, edges: bool) -> Scores:
    return Scores(np.zeros((layout.core, 2)), np.zeros(num_flows(layout)) if edges else None)


def _most_path_arcs(layout: Layout) -> int:
    """An undirected edge lies on shortest paths from a source in one direction at most."""
    return layout.outgoing.offsets.item(layout.core) // (1 if layout.directed else 2)


def _allocate_single(layout: Layout, core: Core, scores: Scores) -> single.Search:
    count, arcs = layout.core, layout.outgoing.offsets[layout.core] + 1
    return single.Search(
        indices=np.full(count, single.UNSEEN, np.uint32),
        queue=np.empty(count + 1, np.uint32),
        arcs=scratch.work_list(2 * int(arcs), np.uint32).reshape(-1, 2),
        paths=np.zeros(count),
        exponents=np.zeros(count, np.int32),
        dependencies=np.zeros(count),
        parent_counts=np.zeros(len(core.splits_evenly), np.uint32),
        totals=scores.totals,
        arc_ids=None if scores.flows is None else np.empty(arcs, np.int64),
        flows=scores.flows,
        state=buffers.aligned_zeros(single.STATE_SIZE, np.int64),
    )


def _single_bytes(layout: Layout, edges: bool) -> int:
    listed = min(
        8 * _most_path_arcs(layout), scratch.list_bytes(8 * layout.outgoing.offsets.item(layout.core))
    )
    return 44 * layout.core + listed + 8 * edges * (_most_path_arcs(layout) + num_flows(layout))


def _batch_arcs(layout: Layout) -> int:
    """A batch that lists more shares too few of them to beat single searches."""
    return 4 * _most_path_arcs(layout) + layout.core + batch.ARCS_PER_STEP


def _allocate_batch(layout: Layout, core: Core, scores: Scores) -> batch.Search:
    count, arcs = layout.core, _batch_arcs(layout)
    return batch.Search(
        masks=batch.Masks(*np.zeros((3, count), np.uint8)),
        queue=np.empty(WIDTH * count + 1, np.uint32),
        arcs=batch.Arcs(np.empty(arcs, np.uint32), np.empty(arcs, np.uint32), np.empty(arcs, np.uint8)),
        paths=buffers.aligned_zeros((count, WIDTH), np.float64),
        sums=buffers.aligned_zeros((count, WIDTH), np.float64),
        weights=np.zeros(WIDTH),
        totals=scores.totals,
        arc_ids=None if scores.flows is None else np.empty(arcs, np.int64),
        flows=scores.flows,
        state=buffers.aligned_zeros(batch.STATE_SIZE, np.int64),
    )


def _batch_bytes(layout: Layout, edges: bool) -> int:
    return (
        (19 + 20 * WIDTH) * layout.core
        + (9 + 8 * edges) * _batch_arcs(layout)
        + 8 * edges * num_flows(layout)
    )


def _allocate_weighted(layout: Layout, core: Core, scores: Scores) -> weighted.Search:
    rows = Rows(*core.outgoing, required(layout.outgoing.weights), 0.0)
    dijkstra = workspace.new_search(layout.core, np.float64, layout.outgoing.offsets.item(layout.core))
    counting = _allocate_single(layout, core, scores)._replace(
        queue=dijkstra.order, arc_ids=None if scores.flows is None else dijkstra.arcs
    )
    return weighted.Search(rows, dijkstra, counting, np.full(1, -1))


def _weighted_bytes(layout: Layout, edges: bool) -> int:
    return (
        _single_bytes(layout, edges) + workspace.BYTES_PER_VERTEX * layout.core + 12 * _most_path_arcs(layout)
    )


def _search_by_weight(core: Core, search: weighted.Search, sources: Sources, budget: int) -> bool:
    done = weighted.search_on(core, search, sources, budget)
    if search.dijkstra.state[OVERFLOWED]:
        raise workspace.overflow_error(search.dijkstra.distances.dtype)
    if search.lost_arc.item() >= 0:
        raise LostWeight(search.lost_arc.item())
    return done


SINGLE = Method(single.search_on, _allocate_single, _single_bytes, 1)
BATCH = Method(batch.search_on, _allocate_batch, _batch_bytes, WIDTH)
WEIGHTED = Method(_search_by_weight, _allocate_weighted, _weighted_bytes, 1)
