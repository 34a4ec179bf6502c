"""From each rank's part of the edges to its Block. No array is longer than a grid row's or column's vertices.

`distribute` sends the arcs to their blocks, in slots. `lay_out` then orders, peels and renumbers, as the
layout stages do in one process.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.graph import csr
from hetbfs.graph.csr import CSR, PADDING
from hetbfs.graph.ids import Ids
from hetbfs.layout import hot, ordering, statistics
from hetbfs.layout.layout import Layout
from hetbfs.mpi.block import Block, first_neighbours, rows_of_piece
from hetbfs.mpi.grid import Grid
from hetbfs.mpi.partition import LocalEdges, Partition
from hetbfs.runtime import buffers, limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.layout.ordering import best_neighbour_ranks
from hetbfs_kernels.cpu.mpi import routing

_NO_ROWS = CSR(np.zeros(1, np.int64), np.zeros(PADDING, np.uint32))
_ARCS_PER_TASK = 1 << 17
_LIGHT = 128  # the degree up to which vertices are grouped by hot neighbour
_DEGREE_STEPS = 64


class Distributed(NamedTuple):
    """A block in slots. Its rows are unsorted and keep their repeats, and a last empty row follows them."""

    ids: Ids
    directed: bool
    started: float  # when construction began, by perf_counter
    partition: Partition
    sides: list[CSR]  # the out-edges, then the in-edges unless the graph is symmetric
    degrees: list[NDArray[np.int64]]  # of each side, by own slot, over all blocks


def _own_part(by_row: NDArray, grid: Grid, operation: str) -> NDArray:
    """Combine a value for each of the block's rows over the grid row, and keep this rank's."""
    return np.split(grid.row.reduce(by_row, operation), grid.row.size)[grid.row.rank].copy()


def _collect(edges: Edges, partition: Partition, pool: ThreadPool) -> CSR:
    """The edges are sent twice, first to be counted, so that what arrives need not be kept."""
    offsets = np.zeros(partition.grid.row.size * partition.slots + 3, np.int64)

    def count(rows: NDArray) -> None:
        pool.sweep(lambda part: routing.count_rows(rows[part], offsets[2:]), len(rows), _ARCS_PER_TASK)

    def append(rows: NDArray, columns: NDArray) -> None:
        def task(part: slice) -> None:
            places = np.empty(routing.BATCH, np.int64)
            routing.append_arcs(rows[part], columns[part], offsets[1:], places, neighbours)

        pool.sweep(task, len(rows), _ARCS_PER_TASK)

    for rows, _ in partition.route(edges, pool, rows_only=True):
        count(rows)
    arcs = int(np.cumsum(offsets, out=offsets)[-1])
    with partition.grid.comm.collective_errors():
        limits.require_memory(4 * arcs, f"a rank's {arcs:,} arcs")
    neighbours = np.zeros(arcs + PADDING, np.uint32)
    for arrived in partition.route(edges, pool):
        append(*arrived)  # it moves offsets[row + 1] from the row's start to its end
    return CSR(offsets[:-1], neighbours)


def distribute(local: LocalEdges, reverse: bool, partition: Partition, pool: ThreadPool) -> Distributed:
    started, grid = time.perf_counter(), partition.grid
    directions = [reverse] if local.symmetric else [reverse, not reverse]
    sides = [_collect(local.facing(each).edges, partition, pool) for each in directions]
    degrees = [_own_part(np.diff(side.offsets[:-1]), grid, "sum") for side in sides]
    return Distributed(local.ids, local.directed, started, partition, sides, degrees)


def _find_anchors(graph: Distributed) -> NDArray:
    """By slot: a leaf's one neighbour, unless that is a leaf too. Otherwise -1."""
    partition, rows, grid = graph.partition, graph.sides[0], graph.partition.grid
    is_leaf = graph.degrees[0] == 1
    candidates = np.where(is_leaf, -1, partition.numbers(np.arange(partition.slots)))
    leaves = np.flatnonzero(grid.row.all_gather(is_leaf.view(np.uint8)))
    leaves = leaves[rows.offsets[leaves] < rows.offsets[leaves + 1]]  # those whose arc is in this block
    anchors = np.full(len(rows) - 1, -1, partition.dtype)
    anchors[leaves] = grid.column.all_gather(candidates)[rows.neighbours[rows.offsets[leaves]]]
    return _own_part(anchors, grid, "max")


def _order_core(graph: Distributed, degrees: NDArray[np.int32], pool: ThreadPool) -> NDArray[np.uint32]:
    """The slots that have a degree: by falling degree, then by hot neighbour in this rank's own block."""
    grid, slots = graph.partition.grid, graph.partition.slots
    by_degree = ordering.order_vertices("degree", 1.0, _NO_ROWS, False, degrees, pool)
    ranks = hot.degree_ranks(by_degree, slots).astype(np.uint32)
    ranks = ((ranks >> 6) * grid.column.size + grid.column.rank) << 6 | ranks & 63
    ranks = grid.column.all_gather(np.minimum(ranks, np.iinfo(np.uint16).max).astype(np.uint16))
    rows, best = rows_of_piece(graph.sides[-1], grid.row.rank, slots), np.empty(slots, np.uint16)
    arrays = rows.offsets, rows.neighbours, ranks, _LIGHT, best
    pool.sweep(lambda part: best_neighbour_ranks(part.start, part.stop, *arrays), slots, 1 << 16)
    return hot.group_by_best(by_degree, degrees, best)


