"""SSSP's sample job."""

from hetbfs.algorithms.sssp.cuda.verify import check_validator
from hetbfs.algorithms.sssp.query import ALGORITHM
from hetbfs.algorithms.sssp.verify import WeightedEdges, WeightedValidator
from hetbfs.core.samples import Sample


def sample_job(sample: Sample) -> None:
    prepared, sources, graph = sample
    searcher = prepared.open(ALGORITHM)
    searcher.backend.warm_up()
    for target in (sources[1], None):
        result = searcher.sssp(sources[0], None, target)
        if graph is not None:
            count = WeightedValidator(graph.ids, prepared.pool).check(
                result, WeightedEdges.of_graph(graph, result.reverse)
            )
    if graph is not None and prepared.gpu is not None and len(sources) > 2:
        check_validator(prepared.gpu, graph.outgoing, result, count)
