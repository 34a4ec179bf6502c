"""The weighted search on the CPU's threads: push, then perhaps pull, then push what is left.

Pushing every arc wastes most of them, since few heavy arcs lie on a shortest path. So once the search
has grown, scans stop at a horizon, which moves out until many arcs belong to settled vertices. The other
vertices then pull, and look only at their lightest in-edges.
"""

import math
import sys

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.sssp import workspace
from hetbfs.algorithms.sssp.protocol import NO_TARGET, Answer, Query
from hetbfs.layout.weighted import WeightedLayout
from hetbfs.runtime import limits
from hetbfs.runtime.buffers import BufferPool, aligned_zeros
from hetbfs.runtime.spin_pool import SpinPool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.sssp import buckets, output, pull, push, regions, trees
from hetbfs_kernels.cpu.sssp.state import SCANNED, Labels
from hetbfs_kernels.cpu.support.lanes import LANES

_FIRST_WORK_ALONE, _ENTRIES_PER_REGION = 1 << 15, 96
_NO_QUOTA = 1 << 62
# Shares of the core's vertices and arcs that are scanned before a horizon is set, and before pulling.
_HORIZON_AFTER, _PULL_AFTER = 1 / 256, 0.35
_FIRST_HORIZON = 8  # arcs within it, at the head of an average arc
_PULL_SOONER = 3  # a search that has reached its horizon pulls after so many times less
_MAX_SWEEPS = 24
_SLICES_PER_CALL = pull.PART << 11
# Rounding adds at most a weight to each sum, so this many times a path's weight is a safe bound.
_ROUNDING_MARGIN = 3


