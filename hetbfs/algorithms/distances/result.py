"""What many searches fill in, a row for each source: a table of depths, or totals of them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.distances.cpu import Columns
from hetbfs.errors import CapacityError
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits

_DEPTHS_PER_BLOCK = 1 << 20
_LEVELS_PER_BLOCK = 32  # a deep graph's levels are too quick to pay for NumPy calls each

STREAMING = "ask for fewer sources at a time, or stream the rows to a file with `hetbfs distances`"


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

    @property
    def table(self) -> NDArray[np.int32] | None:
        """The depths, if they are kept."""

    @property
    def targets(self) -> NDArray[np.uint32] | None:
        """The position of each of the table's columns, if those are not all."""

    def columns(self, layout: Layout) -> Columns | None:
        """The depths that a batch must keep, if any."""

    def take_isolated(self, rows: NDArray[np.int64], positions: NDArray[np.uint32]) -> None:
        """Fill the rows of sources that have no edge."""

    def take_totals(self, rows: NDArray[np.int64], totals: tuple) -> None:
        """Take the fields of a DistanceSummary from a kernel, which writes to `table` itself."""

    def take_depths(self, row: int, depths: NDArray[np.int32]) -> None:
        """Fill a row from a single search."""

    def take_batch(self, rows: NDArray[np.int64], levels: Iterator[NDArray], batch: AnyBatch) -> None:
        """Run a batch's levels, and fill its rows."""


def require_table_memory(height: int, width: int, itemsize: int) -> None:
    try:
        limits.require_memory(itemsize * height * width, f"a table of {height:,} x {width:,} distances")
    except CapacityError as error:
        raise CapacityError(f"{error}; {STREAMING}") from None


class Table:
    def __init__(self, num_sources: int, num_positions: int, targets: NDArray[np.uint32] | None) -> None:
        width = num_positions if targets is None else len(targets)
        require_table_memory(num_sources, width, 4)
        self.table = np.empty((num_sources, width), np.int32)
        self.targets = targets

    def columns(self, layout: Layout) -> Columns:
        return Columns(layout, self.targets)

    def take_isolated(self, rows: NDArray[np.int64], positions: NDArray[np.uint32]) -> None:
        columns = np.arange(self.table.shape[1]) if self.targets is None else self.targets
        step = _DEPTHS_PER_BLOCK // len(columns) + 1
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            self.table[rows[part]] = (positions[part, None] == columns) - np.int8(1)

    def take_totals(self, rows: NDArray[np.int64], totals: tuple) -> None:
        """The kernel has written the rows."""

    def take_depths(self, row: int, depths: NDArray[np.int32]) -> None:
        self.table[row] = depths if self.targets is None else depths[self.targets]

    def take_batch(self, rows: NDArray[np.int64], levels: Iterator[NDArray], batch: AnyBatch) -> None:
        for _ in levels:
            pass
        batch.write_rows(rows, self.table)


def _isolated_summary(count: int) -> DistanceSummary:
    return DistanceSummary(
        np.ones(count, np.int64), np.zeros(count, np.int64), np.zeros(count), np.zeros(count, np.int32)
    )


class Totals:
    """Either way the harmonic sum is added by rising depth, so that its rounding is the same."""

    table = targets = None

    def __init__(self, num_sources: int) -> None:
        limits.require_memory(64 * num_sources, f"a summary of {num_sources:,} sources")
        self.summary = _isolated_summary(num_sources)

    def columns(self, layout: Layout) -> None:
        return None

    def take_isolated(self, rows: NDArray[np.int64], positions: NDArray[np.uint32]) -> None:
        """Every row starts as that of a source with no edge."""

    def take_depths(self, row: int, depths: NDArray[np.int32]) -> None:
        sizes = np.bincount(np.add(depths, 1, dtype=np.intp))[2:]
        if len(sizes):
            hops = np.arange(1, len(sizes) + 1)
            self.take_totals(row, (1 + sizes.sum(), sizes @ hops, np.cumsum(sizes / hops)[-1], len(sizes)))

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
        self.take_totals(rows, totals)

    def take_totals(self, rows: int | NDArray[np.int64], totals: tuple) -> None:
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
