"""What many searches fill in, a row for each source: a table of depths, or totals of them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.distances.cpu import Columns
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits

_LEVELS_PER_BLOCK = 32  # a deep graph's levels are too quick to pay for NumPy calls each


class DistanceSummary(NamedTuple):
    """For each source, totals over the vertices that it reaches.

    Attributes:
        num_reached: How many they are, the source included, as int64.
        depth_sum: The sum of their distances: int64 by hops, and float64 by weight.
        harmonic_sum: The sum of 1 / distance over those at a distance above zero, as float64.
        eccentricity: The greatest distance: int32 by hops, and float64 by weight.
    """

    num_reached: NDArray[np.int64]
    depth_sum: NDArray
    harmonic_sum: NDArray[np.float64]
    eccentricity: NDArray


class AnyBatch(Protocol):
    """Searches that share each edge scan, on the CPU or on a GPU."""

    def levels(self, sources: NDArray[np.uint32], max_depth: int) -> Iterator[NDArray[np.uint32]]: ...

    def write_rows(self, rows: NDArray[np.int64], table: NDArray[np.int32]) -> None: ...


class Answer(Protocol):
    """Threads may fill different rows at once."""

    def columns(self, layout: Layout) -> Columns | None:
        """The depths that a batch must keep, if any."""

    def take_isolated(self, row: int, position: int) -> None:
        """Fill the row of a source that has no edge."""

    def take_depths(self, row: int, depths: NDArray[np.int32]) -> None:
        """Fill a row from a single search."""

    def take_batch(self, rows: NDArray[np.int64], levels: Iterator[NDArray], batch: AnyBatch) -> None:
        """Run a batch's levels, and fill its rows."""


class Table:
    def __init__(self, num_sources: int, num_positions: int, targets: NDArray[np.uint32] | None) -> None:
        width = num_positions if targets is None else len(targets)
        limits.require_memory(4 * num_sources * width, f"a table of {num_sources:,} x {width:,} distances")
        self.depths = np.empty((num_sources, width), np.int32)
        self._targets = targets

    def columns(self, layout: Layout) -> Columns:
        return Columns(layout, self._targets)

    def take_isolated(self, row: int, position: int) -> None:
        self.depths[row] = -1
        self.depths[row, position if self._targets is None else self._targets == position] = 0

    def take_depths(self, row: int, depths: NDArray[np.int32]) -> None:
        self.depths[row] = depths if self._targets is None else depths[self._targets]

    def take_batch(self, rows: NDArray[np.int64], levels: Iterator[NDArray], batch: AnyBatch) -> None:
        for _ in levels:
            pass
        batch.write_rows(rows, self.depths)


def _isolated_summary(count: int) -> DistanceSummary:
    return DistanceSummary(
        np.ones(count, np.int64), np.zeros(count, np.int64), np.zeros(count), np.zeros(count, np.int32)
    )


class Totals:
    """Either way the harmonic sum is added by rising depth, so that its rounding is the same."""

    def __init__(self, num_sources: int) -> None:
        limits.require_memory(64 * num_sources, f"a summary of {num_sources:,} sources")
        self.summary = _isolated_summary(num_sources)

    def columns(self, layout: Layout) -> None:
        return None

    def take_isolated(self, row: int, position: int) -> None:
        """Every row starts as that of a source with no edge."""

    def take_depths(self, row: int, depths: NDArray[np.int32]) -> None:
        sizes = np.bincount(np.add(depths, 1, dtype=np.intp))[2:]
        if len(sizes):
            hops = np.arange(1, len(sizes) + 1)
            self._store(row, (1 + sizes.sum(), sizes @ hops, np.cumsum(sizes / hops)[-1], len(sizes)))

    def take_batch(self, rows: NDArray[np.int64], levels: Iterator[NDArray], batch: AnyBatch) -> None:
        num_reached, depth_sum, harmonic_sum, eccentricity = totals = _isolated_summary(len(rows))
        next(levels)
        depth = 1
        while block := list(itertools.islice(levels, _LEVELS_PER_BLOCK)):
            sizes, hops = np.array(block, np.int64), np.arange(depth, depth + len(block))
            num_reached += sizes.sum(axis=0)
            depth_sum += hops @ sizes
            harmonic_sum[:] = np.vstack([harmonic_sum, sizes / hops[:, None]]).cumsum(axis=0)[-1]
            eccentricity += np.count_nonzero(sizes, axis=0)
            depth += len(block)
        self._store(rows, totals)

    def _store(self, rows: int | NDArray[np.int64], totals: tuple) -> None:
        columns: tuple[NDArray, ...] = self.summary
        for column, values in zip(columns, totals, strict=True):
            column[rows] = values


def closeness_scores(summary: DistanceSummary, num_vertices: int | None) -> NDArray[np.float64]:
    """1 / the mean distance, times the share of the other vertices that are reached (Wasserman and Faust).

    With no `num_vertices`, that share is left out.
    """
    others, has_distance = summary.num_reached - 1.0, summary.depth_sum > 0
    scores = others * has_distance / (summary.depth_sum + ~has_distance)
    return scores if num_vertices is None else scores * (others / max(num_vertices - 1, 1))


def summary_of_depths(depths: NDArray[np.int32]) -> DistanceSummary:
    """Of one source."""
    totals = Totals(1)
    totals.take_depths(0, depths)
    return totals.summary
