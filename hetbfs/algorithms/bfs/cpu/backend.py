"""The steps of a search on the CPU.

The frontier is the end of one queue that the whole search appends to, or a bitmap when it is dense.
Parents are written over a copy of the default ones, which is put off while the search is small: one
that stays small fills its output with -1 instead, and writes only what it reached.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import loop
from hetbfs.algorithms.bfs.cpu.history import FrontierHistory
from hetbfs.algorithms.bfs.cpu.tables import tables_for
from hetbfs.algorithms.bfs.cpu.visited import Visited
from hetbfs.algorithms.bfs.loop import Step
from hetbfs.algorithms.bfs.policy import Policy
from hetbfs.algorithms.bfs.protocol import NO_TARGET, Query, Trace, Tree
from hetbfs.devices.cpu import schedule
from hetbfs.devices.cpu.processor import processor_name
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers
from hetbfs.runtime.options import Options
from hetbfs.runtime.spin_pool import SpinPool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import bottom_up, parents, queue, top_down
from hetbfs_kernels.cpu.support import bitmaps

_SERIAL_EDGES = 16384  # below this, and the cost of passing over the bitmaps, the queue is faster
_SHORT_ROW = 10
_DEEP_FACTOR = 16  # on a deep graph the queue stays ahead for longer: of two workers, or over short rows
_PARENTS_A_WORKER = 32768
_WORDS_A_TASK = 1 << 18
_POSITIONS_AN_ARC = 8  # copying this many costs what one arc does
_DENSE = 128  # a level of more than 1 in this many vertices stays a bitmap
_SMALL_SEARCH = 32  # a search is small until it has reached 1 in this many
_LEVELS_A_CALL = 4096
_EDGES_A_CALL = 1 << 18
_BATCH = top_down.PIECE_EDGES + 272  # not a multiple of a page, at which rows would alias in the cache
_NOTHING = np.empty(0, np.uint32)
_UNOPENED = np.empty(0, np.int32)


class CpuBackend:
    device = "cpu"

    def __init__(self, layout: Layout, options: Options, pool: ThreadPool) -> None:
        self.name = processor_name()
        self.threads = pool.size
        self._layout = layout
        self._size = size = layout.size
        self._pool, self._spin_pool = pool, SpinPool(pool)
        self._offsets, self._neighbours = layout.outgoing.offsets, layout.outgoing.neighbours
        self._deep = layout.kind == "deep"
        queue_leads = self._deep and (pool.size <= 2 or layout.outgoing.num_arcs < _SHORT_ROW * size)
        self._serial_factor = _DEEP_FACTOR if queue_leads else 1
        self._tables = tables_for(layout, pool)
        self._outputs = buffers.BufferPool(layout.num_positions, np.int32)
        self._queues = buffers.BufferPool(size + 1, np.uint32)

        self._words = words = buffers.bitmap_words(size)
        self._visited = Visited(words)
        self._marks = buffers.aligned_zeros((1 + pool.size, words), np.uint64)
        self._found, self._seen = self._marks[0], self._marks[1:]  # the level's bitmap, and each worker's
        self._queue = self._queues.take()
        self._queue_parents = np.empty(size + 1, np.uint32)
        self._sizes = np.empty(_LEVELS_A_CALL, np.int64)
        self._batches = buffers.aligned_zeros((pool.size, 4, _BATCH), np.uint32)

        self._schedule = schedule.chosen(options, (layout.incoming or layout.outgoing).offsets, pool)
        self._spans = self._schedule.spans.copy()
        self._tickets = self._schedule.tickets()
        held = *self._tables[1:], self._visited.bits(), self._marks, self._queue, self._queue_parents
        self.nbytes = sum(array.nbytes for array in held)
        self.notes: dict[str, float] = {"numa_nodes": 1 + max(pool.nodes)}

    def search(self, policy: Policy, query: Query) -> tuple[Tree, Trace]:
        return loop.search(self, policy, query)

    def start(self, sources: NDArray[np.uint32], target: int) -> Step:
        self._target = target
        self._head, self._tail = 0, len(sources)
        self._dense_size = 0  # of a frontier that is in `_found` alone
        self._visits = 0
        self._written = 0  # how much of the queue has its parents in the output
        self._history = FrontierHistory([len(sources)])
        self._output = _UNOPENED
        self._spans[:] = self._schedule.spans
        visited = self._visited.stale_bits()
        edges = queue.start_search(sources, self._offsets, visited, self._queue, self._queue_parents)
        return self._step([len(sources)], edges, edges)

    def top_down(self, vertex_limit: int, max_levels: int, edge_budget: int) -> Step:
        self._queue_frontier()
        serial_budget = _SERIAL_EDGES * self._serial_factor + self._words
        if self._edges > serial_budget:
            self._found.fill(0)
            return self._merge(self._push(0, vertex_limit, self._edges))
        slots = self._tables.slots if vertex_limit == self._layout.core else _NOTHING
        visited = self._visited.for_queue(self._deep)
        rows = self._offsets, self._neighbours, slots, *visited, self._queue, self._queue_parents
        budgets = min(edge_budget, serial_budget), _EDGES_A_CALL
        level = self._head, self._tail, vertex_limit, *budgets, self._target, self._sizes[:max_levels]
        # While the caller searches on, a helper writes the parents that the last call found.
        steps: list[Callable] = [lambda: queue.push_levels(*rows + level)]
        if self._tail * _SMALL_SEARCH > self._size and self._tail - self._written > _PARENTS_A_WORKER:
            self._open_output()
            steps.append(self._write_queued)
        levels, edges, total = self._pool.run(lambda w: steps[w](), min(self.threads, len(steps)))[0]
        sizes = self._sizes[:levels].tolist()
        self._tail += sum(sizes)
        self._head = self._tail - sizes[-1]
        self._history.queued += sizes
        return self._step(sizes, edges, total)

    def bottom_up(self, vertex_limit: int, split: int) -> Step:
        if split < vertex_limit:
            self._queue_frontier()
        self._keep_dense_frontier()
        self._found.fill(0)
        self._pull(split, vertex_limit)
        return self._merge(self._push(split, vertex_limit, self._edges // 4) if split < vertex_limit else 0)

    def finish(self, vertex_limit: int) -> Tree:
        layout, pool, history, outputs = self._layout, self._pool, self._history, self._outputs
        self._keep_dense_frontier()
        from_defaults = len(layout.default_parents) and (len(self._output) or vertex_limit < self._size)
        output = self._open_output(bool(from_defaults))
        self._write_queued()
        self._output = _UNOPENED
        num_reached = self._visits
        if from_defaults:
            trees = layout.tree_starts if vertex_limit < self._size else _NOTHING
            num_reached = self._size - parents.clear_unreached(
                self._visited.bits(), vertex_limit, self._tables.new_to_old, trees, output
            )
        queue = self._queue[: self._tail]
        if self._tail * _SMALL_SEARCH > self._size:
            self._queue = self._queues.take()
        else:
            queue = queue.copy()
        return Tree(
            output, lambda: history.depths(layout, queue, vertex_limit, pool, outputs.take()), num_reached
        )

    def warm_up(self) -> None:
        self.start(np.zeros(0, np.uint32), NO_TARGET)
        self.top_down(self._size, 1, 0)
        self._merge(self._push(0, 0, 0))
        bitmaps.bitmap_to_queue(self._found, self._offsets, self._queue)
        if self._layout.incoming is not None:
            self.bottom_up(0, 0)
        self.finish(self._size)
        parents.write_queue_parents(_NOTHING, _NOTHING, _NOTHING, _UNOPENED)

    def _step(self, sizes: list[int], frontier_edges: int, edges: int) -> Step:
        self._edges = frontier_edges
        self._visits += sum(sizes)
        found_target = self._target != NO_TARGET and self._target in self._visited
        return Step(sizes, frontier_edges, edges, found_target)

    def _open_output(self, from_defaults: bool = True) -> NDArray[np.int32]:
        if self._output is _UNOPENED:
            output, defaults = (
                self._outputs.take(),
                self._layout.default_parents[: None if from_defaults else 0],
            )
            self._tickets[0], workers = 0, self._spin_pool.workers(len(output) // _POSITIONS_AN_ARC)
            self._spin_pool.run(parents.reset_parents, workers, self._tickets, defaults, output)
            self._output = output
        return self._output

    def _write_queued(self) -> None:
        if self._written < self._tail:
            part, self._written = slice(self._written, self._tail), self._tail
            found = self._queue[part], self._queue_parents[part]
            parents.write_queue_parents(*found, self._tables.new_to_old, self._output)

    def _queue_frontier(self) -> None:
        if self._dense_size:
            self._write_queued()
            self._written += self._dense_size
            self._edges = bitmaps.bitmap_to_queue(self._found, self._offsets, self._queue[self._tail :])
            self._head, self._tail = self._tail, self._tail + self._dense_size
            self._history.queued[-1], self._dense_size = self._dense_size, 0

    def _keep_dense_frontier(self) -> None:
        if self._dense_size:
            self._history.bitmaps[len(self._history.queued) - 1] = self._found.copy()

    def _push(self, floor: int, vertex_limit: int, work: int) -> int:
        """Push from the queued frontier. Returns how many workers' bitmaps now hold marks."""
        frontier, workers = self._queue[self._head : self._tail], self._spin_pool.workers(work)
        sums, output = np.empty(len(frontier) + 1, np.int64), self._open_output()
        top_down.sum_degrees(frontier, self._offsets, sums)
        self._tickets[0] = 0
        rows = frontier, sums, self._offsets, self._neighbours, self._tables.new_to_old
        level = self._visited.bits(), self._found, floor, vertex_limit, self._tickets
        self._spin_pool.run(top_down.top_down, workers, *rows, *level, self._seen, self._batches, output)
        return workers

    def _pull(self, split: int, vertex_limit: int) -> None:
        incoming, tables, visited = self._layout.incoming, self._tables, self._visited.bits()
        assert incoming is not None
        likely = self._layout.hot, tables.windows, tables.column_starts, tables.columns
        rows = incoming.offsets, incoming.neighbours, *likely, tables.new_to_old
        level = tables.new_to_old, visited, visited, split, vertex_limit, self._found
        self._share_partitions(
            bottom_up.bottom_up, rows + level, 2 * (vertex_limit - self._visits) + self._words
        )

    def _share_partitions(self, scan: Callable[..., bool], arguments: tuple, work: int) -> None:
        output, workers = self._open_output(), self._spin_pool.workers(work)
        claim = self._schedule.claim(self._spans, self._tickets, workers)
        self._spin_pool.run(scan, workers, *claim, *arguments, self._batches, output)

    def _merge(self, pushers: int) -> Step:
        """Make the marked vertices the next frontier."""
        visited, marks = self._visited.bits(), self._marks[: 1 + pushers]
        size = self._edges = 0
        for count, edges in self._pool.sweep(
            lambda part: bitmaps.merge_level(
                visited, marks, part.start, part.stop, self._tables.word_degrees
            ),
            self._words,
            _WORDS_A_TASK // len(marks),
        ):
            size += count
            self._edges += edges
        self._dense_size = size
        self._history.queued.append(0)
        if size * _DENSE <= self._size:
            self._queue_frontier()
        return self._step([size], self._edges, self._edges)
