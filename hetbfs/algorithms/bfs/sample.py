"""BFS's sample job."""

from hetbfs.algorithms.bfs.cuda.verify import check_validator
from hetbfs.algorithms.bfs.query import ALGORITHM
from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.core.samples import Sample


def sample_job(sample: Sample) -> None:
    prepared, sources, graph = sample
    searcher, validator = prepared.open(ALGORITHM), Validator(prepared.ids, prepared.pool)
    edges = None if graph is None else Edges.of_graph(graph, prepared.layout.reverse)
    # A depth limit, even one that is not met, has the peeled trees searched too.
    for source, max_depth in (sources[1], len(prepared.ids)), (sources[:2], 2), (sources[0], None):
        result = searcher.bfs(source, max_depth)
        _ = result.depths, result.levels
        if edges is not None:
            validator.add(result, edges)
    counts = [] if edges is None else validator.finish(edges)
    if graph is not None and prepared.gpu is not None and len(sources) > 2:
        check_validator(prepared.gpu, graph.outgoing, result, counts[-1])
