"""From a query in the user's ids to a table or a summary."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.distances.answers import DistanceSummary, Table, Totals
from hetbfs.algorithms.distances.running import Job
from hetbfs.runtime import arguments


def distances(searcher: Searcher, sources: Any, targets: Any, max_depth: int | None) -> NDArray[np.int32]:
    if max_depth is not None:
        max_depth = arguments.integer("max_depth", max_depth, 0)
    ids = searcher.ids
    starts = ids.positions(sources, "source")
    table = Table(len(starts), len(ids), None if targets is None else ids.positions(targets, "target"))
    if table.depths.size:
        Job(searcher, starts, max_depth, table).run(table.depths.nbytes)
    return table.depths


def distance_summary(searcher: Searcher, sources: Any) -> DistanceSummary:
    ids = searcher.ids
    starts = np.arange(len(ids), dtype=np.uint32) if sources is None else ids.positions(sources, "source")
    totals = Totals(len(starts))
    Job(searcher, starts, None, totals).run()
    return totals.summary
