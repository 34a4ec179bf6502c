"""A rank's steps on the CPU: the kernels and the Frontier of one process, applied to a block."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.cpu import tables, workspace
from hetbfs.devices.cpu import schedule
from hetbfs.devices.cpu.processor import processor_name
from hetbfs.mpi.block import Block, first_neighbours, rows_of_piece
from hetbfs.mpi.steps import OwnTree
from hetbfs.runtime import buffers
from hetbfs.runtime.options import Options
from hetbfs.runtime.spin_pool import SpinPool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import depths, parents, state
from hetbfs_kernels.cpu.bfs.bottom_up import PullLevel, bottom_up
from hetbfs_kernels.cpu.bfs.frontier import merge_level
from hetbfs_kernels.cpu.bfs.state import BITMAPS, DENSE, EDGES, HEAD, SIZE, TAIL, VISITS, Output
from hetbfs_kernels.cpu.bfs.top_down import WHOLE, Discovered, WideLevel, top_down
from hetbfs_kernels.cpu.mpi import steps as kernels

_NOTHING = np.empty(0, np.uint32)
_SERIAL_ARCS = 16384  # with the words of a bitmap: below this, one worker pushes faster than several
_ROWS_PER_CLAIM = 512  # with fewer claims than this makes, queueing them beats a pass over a bitmap
_POSITIONS_PER_ARC = 8  # resetting this many parents costs what one arc does
_SMALL_SEARCH = 32  # a search is small if it reached fewer than 1 in this many rows
_ITEMS_PER_TASK, _WORDS_PER_TASK = 1 << 16, 1 << 11


class CpuSteps:
    """Implements BlockSteps."""

    device = "cpu"

    def __init__(self, block: Block, options: Options, pool: ThreadPool) -> None:
        self.name = processor_name()
        self.notes: dict[str, Any] = {}
        self._block, self._pool, self._spin_pool = block, pool, SpinPool(pool)
        own, piece, grid, dtype = block.own, block.piece, block.partition.grid, block.partition.dtype
        self._own_piece, self._column_ranks = grid.row.rank, grid.column.size
        columns = piece * grid.column.size

        self._outgoing = state.OutEdges(
            block.outgoing.offsets,
            block.outgoing.neighbours,
            ell_rows=_NOTHING,
            word_degrees=np.minimum(np.diff(block.degree_offsets[::64]) // 4, 2**31 - 1).astype(np.int32),
        )
        self._incoming = [self._in_edges(index) for index in range(grid.row.size)]
        # Narrow numbers are unsigned, as in one process, whose compiled kernels then serve here too.
        self._column_numbers = block.column_numbers.view(np.uint32 if dtype == np.int32 else dtype)
        self._plan = schedule.chosen(options, self._incoming[self._own_piece].offsets, pool)
        self._partitions = workspace.new_partitions(self._plan)
        self._workspace = workspace.new_workspace(
            self._plan, columns // 64, block.outgoing.num_arcs, pool.size
        )

        self._frontiers = workspace.FrontierPool(piece - 1)
        self._outputs = buffers.BufferPool(len(own.default_parents), dtype)
        self._marked = buffers.aligned_zeros(columns // 64, np.uint64)  # by column
        self._pushed = np.empty((2, columns + 1), np.uint32)  # columns, and the rows that reached them
        self._claimants = np.empty(columns, np.int32)
        self._claims = np.empty((max(grid.shape), 2 * piece), dtype)  # a row for each rank that gets them
        self._claim_ends = np.empty(grid.column.size, np.int64)
        self._found_for_other = buffers.aligned_zeros(piece // 64, np.uint64)
        self._parents_for_other = np.full(piece * (grid.row.size > 1), -1, np.int32)
        held = (each for edges in self._incoming for each in edges[2:])
        self.nbytes = sum(each.nbytes for each in (*held, self._marked, self._parents_for_other))

    def _in_edges(self, piece: int) -> state.InEdges:
        layout = self._block.own
        if piece != self._own_piece:
            rows = rows_of_piece(self._block.incoming, piece, self._block.piece)
            layout = dataclasses.replace(layout, incoming=rows, hot=first_neighbours(rows))
        edges = tables.in_edges(layout, self._pool)
        return edges._replace(nonempty=edges.nonempty[: layout.size // 64])

    def start(self, sources: NDArray[np.uint32]) -> tuple[int, int]:
        block, counters = self._block, self._workspace.work_counters
        self._frontier, self._parents = self._frontiers.take(), self._outputs.take()
        self._levels: list[tuple[int, int]] = []  # the size of each but the last, and whether it is dense
        self._found: NDArray[np.uint64] | None = None  # the level being found, once that is a bitmap
        kernels.start(self._frontier, sources, block.degree_offsets)
        self._marked.fill(0)
        counters[0], workers = 0, self._spin_pool.workers(len(self._parents) // _POSITIONS_PER_ARC)
        self._spin_pool.run(
            parents.reset_parents,
            workers,
            counters,
            block.own.default_parents,
            self._parents,
            buffers.should_stream(self._parents.nbytes),
        )
        self._parents[block.own.new_to_old[sources]] = block.row_numbers[
            self._own_piece * block.piece + sources
        ]
        return self._frontier_size()

    def warm_up(self) -> None:
        claims = self._claims[0, :0]
        empty = self._frontier._replace(
            counts=np.ones(state.COUNTS, np.int64), bitmaps=np.zeros((1, 0), np.uint64)
        )
        kernels.list_rows(empty, self._block.degree_offsets, self._spin_pool.mailboxes)
        kernels.write_claims(claims, _NOTHING, self._parents)
        self.pull_for(self._own_piece, self._frontier.visited[:1], 0)
        if self._pool.size > 1:
            kernels.cut_arcs(_NOTHING, self._outgoing.offsets, self._workspace.piece_starts)
            self._push_together(_NOTHING, 0, 1, self._discovered(0, 0))

    def _frontier_size(self) -> tuple[int, int]:
        return self._frontier.counts.item(SIZE), self._frontier.counts.item(EDGES)

    def _log_level(self) -> None:
        self._levels.append((self._frontier.counts.item(SIZE), self._frontier.counts.item(DENSE)))

    def frontier_rows(self) -> NDArray[np.uint32]:
        frontier = self._frontier
        if frontier.counts[DENSE]:
            kernels.list_rows(frontier, self._block.degree_offsets, self._spin_pool.mailboxes)
        return frontier.queue[frontier.counts[HEAD] : frontier.counts[TAIL]]

    def visited(self) -> NDArray[np.uint64]:
        return self._frontier.visited

    def settled(self, limit: int) -> NDArray[np.uint64]:
        visited = self._frontier.visited[: limit // 64]
        return visited if self._found is None else visited | self._found[: limit // 64]

    def inbox(self, name: str, length: int) -> NDArray:
        return np.empty(length, self._claims.dtype if name == "claims" else np.uint64)

    def mark_bitmaps(self, bitmaps: NDArray[np.uint64]) -> None:
        kernels.mark_bitmaps(bitmaps.reshape(self._column_ranks, -1), self._marked)

    def mark_columns(self, columns: NDArray[np.uint32]) -> None:
        kernels.mark_columns(columns, self._marked)

    def _discovered(self, floor: int, limit: int) -> Discovered:
        ranks = self._column_ranks
        return Discovered(
            self._marked, self._pushed[0], self._pushed[1], _NOTHING, floor * ranks, limit * ranks
        )

    def _push_together(self, rows: NDArray[np.uint32], pieces: int, workers: int, found: Discovered) -> int:
        space, level = (
            self._workspace,
            WideLevel(rows, pieces, WHOLE, found.seen, found.floor, found.limit, workers),
        )
        space.work_counters[0], output = 0, Output(self._claimants, _NOTHING, _NOTHING)
        self._spin_pool.run(top_down, workers, self._outgoing, level, space, output)
        return kernels.list_marked(space.marks[:workers], self._claimants, found)

    def push(self, rows: NDArray[np.uint32], floor: int, limit: int) -> list[NDArray]:
        found, workers = self._discovered(floor, limit), 1
        if self._pool.size > 1:
            pieces, arcs = kernels.cut_arcs(rows, self._outgoing.offsets, self._workspace.piece_starts)
            workers = self._spin_pool.workers(arcs) if arcs > _SERIAL_ARCS + len(found.seen) else 1
        if workers == 1:
            count = kernels.push_alone(rows, self._outgoing, self._workspace.batches[0], found)
        else:
            count = self._push_together(rows, pieces, workers, found)
        kernels.pack_pushed(found, count, self._block.row_numbers, self._claims, self._claim_ends)
        return [self._claims[rank, :end] for rank, end in enumerate(self._claim_ends.tolist())]

    def _pull(self, piece: int, settled: NDArray, found: NDArray, split: int, output: Output) -> None:
        workers = self._spin_pool.workers(2 * (self._block.piece - self._frontier.counts.item(VISITS)))
        level = PullLevel(settled, self._marked, found, 0, split, 64 * len(settled), workers)
        np.minimum(self._plan.spans, len(settled), out=self._partitions.spans)
        self._workspace.work_counters.fill(0)
        self._spin_pool.run(
            bottom_up, workers, self._incoming[piece], level, self._partitions, self._workspace, output
        )

    def _open_bitmap(self) -> NDArray[np.uint64]:
        self._found = found = self._frontier.bitmaps[self._frontier.counts[BITMAPS]]
        found.fill(0)
        return found

    def pull_own(self, split: int, limit: int) -> None:
        output = Output(self._parents, self._block.own.new_to_old, self._column_numbers)
        self._pull(self._own_piece, self._frontier.visited[: limit // 64], self._open_bitmap(), split, output)

    def pull_for(self, piece: int, settled: NDArray[np.uint64], split: int) -> tuple[NDArray, NDArray]:
        found, claims, end = self._found_for_other[: len(settled)], self._claims[piece], np.zeros(1, np.int64)
        found.fill(0)
        self._pull(piece, settled, found, split, Output(self._parents_for_other, _NOTHING, _NOTHING))
        pulled = kernels.Pulled(
            found, self._parents_for_other, self._incoming[piece].hot, self._column_numbers
        )
        self._pool.sweep(
            lambda part: kernels.pack_pulled(pulled, part.start, part.stop, claims, end),
            len(found),
            _WORDS_PER_TASK,
        )
        return claims[: end[0]], settled | found

    def _write(self, claims: NDArray) -> None:
        slots, out = self._block.own.new_to_old, self._parents
        self._pool.sweep(
            lambda part: kernels.write_claims(claims[part], slots, out), len(claims), _ITEMS_PER_TASK
        )

    def accept(self, claims: NDArray) -> None:
        self._write(claims)
        kernels.mark_claims(claims, self._frontier)

    def end_level(self, claims: NDArray) -> tuple[int, int]:
        frontier, offsets = self._frontier, self._block.degree_offsets
        self._log_level()
        if self._found is None and len(claims) // 2 * _ROWS_PER_CLAIM < self._block.piece:
            self._write(claims)
            kernels.queue_claims(claims, frontier, offsets)
            frontier.queue[frontier.counts[HEAD] : frontier.counts[TAIL]].sort()
            return self._frontier_size()
        found = self._open_bitmap() if self._found is None else self._found
        self.accept(claims)
        totals, no_marks, self._found = np.zeros(2, np.int64), self._workspace.marks[:0], None
        self._spin_pool.run(
            merge_level, 1, len(found), frontier.visited, found, no_marks, self._outgoing.word_degrees, totals
        )
        kernels.end_dense_level(frontier, totals, offsets, self._spin_pool.mailboxes)
        return self._frontier_size()

    def finish(self, limit: int, orphans: NDArray) -> OwnTree:
        own, frontier, out = self._block.own, self._frontier, self._parents
        counts = frontier.counts.tolist()
        queue, bitmaps = frontier.queue[: counts[TAIL]], frontier.bitmaps[: counts[BITMAPS]]
        if limit == own.size and not len(bitmaps) and len(queue) * _SMALL_SEARCH < own.size:
            slots = own.new_to_old[queue]
            reached = out[slots]
            out.fill(-1)
            out[slots] = reached
        else:
            unreached, total = (
                parents.Unreached(frontier.visited, limit, own.new_to_old, _NOTHING),
                np.zeros(1, np.int64),
            )
            self._spin_pool.run(parents.clear_unreached, 1, unreached, 1, out, total)
        out[own.new_to_old[orphans[::2]]] = -1
        self._log_level()
        levels = self._levels
        del self._frontier, self._parents  # their buffers are used again once the result is dropped

        def find_depths() -> NDArray[np.int32]:
            log, by_row = (
                np.zeros((len(levels), state.LOG_COLUMNS), np.int64),
                np.full(own.size, -1, np.int32),
            )
            log[:, [state.LOG_SIZE, state.LOG_DENSE]] = levels
            depths.stamp_levels(log, queue, bitmaps, by_row)
            return by_row[own.old_to_new]

        return OwnTree(out[:-1], find_depths)
