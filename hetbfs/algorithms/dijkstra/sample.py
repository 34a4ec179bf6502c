"""The sample job of neighbourhoods, and of many searches by weight."""

import math

import numpy as np

from hetbfs.algorithms.dijkstra import query, verify
from hetbfs.algorithms.distances import weighted
from hetbfs.core.samples import Sample

_LIMIT = 2.0
_SHARING = 64  # sources


def sample_job(sample: Sample) -> None:
    prepared, sources, graph = sample
    has_weights = prepared.rows.outgoing.weights is not None
    for limit in (query.Limit(_LIMIT, False), query.Limit(_LIMIT, True))[: 1 + has_weights]:
        for batch in query.neighbourhoods(prepared, np.array(sources[:2], np.uint32), limit):
            if graph is not None:
                verify.check_neighbourhoods(graph, limit, batch)
    if has_weights:
        _by_weight(sample)
        _sharing_scans(sample)


def _by_weight(sample: Sample) -> None:
    prepared, sources, graph = sample
    starts = np.array(sources, np.uint32)
    table = weighted.table(prepared, starts, starts, math.inf)
    pairs = weighted.pair_distances(prepared, starts[:1], starts[1:2])
    summary, near = weighted.summarise(prepared, starts[:1]), query.within(prepared, sources, _LIMIT)
    if graph is not None:
        verify.check_table(graph, sources, sources, table)
        verify.check_pairs(graph, sources[:1], sources[1:2], pairs)
        verify.check_summary(graph, sources[:1], summary)
        verify.check_within(graph, sources, _LIMIT, near)


def _sharing_scans(sample: Sample) -> None:
    prepared, sources, graph = sample
    starts = np.resize(np.array(sources, np.uint32), _SHARING)
    ends = np.arange(len(prepared.ids), dtype=np.uint32)
    table, summary = weighted.table(prepared, starts, ends, math.inf), weighted.summarise(prepared, starts)
    if graph is not None:
        verify.check_table(graph, sources[:2], ends.tolist(), table[:2])
        verify.check_summary(graph, starts.tolist(), summary)
