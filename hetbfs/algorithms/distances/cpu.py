"""A batch of searches that share each edge scan, level by level."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers, limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.distances import multi_source, planes
from hetbfs_kernels.cpu.support.adjacency import Adjacency
from hetbfs_kernels.cpu.support.lanes import LANES
from hetbfs_kernels.cpu.support.wide import BITS

BATCH_SOURCES = BITS
SET_BYTES = BITS // 8

# Work is counted in pulled edges.
_VERTEX_WORK = 6
_PUSHED_EDGE_WORK = 3
MIN_WORK_PER_THREAD = 1 << 16  # the least that repays waking a thread
_WORK_PER_TASK = 1 << 24  # Ctrl-C is seen between tasks
_PULL_TASKS_PER_THREAD = 4
_FIRST_PLANES = 8  # those that are never written take no memory
_COLUMNS_PER_TASK = 8 * planes.TILE
_DEPTHS_PER_TASK = BITS * _COLUMNS_PER_TASK
_NO_SLOTS = np.empty(0, np.uint32)
_BIT_VALUES = np.uint32(1) << np.arange(32, dtype=np.uint32)


class Columns:
    """Where the depths of a table's columns are kept. Slot 0 is never written, so it reads as unreached."""

    def __init__(self, layout: Layout, targets: NDArray[np.uint32] | None) -> None:
        vertices = layout.old_to_new if targets is None else layout.old_to_new[targets]
        self.every_position = targets is None
        wanted = np.zeros(layout.size + 1, np.bool_)
        wanted[vertices] = True
        wanted[layout.size] = False
        self.num_slots = int(np.count_nonzero(wanted)) + 1
        self.by_vertex = np.cumsum(wanted, dtype=np.uint32) * wanted
        self.by_column = np.concatenate([self.by_vertex[vertices], np.zeros(LANES, np.uint32)])


