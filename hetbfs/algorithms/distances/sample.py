"""The sample job of many searches."""

from hetbfs.algorithms.distances import query, verify
from hetbfs.core.samples import Sample


def sample_job(sample: Sample) -> None:
    prepared, sources, graph = sample
    table, summary = query.distances(prepared, sources, None, None), query.distance_summary(prepared, sources)
    if graph is not None:
        verify.check_table(graph, sources, table)
        verify.check_summary(table, summary)
