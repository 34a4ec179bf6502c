"""The sample job of betweenness."""

import numpy as np

from hetbfs.algorithms.betweenness.query import ALGORITHM
from hetbfs.algorithms.betweenness.verify import verify
from hetbfs.core.samples import Sample


def sample_job(sample: Sample) -> None:
    sources = np.unique(np.array(sample.sources, np.uint32))
    sums = sample.prepared.with_layout().open(ALGORITHM).path_sums(sources)
    if sample.graph is not None:
        verify(sample.graph, sources.tolist(), sums)
