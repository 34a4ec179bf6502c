"""The sample job of local questions."""

from hetbfs.algorithms.local import query, verify
from hetbfs.core.samples import Sample


def sample_job(sample: Sample) -> None:
    prepared, (source, target, *_), graph = sample
    path, near = query.shortest_path(prepared, source, target), query.within(prepared, source, 1)
    query.pair_distances(prepared, [source], [target])
    if prepared.rows.outgoing.weights is not None:
        query.shortest_path(prepared, source, target, weighted=True)
    if graph is not None:
        verify.check_path(graph, source, target, path)
        verify.check_within(graph, source, 1, near)
