"""Check the arguments of a question about betweenness."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.betweenness.cpu import PathCounter
from hetbfs.algorithms.betweenness.result import scaled
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.runtime import arguments

ALGORITHM = Algorithm("betweenness", cpu=PathCounter)


def betweenness(
    prepared: PreparedGraph, source_ids: Any = None, normalized: bool = True, endpoints: bool = False
) -> NDArray[np.float64]:
    """Scores by position."""
    normalized = arguments.flag("normalized", normalized)
    sources = None if source_ids is None else prepared.ids.distinct_positions(source_ids, "source")
    sums = prepared.with_layout().open(ALGORITHM).path_sums(sources, endpoints)
    return scaled(sums, sources, prepared.rows.directed, normalized, endpoints)
