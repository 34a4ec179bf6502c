"""Compressed sparse rows, and the parallel ways to make them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import bands
from hetbfs.graph.bands import PADDING as PADDING
from hetbfs.graph.bands import Arcs as Arcs
from hetbfs.graph.bands import ArcSource
from hetbfs.graph.bands import bits as bits
from hetbfs.runtime import progress, scratch
from hetbfs.runtime.scratch import Store
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph import csr as kernels
from hetbfs_kernels.cpu.support.jit import expect_work

_WINDOWS = 24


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

    @property
    def columns(self) -> list[NDArray]:
        """What is kept for each arc: its head, and its weight's bits if it has one."""
        return [self.neighbours] if self.weights is None else [self.neighbours, bits(self.weights)]

    @property
    def mapped(self) -> bool:
        """Whether the arcs lie in a file, so that reading a row may have to wait for the disk."""
        return scratch.is_mapped(self.neighbours)

    def without_weights(self) -> "CSR":
        return CSR(self.offsets, self.neighbours)

    def degrees(self) -> NDArray[np.int32]:
        degrees = np.empty(len(self), np.int32)
        return np.subtract(self.offsets[1:], self.offsets[:-1], out=degrees, casting="unsafe")

    def blocks(self) -> list[slice]:
        """Runs of rows of about equal work, each short enough to be one task."""
        return bands.cut_evenly(self.offsets, bands.BLOCK)

    def arcs(self, block: slice) -> Arcs:
        """The tail and head of each arc in a run of rows."""
        offsets = self.offsets[block.start : block.stop + 1]
        tails = np.repeat(np.arange(block.start, block.stop, dtype=np.uint32), np.diff(offsets))
        return tails, self.neighbours[offsets[0] : offsets[-1]]

    def span(self, block: slice) -> slice:
        """Where a run of rows lies in `neighbours` and `weights`."""
        return slice(int(self.offsets[block.start]), int(self.offsets[block.stop]))


def _from_columns(offsets: NDArray[np.int64], columns: list[NDArray], like: NDArray | None) -> CSR:
    """`like` has the type of the weights."""
    return CSR(offsets, columns[0], None if like is None else columns[1].view(like.dtype))


def from_arcs(count: int, source: ArcSource, pool: ThreadPool) -> CSR:
    """Build `count` rows. Ids must be below `count`: nothing checks them here."""
    return _from_columns(*bands.sort_arcs(count, source, pool), source.weights[0] if source.weights else None)


def _plain(ids: NDArray) -> NDArray[np.uint32]:
    return np.require(ids, np.uint32, ["C", "A", "W"])


def from_blocks(
    count: int,
    blocks: list[NDArray],
    two_way: bool,
    pool: ThreadPool,
    weights: list[NDArray] | None = None,
    consumed: Sequence[NDArray] = (),
) -> CSR:
    """Build from blocks in which tails and heads take turns. See ArcSource for the other arguments."""

    def block(index: int) -> Arcs:
        return _plain(blocks[2 * index]), _plain(blocks[2 * index + 1])

    return from_arcs(count, ArcSource(block, list(map(len, blocks[::2])), two_way, weights, consumed), pool)


def transposed(rows: CSR, pool: ThreadPool, two_way: bool = False) -> CSR:
    """Every arc reversed; with `two_way`, every arc beside its reverse."""
    blocks, weights = rows.blocks(), None
    spans = [rows.span(block) for block in blocks]
    if rows.weights is not None:
        weights = [rows.weights[span] for span in spans] or [rows.weights[:0]]
    sizes = [span.stop - span.start for span in spans]
    source = ArcSource(lambda index: rows.arcs(blocks[index])[::-1], sizes, two_way, weights)
    return from_arcs(len(rows), source, pool)


