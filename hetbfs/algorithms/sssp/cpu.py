"""The weighted search on the CPU's threads: push, then perhaps pull, then push what is left.

Pushing every arc wastes most of them, since few heavy arcs lie on a shortest path. So once the search
has grown, scans stop at a horizon, which moves out until many arcs belong to settled vertices. The other
vertices then pull, and look only at their lightest in-edges.
"""

import math
import sys

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.sssp.protocol import NO_TARGET, Answer, Query
from hetbfs.layout.weighted import WeightedLayout
from hetbfs.runtime import limits
from hetbfs.runtime.buffers import BufferPool, aligned_zeros
from hetbfs.runtime.spin_pool import SpinPool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.layout.weighted import WeightedRows
from hetbfs_kernels.cpu.sssp import buckets, output, pull, push, trees
from hetbfs_kernels.cpu.sssp.state import SCANNED, Labels

_BATCH_PER_THREAD = 1 << 15  # vertices and arcs
_NO_QUOTA = 1 << 62
# Shares of the core's vertices and arcs that are scanned before a horizon is set, and before pulling.
_HORIZON_AFTER, _PULL_AFTER = 1 / 1024, 0.35
_FIRST_HORIZON = 32  # arcs within it, at the head of an average arc
_PUSH_COST = 2.0  # of an arc, in arcs pulled
_MAX_SWEEPS = 24
_PARTS_PER_CALL = 1 << 11
# Rounding adds at most a weight to each sum, so this many times a path's weight is a safe bound.
_ROUNDING_MARGIN = 3


def _new_queue(core: int, requests: int) -> buckets.Queue:
    """Pages take memory only once a search writes to them."""
    entries = 2 * core + requests
    chunks = entries // (buckets.CHUNK - 1) + min(entries, buckets.RING + 1) + 1
    return buckets.Queue(
        tops=np.zeros(buckets.RING + 1, np.int64),
        chunks=np.empty(chunks * buckets.CHUNK, np.uint32),
        heap_keys=np.empty(entries, np.float64),
        heap_vertices=np.empty(entries, np.uint32),
        listed=np.empty(core, np.uint32),
        counts=np.zeros(buckets.COUNTS, np.int64),
        reals=np.zeros(buckets.REALS),
    )


def _new_batch(graph: WeightedLayout, threads: int) -> push.Batch:
    room = min(_BATCH_PER_THREAD * threads, graph.core + graph.num_arcs + 1)
    requests = room + graph.max_degree + 1
    return push.Batch(
        vertices=np.empty(room, np.uint32),
        starts=np.empty(room + 1, np.int64),
        heads=np.empty(requests, np.uint32),
        parents=np.empty(requests, np.uint32),
        distances=np.empty(requests, graph.distance_type),
        spans=np.zeros((threads, 2), np.int64),
        tallies=np.zeros(push.TALLIES, np.int64),
    )


