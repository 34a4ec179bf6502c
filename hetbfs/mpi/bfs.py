"""The steps of a search over MPI, with global bitmaps (Peng et al.).

Every rank holds the whole visited bitmap and the rows of its own vertices. Top-down tests each arc
against that bitmap, and sends the owner one parent for each new vertex. Bottom-up reads the bitmap and
sends no edges. After either, the ranks share the new frontier: as a bitmap, or as a list if that is
shorter. All ranks return the same Step, so each one's level loop takes the same turns.
"""

import time

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import loop
from hetbfs.algorithms.bfs.cpu.backend import _BATCH, _POSITIONS_AN_ARC, _SMALL_SEARCH
from hetbfs.algorithms.bfs.cpu.history import FrontierHistory
from hetbfs.algorithms.bfs.loop import Step
from hetbfs.algorithms.bfs.policy import Policy
from hetbfs.algorithms.bfs.protocol import NO_TARGET, Query, Trace, Tree
from hetbfs.devices.cpu import schedule
from hetbfs.devices.cpu.processor import processor_name
from hetbfs.layout.ell_columns import build_ell_columns
from hetbfs.layout.hot import hot_windows
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.partition import Shard
from hetbfs.runtime import buffers
from hetbfs.runtime.options import Options
from hetbfs.runtime.spin_pool import SpinPool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import bottom_up, parents, top_down
from hetbfs_kernels.cpu.mpi import exchange
from hetbfs_kernels.cpu.support import bitmaps

PHASES = ("compute", "communication", "barrier", "allreduce")
_LIST_BITS = 32  # what a vertex costs in a list
_FEW_ARCS = 4096  # with the words of a bitmap: below this, passing over bitmaps is the larger cost
_NOTHING = np.empty(0, np.uint32)


