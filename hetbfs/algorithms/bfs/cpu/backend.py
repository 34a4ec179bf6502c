"""A search on the CPU: its state, and the calls to the compiled level loop."""

import functools

import numpy as np

from hetbfs.algorithms.bfs.cpu import tables, workspace
from hetbfs.algorithms.bfs.cpu.history import FrontierHistory, LevelLog
from hetbfs.algorithms.bfs.policy import Policy
from hetbfs.algorithms.bfs.protocol import Query, Tree
from hetbfs.devices.cpu import schedule
from hetbfs.devices.cpu.processor import processor_name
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
    REACHED,
    TAIL,
    Search,
    Thresholds,
)

_THRESHOLDS = Thresholds(
    scalar_edges=16,
    serial_edges=16384,
    queue_stretch=1 << 15,
    work_per_call=1 << 24,
    words_per_thread=1 << 15,
)
_DEEP_FACTOR = 16  # on a deep graph the queue stays ahead for longer: of two workers, or over short rows
_SHORT_ROW = 10
_LEVELS_PER_CALL = 4096
_LARGEST_COPY = 1 << 17  # bytes; a longer history is handed to the result rather than copied


class CpuBackend:
    device = "cpu"

    def __init__(self, layout: Layout, options: Options, pool: ThreadPool) -> None:
        self.name = processor_name()
        self.threads = pool.size
        self.notes: dict[str, float] = {"numa_nodes": 1 + max(pool.nodes)}
        self._layout, self._pool, self._spin_pool = layout, pool, SpinPool(pool)
        self._outputs = buffers.BufferPool(layout.num_positions, np.int32)
        self._frontiers = workspace.FrontierPool(layout.size)

        read_only, words = tables.tables_for(layout, pool), buffers.bitmap_words(layout.size)
        plan, arcs = schedule.chosen(options, read_only.incoming.offsets, pool), layout.outgoing.num_arcs
        queue_leads = layout.kind == "deep" and (pool.size <= 2 or arcs < _SHORT_ROW * layout.size)
        serial_edges = _THRESHOLDS.serial_edges * (_DEEP_FACTOR if queue_leads else 1) + words
        self._search = search = Search(
            outgoing=read_only.outgoing,
            incoming=read_only.incoming,
            numbering=read_only.numbering,
            frontier=self._frontiers.take(),
            partitions=workspace.new_partitions(plan),
            workspace=workspace.new_workspace(plan, words, arcs),
            thresholds=_THRESHOLDS._replace(serial_edges=serial_edges),
            whole_spans=plan.spans,
            degree_steps=read_only.degree_steps,
            log=np.empty((_LEVELS_PER_CALL, LOG_COLUMNS), np.int64),
            mailboxes=self._spin_pool.mailboxes,
        )
        self._sell = None
        if options.method == "slimsell":
            assert layout.incoming is not None
            self._sell = tables.sell_state(layout.incoming, pool)
            self.notes["chunk_occupancy"] = layout.incoming.num_arcs / max(len(self._sell.columns), 1)
        held: tuple = *search.frontier, search.workspace.marks, *(self._sell or ())
        self.nbytes = read_only.nbytes + sum(array.nbytes for array in held)

    def search(self, policy: Policy, query: Query) -> tuple[Tree, LevelLog]:
        search, layout, parents = self._search, self._layout, self._outputs.take()
        frontier, logs, status = search.frontier, list[np.ndarray](), None
        while status != FINISHED:
            if status == NEEDS_THREADS:
                self._spin_pool.wake()
            arguments = search, self._sell, query, policy.rule, parents, status is None
            status = self._pool.as_first_worker(run_levels, *arguments)
            counts = frontier.counts.tolist()
            logs.append(search.log[: counts[LOGGED]].copy())

        skipped_trees = layout.core < layout.size and counts[DEPTH] >= query.core_only_from
        log = LevelLog(logs[0] if len(logs) == 1 else np.concatenate(logs), skipped_trees)
        queue, bitmaps = frontier.queue[: counts[TAIL]], frontier.bitmaps[: counts[BITMAPS]]
        if queue.nbytes + bitmaps.nbytes > _LARGEST_COPY:
            self._search = search._replace(frontier=self._frontiers.take())
        else:
            queue, bitmaps = queue.copy(), bitmaps.copy()
        history = FrontierHistory(log, queue, bitmaps)
        return Tree(
            parents, functools.partial(history.depths, layout, self._pool, self._outputs), counts[REACHED]
        ), log

    def warm_up(self) -> None:
        layout = self._layout
        policy = Policy(Options(), layout.kind, layout.size, layout.outgoing.num_arcs, can_pull=False)
        self.search(policy, Query(np.zeros(0, np.uint32), layout.core))
