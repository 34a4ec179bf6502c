"""Check the arguments of a question about betweenness."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.betweenness.cpu import PathCounter, Paths
from hetbfs.algorithms.betweenness.result import EdgeScores, scale, scaled
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.runtime import arguments

ALGORITHM = Algorithm("betweenness", cpu=PathCounter)


def sample_of(prepared: PreparedGraph, source_ids: Any, weighted: Any) -> Paths:
    """The paths from these ids, or from every vertex."""
    sources = None if source_ids is None else prepared.ids.distinct_positions(source_ids, "source")
    return Paths(sources, None, arguments.flag("weighted", weighted))


def _sample(paths: Paths) -> NDArray | None:
    """Paths between two sets are all that is asked for, so their sums are not scaled up to an estimate."""
    return paths.sources if paths.targets is None else None


def betweenness(
    prepared: PreparedGraph, paths: Paths, normalized: bool = True, endpoints: bool = False
) -> NDArray[np.float64]:
    """Scores by position."""
    normalized = arguments.flag("normalized", normalized)
    sums = prepared.with_layout().open(ALGORITHM).path_sums(paths, endpoints)
    return scaled(sums, _sample(paths), prepared.rows.directed, normalized, endpoints)


def edge_betweenness(prepared: PreparedGraph, paths: Paths, normalized: bool = True) -> EdgeScores:
    normalized, count, sample = arguments.flag("normalized", normalized), len(prepared.ids), _sample(paths)
    sums = prepared.with_layout().open(ALGORITHM).edge_sums(paths)
    factor = scale(count, count if sample is None else len(sample), prepared.rows.directed, normalized)
    return sums._replace(values=sums.values * factor)
