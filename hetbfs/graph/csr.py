"""Compressed sparse rows, and the parallel ways to make them."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph import csr as kernels
from hetbfs_kernels.cpu.support.lanes import LANES

PADDING = LANES
_BLOCK = 1 << 20
_BANDS_A_BLOCK = 64
_TURN = 4  # blocks that a thread takes between looks for Ctrl-C
_SORTED_AT_ONCE = 4096

Arcs = tuple[NDArray[np.uint32], NDArray[np.uint32]]


@dataclass(frozen=True)
class CSR:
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


def _sort_between(keys: NDArray[np.uint32], cuts: NDArray[np.int64]) -> None:
    for start, stop in itertools.pairwise(cuts.tolist()):
        keys[start:stop].sort()


def from_arcs(
    count: int,
    block: Callable[[int], Arcs],
    num_blocks: int,
    two_way: bool,
    pool: ThreadPool,
    id_count: int | None = None,
) -> CSR:
    """Build `count` rows from block(0) ... block(num_blocks - 1), each of which is asked for twice.

    Ids must be below `count`: nothing checks them here. With `id_count`, the rows are part of a larger
    graph: heads are below that, and no arc is taken for a self loop.
    """
    id_bits = ((id_count or count) - 1).bit_length()
    shift = min(32 - id_bits, (count // (_BANDS_A_BLOCK * num_blocks + 1)).bit_length())
    # Each hand deals its own blocks to its own stretch of every band, so none needs an atomic.
    hands = max(1, min(pool.size, num_blocks, 2 << shift))

    def each_arc(action: Callable[[int, NDArray, NDArray], None]) -> None:
        def task(first: int, hand: int) -> None:
            for index in range(first + hand, min(first + _TURN * hands, num_blocks), hands):
                tails, heads = block(index)
                action(hand, tails, heads)
                if two_way:
                    action(hand, heads, tails)

        for first in range(0, num_blocks, _TURN * hands):
            pool.run(functools.partial(task, first), hands)

    limits.require_memory(24 * count, f"a graph of {count:,} vertices")
    cursors = np.zeros((hands, (count >> shift) + 1), np.int64)
    each_arc(lambda hand, tails, heads: kernels.count_bands(tails, shift, cursors[hand]))
    starts = np.concatenate([[0], cursors.sum(axis=0).cumsum()])
    cursors = starts[:-1] + cursors.cumsum(axis=0) - cursors
    limits.require_memory(8 * count + 4 * int(starts[-1]), f"a graph of {starts[-1]:,} arcs")
    neighbours = np.empty(starts[-1] + PADDING, np.uint32)
    each_arc(
        lambda hand, tails, heads: kernels.deal_keys(tails, heads, shift, id_bits, cursors[hand], neighbours)
    )

    offsets, blocks = np.zeros(count + 1, np.int64), _blocks(starts)

    def unpack(index: int) -> int:
        bands = blocks[index]
        cuts = starts[bands.start : bands.stop + 1]
        _sort_between(neighbours, cuts)
        keys = shift, id_bits, id_count is not None, neighbours
        return kernels.unpack_keys(cuts, bands.start, *keys, offsets[1:])

    ends = pool.map(unpack, len(blocks))
    filled = 0
    for bands, end in zip(blocks, ends, strict=True):
        start = starts[bands.start]
        if start != filled:
            neighbours[filled : filled + end - start] = neighbours[start:end]
        filled += end - start
    np.cumsum(offsets, out=offsets)
    neighbours[filled : filled + PADDING] = 0
    if filled < 0.9 * len(neighbours):
        neighbours = neighbours[: filled + PADDING].copy()  # give back the room that repeats took
    return CSR(offsets, neighbours[: filled + PADDING])


def _plain(ids: NDArray) -> NDArray[np.uint32]:
    return np.require(ids, np.uint32, ["C", "A", "W"])


def from_edges(
    count: int, tails: NDArray[np.uint32], heads: NDArray[np.uint32], two_way: bool, pool: ThreadPool
) -> CSR:
    def block(index: int) -> Arcs:
        part = slice(index * _BLOCK, (index + 1) * _BLOCK)
        return _plain(tails[part]), _plain(heads[part])

    return from_arcs(count, block, -(-len(tails) // _BLOCK), two_way, pool)


def transposed(rows: CSR, pool: ThreadPool, two_way: bool = False) -> CSR:
    """Every arc reversed; with `two_way`, every arc beside its reverse."""
    blocks = rows.blocks()
    return from_arcs(len(rows), lambda index: rows.arcs(blocks[index])[::-1], len(blocks), two_way, pool)


def relabelled(rows: CSR, old_rows: NDArray[np.uint32], new_ids: NDArray[np.uint32], pool: ThreadPool) -> CSR:
    """Row i is old row old_rows[i], in which each neighbour w has become new_ids[w]."""
    offsets = np.zeros(len(old_rows) + 1, np.int64)
    np.cumsum(rows.degrees()[old_rows], out=offsets[1:])
    neighbours = np.empty(offsets[-1] + PADDING, np.uint32)
    neighbours[-PADDING:] = 0
    blocks, id_bits = _blocks(offsets), int(new_ids.max(initial=1)).bit_length()
    shift = 32 - id_bits

    def task(index: int) -> None:
        first, stop = blocks[index].start, blocks[index].stop
        bounds = offsets[first : stop + 1] - offsets[first]
        keys = neighbours[offsets[first] : offsets[stop]]
        old = rows.offsets, rows.neighbours
        kernels.relabel_keys(old_rows[first:stop], first, *old, new_ids, shift, id_bits, keys)
        by_size = np.searchsorted(bounds, np.arange(0, len(keys), _SORTED_AT_ONCE))
        cuts = np.concatenate([bounds[by_size], bounds[-first % (1 << shift) :: 1 << shift], bounds[-1:]])
        _sort_between(keys, np.unique(cuts))
        keys &= (1 << id_bits) - 1

    pool.map(task, len(blocks))
    return CSR(offsets, neighbours)
