"""Sort arcs into rows, in memory or through scratch files: an external sort by bands of rows.

The arcs are first dealt into runs, each small enough to make in memory and grouped by band. Then each band
is gathered from all the runs, sorted, and appended to the rows. Both steps release what they have read, so
the input, the runs and the rows together take little more room than the runs alone.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.runtime import limits, progress, scratch
from hetbfs.runtime.scratch import Store
from hetbfs.runtime.threads import Check, ThreadPool
from hetbfs_kernels.cpu.graph import csr as kernels
from hetbfs_kernels.cpu.graph.csr import TAG_BITS, KeyFormat, Records
from hetbfs_kernels.cpu.support.jit import expect_work
from hetbfs_kernels.cpu.support.lanes import LANES

PADDING = LANES
BLOCK = 1 << 20  # the arcs of one task
SORTED_AT_ONCE = 1 << 13
_BAND_ARCS, _MAX_BANDS = 1 << 17, 1024
_UNTAGGED_ARCS, _MAX_UNTAGGED_BANDS = 1 << 15, 4096
_TASKS_PER_THREAD = 8  # between two releases

Arcs = tuple[NDArray[np.uint32], NDArray[np.uint32]]


class ArcSource(NamedTuple):
    """Arcs as block(0), block(1) and so on, each of which is asked for twice."""

    block: Callable[[int], Arcs]
    sizes: Sequence[int]
    two_way: bool  # whether an arc also stands for its reverse
    weights: Sequence[NDArray] | None = None  # a checked array for each block, and at least one
    consumed: Sequence[NDArray] = ()  # whole columns, cut as the blocks are, to release once read


class _Runs(NamedTuple):
    records: Records
    bounds: NDArray[np.int64]  # run r has band b in range(*bounds[r, b:b + 2])


def bits(weights: NDArray) -> NDArray:
    """Weights as unsigned integers, which are in the same order. One kernel then serves several types."""
    return weights.view(np.uint32 if weights.itemsize == 4 else np.uint64)


def cut_evenly(offsets: NDArray[np.int64], step: int) -> list[slice]:
    """Cut rows into runs that have at most `step` rows, and `step` arcs before their last row."""
    count = len(offsets) - 1
    by_arcs = np.searchsorted(offsets, np.arange(offsets[0], offsets[-1], step)).tolist()
    cuts = sorted({*by_arcs, *range(0, count, step), count})
    return [slice(*ends) for ends in itertools.pairwise(cuts)]


def sort_between(keys: NDArray, cuts: NDArray[np.int64], weights: NDArray | None = None) -> None:
    """Sort the keys between each cut and the next. Weights move with their keys."""
    if weights is None:
        for start, stop in itertools.pairwise(cuts.tolist()):
            keys[start:stop].sort()
        return
    pairs = keys.astype(np.uint64)  # sorting a key above its index is faster than argsort
    pairs <<= 32
    pairs |= np.arange(len(pairs), dtype=np.uint64)
    sort_between(pairs, cuts)
    keys[:] = pairs >> 32
    pairs &= 0xFFFFFFFF
    weights[:] = weights.take(pairs.view(np.int64))


def part_size(total: int, item_bytes: int, parts: int, at_once: int = 1) -> int:
    """The size of one of `parts` of `total`, or less, so that `at_once` of them fit in half the memory."""
    wanted = min(total, max(total // parts, 2 * BLOCK))
    return max(BLOCK, limits.how_many_fit(wanted, item_bytes * at_once))


def _key_format(count: int, arcs: int) -> KeyFormat:
    """Bands few enough to scatter to, and groups that sort in the cache. A band of one group has no tags."""

    def shift_for(size: int) -> int:
        return min(count * size // (arcs + 1), count).bit_length()

    id_bits = (count - 1).bit_length()
    untagged = min(shift_for(_UNTAGGED_ARCS // 2), 32 - id_bits)
    if count >> untagged <= _MAX_UNTAGGED_BANDS:
        return KeyFormat(untagged, id_bits, untagged)
    band = min(max(shift_for(_BAND_ARCS // 2), (count // _MAX_BANDS).bit_length()), 32 + TAG_BITS - id_bits)
    group = min(max(shift_for(SORTED_AT_ONCE // 2), band - TAG_BITS), 32 - id_bits)
    return KeyFormat(group, id_bits, min(max(band, group), group + TAG_BITS))


class _Builder:
    def __init__(self, count: int, source: ArcSource, pool: ThreadPool) -> None:
        self._count, self._source, self._pool = count, source, pool
        self._starts = np.array([0, *itertools.accumulate(source.sizes)], np.int64)
        self._arcs = arcs = int(self._starts[-1]) << source.two_way
        self._form = _key_format(count, arcs)
        self._weight_types: list[Any] = [bits(source.weights[0]).dtype] if source.weights else []
        self._tagged = self._form.band_shift > self._form.shift
        self._arc_bytes = 4 + self._tagged + sum(each.itemsize for each in self._weight_types)
        expect_work(count + arcs)
        limits.require_memory(24 * count, f"a graph of {count:,} vertices")
        size = self._arc_bytes * arcs * (1.1 if scratch.RELEASES else 2)
        self._spilled = scratch.spills(size, count, f"a graph of {arcs:,} arcs", source.consumed)

    def deal(self) -> _Runs:
        source, pool, doubled = self._source, self._pool, int(self._source.two_way)
        size = part_size(self._arcs, self._arc_bytes, 16 + 8 * pool.size, pool.size)
        runs = cut_evenly(self._starts, size >> doubled)
        stores = [Store(self._arcs, each, self._spilled) for each in (np.uint32, *self._weight_types)]
        stores.insert(1, Store(self._arcs * self._tagged, np.uint8, self._spilled))
        bounds = np.zeros((len(runs), (self._count >> self._form.band_shift) + 2), np.int64)

        def deal_run(check: Check, index: int) -> None:
            first, last = self._starts[[runs[index].start, runs[index].stop]].tolist()
            with scratch.parts(stores, slice(first << doubled, last << doubled)) as parts:
                self._scatter(runs[index], bounds[index], Records(*parts), check)
            bounds[index] += first << doubled
            for column in source.consumed:
                scratch.release(column[first:last])
            phase.advance(last - first)

        with progress.phase("Dealing the edges", int(self._starts[-1])) as phase:
            pool.map_with_state(lambda check: lambda index: deal_run(check, index), len(runs))
        return _Runs(Records(*(each.values for each in stores)), bounds)

    def _scatter(self, blocks: slice, bounds: NDArray[np.int64], records: Records, check: Check) -> None:
        """Make one run, and set its `bounds`, counted from its start."""
        source, sides = self._source, 1 + self._source.two_way
        for index in range(blocks.start, blocks.stop):
            for tails in source.block(index)[:sides]:
                kernels.count_bands(tails, self._form.band_shift, bounds[1:])
            check()
        cursors = np.cumsum(bounds, out=bounds).copy()
        for index in range(blocks.start, blocks.stop):
            arcs, weights = source.block(index), bits(source.weights[index]) if source.weights else None
            for tails, heads in (arcs, arcs[::-1])[:sides]:
                kernels.scatter_arcs(tails, heads, weights, self._form, cursors, *records)
            check()

    def merge(self, runs: _Runs) -> tuple[NDArray[np.int64], list[NDArray]]:
        """The offsets, and the neighbours and any weights' bits."""
        offsets, types = np.zeros(self._count + 1, np.int64), (np.uint32, *self._weight_types)
        stores = [Store(self._arcs + PADDING, each, self._spilled) for each in types]
        starts, filled = (runs.bounds - runs.bounds[:, :1]).sum(axis=0), 0
        wanted = min(self._arcs, _TASKS_PER_THREAD * self._pool.size * BLOCK)
        with progress.phase("Sorting the rows", self._arcs) as phase:
            for wave in cut_evenly(starts, part_size(wanted, 4 * self._arc_bytes, 1)):
                places = starts[wave.start : wave.stop + 1] - starts[wave.start]
                arcs, ends = int(places[-1]), offsets[1:][self._rows(wave)]
                limits.require_memory((4 + 32 * len(self._weight_types)) * arcs, f"sorting {arcs:,} arcs")
                with scratch.parts(stores, slice(filled, filled + arcs)) as columns:
                    kept = self._merge_wave(runs, wave.start, places, columns, ends)
                ends += filled
                filled += kept
                _release(runs, wave)
                phase.advance(arcs)
        for store in stores:
            store.put(filled, np.zeros(PADDING, store.values.dtype))
        return offsets, [store.values[: filled + PADDING] for store in stores]

    def _rows(self, bands: slice) -> slice:
        return slice(bands.start << self._form.band_shift, bands.stop << self._form.band_shift)

    def _merge_wave(
        self, runs: _Runs, first: int, places: NDArray, columns: list[NDArray], ends: NDArray
    ) -> int:
        """Sort each band from `first` on at its place in the columns, and close the gaps that repeats leave.

        Returns how many arcs are left. The rows' `ends` count from the start of the columns.
        """
        form, tasks, filled = self._form, cut_evenly(places, BLOCK // 2), 0

        def sort(index: int) -> int:
            bands, rows = tasks[index], self._rows(tasks[index])
            keys, *rest = (each[places[bands.start] : places[bands.stop]] for each in columns)
            weights, bounds = (
                rest[0] if rest else None,
                runs.bounds[:, first:][:, bands.start : bands.stop + 1].copy(),
            )
            cuts = np.zeros((rows.stop - rows.start >> form.shift) + 1, np.int64)
            kernels.gather_groups(*runs.records, bounds, cuts[1:], keys, weights)
            sort_between(keys, cuts, weights)
            return kernels.unpack_keys(
                cuts, rows.start + (first << form.band_shift), form, keys, weights, ends[rows]
            )

        for bands, kept in zip(tasks, self._pool.map(sort, len(tasks)), strict=True):
            for column in columns:
                column[filled : filled + kept] = column[places[bands.start] :][:kept]
            ends[self._rows(bands)] += filled
            filled += kept
        return filled


def _release(runs: _Runs, bands: slice) -> None:
    """The bands before these have been released already."""
    for first, since, stop in runs.bounds[:, [0, bands.start, bands.stop]].tolist():
        for values in runs.records:
            if values is not None:
                scratch.release(values[first:stop], since - first)


def sort_arcs(count: int, source: ArcSource, pool: ThreadPool) -> tuple[NDArray[np.int64], list[NDArray]]:
    """The offsets of `count` rows, and their neighbours and any weights' bits. Nothing checks the ids."""
    builder = _Builder(count, source, pool)
    return builder.merge(builder.deal())
