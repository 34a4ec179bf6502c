"""The sample job of betweenness."""

import dataclasses

import numpy as np

from hetbfs.algorithms.betweenness.cpu import Paths
from hetbfs.algorithms.betweenness.query import ALGORITHM
from hetbfs.algorithms.betweenness.verify import verify, verify_edges
from hetbfs.core.prepared import PreparedGraph
from hetbfs.core.samples import Sample
from hetbfs.graph.graph import CSRGraph


def sample_job(sample: Sample) -> None:
    prepared, sources = sample.prepared.with_layout(), sample.sources
    _ask(Sample(prepared, sources, sample.graph), weighted=False)
    rows = CSRGraph.from_layout(prepared.layout, prepared.ids).outgoing
    if rows.weights is not None:  # of which some are zero, and would be refused
        graph = CSRGraph(
            dataclasses.replace(rows, weights=rows.weights + 1), prepared.ids, prepared.rows.directed
        )
        _ask(
            Sample(PreparedGraph.build(graph, prepared.config), sources, sample.graph and graph),
            weighted=True,
        )


def _ask(sample: Sample, weighted: bool) -> None:
    prepared, sources, graph = sample
    counter, paths = prepared.open(ALGORITHM), Paths(np.unique(sources), None, weighted)
    sums, by_edge = counter.path_sums(paths), counter.edge_sums(paths)
    if graph is not None:
        verify(graph, set(sources), sums, weighted)
        verify_edges(graph, set(sources), by_edge, weighted)