class MpiBackend:
    """`finish` gives the parents and depths of `shard.owned` alone, unless `gathers` is set."""

    device = "cpu"
    gathers = False

    def __init__(self, shard: Shard, options: Options, pool: ThreadPool, world: Communicator) -> None:
        self.name = processor_name()
        self.threads = pool.size
        self._shard, self._pool, self._world = shard, pool, world
        self._spin_pool = SpinPool(pool)
        self._own = own = shard.own
        assert own.incoming is not None
        self._outgoing, self._incoming = own.outgoing, own.incoming
        size, ranks = shard.partition.size, world.size

        words = buffers.bitmap_words(64 * shard.partition.words)
        self._visited = buffers.aligned_zeros(words * ranks, np.uint64)
        self._seen = buffers.aligned_zeros((pool.size, words * ranks), np.uint64)
        self._frontiers = np.empty((ranks, shard.partition.words), np.uint64)
        self._claimants = np.empty(size, np.int32)
        self._claims = np.empty(size, np.uint64)
        self._few_claims = np.empty(_FEW_ARCS + words, np.uint64)
        # From here on, by row.
        self._settled = buffers.aligned_zeros(words, np.uint64)
        self._found = buffers.aligned_zeros(words, np.uint64)
        self._row_positions = shard.owned[own.new_to_old]
        self._windows, self._ell_columns = hot_windows(own.hot), build_ell_columns(own, pool)
        edges = np.diff(own.outgoing.offsets[np.minimum(64 * np.arange(words + 1), own.size)])
        self._word_degrees = np.minimum(edges // 4, 2**31 - 1).astype(np.int32)
        self._outputs = buffers.BufferPool(own.num_positions, np.int32)
        self._queues = buffers.BufferPool(own.size + 1, np.uint32)
        self._batches = buffers.aligned_zeros((pool.size, 4, _BATCH), np.uint32)

        self._schedule = schedule.chosen(options, own.incoming.offsets, pool)
        self._tickets = self._schedule.tickets()
        held = self._visited, self._seen, self._frontiers, self._claimants, self._claims, self._row_positions
        self.nbytes = sum(array.nbytes for array in (*held, shard.owned, own.new_to_old, own.old_to_new))

    def search(self, policy: Policy, query: Query) -> tuple[Tree, Trace]:
        return loop.search(self, policy, query)

    def start(self, sources: NDArray[np.uint32], target: int) -> Step:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self._clock, self._bytes_before = time.perf_counter(), self._world.bytes_sent
        self._target, self._visits, self._own_visits, self._tail = target, 0, 0, 0
        self._dense_size = 0  # of this rank's frontier, while that is in `_found` alone
        self._history = FrontierHistory([])
        self._queue = self._queues.take()
        self._spans = self._schedule.spans.copy()
        self._visited.fill(0)
        self._settled.fill(0)
        self._output, defaults = self._outputs.take(), self._own.default_parents
        self._tickets[0], workers = 0, self._spin_pool.workers(len(defaults) // _POSITIONS_AN_ARC)
        self._spin_pool.run(parents.reset_parents, workers, self._tickets, defaults, self._output)

        partition = self._shard.partition
        rows = partition.rows_of(sources[partition.owners_of(sources) == self._world.rank])
        return self._accept(rows.astype(np.uint64) << 32 | self._row_positions[rows])

    def top_down(self, vertex_limit: int, max_levels: int, edge_budget: int) -> Step:
        claims, counts = self._push()
        self._lap("compute")
        coming = self._world.exchange_counts(counts)
        self._lap("barrier")
        claims = self._world.alltoallv(claims, counts, *coming)
        self._lap("communication")
        return self._accept(claims)

    def bottom_up(self, vertex_limit: int, split: int) -> Step:
        self._keep_dense_frontier()
        self._found.fill(0)
        self._pull()
        return self._merge()

    def finish(self, vertex_limit: int) -> Tree:
        own, pool, history, outputs, output = (
            self._own,
            self._pool,
            self._history,
            self._outputs,
            self._output,
        )
        self._keep_dense_frontier()
        queue = self._queue[: self._tail]
        if self._tail == self._own_visits and self._tail * _SMALL_SEARCH < own.size:
            slots = own.new_to_old[queue]
            reached = output[slots]
            output.fill(-1)
            output[slots] = reached
        else:
            parents.clear_unreached(self._settled, own.size, own.new_to_old, _NOTHING, output)
        self._lap("compute")
        self._world.barrier()  # so that the timer of the rank that began first covers every rank's work
        self._lap("barrier")
        self.bytes_sent = self._world.bytes_sent - self._bytes_before
        tree = Tree(output, lambda: history.depths(own, queue, own.size, pool, outputs.take()), self._visits)
        return self.gathered(tree) if self.gathers else tree

    def by_position(self, own: NDArray) -> NDArray:
        """On every rank, the whole of an array of which each has its own positions."""
        whole = np.full(len(self._shard.vertices), np.iinfo(own.dtype).min, own.dtype)
        whole[self._shard.owned] = own
        return self._world.reduce(whole, "max")

    def gathered(self, tree: Tree) -> Tree:
        depths = self.by_position(tree.depths())
        return Tree(self.by_position(tree.parents), lambda: depths, tree.num_reached)

    def warm_up(self) -> None:
        self.start(_NOTHING, NO_TARGET)
        self.top_down(0, 1, 0)
        self.bottom_up(0, 0)
        self._frontiers.fill(0)
        self._push_many(self._queue[:0], np.zeros(1, np.int64), np.empty(self._world.size, np.int64))
        exchange.accept_claims(self._claims[:0], self._own.new_to_old, self._found, self._output)
        bitmaps.bitmap_to_queue(self._found, self._outgoing.offsets, self._queue)
        exchange.visit_bitmaps(self._frontiers, self._visited)
        parents.clear_unreached(self._settled, 0, self._own.new_to_old, _NOTHING, self._output)
        self.finish(0).depths()

    def _lap(self, phase: str) -> None:
        before, self._clock = self._clock, time.perf_counter()
        self.seconds[phase] += self._clock - before

    def _frontier(self) -> NDArray[np.uint32]:
        """This rank's rows in the last level."""
        self._queue_frontier()
        return self._queue[self._tail - self._history.queued[-1] : self._tail]

    def _push(self) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
        """The claims on unvisited vertices that this rank's frontier makes, and how many for each owner."""
        frontier, rows = self._frontier(), self._outgoing
        sums, counts = np.empty(len(frontier) + 1, np.int64), np.empty(self._world.size, np.int64)
        top_down.sum_degrees(frontier, rows.offsets, sums)
        if sums[-1] > len(self._few_claims):
            return self._claims[: self._push_many(frontier, sums, counts)], counts
        arcs = frontier, rows.offsets, rows.neighbours, self._row_positions
        filled = exchange.claim_few(*arcs, self._visited, counts, self._few_claims, self._claims)
        return self._claims[:filled], counts

    def _push_many(self, frontier: NDArray, sums: NDArray, counts: NDArray) -> int:
        workers = self._spin_pool.workers(int(sums[-1]))
        self._tickets[0] = 0
        arcs = frontier, sums, self._outgoing.offsets, self._outgoing.neighbours, _NOTHING
        level = self._visited, self._visited, 0, self._shard.partition.size, self._tickets
        self._spin_pool.run(
            top_down.top_down, workers, *arcs, *level, self._seen, self._batches, self._claimants
        )
        return exchange.pack_claims(
            self._seen[:workers], self._visited, self._claimants, self._row_positions, counts, self._claims
        )

    def _accept(self, claims: NDArray) -> Step:
        """Make the claimed rows the next frontier."""
        slots, output = self._own.new_to_old, self._output
        if len(claims) > len(self._few_claims):
            self._found.fill(0)
            exchange.accept_claims(claims, slots, self._found, output)
            return self._merge()
        queue = self._queue[self._tail :]
        count, edges = exchange.accept_few(claims, slots, self._word_degrees, self._settled, queue, output)
        self._tail, self._dense_size = self._tail + count, 0
        self._history.queued.append(count)
        return self._share_frontier(count, edges)

    def _pull(self) -> None:
        own = self._own
        likely = own.hot, self._windows, *self._ell_columns
        rows = self._incoming.offsets, self._incoming.neighbours, *likely, own.new_to_old
        level = self._shard.positions, self._settled, self._visited, own.size, own.size, self._found
        workers = self._spin_pool.workers(2 * (own.size - self._own_visits) + len(self._found))
        claim = self._schedule.claim(self._spans, self._tickets, workers)
        self._spin_pool.run(bottom_up.bottom_up, workers, *claim, *rows, *level, self._batches, self._output)

    def _queue_frontier(self) -> None:
        if self._dense_size:
            bitmaps.bitmap_to_queue(self._found, self._outgoing.offsets, self._queue[self._tail :])
            self._tail += self._dense_size
            self._history.queued[-1], self._dense_size = self._dense_size, 0

    def _keep_dense_frontier(self) -> None:
        if self._dense_size:
            own_words = self._found[: buffers.bitmap_words(self._own.size)]
            self._history.bitmaps[len(self._history.queued) - 1] = own_words.copy()

    def _merge(self) -> Step:
        """Make the rows in `_found` the next frontier."""
        found = self._found
        count, edges = bitmaps.merge_level(self._settled, found[None], 0, len(found), self._word_degrees)
        self._dense_size = count
        self._history.queued.append(0)
        if count * _LIST_BITS <= self._own.size:
            self._queue_frontier()
        return self._share_frontier(count, edges)

    def _share_frontier(self, count: int, edges: int) -> Step:
        """Mark every rank's frontier in the global bitmap."""
        self._own_visits += count
        self._lap("compute")
        tallies = self._world.all_gather(np.array([count, edges], np.int64))
        self._lap("barrier")
        size, edges = tallies.sum(axis=0).tolist()
        self._visit_everywhere(tallies[:, 0].copy())
        self._lap("allreduce")
        self._visits += size
        target = self._target
        found_target = target != NO_TARGET and bool(self._visited.item(target >> 6) >> (target & 63) & 1)
        return Step([size], edges, edges, found_target)

    def _visit_everywhere(self, counts: NDArray[np.int64]) -> None:
        """counts[r] is the size of rank r's frontier."""
        world, partition = self._world, self._shard.partition
        if counts.sum() * _LIST_BITS <= partition.size:
            exchange.visit_rows(world.concatenate(self._frontier(), counts), counts, self._visited)
            return
        if not self._dense_size:
            self._found.fill(0)
            exchange.visit_rows(self._frontier(), counts[world.rank : world.rank + 1], self._found)
        frontiers = world.all_gather(self._found[: partition.words], self._frontiers)
        exchange.visit_bitmaps(frontiers, self._visited)
