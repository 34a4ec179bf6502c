"""Compressed sparse rows, and the parallel ways to make them."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph import csr as kernels
from hetbfs_kernels.cpu.support.jit import expect_work
from hetbfs_kernels.cpu.support.lanes import LANES

PADDING = LANES
_BLOCK = 1 << 20
_BANDS_PER_BLOCK = 64
_BLOCKS_PER_TASK = 4  # Ctrl-C is seen between tasks
_SORTED_AT_ONCE = 4096

Arcs = tuple[NDArray[np.uint32], NDArray[np.uint32]]


@dataclass(frozen=True)
class CSR:
    """Row v is neighbours[offsets[v]:offsets[v + 1]], ascending, with no repeat and no self loop.

    `neighbours` ends in PADDING zeros, so that a vector load may start at any arc. The arrays are
    contiguous and flagged writable, since numba compiles again for any other kind, and never change.

    `weights` is None, or as long as `neighbours`: finite, not negative, and uint32, float32 or float64.
    """

    offsets: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    weights: NDArray | None = None

    def __post_init__(self) -> None:
        expect_work(len(self.offsets) + len(self.neighbours))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def num_arcs(self) -> int:
        return int(self.offsets[-1])

    @property
    def nbytes(self) -> int:
        weights = 0 if self.weights is None else self.weights.nbytes
        return self.offsets.nbytes + self.neighbours.nbytes + weights

    def without_weights(self) -> "CSR":
        return CSR(self.offsets, self.neighbours)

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

    def span(self, block: slice) -> slice:
        """Where a run of rows lies in `neighbours` and `weights`."""
        return slice(int(self.offsets[block.start]), int(self.offsets[block.stop]))


def _blocks(offsets: NDArray[np.int64]) -> list[slice]:
    count = len(offsets) - 1
    by_arcs = np.searchsorted(offsets, np.arange(0, offsets[-1], _BLOCK)).tolist()
    cuts = sorted({*by_arcs, *range(0, count, _BLOCK), count})
    return [slice(*ends) for ends in itertools.pairwise(cuts)]


def bits(weights: NDArray) -> NDArray:
    """Weights as unsigned integers, which are in the same order. One kernel then serves several types."""
    return weights.view(np.uint32 if weights.itemsize == 4 else np.uint64)


def _sort_between(keys: NDArray, cuts: NDArray[np.int64], weights: NDArray | None = None) -> None:
    """Sort the keys between each cut and the next. Weights move with their keys."""
    if weights is None:
        for start, stop in itertools.pairwise(cuts.tolist()):
            keys[start:stop].sort()
        return
    span = slice(cuts[0], cuts[-1])
    pairs = keys[span].astype(np.uint64)  # sorting a key above its index is faster than argsort
    pairs <<= 32
    pairs |= np.arange(len(pairs), dtype=np.uint64)
    _sort_between(pairs, cuts - cuts[0])
    keys[span] = pairs >> 32
    pairs &= 0xFFFFFFFF
    weights[span] = weights[span].take(pairs.view(np.int64))


def _joined(values: NDArray, spans: list[tuple[int, int]]) -> NDArray:
    """Move the spans together at the front, and pad them."""
    filled = 0
    for start, end in spans:
        if start != filled:
            values[filled : filled + end - start] = values[start:end]
        filled += end - start
    values[filled : filled + PADDING] = 0
    joined = values[: filled + PADDING]
    return joined.copy() if filled < 0.9 * len(values) else joined  # give back the room that repeats took


def _unpacked(count: int, bands: CSR, form: kernels.KeyFormat, pool: ThreadPool) -> CSR:
    """Rows from bands of unsorted keys, in the same memory."""
    offsets, blocks = np.zeros(count + 1, np.int64), bands.blocks()
    keys, weights = bands.neighbours, None if bands.weights is None else bits(bands.weights)

    def unpack(index: int) -> tuple[int, int]:
        first = blocks[index].start
        cuts = bands.offsets[first : blocks[index].stop + 1]
        _sort_between(keys, cuts, weights)
        return int(cuts[0]), int(kernels.unpack_keys(cuts, first, form, keys, weights, offsets[1:]))

    spans = pool.map(unpack, len(blocks))
    np.cumsum(offsets, out=offsets)
    return CSR(
        offsets, _joined(keys, spans), None if bands.weights is None else _joined(bands.weights, spans)
    )


def from_arcs(
    count: int,
    block: Callable[[int], Arcs],
    num_blocks: int,
    two_way: bool,
    pool: ThreadPool,
    id_count: int | None = None,
    weights: Sequence[NDArray] | None = None,
) -> CSR:
    """Build `count` rows from block(0) ... block(num_blocks - 1), each of which is asked for twice.

    Ids must be below `count`: nothing checks them here. With `id_count`, the rows are part of a larger
    graph: heads are below that, and no arc is taken for a self loop. `weights` holds a checked array for
    each block, and at least one.
    """
    id_bits = ((id_count or count) - 1).bit_length()
    shift = min(32 - id_bits, (count // (_BANDS_PER_BLOCK * num_blocks + 1)).bit_length())
    form = kernels.KeyFormat(shift, id_bits, id_count is not None)
    # Each thread scatters its own blocks to its own part of every band, so none needs an atomic.
    threads = max(1, min(pool.size, num_blocks, 2 << shift))

    def each_block(action: Callable[[int, int, NDArray, NDArray], None]) -> None:
        def task(first: int, thread: int) -> None:
            for index in range(first + thread, min(first + _BLOCKS_PER_TASK * threads, num_blocks), threads):
                tails, heads = block(index)
                expect_work(count + len(tails) * num_blocks * (1 + two_way))
                action(thread, index, tails, heads)
                if two_way:
                    action(thread, index, heads, tails)

        for first in range(0, num_blocks, _BLOCKS_PER_TASK * threads):
            pool.run(functools.partial(task, first), threads)

    limits.require_memory(24 * count, f"a graph of {count:,} vertices")
    cursors = np.zeros((threads, (count >> shift) + 1), np.int64)
    each_block(lambda thread, _, tails, heads: kernels.count_bands(tails, shift, cursors[thread]))
    starts = np.concatenate([[0], cursors.sum(axis=0).cumsum()])
    cursors = starts[:-1] + cursors.cumsum(axis=0) - cursors
    arcs, arc_bytes = int(starts[-1]), 4 + (weights[0].itemsize if weights else 0)
    limits.require_memory(8 * count + arc_bytes * arcs, f"a graph of {arcs:,} arcs")
    keys = np.empty(arcs + PADDING, np.uint32)
    key_weights = np.empty(len(keys), weights[0].dtype) if weights else None

    def scatter(thread: int, index: int, tails: NDArray, heads: NDArray) -> None:
        given, placed = None, None
        if weights and key_weights is not None:
            given, placed = bits(weights[index]), bits(key_weights)
        kernels.scatter_keys(tails, heads, given, form, cursors[thread], keys, placed)

    each_block(scatter)
    return _unpacked(count, CSR(starts, keys, key_weights), form, pool)


def _plain(ids: NDArray) -> NDArray[np.uint32]:
    return np.require(ids, np.uint32, ["C", "A", "W"])


def from_blocks(
    count: int, blocks: list[NDArray], two_way: bool, pool: ThreadPool, weights: list[NDArray] | None = None
) -> CSR:
    """Build from blocks in which tails and heads take turns."""

    def block(index: int) -> Arcs:
        return _plain(blocks[2 * index]), _plain(blocks[2 * index + 1])

    return from_arcs(count, block, len(blocks) // 2, two_way, pool, weights=weights)


def transposed(rows: CSR, pool: ThreadPool, two_way: bool = False) -> CSR:
    """Every arc reversed; with `two_way`, every arc beside its reverse."""
    blocks, weights = rows.blocks(), None
    if rows.weights is not None:
        weights = [rows.weights[rows.span(block)] for block in blocks] or [rows.weights[:0]]
    return from_arcs(
        len(rows), lambda index: rows.arcs(blocks[index])[::-1], len(blocks), two_way, pool, weights=weights
    )


def relabelled(rows: CSR, old_rows: NDArray[np.uint32], new_ids: NDArray[np.uint32], pool: ThreadPool) -> CSR:
    """Row i is old row old_rows[i], in which each neighbour w has become new_ids[w]."""
    offsets = np.zeros(len(old_rows) + 1, np.int64)
    np.cumsum(rows.degrees()[old_rows], out=offsets[1:])
    neighbours = np.empty(offsets[-1] + PADDING, np.uint32)
    neighbours[-PADDING:] = 0
    new = CSR(
        offsets, neighbours, None if rows.weights is None else np.zeros(len(neighbours), rows.weights.dtype)
    )
    blocks, id_bits = new.blocks(), int(new_ids.max(initial=1)).bit_length()
    shift = 32 - id_bits

    def task(index: int) -> None:
        block = blocks[index]
        first, span, weights = block.start, new.span(block), None
        bounds, keys = offsets[first : block.stop + 1] - span.start, neighbours[span]
        kernels.copy_rows(old_rows[block], rows.offsets, rows.neighbours, keys)
        if rows.weights is not None and new.weights is not None:
            weights = bits(new.weights[span])
            kernels.copy_rows(old_rows[block], rows.offsets, bits(rows.weights), weights)
        kernels.relabel_keys(bounds, first, new_ids, kernels.KeyFormat(shift, id_bits, False), keys)
        by_size = np.searchsorted(bounds, np.arange(0, len(keys), _SORTED_AT_ONCE))
        cuts = np.concatenate([bounds[by_size], bounds[-first % (1 << shift) :: 1 << shift], bounds[-1:]])
        _sort_between(keys, np.sort(cuts), weights)  # np.unique would import numpy.ma, which is slow
        keys &= (1 << id_bits) - 1

    pool.map(task, len(blocks))
    return new
