"""The 2D partition: which rank owns each vertex, and which rank holds each arc.

A vertex has a global number, which is its position in the whole graph, and a slot among its owner's
vertices. The arc u > v lies in the block of the rank in u's grid row and v's grid column.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.errors import CapacityError
from hetbfs.graph.csr import Arcs
from hetbfs.graph.ids import Ids
from hetbfs.mpi.grid import Grid, Shape
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.mpi import routing
from hetbfs_kernels.cpu.mpi.routing import GridTables, Located, Outbox

WIDE_FROM = 2**29 + 1  # vertices: scale 30, where Green Graph500's big-data list asks for 48 bits
_PADDING = 2048  # the most rows that aligning adds to a rank's


class LocalEdges(NamedTuple):
    """A graph of which this rank has the ids and some of the edges."""

    ids: Ids
    edges: Edges
    directed: bool
    symmetric: bool  # every arc has its reverse, here or on another rank

    def facing(self, reverse: bool) -> "LocalEdges":
        """With every arc reversed, if `reverse`."""
        if self.symmetric or not reverse:
            return self
        block = self.edges.block
        return self._replace(edges=self.edges._replace(block=lambda index: block(index)[::-1]))


def require_local_numbers(slots: int, shape: Shape) -> None:
    """Refuse ranks of so many `slots` if a block's rows and columns would overflow 32 bits."""
    if (local := (slots + _PADDING) * (shape.rows + shape.columns)) > limits.MAX_VERTICES:
        raise CapacityError(
            f"on a {shape} grid, a rank's row and column of the graph have {local:,} vertices, and it can "
            f"number {limits.MAX_VERTICES:,}: use more ranks, or a squarer grid"
        )


class Partition:
    """Each run of as many vertices as there are ranks gives one to every rank, rotated by a hash.

    So a rank's slots ascend with its global numbers, and no pattern in those unbalances the ranks.
    """

    def __init__(self, count: int, grid: Grid, wide: bool = False) -> None:
        """Global numbers have 64 bits if `wide`, or if there are many."""
        self.count, self.grid = count, grid
        self.dtype = np.dtype(np.int64 if wide or count >= WIDE_FROM else np.int32)

    @property
    def slots(self) -> int:
        """On each rank. The last may lie past the graph's end, and is then a vertex with no edge."""
        return -(-self.count // self.grid.comm.size)

    def locate(self, numbers: NDArray) -> Located:
        found = Located(*np.empty((2, len(numbers)), np.uint32))
        routing.locate(
            numbers.view(np.uint32 if numbers.itemsize == 4 else np.int64), self.grid.comm.size, found
        )
        return found

    def numbers(self, slots: NDArray) -> NDArray:
        """The global numbers of this rank's `slots`."""
        comm = self.grid.comm
        turns = (slots.astype(np.uint32) * np.uint32(routing.MULTIPLIER)).astype(np.int64) * comm.size >> 32
        return (slots.astype(np.int64) * comm.size + (comm.rank - turns) % comm.size).astype(self.dtype)

    def own_slots(self, numbers: NDArray) -> NDArray[np.uint32]:
        """The slots of those that this rank owns."""
        owners, slots = self.locate(numbers)
        return slots[owners == self.grid.comm.rank]

    def look_up(self, values: NDArray, numbers: NDArray) -> NDArray:
        """Ask the owners of `numbers` for their `values`, which are by slot. All ranks call it together."""
        comm, (owners, slots) = self.grid.comm, self.locate(numbers)
        order = np.argsort(owners.astype(np.min_scalar_type(comm.size)), kind="stable")
        counts = np.bincount(owners, minlength=comm.size).tolist()
        coming = comm.exchange_counts(counts)
        asked = comm.alltoallv(_split(slots[order], counts), coming)
        answers = np.empty(len(numbers), values.dtype)
        answers[order] = comm.alltoallv(_split(values[asked], coming), counts)
        return answers

    def gather(self, values: NDArray) -> NDArray:
        """On every rank, by global number, the whole of an array of which each has its own slots."""
        whole = np.full(self.slots * self.grid.comm.size, np.iinfo(values.dtype).min, values.dtype)
        whole[self.numbers(np.arange(self.slots))] = values
        return self.grid.comm.reduce(whole, "max")[: self.count]

    def route(self, edges: Edges, pool: ThreadPool, rows_only: bool = False) -> Iterator[Arcs]:
        """The rows and columns of this rank's arcs, self loops aside, as they arrive from all ranks.

        Slot s of the rank in grid column j is row j * slots + s; of that in grid row i, column i * slots + s.
        """
        comm = self.grid.comm
        rows, columns = np.divmod(np.arange(comm.size, dtype=np.uint32), np.uint32(self.grid.shape.columns))
        tables = GridTables(rows * self.grid.shape.columns, columns, columns * self.slots, rows * self.slots)
        for turn in range(max(comm.gather(-(-edges.num_blocks // pool.size)))):
            blocks = range(edges.num_blocks)[turn * pool.size : (turn + 1) * pool.size]
            counts, tails, heads = self._pack(edges, blocks, tables, pool)
            coming = comm.exchange_counts(counts)
            tails = comm.alltoallv(_split(tails, counts), coming)
            yield tails, heads[:0] if rows_only else comm.alltoallv(_split(heads, counts), coming)

    def _pack(
        self, edges: Edges, blocks: range, tables: GridTables, pool: ThreadPool
    ) -> tuple[list[int], NDArray[np.uint32], NDArray[np.uint32]]:
        counts = np.zeros((len(blocks), self.grid.comm.size), np.int64)

        def locate(index: int) -> list[tuple[Located, Located]]:
            tails, heads = map(self.locate, edges.block(blocks[index]))
            ways = [(tails, heads), (heads, tails)][: 1 + edges.two_way]
            own = np.zeros_like(counts[index])
            for way in ways:
                routing.count_by_rank(*way, tables, own)
            counts[index] = own
            return ways

        def pack(index: int) -> None:
            out = Outbox(cursors[index].copy(), rows, columns)  # a copy, so that threads share no cache line
            for way in located[index]:
                routing.pack_arcs(*way, tables, out)

        located, totals = pool.map(locate, len(blocks)), counts.sum(axis=0)
        cursors = totals.cumsum() - totals + counts.cumsum(axis=0) - counts
        rows, columns = np.empty((2, totals.sum()), np.uint32)
        pool.map(pack, len(blocks))
        return totals.tolist(), rows, columns


def _split(items: NDArray, counts: list[int]) -> list[NDArray]:
    return np.split(items, np.cumsum(counts[:-1], dtype=np.int64))
