"""From each rank's share of the edges to its Shard. An arc travels once, to the owner of its row."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.graph import csr
from hetbfs.graph.csr import CSR, PADDING, Arcs
from hetbfs.graph.ids import Ids
from hetbfs.layout import hot, ordering, statistics
from hetbfs.layout.layout import Layout
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.partition import Partition, Shard
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph.csr import count_arcs
from hetbfs_kernels.cpu.mpi import exchange

_SLACK = 0.01  # of a rank's arcs: how far ahead it may get where vertices are dealt by the word
_NO_ROWS = CSR(np.zeros(1, np.int64), np.zeros(PADDING, np.uint32))


class LocalEdges(NamedTuple):
    """A graph of which this rank has all the ids and some of the edges."""

    ids: Ids
    edges: Edges
    directed: bool
    symmetric: bool  # every arc has its reverse, here or on another rank

    def facing(self, reverse: bool) -> "LocalEdges":
        """With every arc turned round, if `reverse`."""
        if self.symmetric or not reverse:
            return self
        block = self.edges.block
        return self._replace(edges=self.edges._replace(block=lambda index: block(index)[::-1]))


def _ways(edges: Edges, tails: NDArray, heads: NDArray) -> list[Arcs]:
    return [(tails, heads), (heads, tails)][: 1 + edges.two_way]


def _each_arc(edges: Edges, action: Callable[[NDArray, NDArray], object], pool: ThreadPool) -> None:
    pool.map(lambda index: [action(*way) for way in _ways(edges, *edges.block(index))], edges.num_blocks)


def _count_entries(share: LocalEdges, world: Communicator, pool: ThreadPool) -> NDArray[np.int64]:
    """By position, the arcs that leave it on all ranks, repeats included."""
    counts = np.zeros(len(share.ids), np.int64)
    _each_arc(share.edges, lambda tails, heads: count_arcs(tails, heads, counts), pool)
    return world.reduce(counts, "sum")


def _number(
    share: LocalEdges, degrees: NDArray[np.int32], world: Communicator, pool: ThreadPool
) -> NDArray[np.uint32]:
    """The position of each vertex: the single process's degree order, with the hubs spread."""
    by_degree = ordering.order_vertices("degree", 1.0, _NO_ROWS, share.directed, degrees, pool)
    ranks = hot.degree_ranks(by_degree, len(degrees))
    best = np.full_like(ranks, np.iinfo(ranks.dtype).max)
    _each_arc(share.edges, lambda tails, heads: exchange.lower_to_neighbours(tails, heads, ranks, best), pool)
    positions = hot.group_by_best(by_degree, degrees, world.reduce(best, "min"))
    hubs = np.count_nonzero(degrees > _SLACK * degrees.sum() / (64 * world.size))
    Partition(len(positions), world.size).spread(positions, int(hubs))
    return positions


