"""What single searches and batches cost, and so when to share edge scans and when to give that up.

No plan is made in advance. Single searches show what the next sources are likely to cost; batches are tried
if they might beat that, and are abandoned as soon as their counted work shows that they do not.
"""

import functools
from typing import NamedTuple

from hetbfs.algorithms.distances.cpu import BATCH_SOURCES, MIN_WORK_PER_THREAD, SET_BYTES, Batch
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits
from hetbfs_kernels.cpu.distances.queue import MAX_WORK, VERTEX_WORK, Limit

# Costs in nanoseconds of one core. Only their ratios matter.
# A unit of work is an arc scanned by the queue or by a batch. Its cost follows the misses of the cache.
_WORK = {"deep": 1.0, "skewed": 1.2, "flat": 3.0, "unknown": 1.5}
_SPARSE_WORK, _SPARSE_DEGREE = 0.8, 4
_HYBRID_CALL, _HYBRID_POSITION = 100_000, 8
_HYBRID_LEVEL_WORK = 48  # a level costs the hybrid BFS as much as this work costs the queue
_IRREGULAR_WORK = 4  # of the queue, where its branches are mispredicted
_HYBRID_ARC = {"deep": 2.0, "skewed": 0.2, "flat": 0.5, "unknown": 1.0}
_BATCH_CALL, _BATCH_VERTEX = 100_000, 20
_BATCH_LEVEL, _BATCH_LEVEL_VERTEX = 18_000, 0.05
_BATCH_COLUMN_PLANE = 12
_UNCACHED_VERTICES, _UNCACHED_WORK = (
    1 << 16,
    4.5,
)  # with short rows, nearly every set that a batch reads is a miss
# A batch scans a vertex once for each depth at which sources arrive. At best that is a share of the levels.
_LEAST_SCANS, _MOST_SCANS, _SCANS_PER_LEVEL = 3, 32, 0.35
_PROMISE = 1.25  # batches are tried if at best they would be so many times faster
_GRACE = 1 / 16  # of the single searches' cost: how far a batch may fall behind them

TOO_FEW_TO_SHARE = 4
_SHORT_SHARE, MIN_SHORT_WORK = 1 / 4096, 256  # a short search costs little beside its part of any batch
_SEARCHER_BYTES_PER_VERTEX = 56
# Beyond either of these, threads work on one batch together: that bounds memory, and the wait for Ctrl-C.
_PRIVATE_BYTES, _PRIVATE_ARCS = 64 << 20, 1 << 26
_PARALLEL_EFFICIENCY = 0.7


class Sample(NamedTuple):
    """The mean of some single searches."""

    cost: float
    reached: float
    work: float  # as the queue kernel counts it
    depth: float


class Plan(NamedTuple):
    """Batches for the sources that follow a sample."""

    # How many run at once, each with its own memory and one thread. If 1, it has all the threads.
    concurrency: int
    sample: Sample
    set_up: float  # the cost of clearing one batch's memory
    head_start: float  # what it may cost before it has found anything


