"""The sample job of many searches."""

import numpy as np

from hetbfs.algorithms.bfs.policy import UNBOUNDED
from hetbfs.algorithms.distances import query, verify
from hetbfs.algorithms.distances.cpu import Batch
from hetbfs.algorithms.distances.result import Table
from hetbfs.core.prepared import PreparedGraph
from hetbfs.core.samples import Sample
from hetbfs.errors import DeviceUnavailableError


def _run_batch(prepared: PreparedGraph) -> None:
    """The CPU would choose no batch for so small a job."""
    layout, answer = prepared.layout, Table(1, len(prepared.ids), None)
    batch = Batch(layout, prepared.pool, answer.columns(layout))
    answer.take_batch(np.zeros(1, np.int64), batch.levels(np.zeros(1, np.uint32), UNBOUNDED), batch)


def sample_job(sample: Sample) -> None:
    prepared, sources, graph = sample
    table, summary = query.distances(prepared, sources, None, None), query.distance_summary(prepared, sources)
    for failure in prepared.notes.get("last_job", {}).get("failures", {}).values():
        raise DeviceUnavailableError(
            failure
        )  # single searches stood in for a batch, and would hide its fault
    if prepared.device == "cpu":
        _run_batch(prepared.with_layout())
    if graph is not None:
        verify.check_table(graph, sources, table)
        verify.check_summary(table, summary)