class CpuBackend:
    """Pulls if the graph has sorted in-edges. With `eager`, it does so after the first scan."""

    def __init__(self, graph: WeightedLayout, pool: ThreadPool, eager: bool = False) -> None:
        layout, kind = graph.layout, graph.distance_type
        limits.require_memory(112 * layout.size + 12 * layout.num_positions, "a weighted search")
        self._graph, self._threads = graph, SpinPool(pool)
        self._labels = Labels(
            aligned_zeros(layout.size + LANES, kind),
            np.zeros(layout.size + 1, np.int32),
            np.empty(graph.core, np.uint8),
            layout.new_to_old,
        )
        self._queue, self._batch = workspace.new_push(graph, pool.size)
        rows, is_shared = graph.incoming, layout.kind == "deep" and pool.size > 1
        self._columns = None if rows is None else workspace.new_columns(rows, layout.size, pool)
        self._sweep = workspace.new_sweep(graph, pool.size)
        self._regions = workspace.new_regions(graph, pool.size) if is_shared and rows is None else None
        work = 0 if eager else graph.core + graph.num_arcs
        self._horizon_after, self._pull_after = 1 + int(_HORIZON_AFTER * work), 1 + int(_PULL_AFTER * work)
        self._width = max(graph.bucket_width, graph.quantile(0.5) / buckets.RING)
        self._widest = min(4 * max(self._width, graph.quantile(1)), sys.float_info.max)
        self._buffers = BufferPool(layout.num_positions, kind), BufferPool(layout.num_positions)

    def search(self, query: Query) -> Answer:
        anchors, bounds = self._start(query.sources), self._bounds(query)
        if self._regions is not None:
            self._push_by_regions(self._regions, bounds)
        elif self._columns is None or not self._push_then_pull(bounds):
            self._push(bounds)
        self._labels.flags[anchors] = SCANNED
        return self._answer(min(query.max_distance, self._distance_to(query.target)))

    def warm_up(self) -> None:
        graph, labels = self._graph, self._labels
        self.search(Query(np.empty(0, np.uint32), NO_TARGET, 0.0))
        trees.ascend(labels, graph.trees.parents, graph.trees.up, 1, 0)
        buckets.gather(labels, self._queue)
        if self._regions is not None:
            self._share(self._regions, self._bounds(Query(np.empty(0, np.uint32), NO_TARGET, 0.0)))
        if self._columns is not None:
            buckets.list_from(labels, buckets.lowest(labels, self._queue), self._queue.listed)
            self._pull(math.inf, math.inf, math.inf)
        self._has_pulled = True  # so that it writes every position
        self._answer(0.0)

    def _start(self, sources: NDArray[np.uint32]) -> NDArray:
        """Returns the core vertices from which the peeled sources hang."""
        graph, labels = self._graph, self._labels
        self._has_pulled = False
        labels.distances.fill(np.inf)
        labels.distances[sources] = 0
        labels.parents[sources] = labels.new_to_old[sources]
        peeled = sources[sources >= graph.core]
        anchors: NDArray = peeled
        if len(peeled):
            starts = graph.trees.starts
            anchors = starts.searchsorted(peeled, "right") - 1
            first, last = starts.item(anchors.min()), int(peeled.max())
            trees.ascend(labels, graph.trees.parents, graph.trees.up, first, last)
            sources = np.union1d(sources[sources < graph.core], anchors[labels.distances[anchors] < np.inf])
        self._queue.listed[: len(sources)] = sources
        self._restart(len(sources))
        return anchors

    def _restart(self, count: int) -> None:
        """Forget all scans, and queue the first `count` listed vertices."""
        self._labels.flags.fill(0)
        self._batch.tallies.fill(0)
        self._queue.reals[buckets.WIDTH] = self._width
        self._requeue(count)

    def _requeue(self, count: int) -> None:
        self._queue.tops.fill(0)
        self._queue.counts.fill(0)
        buckets.refill(self._labels, self._queue, count)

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

    def _push_by_regions(self, shared: regions.Regions, bounds: push.Bounds) -> None:
        """One thread finds the buckets' width, and goes on wherever the regions have too little work."""
        tallies, counts, alone = self._batch.tallies, self._queue.counts, _FIRST_WORK_ALONE
        while not self._push(bounds._replace(quota=tallies.item(push.FIRST_SCANS) + alone)):
            if counts.item(buckets.IN_RING) >= _ENTRIES_PER_REGION * len(shared.queues.tops):
                self._share(shared, bounds)
                alone += _FIRST_WORK_ALONE
            else:
                alone += alone // 8

    def _share(self, shared: regions.Regions, bounds: push.Bounds) -> None:
        """Hand the queue to the regions, and take back what they leave."""
        labels, queue, count = self._labels, self._queue, 0
        for array in (shared.queues.tops, shared.queues.counts, shared.batches.tallies, shared.sent):
            array.fill(0)
        regions.deal(labels, shared, queue, buckets.gather(labels, queue))
        self._threads.run(regions.push, len(shared.queues.tops), labels, self._graph.outgoing, shared, bounds)
        for arrays in zip(*shared.queues, strict=True):
            count += buckets.gather(labels, buckets.Queue(*arrays)._replace(listed=queue.listed[count:]))
        self._requeue(count)

    def _push_then_pull(self, bounds: push.Bounds) -> bool:
        """Whether the search is over. If not, all vertices whose arcs may shorten a path are queued."""
        labels, graph, tallies = self._labels, self._graph, self._batch.tallies
        if self._push(bounds._replace(quota=self._horizon_after)):
            return True
        floor, scanned = buckets.lowest(labels, self._queue), tallies.item(push.FIRST_SCANS)
        share = _FIRST_HORIZON / max(graph.branching, 1)
        while (horizon := floor + graph.quantile(share)) < bounds.stop:
            finished = self._push(bounds._replace(horizon=horizon, stop=horizon, quota=self._pull_after))
            if finished and labels.distances.item(bounds.goal) + bounds.slack <= horizon:
                return True
            if tallies.item(push.FIRST_SCANS) * _PULL_SOONER >= self._pull_after:
                self._pull(floor, min(horizon, buckets.lowest(labels, self._queue)), horizon)
                return False
            self._requeue(buckets.list_from(labels, floor, self._queue.listed))  # their scans were cut short
            tallies[push.FIRST_SCANS] = scanned
            if share >= 1:
                break
            share *= 2
        return False

    def _pull(self, *limits: float) -> None:
        """Sweep until it is cheaper to push from the vertices that changed, and queue those."""
        sweep, slices = self._sweep, len(self._sweep.changed)
        arrays = self._labels, self._graph.incoming, self._columns, sweep
        sweep.limits[:], self._has_pulled = limits, True
        for _ in range(_MAX_SWEEPS):
            sweep.totals[:, : pull.WORK + 1] = np.inf, 0, 0
            for first in range(0, slices, _SLICES_PER_CALL):
                sweep.next_part[0], end = first // pull.PART, min(first + _SLICES_PER_CALL, slices)
                self._threads.run(pull.pull, self._threads.workers(4 * self._graph.core), *arrays, end)
            sweep.limits[:] = sweep.totals[:, pull.LOWEST_CHANGE].min()
            changed_work, work = sweep.totals[:, pull.CHANGED_WORK : pull.WORK + 1].sum(axis=0)
            if changed_work <= work:
                break
        self._restart(pull.list_changed(sweep.changed, self._queue.listed))

    def _distance_to(self, target: int) -> float:
        if target == NO_TARGET:
            return math.inf
        graph = self._graph
        if target >= graph.core:
            starts = graph.trees.starts
            first = starts.item(starts.searchsorted(np.uint32(target), "right") - 1)
            trees.descend(self._labels, graph.trees, first, target + 1)
        return self._labels.distances.item(target)

    def _answer(self, limit: float) -> Answer:
        graph, labels, counts = self._graph, self._labels, np.zeros(2, np.int64)
        layout, finite = graph.layout, min(limit, sys.float_info.max)
        written = output.Output(layout.old_to_new, self._buffers[0].take(), self._buffers[1].take(), counts)
        # Pushing leaves a flag on each core vertex that it reaches.
        is_few = not self._has_pulled and np.count_nonzero(labels.flags) * output.FEW <= layout.num_positions
        reached = labels.flags.astype(bool).nonzero()[0] if is_few else None
        if reached is None or not output.write_few(labels, graph.trees, reached, written, finite):
            trees.descend(labels, graph.trees, graph.core, layout.size)
            workers = self._threads.workers(layout.num_positions)
            self._threads.run(output.write_output, workers, labels, written, finite)
        return Answer(written.distances, written.parents, counts.item(output.REACHED), limit)