def batches(count: int) -> list[slice]:
    """As few as will do, of equal size."""
    number = -(-count // BATCH_SOURCES)
    return [slice(count * index // number, count * (index + 1) // number) for index in range(number)]


def passes(limit: Limit, work: float, depth: float) -> bool:
    return work > min(limit.work + depth * limit.per_level, MAX_WORK)


class Planner:
    """For one job. `num_columns` is None for a summary; the answer has yet to fill `reserved` bytes."""

    def __init__(self, layout: Layout, threads: int, num_columns: int | None, reserved: int) -> None:
        self._layout, self._threads, self._num_columns, self._reserved = (
            layout,
            threads,
            num_columns,
            reserved,
        )
        arcs = layout.outgoing.num_arcs
        self._whole_work = VERTEX_WORK * layout.size + arcs
        self.short_limit = Limit(max(int(_SHORT_SHARE * self._whole_work), MIN_SHORT_WORK), 0)
        self._unit = _SPARSE_WORK if arcs <= _SPARSE_DEGREE * layout.size else _WORK[layout.kind]
        self._hybrid = (
            _HYBRID_CALL + _HYBRID_POSITION * layout.num_positions + _HYBRID_ARC[layout.kind] * arcs
        )
        uncached = layout.size > _UNCACHED_VERTICES and (
            layout.kind == "deep" or arcs <= _SPARSE_DEGREE * layout.size
        )
        self._batch_unit = _UNCACHED_WORK if uncached else self._unit
        # Levels take turns at the GIL.
        self._level = _BATCH_LEVEL * threads**0.5 + _BATCH_LEVEL_VERTEX * layout.size

    def queue_limit(self, threads: int) -> Limit:
        """Past this a search is left to the hybrid BFS, on so many threads."""
        even = self._hybrid / _IRREGULAR_WORK / threads
        return Limit(int(self._whole_work if self._whole_work <= even else even / 2), _HYBRID_LEVEL_WORK)

    def sample(self, reached: float, work: float, depth: float) -> Sample:
        cost = self._hybrid if passes(self.queue_limit(1), work, depth) else self._unit * work
        return Sample(cost, reached, work, depth)

    @functools.cached_property
    def single_concurrency(self) -> int:
        size = _SEARCHER_BYTES_PER_VERTEX * self._layout.num_positions
        return max(1, limits.how_many_fit(self._threads, size, self._reserved))

    def plan(self, sample: Sample, count: int, distinct_depths: int) -> Plan | None:
        """For `count` sources like the sample. None if batches cannot win, or do not fit in memory."""
        if count < TOO_FEW_TO_SHARE or self._layout.incoming is None:
            return None
        number, scan = -(-count // BATCH_SOURCES), self._batch_unit * sample.work
        scans = max(min(_SCANS_PER_LEVEL * sample.depth + 1, _MOST_SCANS, count), distinct_depths)
        size, planes = self._layout.size, int(2 * sample.depth + 1).bit_length()
        columns = min(self._num_columns or 0, size)
        set_up = _BATCH_CALL + _BATCH_VERTEX * size + _BATCH_COLUMN_PLANE * planes * columns
        fixed = set_up + (sample.depth + 2) * self._level
        if _PROMISE * number * (fixed + scans * scan) >= count * sample.cost:
            return None
        nbytes = SET_BYTES * (2 * size + max(4, 2 * planes) * columns)
        if not limits.how_many_fit(1, nbytes, self._reserved):
            return None
        return Plan(self._batch_concurrency(number, nbytes), sample, set_up, fixed + _LEAST_SCANS * scan)

    def _batch_concurrency(self, number: int, size: int) -> int:
        """One batch per thread needs no barrier after each level, but needs enough batches."""
        arcs = self._layout.outgoing.num_arcs
        if size > _PRIVATE_BYTES or arcs > _PRIVATE_ARCS:
            return 1
        concurrency = max(1, limits.how_many_fit(min(self._threads, number), size, self._reserved))
        apart = number / -(-number // concurrency)
        together = _PARALLEL_EFFICIENCY * min(self._threads, arcs / MIN_WORK_PER_THREAD)
        return concurrency if apart > together else 1

    def loss(self, plan: Plan, batch: Batch, count: int) -> float:
        """How much more the batch has cost so far than single searches would have, to find as much."""
        theirs = plan.sample.cost * batch.found / plan.sample.reached
        if self._num_columns not in (None, self._layout.num_positions):  # they stop at the last target
            theirs = min(theirs, plan.sample.cost * count)
        return plan.set_up + batch.depth * self._level + self._batch_unit * batch.work - theirs

    def tolerated_loss(self, plan: Plan, count: int) -> float:
        return plan.head_start + _GRACE * count * plan.sample.cost