def _rounds(
    edges: Edges, vertices: NDArray[np.uint32], partition: Partition, world: Communicator, pool: ThreadPool
) -> Iterator[NDArray[np.uint64]]:
    """The arcs of this rank's rows, as they arrive: from a block for each thread of each rank at a time."""
    owners, first_rows = partition.by_word()

    def renumbered(index: int) -> tuple[list[Arcs], NDArray[np.int64]]:
        ways = _ways(edges, *(vertices.take(ends) for ends in edges.block(index)))
        counts = np.zeros(world.size, np.int64)
        for way in ways:
            exchange.count_by_owner(*way, owners, counts)
        return ways, counts

    def exchanged(indices: range) -> NDArray[np.uint64]:
        blocks = pool.map(lambda i: renumbered(indices[i]), len(indices))
        counts = np.array([counts for _, counts in blocks], np.int64).reshape(-1, world.size)
        totals = counts.sum(axis=0)
        cursors, pairs = (
            totals.cumsum() - totals + counts.cumsum(axis=0) - counts,
            np.empty(totals.sum(), "u8"),
        )
        pool.map(
            lambda i: [
                exchange.pack_arcs(*way, owners, first_rows, cursors[i], pairs) for way in blocks[i][0]
            ],
            len(blocks),
        )
        return world.alltoallv(pairs, totals, *world.exchange_counts(totals))

    for turn in range(max(world.gather(-(-edges.num_blocks // pool.size)))):
        yield exchanged(range(edges.num_blocks)[turn * pool.size : (turn + 1) * pool.size])


def _collect(arrivals: Iterator[NDArray[np.uint64]], entries: NDArray[np.int64], pool: ThreadPool) -> CSR:
    """Rows of known lengths, filled in any order."""
    offsets = np.concatenate([[0], entries.cumsum()])
    limits.require_memory(4 * int(offsets[-1]), f"a rank's {offsets[-1]:,} arcs")
    cursors, neighbours = offsets[:-1].copy(), np.empty(offsets[-1] + PADDING, np.uint32)

    def accept(pairs: NDArray[np.uint64]) -> None:
        slots = np.empty((pool.size, exchange.SLOTS), np.int64)
        parts = np.array_split(pairs, pool.size)
        pool.run(lambda worker: exchange.accept_arcs(parts[worker], cursors, slots[worker], neighbours))

    for pairs in arrivals:
        accept(pairs)
    return CSR(offsets, neighbours)


def _tidied(raw: CSR, id_count: int, pool: ThreadPool) -> CSR:
    """Sort the rows and drop their repeats, in place, a block at a time."""
    blocks, lengths, filled = raw.blocks(), np.zeros(len(raw) + 1, np.int64), 0

    def tidy(block: slice) -> CSR:
        tails, heads = raw.arcs(block)
        tails -= block.start
        return csr.from_arcs(
            block.stop - block.start, lambda _: (tails, heads), 1, False, ThreadPool(1), id_count
        )

    def tidy_all(some: list[slice]) -> list[CSR]:
        return pool.map(lambda index: tidy(some[index]), len(some))

    for first in range(0, len(blocks), pool.size):
        some = blocks[first : first + pool.size]
        for block, part in zip(some, tidy_all(some), strict=True):
            raw.neighbours[filled : filled + part.num_arcs] = part.neighbours[: part.num_arcs]
            lengths[1:][block] = part.degrees()
            filled += part.num_arcs
    raw.neighbours[filled : filled + PADDING] = 0
    return CSR(lengths.cumsum(), raw.neighbours[: filled + PADDING])


def _owned(own_positions: NDArray, vertices: NDArray, size: int, world: Communicator) -> NDArray[np.uint32]:
    """The positions of this rank's rows, and its part of the isolated ones, ascending."""
    mine = np.zeros(len(vertices), np.bool_)
    mine[own_positions] = True
    part = world.part(len(vertices))
    mine[part.start : part.stop] |= vertices[part.start : part.stop] == size
    return np.flatnonzero(mine).astype(np.uint32)


def construct(share: LocalEdges, world: Communicator, pool: ThreadPool) -> tuple[Shard, NDArray[np.int64]]:
    """This rank's Shard, and for each of its rows the input arcs that leave it, repeats included."""
    sides = [share] if share.symmetric else [share, share.facing(reverse=True)]
    with progress.phase("Building the graph"):
        entries = [_count_entries(side, world, pool) for side in sides]
        degrees = np.minimum(sum(entries), limits.MAX_VERTICES).astype(np.int32)
        kind = statistics.classify(_NO_ROWS, degrees)
        positions = _number(share, degrees, world, pool)
        partition = Partition(len(positions), world.size)
        vertices = np.full(len(degrees), partition.size, np.uint32)
        vertices[positions] = np.arange(partition.size, dtype=np.uint32)
        own_vertices = partition.vertices_of(world.rank)
        own_positions = positions[own_vertices]
        entries = [counts[own_positions] for counts in entries]
        del degrees
        built = [
            _tidied(
                _collect(_rounds(side.edges, vertices, partition, world, pool), counts, pool),
                partition.size,
                pool,
            )
            for side, counts in zip(sides, entries, strict=True)
        ]
    outgoing, incoming = built[0], built[-1]
    hottest = hot.hot_neighbours(outgoing, incoming, True, pool)
    np.copyto(hottest[: len(incoming)], own_vertices, where=incoming.degrees() == 0)
    owned = _owned(own_positions, vertices, partition.size, world)
    own_rows = np.where(vertices[owned] == partition.size, len(incoming), partition.rows_of(vertices[owned]))
    slots = np.empty(len(incoming) + 1, np.uint32)
    slots[own_rows] = np.arange(len(owned), dtype=np.uint32)
    own = Layout(
        directed=not share.symmetric,
        reverse=False,
        outgoing=outgoing,
        incoming=incoming,
        new_to_old=slots[:-1],
        old_to_new=own_rows,
        hot=hottest,
        default_parents=np.append(positions[hottest[: len(incoming)]].view(np.int32), np.int32(-1))[own_rows],
        core=len(incoming),
        tree_starts=np.empty(0, np.uint32),
        kind=kind,
        order="degree",
        rcm_fraction=1.0,
        peel="none",
    )
    return Shard(own, owned, partition, positions, vertices, world.gather(outgoing.num_arcs)), entries[0]
