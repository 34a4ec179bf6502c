"""WeightedSearchResult: one finished search by weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import path_through
from hetbfs.algorithms.sssp.protocol import Answer
from hetbfs.graph.ids import Ids


class WeightedSearchResult:
    """Distances and parents by position, with inf and -1 for unreached."""

    def __init__(self, answer: Answer, ids: Ids, sources: NDArray[np.uint32], reverse: bool) -> None:
        self.distances = answer.distances
        self.parents = answer.parents
        self.num_reached = answer.num_reached
        self.limit = answer.limit  # every vertex up to this distance was reached, and no other
        self.copy_seconds = answer.copy_seconds
        self.ids = ids
        self.sources = sources  # distinct positions
        self.reverse = reverse

    def path_to(self, vertex: Any) -> list | None:
        return path_through(self.parents, self.ids, vertex)
