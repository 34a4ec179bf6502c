"""Many searches by weight."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.distances.result import DistanceSummary
from hetbfs.algorithms.sssp import query as sssp
from hetbfs.core.prepared import PreparedGraph
from hetbfs.runtime import progress


def rows(prepared: PreparedGraph, sources: NDArray) -> Iterator[NDArray]:
    """The distances from each of these positions, by position."""
    searcher = prepared.open(sssp.ALGORITHM)
    return (searcher.sssp([source]).distances for source in prepared.ids.at(sources.tolist()))


def summarise(prepared: PreparedGraph, sources: NDArray[np.uint32]) -> DistanceSummary:
    totals = np.empty((4, len(sources)))
    with progress.phase(f"Searching from {len(sources):,} sources", len(sources)) as phase:
        for index, row in enumerate(rows(prepared, sources)):
            row = row[row < np.inf].astype(np.float64)
            totals[:, index] = len(row), row.sum(), (1 / row[row > 0]).sum(), row.max()
            phase.advance()
    return DistanceSummary(totals[0].astype(np.int64), *totals[1:])