class Batch:
    """The memory for BATCH_SOURCES searches, used for one batch after another. `columns` keep depths."""

    def __init__(self, layout: Layout, pool: ThreadPool, columns: Columns | None) -> None:
        outgoing, incoming = layout.outgoing, layout.incoming
        assert incoming is not None
        self._graph = Adjacency(outgoing.offsets, outgoing.neighbours, incoming.offsets, incoming.neighbours)
        self._pool = pool
        self._columns = columns
        self._slots = columns.by_vertex if columns else _NO_SLOTS
        old, new = buffers.aligned_zeros((2, layout.size, LANES), np.uint32)
        self._bitmaps = buffers.aligned_zeros((3, -(-layout.size // 64)), np.uint64)
        frontier, touched, complete = self._bitmaps
        self._sets = multi_source.Sets(old, new, frontier, touched, complete, np.empty(LANES, np.uint32))
        self._planes = buffers.aligned_zeros(
            (_FIRST_PLANES, columns.num_slots if columns else 0, LANES), np.uint32
        )
        self._digits = 0  # the planes in use; 0 until the first batch
        # Of the batch so far: its levels, their work, and the pairs of a source and a vertex that they found.
        self.depth = self.work = self.found = 0

        starts = np.minimum(64 * np.arange(len(complete) + 1), layout.size)
        self._work_before = incoming.offsets[starts] + _VERTEX_WORK * starts  # by word
        tasks = max(_PULL_TASKS_PER_THREAD * pool.size, int(self._work_before[-1]) // _WORK_PER_TASK + 1)
        self._scratch = buffers.aligned_zeros((tasks, multi_source.SCRATCH_SETS, LANES), np.uint32)
        self._counts = buffers.aligned_zeros((tasks, BITS), np.uint32)
        self._cuts: dict[int, list[tuple[int, int]]] = {}

    def levels(self, sources: NDArray[np.uint32], max_depth: int) -> Iterator[NDArray[np.uint32]]:
        """Search from layout vertices. Yield, depth by depth, how many vertices each source found."""
        self._start(sources)
        self.depth = self.work = self.found = 0
        pull_work, push_work = int(self._work_before[-1]), 0
        for depth in range(max_depth + 1):
            self._grow_planes(depth)
            pull = push_work > pull_work
            self.depth, self.work = depth, self.work + min(pull_work, push_work)
            parts = self._parts(pull, min(pull_work, push_work))
            step = functools.partial(self._step, parts, pull, depth)
            vertices, edges, completed_edges = map(sum, zip(*self._pool.map(step, len(parts)), strict=True))
            if not vertices:
                self._digits = depth.bit_length()  # this level wrote nothing
                return
            old, new, frontier, touched, complete, live = self._sets
            frontier.fill(0)
            self._sets = multi_source.Sets(new, old, touched, frontier, complete, live)
            push_work = _PUSHED_EDGE_WORK * edges + _VERTEX_WORK * vertices
            pull_work -= completed_edges
            counts = np.empty(BITS, np.uint32)
            self.found += multi_source.total_counts(self._counts[: len(parts)], counts, live)
            yield counts[: len(sources)]

    def write_rows(self, rows: NDArray[np.int64], table: NDArray[np.int32]) -> None:
        """Write the depths from the last batch's source i to table[rows[i]]."""
        assert self._columns is not None
        used, slots = self._planes[: self._digits], self._columns.by_column

        def write(part: slice) -> None:
            tile = buffers.aligned_zeros((len(used) * LANES + 1, planes.TILE_STRIDE), np.uint32)
            scratch = planes.Scratch(tile[1:], tile[0])
            planes.write_rows(planes.Depths(used, slots), (part.start, part.stop), scratch, rows, table)

        if self._pool.size > 1 and table.shape[1] > _COLUMNS_PER_TASK:
            rising, step = np.sort(rows), -(-_DEPTHS_PER_TASK // table.shape[1])
            self._pool.sweep(lambda part: planes.touch_rows(rising[part], table), len(rows), step)
        self._pool.sweep(write, table.shape[1], _COLUMNS_PER_TASK)

    def _start(self, sources: NDArray[np.uint32]) -> None:
        """Leave the sources as if they had been pushed to, for level 0 to settle."""
        sets = self._sets
        sets.live.fill(0xFFFFFFFF)
        if self._digits:
            for array in (sets.old, sets.new, self._bitmaps, self._planes[: self._digits]):
                self._zero(array.reshape(-1))
        bits, lanes = np.divmod(np.arange(len(sources)), LANES)
        np.bitwise_or.at(sets.new, (sources, lanes), _BIT_VALUES[bits])
        np.bitwise_or.at(sets.touched, sources >> 6, np.uint64(1) << (sources & 63))

    def _zero(self, array: NDArray) -> None:
        self._pool.sweep(lambda part: array[part].view(np.uint8).fill(0), len(array))

    def _grow_planes(self, depth: int) -> None:
        self._digits = (depth + 1).bit_length()
        if self._digits > len(self._planes):
            full = self._planes
            limits.require_memory(2 * full.nbytes, f"keeping depths beyond {depth:,}")
            self._planes = buffers.aligned_zeros((2 * len(full), *full.shape[1:]), np.uint32)
            self._pool.sweep(
                lambda part: np.copyto(self._planes[: len(full), part], full[:, part]), full.shape[1], 1 << 16
            )

    def _parts(self, pull: bool, work: int) -> list[tuple[int, int]]:
        """Ranges of words of equal work. Each one that is pushed to reads the whole frontier: use few."""
        count = min(self._pool.size, work // MIN_WORK_PER_THREAD + 1)
        if pull and count > 1:
            count *= _PULL_TASKS_PER_THREAD
        count = min(max(count, work // _WORK_PER_TASK + 1), len(self._scratch))
        if count not in self._cuts:
            cuts = np.searchsorted(self._work_before, np.arange(count + 1) * self._work_before[-1] // count)
            self._cuts[count] = list(itertools.pairwise(np.unique(cuts).tolist()))
        return self._cuts[count]

    def _step(self, parts: list[tuple[int, int]], pull: bool, depth: int, index: int) -> tuple[int, int, int]:
        records = multi_source.Records(self._slots, self._planes, self._scratch[index], self._counts[index])
        return multi_source.expand_level(self._graph, self._sets, records, parts[index], pull, depth)
