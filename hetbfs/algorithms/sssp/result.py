"""WeightedSearchResult: one finished search by weight."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import path_through
from hetbfs.algorithms.sssp.protocol import Answer
from hetbfs.graph.ids import Ids


class WeightedSearchResult:
    """Distances and parents by position, with inf and -1 for unreached."""

    def __init__(self, answer: Answer, ids: Ids, sources: NDArray[np.uint32], reverse: bool) -> None:
        self.device_arrays = answer.device_arrays
        if answer.device_arrays is None:
            self.distances, self.parents = answer.distances, answer.parents
        self.num_reached = answer.num_reached
        self.limit = answer.limit  # every vertex up to this distance was reached, and no other
        self.ids = ids
        self.sources = sources  # distinct positions
        self.reverse = reverse

    @functools.cached_property
    def distances(self) -> NDArray:
        """Copied from the GPU on first use, as `parents` is. A search on the CPU sets both at once."""
        assert self.device_arrays is not None
        return self.device_arrays.on_host("distances")

    @functools.cached_property
    def parents(self) -> NDArray[np.int32]:
        assert self.device_arrays is not None
        return self.device_arrays.on_host("parents")

    def path_to(self, vertex: Any) -> list | None:
        return path_through(self.parents, self.ids, vertex)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "distances": self.distances, "parents": self.parents, "device_arrays": None}