class _Copy:
    """Rows being copied from others: row i is their row chosen[i]."""

    def __init__(self, old: CSR, chosen: NDArray[np.uint32], spilled: bool, pool: ThreadPool) -> None:
        self._old, self._chosen, self._pool = old, chosen, pool
        offsets = np.zeros(len(chosen) + 1, np.int64)
        kernels.measure_rows(chosen, old.offsets, offsets[1:])
        arcs = int(offsets[-1])
        self._stores = [Store(arcs + PADDING, each.dtype, spilled) for each in old.columns]
        for store in self._stores:
            store.put(arcs, np.zeros(PADDING, store.values.dtype))
        self.rows = _from_columns(offsets, [store.values for store in self._stores], old.weights)

    def fill(self, rows: slice, new_ids: NDArray[np.uint32] | None = None, id_bits: int = 0) -> None:
        """Copy these rows. With `new_ids` of so many bits, rename their neighbours and sort them again."""
        offsets = self.rows.offsets[rows.start : rows.stop + 1]
        blocks = bands.cut_evenly(offsets, bands.BLOCK // 4)

        def task(index: int) -> None:
            bounds, first = (
                offsets[blocks[index].start : blocks[index].stop + 1],
                rows.start + blocks[index].start,
            )
            with scratch.parts(self._stores, slice(bounds[0], bounds[-1])) as parts:
                for values, part in zip(self._old.columns, parts, strict=True):
                    kernels.copy_rows(
                        self._chosen[first : first + len(bounds) - 1], self._old.offsets, values, part
                    )
                if new_ids is not None:
                    _relabel(bounds - bounds[0], first, new_ids, id_bits, *parts)

        self._pool.map(task, len(blocks))


def _relabel(
    bounds: NDArray,
    first_row: int,
    new_ids: NDArray,
    id_bits: int,
    keys: NDArray,
    weights: NDArray | None = None,
) -> None:
    """The bits above an id hold as much of its row's number as fits, so that many rows sort as one."""
    kernels.relabel_keys(bounds, first_row, new_ids, id_bits, keys)
    period = 1 << 32 - id_bits
    by_size = np.searchsorted(bounds, np.arange(0, len(keys), bands.SORTED_AT_ONCE))
    cuts = np.concatenate([bounds[by_size], bounds[-first_row % period :: period], bounds[-1:]])
    bands.sort_between(keys, np.sort(cuts), weights)  # np.unique would import numpy.ma, which is slow
    keys &= (1 << id_bits) - 1


def _release(rows: CSR, first: int, since: int, stop: int) -> None:
    """Release rows first..stop-1, of which those before `since` have been released already."""
    for values in rows.columns:
        scratch.release(values[rows.span(slice(first, stop))], int(rows.offsets[since] - rows.offsets[first]))


def relabelled(
    rows: CSR,
    old_rows: NDArray[np.uint32],
    new_ids: NDArray[np.uint32],
    pool: ThreadPool,
    consume: bool = False,
) -> CSR:
    """Row i is old row old_rows[i], in which each neighbour w has become new_ids[w].

    With `consume`, the old rows are released as they are read, and must not be used again. Such rows, and
    those in a file, are read a window at a time: each window is put in order, and then all are merged.
    """
    size = sum(each[rows.span(slice(0, len(rows)))].nbytes for each in rows.columns)
    consume = consume and scratch.may_release(rows.neighbours)
    spilled = scratch.spills(size, len(rows), "preparing the graph", rows.columns if consume else ())
    id_bits, step = int(new_ids.max(initial=1)).bit_length(), bands.part_size(rows.num_arcs, 4, _WINDOWS)
    windows = bands.cut_evenly(rows.offsets, step) if consume or rows.mapped else []
    if len(windows) < 2:
        new = _Copy(rows, old_rows, spilled, pool)
        new.fill(slice(0, len(old_rows)), new_ids, id_bits)
        return new.rows

    numbers = np.arange(len(windows), dtype=np.min_scalar_type(len(windows)))
    window_of = np.repeat(numbers, [each.stop - each.start for each in windows])[old_rows]
    by_window = np.argsort(window_of, kind="stable").astype(np.uint32)
    starts = np.append(np.searchsorted(window_of[by_window], numbers), len(old_rows))
    with progress.phase("Renumbering the rows", 2 * rows.num_arcs) as phase:
        ordered = _Copy(rows, old_rows[by_window], spilled, pool)
        for window, ends in zip(windows, itertools.pairwise(starts.tolist()), strict=True):
            ordered.fill(slice(*ends))
            if consume:
                _release(rows, 0, window.start, window.stop)
            phase.advance(rows.offsets[window.stop] - rows.offsets[window.start])
        rows, places, read = ordered.rows, np.empty_like(by_window), starts[:-1]
        places[by_window] = np.arange(len(places), dtype=np.uint32)
        del ordered, by_window
        new = _Copy(rows, places, spilled, pool)
        for wave in bands.cut_evenly(new.rows.offsets, step):
            new.fill(wave, new_ids, id_bits)
            read, before = read + np.bincount(window_of[wave], minlength=len(windows)), read
            for first, since, stop in zip(starts, before, read, strict=False):
                _release(rows, first, since, stop)
            phase.advance(new.rows.offsets[wave.stop] - new.rows.offsets[wave.start])
    return new.rows
