"""A search on the CPU: its state, and the calls to the compiled level loop."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.algorithms.bfs.cpu import tables, workspace
from hetbfs.algorithms.bfs.cpu.history import LevelLog, find_depths
from hetbfs.algorithms.bfs.policy import Policy
from hetbfs.algorithms.bfs.protocol import Query, Tree
from hetbfs.devices.cpu import schedule
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers
from hetbfs.runtime.options import Options
from hetbfs.runtime.spin_pool import SpinPool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.levels import FINISHED, NEEDS_THREADS, run_levels
from hetbfs_kernels.cpu.bfs.state import (
    BITMAPS,
    DEPTH,
    LOG_COLUMNS,
    LOGGED,
    PAIRED,
    REACHED,
    TAIL,
    Search,
    Thresholds,
)
from hetbfs_kernels.cpu.support import jit

_THRESHOLDS = Thresholds(
    scalar_edges=16,
    serial_edges=1 << 14,
    deep_serial_edges=1 << 18,
    queue_stretch=1 << 15,
    paired_vertices=768,
    patience=20_000,
    work_per_step=1 << 22,
    nanoseconds_per_call=50_000_000,
    words_per_thread=1 << 13,
    streamed=False,
)
_SHORT_ROW = 10
_PRIVATE_MARKS = 4  # up to so many workers push into bitmaps of their own
_LEVELS_PER_CALL = 4096
_LARGEST_COPY = 1 << 17  # bytes; a longer history is handed to the result rather than copied

_compiled_loops: dict[tuple, Callable[..., int]] = {}  # by what decides the types of the arguments


def _thresholds(layout: Layout, threads: int, output_bytes: int) -> Thresholds:
    # A wide level costs each worker its share of a pass over the bitmaps, and many workers soon repay that.
    serial_edges = _THRESHOLDS.serial_edges * 2 // min(max(threads, 2), 8)
    serial_edges += buffers.bitmap_words(layout.size) // threads
    # In a deep search the queue stays ahead for longer: of two workers, or over short rows.
    queue_leads = threads <= 2 or layout.outgoing.num_arcs < _SHORT_ROW * layout.size
    return _THRESHOLDS._replace(
        serial_edges=serial_edges,
        deep_serial_edges=_THRESHOLDS.deep_serial_edges * queue_leads,
        streamed=buffers.should_stream(output_bytes),
    )


class CpuBackend:
    def __init__(
        self, layout: Layout, options: Options, pool: ThreadPool, parent_dtype: DTypeLike = np.int32
    ) -> None:
        self._pool, self._spin_pool, self._has_trees = pool, SpinPool(pool), layout.core < layout.size
        self._layout, self._kind = layout, (parent_dtype, options.method == "slimsell")
        self._outputs = buffers.BufferPool(layout.num_positions, parent_dtype)
        depths = self._outputs if parent_dtype == np.int32 else buffers.BufferPool(layout.num_positions)
        self._find_depths = functools.partial(find_depths, layout, pool, depths)
        paired = pool.size > 1 and layout.kind in ("deep", "unknown")
        self._frontiers = workspace.FrontierPool(layout.size, paired)

        read_only, words = tables.tables_for(layout, pool), buffers.bitmap_words(layout.size)
        if layout.kind == "unknown" and options.schedule == "steal":
            plan = schedule.even(layout.size, pool.size)
        else:
            plan = schedule.chosen(options, read_only.incoming.offsets, pool)
        thresholds = _thresholds(layout, pool.size, layout.num_positions * np.dtype(parent_dtype).itemsize)
        marks = pool.size if 1 < pool.size <= _PRIVATE_MARKS else 0
        self._search = search = Search(
            outgoing=read_only.outgoing,
            incoming=read_only.incoming,
            numbering=read_only.numbering,
            frontier=self._frontiers.take(),
            partitions=workspace.new_partitions(plan),
            workspace=workspace.new_workspace(plan, words, layout.outgoing.num_arcs, marks, paired),
            thresholds=thresholds,
            whole_spans=plan.spans,
            degree_steps=read_only.degree_steps,
            log=np.empty((_LEVELS_PER_CALL, LOG_COLUMNS), np.int64),
            mailboxes=self._spin_pool.mailboxes,
        )
        self.notes: dict[str, Any] = {"numa_nodes": 1 + max(pool.nodes), "thresholds": thresholds._asdict()}
        self._sell = None
        if options.method == "slimsell":
            assert layout.incoming is not None
            self._sell = tables.sell_state(layout.incoming, pool)
            self.notes["chunk_occupancy"] = layout.incoming.num_arcs / max(len(self._sell.columns), 1)
        held: tuple = *search.frontier, search.workspace.marks, *(self._sell or ())
        self.nbytes = read_only.nbytes + sum(array.nbytes for array in held)

    def search(self, policy: Policy, query: Query) -> tuple[Tree, LevelLog]:
        search, parents = self._search, self._outputs.take()
        arguments, frontier = (search, self._sell, query, policy.rule, parents), search.frontier
        status = self._run_levels(*arguments, True)
        counts = frontier.counts.tolist()
        rows = search.log[: counts[LOGGED]].copy()
        if status != FINISHED:
            rows = np.concatenate([rows, *self._resume(arguments, status)])
            counts = frontier.counts.tolist()

        queue, bitmaps = frontier.queue[: counts[TAIL]], frontier.bitmaps[: counts[BITMAPS]]
        if queue.nbytes + bitmaps.nbytes > _LARGEST_COPY:
            self._search = search._replace(frontier=self._frontiers.take())
        else:
            queue, bitmaps = queue.copy(), bitmaps.copy()
        log = LevelLog(rows, self._has_trees and counts[DEPTH] >= query.core_only_from, counts[PAIRED] != 0)
        return Tree(parents, functools.partial(self._find_depths, log, queue, bitmaps), counts[REACHED]), log

    def _resume(self, arguments: tuple, status: int) -> Iterator[NDArray[np.int64]]:
        """Call the level loop until it has finished. Yields each call's log."""
        search = self._search
        while status != FINISHED:
            if status == NEEDS_THREADS:
                self._spin_pool.wake()
            status = self._run_levels(*arguments, False)
            yield search.log[: search.frontier.counts[LOGGED]].copy()

    def _run_levels(self, *arguments: Any) -> int:
        """Working out the arguments' types would take longer than a small search, so it is done once."""
        compiled = run_levels.state is jit.State.COMPILED  # type: ignore[attr-defined]
        loop = _compiled_loops.get(self._kind) if compiled else run_levels
        if loop is None:
            loop = _compiled_loops[self._kind] = jit.fixed_types(run_levels, *arguments)
        return self._pool.as_first_worker(loop, *arguments) if self._pool.cpus[0] else loop(*arguments)

    def warm_up(self) -> None:
        layout = self._layout
        policy = Policy(Options(), 1.0, layout.size, can_pull=False)
        self.search(policy, Query(np.zeros(0, np.uint32), layout.core))
