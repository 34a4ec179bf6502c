"""From each rank's share of the edges to its Shard. An arc travels once, to the owner of its row."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs import limits, progress, rows
from hetbfs.backends.mpi.partition import Partition, Shard
from hetbfs.backends.mpi.world import World
from hetbfs.graph500.validation import Edges
from hetbfs.ids import Ids
from hetbfs.layout import hot, ordering, statistics
from hetbfs.layout.layout import Layout
from hetbfs.rows import PADDING, Arcs, Rows
from hetbfs.workers import Team
from hetbfs_kernels.cpu import exchange
from hetbfs_kernels.cpu.rows import count_arcs

_SLACK = 0.01  # of a rank's arcs: how far ahead it may get where vertices are dealt by the word
_NO_ROWS = Rows(np.zeros(1, np.int64), np.zeros(PADDING, np.uint32))


class Share(NamedTuple):
    """A graph of which this rank has all the ids and some of the edges."""

    ids: Ids
    edges: Edges
    directed: bool
    symmetric: bool  # every arc has its reverse, here or on another rank

    def facing(self, reverse: bool) -> "Share":
        """With every arc turned round, if `reverse`."""
        if self.symmetric or not reverse:
            return self
        block = self.edges.block
        return self._replace(edges=self.edges._replace(block=lambda index: block(index)[::-1]))


def _ways(edges: Edges, tails: NDArray, heads: NDArray) -> list[Arcs]:
    return [(tails, heads), (heads, tails)][: 1 + edges.two_way]


def _each_arc(edges: Edges, action: Callable[[NDArray, NDArray], object], team: Team) -> None:
    team.map(lambda index: [action(*way) for way in _ways(edges, *edges.block(index))], edges.num_blocks)


def _count_entries(share: Share, world: World, team: Team) -> NDArray[np.int64]:
    """By position, the arcs that leave it on all ranks, repeats included."""
    counts = np.zeros(len(share.ids), np.int64)
    _each_arc(share.edges, lambda tails, heads: count_arcs(tails, heads, counts), team)
    return world.reduce(counts, "sum")


def _number(share: Share, degrees: NDArray[np.int32], world: World, team: Team) -> NDArray[np.uint32]:
    """The position of each vertex: the single process's degree order, with the hubs spread."""
    by_degree = ordering.order_vertices("degree", 1.0, _NO_ROWS, share.directed, degrees, team)
    ranks = hot.degree_ranks(by_degree, len(degrees))
    best = np.full_like(ranks, np.iinfo(ranks.dtype).max)
    _each_arc(share.edges, lambda tails, heads: exchange.lower_to_neighbours(tails, heads, ranks, best), team)
    positions = hot.group_by_best(by_degree, degrees, world.reduce(best, "min"))
    hubs = np.count_nonzero(degrees > _SLACK * degrees.sum() / (64 * world.size))
    Partition(len(positions), world.size).spread(positions, int(hubs))
    return positions


def _rounds(
    edges: Edges, vertices: NDArray[np.uint32], partition: Partition, world: World, team: Team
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
        blocks = team.map(lambda i: renumbered(indices[i]), len(indices))
        counts = np.array([counts for _, counts in blocks], np.int64).reshape(-1, world.size)
        totals = counts.sum(axis=0)
        cursors, pairs = (
            totals.cumsum() - totals + counts.cumsum(axis=0) - counts,
            np.empty(totals.sum(), "u8"),
        )
        team.map(
            lambda i: [
                exchange.pack_arcs(*way, owners, first_rows, cursors[i], pairs) for way in blocks[i][0]
            ],
            len(blocks),
        )
        return world.deliver(pairs, totals, *world.announce(totals))

    for turn in range(max(world.gather(-(-edges.num_blocks // team.size)))):
        yield exchanged(range(edges.num_blocks)[turn * team.size : (turn + 1) * team.size])


def _collect(arrivals: Iterator[NDArray[np.uint64]], entries: NDArray[np.int64], team: Team) -> Rows:
    """Rows of known lengths, filled in any order."""
    offsets = np.concatenate([[0], entries.cumsum()])
    limits.require_memory(4 * int(offsets[-1]), f"a rank's {offsets[-1]:,} arcs")
    cursors, neighbours = offsets[:-1].copy(), np.empty(offsets[-1] + PADDING, np.uint32)

    def accept(pairs: NDArray[np.uint64]) -> None:
        slots = np.empty((team.size, exchange.SLOTS), np.int64)
        parts = np.array_split(pairs, team.size)
        team.run(lambda worker: exchange.accept_arcs(parts[worker], cursors, slots[worker], neighbours))

    for pairs in arrivals:
        accept(pairs)
    return Rows(offsets, neighbours)


def _tidied(raw: Rows, id_count: int, team: Team) -> Rows:
    """Sort the rows and drop their repeats, in place, a block at a time."""
    blocks, lengths, filled = raw.blocks(), np.zeros(len(raw) + 1, np.int64), 0

    def tidy(block: slice) -> Rows:
        tails, heads = raw.arcs(block)
        tails -= block.start
        return rows.from_arcs(block.stop - block.start, lambda _: (tails, heads), 1, False, Team(1), id_count)

    def tidy_all(some: list[slice]) -> list[Rows]:
        return team.map(lambda index: tidy(some[index]), len(some))

    for first in range(0, len(blocks), team.size):
        some = blocks[first : first + team.size]
        for block, part in zip(some, tidy_all(some), strict=True):
            raw.neighbours[filled : filled + part.num_arcs] = part.neighbours[: part.num_arcs]
            lengths[1:][block] = part.degrees()
            filled += part.num_arcs
    raw.neighbours[filled : filled + PADDING] = 0
    return Rows(lengths.cumsum(), raw.neighbours[: filled + PADDING])


def _owned(own_positions: NDArray, vertices: NDArray, size: int, world: World) -> NDArray[np.uint32]:
    """The positions of this rank's rows, and its part of the isolated ones, ascending."""
    mine = np.zeros(len(vertices), np.bool_)
    mine[own_positions] = True
    part = world.part(len(vertices))
    mine[part.start : part.stop] |= vertices[part.start : part.stop] == size
    return np.flatnonzero(mine).astype(np.uint32)


def construct(share: Share, world: World, team: Team) -> tuple[Shard, NDArray[np.int64]]:
    """This rank's Shard, and for each of its rows the input arcs that leave it, repeats included."""
    sides = [share] if share.symmetric else [share, share.facing(reverse=True)]
    with progress.phase("Building the graph"):
        entries = [_count_entries(side, world, team) for side in sides]
        degrees = np.minimum(sum(entries), limits.MAX_VERTICES).astype(np.int32)
        kind = statistics.classify(_NO_ROWS, degrees)
        positions = _number(share, degrees, world, team)
        partition = Partition(len(positions), world.size)
        vertices = np.full(len(degrees), partition.size, np.uint32)
        vertices[positions] = np.arange(partition.size, dtype=np.uint32)
        own_vertices = partition.vertices_of(world.rank)
        own_positions = positions[own_vertices]
        entries = [counts[own_positions] for counts in entries]
        del degrees
        built = [
            _tidied(
                _collect(_rounds(side.edges, vertices, partition, world, team), counts, team),
                partition.size,
                team,
            )
            for side, counts in zip(sides, entries, strict=True)
        ]
    outgoing, incoming = built[0], built[-1]
    hottest = hot.hot_neighbours(outgoing, incoming, True, team)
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
        positions=slots[:-1],
        vertices=own_rows,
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