def _without_repeats(rows: CSR, pool: ThreadPool) -> CSR:
    """In place, in rows that are sorted."""
    blocks, offsets, neighbours = rows.blocks(), np.zeros_like(rows.offsets), rows.neighbours

    def task(index: int) -> int:
        block = blocks[index]
        return routing.drop_repeats(
            rows.offsets[block.start : block.stop + 1], neighbours, offsets[1:][block]
        )

    filled = 0
    for block, end in zip(blocks, pool.map(task, len(blocks)), strict=True):
        kept = neighbours[rows.offsets[block.start] : end]
        neighbours[filled : filled + len(kept)] = kept
        filled += len(kept)
    neighbours[filled : filled + PADDING] = 0
    return CSR(np.cumsum(offsets, out=offsets), neighbours[: filled + PADDING])


def _renumber(graph: Distributed, new_to_old: NDArray, old_to_new: NDArray, pool: ThreadPool) -> list[CSR]:
    """It empties `graph.sides`, so that each is freed as soon as it has been copied."""
    grid, slots = graph.partition.grid, graph.partition.slots
    old_rows = np.where(new_to_old == slots, grid.row.size * slots, new_to_old + grid.row.rank * slots)
    old_rows = grid.row.all_gather(old_rows)
    columns = grid.column.all_gather(
        ((old_to_new >> 6) * grid.column.size + grid.column.rank) << 6 | old_to_new & 63
    )
    return [
        _without_repeats(csr.relabelled(graph.sides.pop(0), old_rows, columns, pool), pool)
        for _ in range(len(graph.sides))
    ]


def _degree_offsets(rows: CSR, grid: Grid) -> NDArray[np.int64]:
    return np.concatenate([[0], _own_part(np.diff(rows.offsets), grid, "sum").cumsum()])


def _degree_steps(offsets: NDArray[np.int64], core: int, grid: Grid) -> NDArray[np.int64]:
    rows = np.unique(
        np.append(np.geomspace(64, core, _DEGREE_STEPS, endpoint=False).astype(np.int64) & ~63, 0)
    )
    steps = np.column_stack([rows, offsets[rows + 1] - offsets[rows], offsets[core] - offsets[rows]])
    grid.comm.reduce(steps.reshape(-1), "sum")
    steps[:, 1] //= grid.comm.size
    return steps


def _padded(count: int, grid: Grid) -> int:
    """Rows enough for every rank's `count`, in whole cache lines of a bitmap and with one to spare."""
    return 64 * buffers.bitmap_words(max(grid.comm.gather(count)))


def lay_out(graph: Distributed, peel: bool, pool: ThreadPool) -> Block:
    """It uses up `graph.sides`. Only a symmetric graph can be peeled."""
    partition, grid, slots = graph.partition, graph.partition.grid, graph.partition.slots
    degrees = np.minimum(sum(graph.degrees), limits.MAX_VERTICES).astype(np.int32)
    kinds = grid.comm.gather(statistics.classify(_NO_ROWS, degrees))
    anchors = _find_anchors(graph) if peel else np.empty(0, partition.dtype)
    leaves = np.flatnonzero(anchors >= 0)
    degrees[leaves] = 0
    core = _order_core(graph, degrees, pool)

    first_leaf = _padded(len(core), grid)
    new_to_old = np.full(first_leaf + (_padded(len(leaves), grid) if peel else 0), slots, np.uint32)
    new_to_old[: len(core)], new_to_old[first_leaf : first_leaf + len(leaves)] = core, leaves
    piece, old_to_new = len(new_to_old), np.full(slots + 1, len(new_to_old) - 1, np.uint32)
    old_to_new[new_to_old] = np.arange(piece, dtype=np.uint32)
    sides = _renumber(graph, new_to_old, old_to_new[:-1], pool)
    outgoing, incoming = sides[0], sides[-1]

    numbers = partition.numbers(new_to_old)
    column_numbers = grid.column.all_gather(numbers).reshape(grid.column.size, -1, 64).swapaxes(0, 1).ravel()
    own_rows = rows_of_piece(incoming, grid.row.rank, piece)
    hottest, default_parents = first_neighbours(own_rows), np.full(slots + 1, -1, partition.dtype)
    default_parents[core], default_parents[leaves] = column_numbers[hottest[: len(core)]], anchors[leaves]
    own = Layout(
        directed=incoming is not outgoing,
        reverse=False,
        outgoing=rows_of_piece(outgoing, grid.row.rank, piece),
        incoming=own_rows,
        new_to_old=new_to_old,
        old_to_new=old_to_new[:-1],
        hot=hottest,
        default_parents=default_parents,
        core=first_leaf,
        tree_starts=np.empty(0, np.uint32),
        kind="skewed" if "skewed" in kinds else "flat",
        order="degree",
        rcm_fraction=1.0,
        peel="leaves" if peel else "none",
    )
    offsets = [_degree_offsets(side, grid) for side in sides]
    vertices, all_leaves, arcs = grid.comm.totals(len(core) + len(leaves), len(leaves), outgoing.num_arcs)
    return Block(
        partition=partition,
        own=own,
        outgoing=outgoing,
        incoming=incoming,
        row_numbers=grid.row.all_gather(numbers),
        column_numbers=column_numbers,
        degree_offsets=offsets[0],
        own_core=len(core),
        own_leaves=len(leaves),
        vertices=vertices,
        leaves=all_leaves,
        arcs=arcs,
        most_arcs=max(grid.comm.gather(outgoing.num_arcs)),
        degree_steps=_degree_steps(offsets[-1], first_leaf, grid),
    )
