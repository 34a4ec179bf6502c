"""From a query in the user's ids to a table of distances, or to totals of them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.dijkstra.query import Limit, checked_limit, positions_or_all
from hetbfs.algorithms.distances import planning
from hetbfs.algorithms.distances import weighted as by_weight
from hetbfs.algorithms.distances.result import DistanceSummary, Table, Totals, closeness_scores
from hetbfs.algorithms.distances.running import Job
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.graph import ResidentGraph
from hetbfs.runtime import arguments


def _open_cuda(prepared: PreparedGraph, gpu: CudaDevice) -> list[ResidentGraph]:
    return prepared.sharers or [prepared.on_gpu(gpu)]


# The state is the GPUs that take batches. A batch's own memory lasts only as long as its job.
ALGORITHM = Algorithm[list[ResidentGraph]]("distances", cpu=lambda prepared: [], cuda=_open_cuda)


def _for_sources(prepared: PreparedGraph, count: int) -> PreparedGraph:
    return prepared.with_layout() if count > planning.TOO_FEW_TO_SHARE else prepared


def distances(
    prepared: PreparedGraph,
    sources: Any,
    targets: Any,
    max_depth: int | None,
    weighted: bool = False,
    max_distance: float | None = None,
) -> NDArray:
    limit, ids = checked_limit(max_depth, max_distance, weighted), prepared.ids
    starts = ids.positions(sources, "source")
    return table(prepared, starts, None if targets is None else ids.positions(targets, "target"), limit)


def table(
    prepared: PreparedGraph, starts: NDArray[np.uint32], ends: NDArray[np.uint32] | None, limit: Limit
) -> NDArray:
    """Between positions. None stands for all."""
    count = len(prepared.ids)
    if limit.weighted:
        return by_weight.table(
            prepared, starts, np.arange(count, dtype=np.uint32) if ends is None else ends, limit.value
        )
    answer, max_depth = Table(len(starts), count, ends), None if limit.value == math.inf else int(limit.value)
    if answer.table.size:
        prepared = _for_sources(prepared, len(starts))
        Job(prepared, starts, max_depth, answer).run(prepared.open(ALGORITHM), answer.table.nbytes)
    return answer.table


def summarise(prepared: PreparedGraph, starts: NDArray[np.uint32], weighted: bool) -> DistanceSummary:
    """From positions."""
    if weighted:
        return by_weight.summarise(prepared, starts)
    prepared = _for_sources(prepared, len(starts))
    totals = Totals(len(starts))
    Job(prepared, starts, None, totals).run(prepared.open(ALGORITHM))
    return totals.summary


def distance_summary(prepared: PreparedGraph, sources: Any = None, weighted: bool = False) -> DistanceSummary:
    return summarise(
        prepared, positions_or_all(prepared.ids, sources, "source"), arguments.flag("weighted", weighted)
    )


def closeness(
    prepared: PreparedGraph, sources: Any = None, harmonic: bool = False, weighted: bool = False
) -> NDArray[np.float64]:
    """By the distances to each source, as in NetworkX."""
    harmonic, weighted = arguments.flag("harmonic", harmonic), arguments.flag("weighted", weighted)
    starts = positions_or_all(prepared.ids, sources, "source")
    if weighted:
        summary = by_weight.summarise(prepared, starts, backward=True)
    else:
        summary = summarise(prepared.with_layout(transposed=True), starts, False)
    return summary.harmonic_sum if harmonic else closeness_scores(summary, len(prepared.ids))
