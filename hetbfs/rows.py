"""Compressed sparse rows, and the parallel ways to make them."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs import limits
from hetbfs.workers import Team
from hetbfs_kernels.cpu import rows as kernels
from hetbfs_kernels.cpu.lanes import LANES

PADDING = LANES
_BLOCK = 1 << 20

Arcs = tuple[NDArray[np.uint32], NDArray[np.uint32]]


@dataclass(frozen=True)
class Rows:
    """Row v is neighbours[offsets[v]:offsets[v + 1]], ascending, with no repeat and no self loop.

    `neighbours` ends in PADDING zeros, so that a vector load may start at any arc. Both arrays are
    contiguous and flagged writable, since numba compiles again for any other kind, and never change.
    """

    offsets: NDArray[np.int64]
    neighbours: NDArray[np.uint32]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def num_arcs(self) -> int:
        return int(self.offsets[-1])

    @property
    def nbytes(self) -> int:
        return self.offsets.nbytes + self.neighbours.nbytes

    def degrees(self) -> NDArray[np.int32]:
        degrees = np.empty(len(self), np.int32)
        return np.subtract(self.offsets[1:], self.offsets[:-1], out=degrees, casting="unsafe")

    def blocks(self) -> list[slice]:
        """Runs of rows of about equal work, each short enough to be one task."""
        return _blocks(self.offsets)

    def arcs(self, block: slice) -> Arcs:
        """The tail and head of each arc in a run of rows."""
        offsets = self.offsets[block.start : block.stop + 1]
        tails = np.repeat(np.arange(block.start, block.stop, dtype=np.uint32), np.diff(offsets))
        return tails, self.neighbours[offsets[0] : offsets[-1]]


def _blocks(offsets: NDArray[np.int64]) -> list[slice]:
    count = len(offsets) - 1
    by_arcs = np.searchsorted(offsets, np.arange(0, offsets[-1], _BLOCK)).tolist()
    cuts = sorted({*by_arcs, *range(0, count, _BLOCK), count})
    return [slice(*ends) for ends in itertools.pairwise(cuts)]


def _sort_block(offsets: NDArray, neighbours: NDArray, block: slice, id_count: int, lengths: NDArray) -> int:
    bounds = offsets[block.start : block.stop + 1]
    scratch = np.empty(int(np.diff(bounds).max()) + LANES, np.uint32)
    counts = np.empty(kernels.DIGIT_COUNTS, np.int64)
    return kernels.sort_rows(bounds, neighbours, (id_count - 1).bit_length(), scratch, counts, lengths)


def from_arcs(count: int, block: Callable[[int], Arcs], num_blocks: int, two_way: bool, team: Team) -> Rows:
    """Build `count` rows from block(0) ... block(num_blocks - 1), each of which is asked for twice.

    Ids must be below `count`: nothing checks them here.
    """

    def each_way(action: Callable[..., None]) -> None:
        def task(index: int) -> None:
            tails, heads = block(index)
            action(tails, heads)
            if two_way:
                action(heads, tails)

        team.map(task, num_blocks)

    def scatter(tails: NDArray, heads: NDArray) -> None:
        kernels.scatter_arcs(tails, heads, cursors, np.empty(kernels.SCATTER_BATCH, np.int64), neighbours)

    limits.require_memory(16 * count, f"a graph of {count:,} vertices")
    offsets = np.zeros(count + 1, np.int64)
    each_way(lambda tails, heads: kernels.count_arcs(tails, heads, offsets[1:]))
    np.cumsum(offsets, out=offsets)
    limits.require_memory(8 * count + 4 * int(offsets[-1]), f"a graph of {offsets[-1]:,} arcs")
    neighbours = np.empty(offsets[-1] + PADDING, np.uint32)
    cursors = offsets[:-1].copy()
    each_way(scatter)

    blocks, lengths = _blocks(offsets), cursors
    ends = team.map(
        lambda i: _sort_block(offsets, neighbours, blocks[i], count, lengths[blocks[i]]), len(blocks)
    )
    filled = 0
    for rows, end in zip(blocks, ends, strict=True):
        start = offsets[rows.start]
        if start != filled:
            neighbours[filled : filled + end - start] = neighbours[start:end]
        filled += end - start
    np.cumsum(lengths, out=offsets[1:])
    neighbours[filled : filled + PADDING] = 0
    if filled < 0.9 * len(neighbours):
        neighbours = neighbours[: filled + PADDING].copy()  # give back the room that repeats took
    return Rows(offsets, neighbours[: filled + PADDING])


def from_edges(
    count: int, tails: NDArray[np.uint32], heads: NDArray[np.uint32], two_way: bool, team: Team
) -> Rows:
    def block(index: int) -> Arcs:
        part = slice(index * _BLOCK, (index + 1) * _BLOCK)
        return np.require(tails[part], np.uint32, "CAW"), np.require(heads[part], np.uint32, "CAW")

    return from_arcs(count, block, -(-len(tails) // _BLOCK), two_way, team)


def transposed(rows: Rows, team: Team, two_way: bool = False) -> Rows:
    """Every arc reversed; with `two_way`, every arc beside its reverse."""
    blocks = rows.blocks()
    return from_arcs(len(rows), lambda index: rows.arcs(blocks[index])[::-1], len(blocks), two_way, team)


def relabelled(rows: Rows, old_rows: NDArray[np.uint32], new_ids: NDArray[np.uint32], team: Team) -> Rows:
    """Row i is old row old_rows[i], in which each neighbour w has become new_ids[w]."""
    offsets = np.zeros(len(old_rows) + 1, np.int64)
    np.cumsum(rows.degrees()[old_rows], out=offsets[1:])
    neighbours = np.empty(offsets[-1] + PADDING, np.uint32)
    neighbours[-PADDING:] = 0
    blocks = _blocks(offsets)

    def task(index: int) -> None:
        block = blocks[index]
        part = neighbours[offsets[block.start] : offsets[block.stop]]
        kernels.relabel_rows(old_rows[block], rows.offsets, rows.neighbours, new_ids, part)
        _sort_block(offsets, neighbours, block, len(old_rows), np.empty(block.stop - block.start, np.int64))

    team.map(task, len(blocks))
    return Rows(offsets, neighbours)
