"""A table of distances of any size, as batches of the pairs that have a path."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.dijkstra import query as dijkstra
from hetbfs.algorithms.dijkstra.result import Reached
from hetbfs.algorithms.distances import query
from hetbfs.core.prepared import PreparedGraph
from hetbfs.runtime import progress

_CELLS_PER_TABLE, _CELLS_PER_BATCH = 1 << 25, 1 << 20


def reached_pairs(
    prepared: PreparedGraph,
    sources: NDArray[np.uint32],
    targets: NDArray[np.uint32] | None,
    limit: dijkstra.Limit,
) -> Iterator[Reached]:
    """Between positions, in the order of the sources. None stands for every target."""
    if targets is None and limit.value < math.inf:
        yield from dijkstra.neighbourhoods(prepared, sources, limit)
        return
    ends = np.arange(len(prepared.ids), dtype=np.uint32) if targets is None else targets
    height, step = (
        max(_CELLS_PER_TABLE // len(ends), prepared.pool.size),
        max(_CELLS_PER_BATCH // len(ends), 1),
    )
    with progress.phase("Writing", len(sources)) as phase:
        for first in range(0, len(sources), height):
            starts = sources[first : first + height]
            table = query.table(prepared, starts, targets, limit)
            for row in range(0, len(starts), step):
                cells = table[row : row + step]
                has_path = cells < np.inf if limit.weighted else cells >= 0
                vertices = np.broadcast_to(ends, cells.shape)[has_path]
                yield Reached(starts[row : row + step], has_path.sum(axis=1), vertices, cells[has_path])
            phase.advance(len(starts))