def _new_sweep(
    rows: WeightedRows, active: NDArray[np.uint32], distance_type: np.dtype, pool: ThreadPool
) -> pull.Sweep:
    core = len(active)
    tails = aligned_zeros(core * pull.LIGHTEST, np.uint32)
    weights = aligned_zeros(core * pull.LIGHTEST, rows.weights.dtype)
    weights.fill(np.inf if weights.dtype.kind == "f" else np.iinfo(weights.dtype).max)
    pool.sweep(lambda part: pull.copy_lightest(part.start, part.stop, rows, tails, weights), core)
    return pull.Sweep(
        tails,
        weights,
        active,
        sizes=np.zeros(-(-core // pull.PART), np.int64),
        next_part=np.zeros(1, np.int64),
        limits=np.zeros(2, distance_type),
        totals=aligned_zeros((pool.size, pull.TOTALS), np.float64),
        long_rows=aligned_zeros((pool.size, pull.PART), np.uint32),
    )


class CpuBackend:
    """Pulls if the graph has sorted in-edges. With `eager`, it does so after the first scan."""

    def __init__(self, graph: WeightedLayout, pool: ThreadPool, eager: bool = False) -> None:
        layout, kind = graph.layout, graph.distance_type
        limits.require_memory(80 * layout.size + 12 * layout.num_positions, "a weighted search")
        self._graph, self._threads = graph, SpinPool(pool)
        self._labels = Labels(
            np.empty(layout.size + 1, kind),
            np.zeros(layout.size + 1, np.int32),
            np.empty(graph.core, np.uint8),
            layout.new_to_old,
        )
        self._batch = _new_batch(graph, pool.size)
        self._queue = _new_queue(graph.core, len(self._batch.heads))
        rows = graph.incoming
        self._sweep = None if rows is None else _new_sweep(rows, self._queue.listed, kind, pool)
        work = 0 if eager else graph.core + graph.num_arcs
        self._horizon_after, self._pull_after = 1 + int(_HORIZON_AFTER * work), 1 + int(_PULL_AFTER * work)
        self._width = max(graph.bucket_width, graph.quantile(0.5) / buckets.RING)
        self._widest = min(4 * max(self._width, graph.quantile(1)), sys.float_info.max)
        self._buffers = BufferPool(layout.num_positions, kind), BufferPool(layout.num_positions)

    def search(self, query: Query) -> Answer:
        graph, labels = self._graph, self._labels
        self._start(query.sources)
        bounds = self._bounds(query)
        if self._sweep is None or not self._push_then_pull(bounds):
            self._push(bounds)
        if len(graph.trees.parents):
            trees.descend(labels, graph.trees.parents, graph.trees.down)
        at_target = math.inf if query.target == NO_TARGET else labels.distances.item(query.target)
        return self._answer(min(query.max_distance, at_target))

    def warm_up(self) -> None:
        graph, labels = self._graph, self._labels
        self.search(Query(np.empty(0, np.uint32), NO_TARGET, 0.0))
        trees.ascend(labels, graph.trees.parents, graph.trees.up, 1, 0)
        buckets.gather(labels, self._queue)
        if self._sweep is not None:
            self._pull(math.inf, math.inf)

    def _start(self, sources: NDArray[np.uint32]) -> None:
        graph, labels = self._graph, self._labels
        labels.distances.fill(np.inf)
        labels.distances[sources] = 0
        labels.parents[sources] = labels.new_to_old[sources]
        if len(peeled := sources[sources >= graph.core]):
            starts = graph.layout.tree_starts
            anchors = np.unique(starts.searchsorted(peeled, "right") - 1)
            trees.ascend(
                labels, graph.trees.parents, graph.trees.up, starts.item(anchors[0]), int(peeled.max())
            )
            sources = np.union1d(sources[sources < graph.core], anchors[labels.distances[anchors] < np.inf])
        self._queue.listed[: len(sources)] = sources
        self._restart(len(sources))

    def _restart(self, count: int) -> None:
        """Forget all scans, and queue the first `count` listed vertices."""
        queue = self._queue
        for array in (self._labels.flags, self._batch.tallies, queue.tops, queue.counts):
            array.fill(0)
        queue.reals[buckets.WIDTH] = self._width
        buckets.refill(self._labels, queue, count)

    def _bounds(self, query: Query) -> push.Bounds:
        graph, goal, slack = self._graph, self._graph.layout.size, 0.0
        if query.target != NO_TARGET:
            goal, slack = trees.find_anchor(query.target, graph.core, graph.trees.parents, graph.trees.down)
        horizon = query.max_distance if graph.is_sorted else math.inf
        return push.Bounds(
            horizon, query.max_distance, goal, _ROUNDING_MARGIN * slack, _NO_QUOTA, self._widest
        )

    def _push(self, bounds: push.Bounds) -> bool:
        """Whether it finished, rather than reach its quota."""
        arrays = self._labels, self._graph.outgoing, self._queue, self._batch
        while (status := push.push(*arrays, bounds, self._threads.mailboxes)) > push.REACHED_QUOTA:
            if status == push.WAKE:
                self._threads.wake()
            elif status == push.REFILL:
                buckets.refill(self._labels, self._queue, buckets.gather(self._labels, self._queue))
        return status == push.FINISHED

    def _gather(self) -> tuple[int, float]:
        """Empty the queue. Returns how many vertices are now listed, and their lowest distance."""
        count = buckets.gather(self._labels, self._queue)
        return count, float(self._labels.distances[self._queue.listed[:count]].min(initial=np.inf))

    def _push_then_pull(self, bounds: push.Bounds) -> bool:
        """Whether the search is over. If not, all vertices whose arcs may shorten a path are queued."""
        labels, graph = self._labels, self._graph
        if self._push(bounds._replace(quota=self._horizon_after)):
            return True
        count, floor = self._gather()
        if not count:
            return True
        scanned, share = self._batch.tallies.item(push.FIRST_SCANS), _FIRST_HORIZON / max(graph.branching, 1)
        buckets.refill(labels, self._queue, count)
        while (horizon := floor + graph.quantile(share)) < bounds.stop:
            near = bounds._replace(horizon=horizon, stop=horizon, quota=self._pull_after)
            if not self._push(near):
                self._pull(floor, min(horizon, self._gather()[1]))
                return False
            if labels.distances.item(bounds.goal) + bounds.slack <= horizon:
                return True
            self._requeue_from(floor)
            self._batch.tallies[push.FIRST_SCANS] = scanned
            if share >= 1:
                break
            share *= 2
        return False

    def _requeue_from(self, floor: float) -> None:
        """Queue again the vertices whose scans a horizon cut short."""
        labels, queue = self._labels, self._queue
        labels.flags[queue.listed[: buckets.gather(labels, queue)]] = SCANNED
        seen = np.flatnonzero(labels.flags != 0)
        seen = seen[labels.distances[seen] >= floor]
        labels.flags[seen] = 0
        queue.listed[: len(seen)] = seen
        buckets.refill(labels, queue, len(seen))

    def _pull(self, floor: float, settled: float) -> None:
        """Sweep until it is cheaper to push from the vertices that changed, and queue those."""
        sweep, rows = self._sweep, self._graph.incoming
        assert sweep is not None
        sweep.sizes.fill(-1)
        sweep.limits[:] = floor, settled
        work = pull.LIGHTEST * self._graph.core
        for _ in range(_MAX_SWEEPS):
            sweep.totals[:, : pull.WORK + 1] = np.inf, 0, 0
            for first in range(0, len(sweep.sizes), _PARTS_PER_CALL):
                sweep.next_part[0], end = first, min(first + _PARTS_PER_CALL, len(sweep.sizes))
                self._threads.run(pull.pull, self._threads.workers(work), self._labels, rows, sweep, end)
            sweep.limits[:] = sweep.totals[:, pull.LOWEST_CHANGE].min()
            changed_work, work = map(int, sweep.totals[:, pull.CHANGED_WORK : pull.WORK + 1].sum(axis=0))
            if _PUSH_COST * changed_work <= work:
                break
        self._restart(pull.list_changed(sweep.active, sweep.sizes))

    def _answer(self, limit: float) -> Answer:
        layout, counts = self._graph.layout, np.zeros(2, np.int64)
        written = output.Output(layout.old_to_new, self._buffers[0].take(), self._buffers[1].take(), counts)
        finite = min(limit, float(np.finfo(np.float64).max))
        workers = self._threads.workers(layout.num_positions)
        self._threads.run(output.write_output, workers, self._labels, written, finite)
        return Answer(written.distances, written.parents, counts.item(output.REACHED), limit)
