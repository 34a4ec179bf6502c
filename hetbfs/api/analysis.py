"""Components and betweenness."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.betweenness import scores
from hetbfs.algorithms.bfs.searcher import source_positions
from hetbfs.algorithms.components import labels
from hetbfs.api.graph import as_graph
from hetbfs.layout import pipeline
from hetbfs.runtime import arguments
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool


def components(graph: Any, connection: str = "weak", *, threads: int | None = None) -> NDArray[np.int32]:
    """Each position's component: 0, 1, ... in order of the components' first vertices.

    "weak" ignores the direction of arcs. "strong" joins two vertices only if each reaches the other.
    """
    strong = arguments.choice("connection", connection, labels.CONNECTIONS) == "strong"
    pool = ThreadPool(threads)
    return labels.components(as_graph(graph), strong, pool).labels


def betweenness(
    graph: Any, sources: Any = None, normalized: bool = True, *, threads: int | None = None
) -> NDArray[np.float64]:
    """Each position's betweenness centrality, by hops, scaled as NetworkX does.

    It is exact by default. With `sources`, it is estimated from the paths that start at those ids.
    """
    pool, normalized, graph = ThreadPool(threads), arguments.flag("normalized", normalized), as_graph(graph)
    positions = None if sources is None else source_positions(graph.ids, sources)
    return scores.betweenness(pipeline.build_layout(graph, Options(), pool), pool, positions, normalized)
