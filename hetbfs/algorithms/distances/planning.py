"""What single searches and batches cost, and so when to share edge scans and when to give that up.

No plan is made in advance. Single searches show what the next sources are likely to cost; batches are tried
if they might beat that, and are abandoned as soon as their counted work shows that they do not.
"""

from typing import NamedTuple

from hetbfs.algorithms.distances.cpu import BATCH_SOURCES, MIN_WORK_PER_THREAD, SET_BYTES, Batch
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits
from hetbfs_kernels.cpu.distances.queue import VERTEX_WORK

# Costs in nanoseconds of one core. Only their ratios matter.
# A unit of work is an arc scanned by the queue or by a batch. Its cost follows the misses of the cache.
_WORK = {"deep": 1.0, "skewed": 1.2, "flat": 3.0, "unknown": 1.5}
_SPARSE_WORK, _SPARSE_DEGREE = 0.8, 4
_HYBRID_CALL, _HYBRID_POSITION = 60_000, 6
_HYBRID_ARC = {"deep": 2.0, "skewed": 0.2, "flat": 0.5, "unknown": 1.0}
_BATCH_CALL, _BATCH_VERTEX = 100_000, 20
_BATCH_LEVEL, _BATCH_LEVEL_VERTEX = 18_000, 0.05
_BATCH_COLUMN_PLANE = 12
_PROMISE = 2  # batches are tried if at best they would be so many times faster
_LEAST_SCANS = 3  # sources arrive at a vertex at so many depths, and a batch scans it for each
_GRACE = 1 / 8  # of the single searches' cost: how far a batch may fall behind them

TOO_FEW_TO_SHARE = 4
_SHORT_SHARE, MIN_SHORT_WORK = 1 / 4096, 256  # a short search costs little beside its part of any batch
_MAX_QUEUE_WORK = 1 << 26  # Ctrl-C is seen between searches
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
    least_cost: float  # of one batch


def batches(count: int) -> list[slice]:
    """As few as will do, of equal size."""
    number = -(-count // BATCH_SOURCES)
    return [slice(count * index // number, count * (index + 1) // number) for index in range(number)]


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
        self.whole_work = VERTEX_WORK * layout.size + arcs
        self.short_work = max(int(_SHORT_SHARE * self.whole_work), MIN_SHORT_WORK)
        self._unit = _SPARSE_WORK if arcs <= _SPARSE_DEGREE * layout.size else _WORK[layout.kind]
        self._hybrid = (
            _HYBRID_CALL + _HYBRID_POSITION * layout.num_positions + _HYBRID_ARC[layout.kind] * arcs
        )
        # Levels take turns at the GIL.
        self._level = _BATCH_LEVEL * threads**0.5 + _BATCH_LEVEL_VERTEX * layout.size

    def queue_limit(self, threads: int) -> int:
        """The work past which a search is left to the hybrid BFS, on so many threads."""
        even = self._hybrid / self._unit / threads
        return int(min(self.whole_work if self.whole_work <= 1.5 * even else even / 2, _MAX_QUEUE_WORK))

    def sample(self, reached: float, work: float, depth: float) -> Sample:
        return Sample(min(self._unit * work, self._hybrid), reached, work, depth)

    def single_concurrency(self) -> int:
        size = _SEARCHER_BYTES_PER_VERTEX * self._layout.num_positions
        return max(1, limits.how_many_fit(self._threads, size, self._reserved))

    def plan(self, sample: Sample, count: int) -> Plan | None:
        """For `count` sources like the sample. None if batches cannot win, or do not fit in memory."""
        if count < TOO_FEW_TO_SHARE or self._layout.incoming is None:
            return None
        number, scans = -(-count // BATCH_SOURCES), min(_LEAST_SCANS, sample.depth)
        size, planes = self._layout.size, int(2 * sample.depth + 1).bit_length()
        columns = min(self._num_columns or 0, size)
        set_up = _BATCH_CALL + _BATCH_VERTEX * size + _BATCH_COLUMN_PLANE * planes * columns
        least = set_up + (sample.depth + 2) * self._level + scans * self._unit * sample.work
        nbytes = SET_BYTES * (2 * size + max(4, 2 * planes) * columns)
        if _PROMISE * number * least >= count * sample.cost or not limits.how_many_fit(
            1, nbytes, self._reserved
        ):
            return None
        return Plan(self._batch_concurrency(number, nbytes), sample, set_up, least)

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
        return plan.set_up + batch.depth * self._level + self._unit * batch.work - theirs

    def tolerated_loss(self, plan: Plan, count: int) -> float:
        """A batch pays for much before it finds anything."""
        return plan.least_cost + _GRACE * count * plan.sample.cost
