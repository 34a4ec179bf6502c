"""SSSP's sample job."""

from hetbfs.algorithms.sssp.query import ALGORITHM
from hetbfs.algorithms.sssp.verify import WeightedEdges, WeightedValidator
from hetbfs.core.samples import Sample


def sample_job(sample: Sample) -> None:
    prepared, sources, graph = sample
    searcher = prepared.open(ALGORITHM)
    searcher.backend.warm_up()
    for target in (None, sources[1]):
        result = searcher.sssp(sources[0], None, target)
        if graph is not None:
            WeightedValidator(graph.ids, prepared.pool).check(
                result, WeightedEdges.of_graph(graph, result.reverse)
            )
