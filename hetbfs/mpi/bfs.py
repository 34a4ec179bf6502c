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
from hetbfs.algorithms.bfs.cpu import tables, workspace
from hetbfs.algorithms.bfs.cpu.history import LevelLog, find_depths
from hetbfs.algorithms.bfs.loop import Step
from hetbfs.algorithms.bfs.policy import Policy
from hetbfs.algorithms.bfs.protocol import NO_TARGET, Query, Trace, Tree
from hetbfs.devices.cpu import schedule
from hetbfs.devices.cpu.processor import processor_name
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.partition import Shard
from hetbfs.runtime import buffers
from hetbfs.runtime.options import Options
from hetbfs.runtime.spin_pool import SpinPool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import bottom_up, parents, top_down
from hetbfs_kernels.cpu.bfs.frontier import merge_level
from hetbfs_kernels.cpu.bfs.state import BITMAPS, DENSE, HEAD, TAIL, Output
from hetbfs_kernels.cpu.mpi import exchange, steps

PHASES = ("compute", "communication", "barrier", "allreduce")
_LIST_BITS = 32  # what a vertex costs in a list
_POSITIONS_PER_ARC = 8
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
        self._frontiers = np.empty((ranks, shard.partition.words), np.uint64)
        self._claimants = np.empty(size, np.int32)
        self._claims = np.empty(size, np.uint64)
        self._few_claims = np.empty(_FEW_ARCS + words, np.uint64)
        # From here on, by row.
        self._own_frontiers = workspace.FrontierPool(64 * shard.partition.words)
        self._row_positions = shard.owned[own.new_to_old]
        self._out_edges, self._in_edges = tables.out_edges(own, pool), tables.in_edges(own, pool)
        self._word_degrees = np.resize(self._out_edges.word_degrees, words)
        self._outputs = buffers.BufferPool(own.num_positions, np.int32)
        self._schedule = schedule.chosen(options, own.incoming.offsets, pool)
        self._workspace = workspace.new_workspace(self._schedule, words * ranks, own.outgoing.num_arcs)
        self._seen = self._workspace.marks
        held = self._visited, self._seen, self._frontiers, self._claimants, self._claims, self._row_positions
        self.nbytes = sum(array.nbytes for array in (*held, shard.owned, own.new_to_old, own.old_to_new))

    def search(self, policy: Policy, query: Query) -> tuple[Tree, Trace]:
        return loop.search(self, policy, query)

    def start(self, sources: NDArray[np.uint32], target: int) -> Step:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self._clock, self._bytes_before = time.perf_counter(), self._world.bytes_sent
        self._target, self._visits, self._own_visits = target, 0, 0
        self._own_frontier = frontier = self._own_frontiers.take()
        self._counts, self._settled, self._queue = frontier.counts, frontier.visited, frontier.queue
        self._log: list[list[int]] = []
        self._partitions = workspace.new_partitions(self._schedule)
        for array in (self._visited, self._settled, self._counts, self._workspace.work_counters):
            array.fill(0)
        self._output, defaults = self._outputs.take(), self._own.default_parents
        workers = self._spin_pool.workers(len(defaults) // _POSITIONS_PER_ARC)
        self._spin_pool.run(
            parents.reset_parents, workers, self._workspace.work_counters, defaults, self._output
        )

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
        found = self._next_bitmap()
        self._pull(found)
        return self._merge(found)

    def finish(self, vertex_limit: int) -> Tree:
        own, pool, outputs, output = self._own, self._pool, self._outputs, self._output
        log = LevelLog(np.array(self._log, np.int64), skipped_trees=False)
        history = log, self._queue, self._own_frontier.bitmaps
        steps.clear_rows(self._settled, own.size, own.new_to_old, output)
        self._lap("compute")
        self._world.barrier()  # so that the timer of the rank that began first covers every rank's work
        self._lap("barrier")
        self.bytes_sent = self._world.bytes_sent - self._bytes_before
        tree = Tree(output, lambda: find_depths(own, pool, outputs, *history), self._visits)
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
        self._push_many(self._queue[:0], (0, 0), np.empty(self._world.size, np.int64))
        exchange.accept_claims(self._claims[:0], self._own.new_to_old, self._next_bitmap(), self._output)
        exchange.visit_bitmaps(self._frontiers, self._visited)
        self.finish(0).depths()

    def _lap(self, phase: str) -> None:
        before, self._clock = self._clock, time.perf_counter()
        self.seconds[phase] += self._clock - before

    def _frontier(self) -> NDArray[np.uint32]:
        """This rank's rows in the last level."""
        self._queue_frontier()
        return self._queue[self._counts[HEAD] : self._counts[TAIL]]

    def _next_bitmap(self) -> NDArray[np.uint64]:
        found = self._own_frontier.bitmaps[self._counts[BITMAPS]]
        found.fill(0)
        return found

    def _push(self) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
        """The claims on unvisited vertices that this rank's frontier makes, and how many for each owner."""
        frontier, rows, counts = self._frontier(), self._outgoing, np.empty(self._world.size, np.int64)
        cut = steps.cut_arcs(frontier, rows.offsets, self._workspace.piece_starts)
        if cut[1] > len(self._few_claims):
            return self._claims[: self._push_many(frontier, cut, counts)], counts
        arcs = frontier, rows.offsets, rows.neighbours, self._row_positions
        filled = exchange.claim_few(*arcs, self._visited, counts, self._few_claims, self._claims)
        return self._claims[:filled], counts

    def _push_many(self, frontier: NDArray, cut: tuple[int, int], counts: NDArray) -> int:
        workers, visited = self._spin_pool.workers(cut[1]), self._visited
        self._workspace.work_counters.fill(0)
        level = top_down.WideLevel(frontier, cut[0], visited, visited, 0, self._shard.partition.size)
        output = Output(self._claimants, _NOTHING, _NOTHING)
        self._spin_pool.run(top_down.top_down, workers, self._out_edges, level, self._workspace, output)
        return exchange.pack_claims(
            self._seen[:workers], self._visited, self._claimants, self._row_positions, counts, self._claims
        )

    def _accept(self, claims: NDArray) -> Step:
        """Make the claimed rows the next frontier."""
        slots, output, tail = self._own.new_to_old, self._output, self._counts.item(TAIL)
        if len(claims) > len(self._few_claims):
            exchange.accept_claims(claims, slots, found := self._next_bitmap(), output)
            return self._merge(found)
        queue = self._queue[tail:]
        count, edges = exchange.accept_few(claims, slots, self._word_degrees, self._settled, queue, output)
        self._counts[[HEAD, TAIL, DENSE]] = tail, tail + count, 0
        self._log.append([count, 0, 0, -1])
        return self._share_frontier(count, edges)

    def _pull(self, found: NDArray[np.uint64]) -> None:
        own = self._own
        workers = self._spin_pool.workers(2 * (own.size - self._own_visits) + len(found))
        level = bottom_up.PullLevel(self._settled, self._visited, found, own.size, own.size, workers)
        output = Output(self._output, own.new_to_old, self._shard.positions)
        self._workspace.work_counters.fill(0)
        self._spin_pool.run(
            bottom_up.bottom_up, workers, self._in_edges, level, self._partitions, self._workspace, output
        )

    def _queue_frontier(self) -> None:
        if self._counts[DENSE]:
            steps.list_rows(self._own_frontier, self._outgoing.offsets)
            self._log[-1][1] = 0

    def _merge(self, found: NDArray[np.uint64]) -> Step:
        """Make the rows in `found` the next frontier."""
        totals, no_marks = np.zeros(2, np.int64), self._seen[:0]
        self._spin_pool.run(
            merge_level, 1, len(found), self._settled, found, no_marks, self._word_degrees, totals
        )
        count, edges = totals.tolist()
        self._counts[BITMAPS] += 1
        self._counts[DENSE] = 1
        self._log.append([count, 1, 0, -1])
        if count * _LIST_BITS <= self._own.size or self._counts[BITMAPS] == len(self._own_frontier.bitmaps):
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
        if self._counts[DENSE]:
            found = self._own_frontier.bitmaps[self._counts[BITMAPS] - 1]
        else:
            found = self._next_bitmap()
            exchange.visit_rows(self._frontier(), counts[world.rank : world.rank + 1], found)
        frontiers = world.all_gather(found[: partition.words], self._frontiers)
        exchange.visit_bitmaps(frontiers, self._visited)
