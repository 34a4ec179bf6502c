"""Paths, pairs, tables and totals by weight, over a contraction hierarchy. Sums are taken in float64."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.dijkstra import pairs, workspace
from hetbfs.algorithms.dijkstra.workspace import Spares, Team
from hetbfs.graph.weights import distance_type, required
from hetbfs.layout.layout import Layout
from hetbfs.layout.shortcuts import link
from hetbfs.layout.weighted import as_rows
from hetbfs.runtime import buffers, limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.dijkstra.pair import Pairs
from hetbfs_kernels.cpu.hierarchy import pair, sweep
from hetbfs_kernels.cpu.hierarchy.climb import Frontier
from hetbfs_kernels.cpu.hierarchy.links import Links
from hetbfs_kernels.cpu.layout.weighted import WeightedRows
from hetbfs_kernels.cpu.support import jit
from hetbfs_kernels.cpu.support.float_vector import WIDTH

_CLIMB_WORK = 1 << 11  # about the arcs that one climb scans on a road network
# Selecting what lies above the targets pays if they are at most this share of the vertices for each source.
_SHARE_PER_SOURCE, _MOST_SOURCES = 1 / 64, 16
_PAIR_BYTES, _SWEEP_BYTES = 40, 9 + 8 * WIDTH  # for each vertex


def _new_frontier(size: int) -> Frontier:
    return Frontier(*(buffers.aligned_zeros(1 + (size >> shift), np.uint64) for shift in (6, 12)))


def _new_pair_spaces(size: int, core: int) -> tuple:
    """Pages take memory only once a search writes to them."""
    labels = np.full((2, size), np.inf), np.empty((2, size), np.uint32)
    stack, path, places = (np.zeros(length, np.uint32) for length in (2 * size, size, size))
    own = pair.Workspace(_new_frontier(size), *labels, stack, path, places)
    return own, pairs.new_workspace(size) if core else None


def _new_sweep_spaces(size: int, core: int) -> tuple:
    slots = size + 2  # with the unselected one, and one for any isolated target
    lanes, totals = (buffers.aligned_zeros((rows, WIDTH), np.float64) for rows in (slots, 4))
    own = sweep.Workspace(
        _new_frontier(size), np.full(size, np.inf), lanes, np.zeros(slots, np.bool_), totals
    )
    return own, workspace.new_search(core, np.float64) if core else None


def _select(graph: pair.Graph, targets: NDArray[np.uint32]) -> sweep.Selection:
    size, arcs = len(graph.ranks), len(graph.down.neighbours)
    limits.require_memory(16 * size + 12 * arcs, "a sweep of the hierarchy")
    rows = WeightedRows(np.empty(size + 2, np.int64), np.empty(arcs, np.uint32), np.empty(arcs))
    selection = sweep.Selection(np.zeros(size, np.uint32), rows)
    count = sweep.select(graph, targets, selection, np.empty(size, np.uint32))
    return selection._replace(rows=rows._replace(offsets=rows.offsets[: count + 1]))


class HierarchyRouter:
    """See Router in distances/weighted.py."""

    def __init__(self, layout: Layout, pool: ThreadPool) -> None:
        assert layout.hierarchy is not None
        self._hierarchy, self._pool = hierarchy, _ = layout.hierarchy, pool
        self._type = distance_type(required(layout.outgoing.weights).dtype)
        up, down, core, size = (
            as_rows(hierarchy.up.rows),
            as_rows(hierarchy.down.rows),
            hierarchy.core,
            layout.size,
        )
        self._forward = pair.Graph(up, down, core, hierarchy.ranks())
        self._backward = self._forward._replace(up=down, down=up)
        self._search_work = min(_CLIMB_WORK, 1 + size) + core + up.offsets.item(core)
        core_bytes = workspace.BYTES_PER_VERTEX * core
        self._pair_spares = Spares(
            functools.partial(_new_pair_spaces, size, core), _PAIR_BYTES * size + core_bytes
        )
        self._sweep_spares = Spares(
            functools.partial(_new_sweep_spaces, size, core), _SWEEP_BYTES * size + core_bytes
        )
        self._find_path = pair.find_path
        self._whole: dict[bool, sweep.Selection] = {}  # by `backward`

    @functools.cached_property
    def _links(self) -> Links:
        return link(self._hierarchy, self._pool)

    def path(self, source: int, target: int) -> NDArray[np.uint32]:
        spaces = self._pair_spares.borrow()
        query = self._forward, self._links, spaces, (source, target)
        path = spaces[0].path[: self._find_path(*query)].copy()
        self._pair_spares.idle.append(spaces)
        if self._find_path is pair.find_path:
            self._find_path = jit.fixed_types(pair.find_path, *query)
        return path

    def pair_distances(self, ends: NDArray[np.uint32]) -> NDArray:
        jit.expect_searches(len(ends), self._search_work)
        spares, work = self._pair_spares, min(2 * self._search_work, workspace.WORK_PER_CALL)
        team = Team(spares.borrow, spares.nbytes, self._pool, len(ends))
        job = Pairs(ends, np.empty(len(ends)), team.taken)
        with progress.phase("Searching between pairs", len(ends)) as phase:
            team.run(
                lambda spaces, budget: pair.find_distances(self._forward, spaces, job, budget // work), phase
            )
        spares.idle += team.spaces
        return job.distances.astype(self._type, copy=False)

    def fill_table(self, sources: NDArray, targets: NDArray, limit: float, table: NDArray) -> None:
        """The smaller side climbs: back from the targets if they are fewer."""
        steps, backward = (len(targets), 1), len(targets) < len(sources)
        if backward:
            steps, sources, targets = steps[::-1], targets, sources
        is_narrow = len(targets) < min(len(sources), _MOST_SOURCES) * _SHARE_PER_SOURCE * len(
            self._forward.ranks
        )
        graph, selection = self._selected(targets if is_narrow else None, backward)
        cells = sweep.Table(table.reshape(-1), *steps, selection.slots[graph.ranks[targets]], limit)
        self._sweep(sweep.fill_table, (graph, selection), sources, cells, limit)

    def totals(self, sources: NDArray[np.uint32], backward: bool) -> NDArray[np.float64]:
        totals = np.empty((len(sources), 4))
        self._sweep(sweep.add_up, self._selected(None, backward), sources, totals, math.inf)
        totals[:, 3] = totals[:, 3].astype(self._type)  # the greatest, as a table would show it
        return totals

    def _selected(self, targets: NDArray | None, backward: bool) -> tuple[pair.Graph, sweep.Selection]:
        """With no targets, all vertices. That selection is kept, since it takes as long as several sweeps."""
        backward = backward and self._hierarchy.down is not self._hierarchy.up
        graph = self._backward if backward else self._forward
        if targets is not None:
            return graph, _select(graph, graph.ranks[targets])
        if backward not in self._whole:
            self._whole[backward] = _select(graph, graph.ranks)
        return graph, self._whole[backward]

    def _sweep(self, kernel: Callable, over: tuple, sources: NDArray, output: Any, limit: float) -> None:
        """`over` is the graph and the selection. A search of the core ends at its last selected vertex."""
        (graph, selection), spares = over, self._sweep_spares
        is_target = selection.slots[: graph.core] != sweep.UNSELECTED

        def borrow() -> tuple:
            spaces = spares.borrow()
            if graph.core:
                spaces[1].is_target[:-1] = is_target
            return spaces

        width = min(WIDTH, max(1, -(-len(sources) // self._pool.size)))
        work = width * self._search_work + len(selection.rows.offsets) + selection.rows.offsets.item(-1)
        jit.expect_searches(len(sources), work // width)
        team, work = Team(borrow, spares.nbytes, self._pool, len(sources)), min(work, workspace.WORK_PER_CALL)
        # A distance just past the limit may round to it.
        job = sweep.Job(graph.ranks[sources], team.taken, width, limit * (1 + 2**-23), int(is_target.sum()))
        with progress.phase(f"Searching from {len(sources):,} sources", len(sources)) as phase:
            team.run(lambda spaces, budget: kernel(*over, spaces, job, output, budget // work), phase)
        spares.idle += team.spaces
