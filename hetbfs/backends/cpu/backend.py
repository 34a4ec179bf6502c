"""The steps of a search on the CPU.

The frontier is the end of one queue that the whole search appends to, or a bitmap when it is dense.
Serial levels note parents beside the queue, and `finish` writes them out; wide levels write theirs at
once, over a copy of the default parents.
"""

import numpy as np
from numpy.typing import NDArray

from hetbfs import buffers
from hetbfs.backends.cpu import schedule
from hetbfs.backends.cpu.processor import processor_name
from hetbfs.backends.cpu.trail import Trail
from hetbfs.layout.layout import Layout
from hetbfs.options import Options
from hetbfs.search.protocol import NO_TARGET, Step, Tree
from hetbfs.workers import Team
from hetbfs_kernels.cpu import bitmaps, bottom_up, parents, top_down

_SERIAL_EDGES = 8192  # below this, and the cost of passing over the bitmaps, the queue is faster
_EDGES_A_WORKER = 65536  # the least work that repays waking a thread
_WORDS_A_WORKER = 1 << 18
_DENSE = 32  # a level of more than 1 in this many vertices stays a bitmap
_LEVELS_A_CALL = 4096
_NO_TREES = np.empty(0, np.uint32)


class CpuBackend:
    device = "cpu"

    def __init__(self, layout: Layout, options: Options, team: Team) -> None:
        self.name = processor_name()
        self.threads = team.size
        self._layout = layout
        self._team = team
        self._rows = layout.outgoing.offsets, layout.outgoing.neighbours
        self._outputs = buffers.Recycler(layout.num_positions)

        self._words = words = buffers.bitmap_words(layout.size)
        self._visited = buffers.aligned_zeros(words, np.uint64)
        self._marks = buffers.aligned_zeros(
            (1 + team.size, words), np.uint64
        )  # the level's, then each worker's
        self._found = self._marks[0]
        word_offsets = layout.outgoing.offsets[np.minimum(64 * np.arange(words + 1), layout.size)]
        self._word_degrees = np.minimum(np.diff(word_offsets) // 4, 2**31 - 1).astype(np.int32)  # means, x 16
        self._queue = np.empty(layout.size + 1, np.uint32)
        self._queue_parents = np.empty(layout.size + 1, np.uint32)
        self._sizes = np.empty(_LEVELS_A_CALL, np.int64)
        self._batches = list(buffers.aligned_zeros((team.size, 3, bottom_up.BATCH), np.uint32))
        self._cursors = list(buffers.aligned_zeros((team.size, bottom_up.BATCH), np.int64))

        offsets = (layout.incoming or layout.outgoing).offsets
        if options.schedule == "static":
            self._schedule = schedule.round_robin(layout.size, team.size)
        else:
            self._schedule = schedule.stealing(offsets, [0] * team.size, options.partition_factor)
        self._spans = self._schedule.spans.copy()
        self._tickets = self._schedule.tickets()
        held = self._visited, self._marks, self._word_degrees, self._queue, self._queue_parents
        self.nbytes = sum(array.nbytes for array in held)

    def start(self, sources: NDArray[np.uint32], target: int) -> Step:
        self._target = target
        self._head, self._tail = 0, len(sources)
        self._dense = False
        self._unwritten = [slice(0, len(sources))]
        self._trail = Trail([len(sources)])
        self._output: NDArray[np.int32] | None = None
        self._spans[:] = self._schedule.spans
        self._unvisited = self._layout.size
        edges = top_down.start_search(sources, *self._rows, self._visited, self._queue, self._queue_parents)
        return self._step([len(sources)], edges, edges)

    def top_down(self, scope: int, max_levels: int, edge_budget: int) -> Step:
        serial_budget = _SERIAL_EDGES + self._words
        if self._edges > serial_budget:
            self._queue_frontier()
            self._found.fill(0)
            return self._merge(self._push(0, scope, self._edges))
        self._queue_frontier()
        levels, edges, total = top_down.top_down_levels(
            *self._rows,
            self._visited,
            self._queue,
            self._queue_parents,
            self._head,
            self._tail,
            scope,
            min(edge_budget, serial_budget),
            self._target,
            self._sizes[:max_levels],
        )
        sizes = self._sizes[:levels].tolist()
        tail = self._tail + sum(sizes)
        self._unwritten.append(slice(self._tail, tail))
        self._head, self._tail = tail - sizes[-1], tail
        self._trail.queued += sizes
        return self._step(sizes, edges, total)

    def bottom_up(self, scope: int, split: int) -> Step:
        if split < scope:
            self._queue_frontier()
        self._found.fill(0)
        self._pull(split, scope)
        return self._merge(self._push(split, scope, self._edges // 4) if split < scope else 0)

    def finish(self, scope: int) -> Tree:
        layout, team, trail = self._layout, self._team, self._trail
        num_reached = layout.size - self._unvisited
        from_defaults = self._output is not None or scope < layout.size
        output = self._open_output(from_defaults)
        for written in self._unwritten:
            self._write_queue_parents(written, output)
        if from_defaults and len(layout.default_parents):
            trees = layout.tree_starts if scope < layout.size else _NO_TREES
            num_reached = layout.size - parents.clear_unreached(
                self._visited, scope, layout.positions, trees, output
            )
        self._output = None
        visits, outputs = self._queue[: self._tail].copy(), self._outputs
        return Tree(output, lambda: trail.depths(layout, visits, scope, team, outputs.take()), num_reached)

    def warm_up(self) -> None:
        size = self._layout.size
        self.start(np.zeros(0, np.uint32), NO_TARGET)
        self.top_down(size, 1, 0)
        self._merge(self._push(0, 0, 0))
        if self._layout.incoming is not None:
            self.bottom_up(0, 0)
        parents.write_queue_parents(_NO_TREES, _NO_TREES, self._layout.positions, self._open_output(False))
        self.finish(size)

    def _step(self, sizes: list[int], frontier_edges: int, edges: int) -> Step:
        self._edges = frontier_edges
        self._unvisited -= sum(sizes)
        target = self._target
        found_target = target != NO_TARGET and bool(self._visited.item(target >> 6) >> (target & 63) & 1)
        return Step(sizes, frontier_edges, edges, found_target)

    def _workers(self, work: int) -> int:
        return max(1, min(self.threads, work // _EDGES_A_WORKER))

    def _open_output(self, from_defaults: bool = True) -> NDArray[np.int32]:
        if self._output is None:
            output = self._output = self._outputs.take()
            defaults = self._layout.default_parents
            if from_defaults and len(defaults):
                self._team.sweep(lambda part: np.copyto(output[part], defaults[part]), len(output), 1 << 19)
            else:
                self._team.sweep(lambda part: output[part].fill(-1), len(output), 1 << 19)
        return self._output

    def _write_queue_parents(self, stretch: slice, output: NDArray[np.int32]) -> None:
        queue, noted, positions = self._queue[stretch], self._queue_parents[stretch], self._layout.positions
        self._team.sweep(
            lambda part: parents.write_queue_parents(queue[part], noted[part], positions, output),
            len(queue),
            _EDGES_A_WORKER,
        )

    def _queue_frontier(self) -> None:
        """Append a dense frontier to the queue."""
        if self._dense:
            self._dense = False
            self._edges = bitmaps.bitmap_to_queue(self._found, *self._rows, self._queue[self._tail :])
            self._head, self._tail = self._tail, self._tail + self._level_size
            self._trail.queued[-1] = self._level_size

    def _push(self, floor: int, scope: int, work: int) -> int:
        """Push from the queued frontier. Returns how many workers' bitmaps now hold marks."""
        frontier, workers = self._queue[self._head : self._tail], self._workers(work)
        sums, output = np.empty(len(frontier) + 1, np.int64), self._open_output()
        top_down.sum_degrees(frontier, self._rows[0], sums)
        self._tickets[0] = 0
        shared = (
            frontier,
            sums,
            *self._rows,
            self._layout.positions,
            self._visited,
            self._found,
            floor,
            scope,
            self._tickets,
        )
        self._team.run(
            lambda w: top_down.top_down(*shared, self._marks[1 + w], self._batches[w], output), workers
        )
        return workers

    def _pull(self, split: int, scope: int) -> None:
        layout, plan, output = self._layout, self._schedule, self._open_output()
        assert layout.incoming is not None
        rows = (
            layout.incoming.offsets,
            layout.incoming.neighbours,
            layout.hot,
            layout.positions,
            layout.positions,
        )
        level = self._visited, self._visited, split, scope, self._found
        workers = self._workers(4 * (self._unvisited - (layout.size - scope)) + self._words)
        reach = plan.reach if workers == self.threads else len(plan.queues) - 1
        self._tickets.fill(0)

        def work(worker: int) -> None:
            claim = self._spans, self._tickets, plan.queues, plan.homes[worker], reach
            bottom_up.bottom_up(*claim, *rows, *level, self._batches[worker], self._cursors[worker], output)

        self._team.run(work, workers)

    def _merge(self, pushers: int) -> Step:
        """Make the marked vertices the next frontier."""
        marks = self._marks[: 1 + pushers]
        tallies = self._team.sweep(
            lambda part: bitmaps.merge_level(self._visited, marks, part.start, part.stop, self._word_degrees),
            self._words,
            _WORDS_A_WORKER // len(marks),
        )
        self._level_size, self._edges = map(sum, zip(*tallies, strict=True))
        self._dense = True
        self._trail.queued.append(0)
        if self._level_size * _DENSE > self._layout.size:
            self._trail.bitmaps[len(self._trail.queued) - 1] = self._found.copy()
        else:
            self._queue_frontier()
        return self._step([self._level_size], self._edges, self._edges)
