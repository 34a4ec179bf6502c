"""Check tables and summaries against a plain search of the graph as it was loaded."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.distances.result import DistanceSummary
from hetbfs.algorithms.local.verify import plain_depths
from hetbfs.errors import ValidationError
from hetbfs.graph.graph import CSRGraph


def check_table(graph: CSRGraph, sources: list[int], table: NDArray[np.int32]) -> None:
    """Row i must be the depths from the position sources[i]."""
    expected = {each: plain_depths(graph.outgoing, np.array([each]), len(graph.ids)) for each in set(sources)}
    if not np.array_equal(table, [expected[source] for source in sources]):
        raise ValidationError("a table of distances is wrong")


def check_summary(table: NDArray[np.int32], summary: DistanceSummary) -> None:
    """It must hold the totals of the table's rows."""
    depths = table.clip(0)
    totals = (table >= 0).sum(1), depths.sum(1), ((table > 0) / table.clip(1)).sum(1), depths.max(1)
    if not np.allclose(summary, totals, rtol=1e-12, atol=0):
        raise ValidationError("a summary of distances is wrong")
