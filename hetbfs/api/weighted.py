"""Shortest paths by weight: the result, and the search that needs no engine."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.sssp import backends
from hetbfs.algorithms.sssp.result import WeightedSearchResult
from hetbfs.algorithms.sssp.searcher import checked_max_distance
from hetbfs.api import tables
from hetbfs.api.graph import as_graph
from hetbfs.api.wrapper import Wrapper


class WeightedResult(Wrapper[WeightedSearchResult]):
    """Distances and parents by position. A later search never changes them."""

    @property
    def distances(self) -> NDArray[np.floating]:
        """The least total weight from a source; inf if unreached. float32 for such weights, else float64."""
        return self._inner.distances

    @property
    def parents(self) -> NDArray[np.int32]:
        """Each vertex's parent, as a position; -1 if unreached. A source is its own parent."""
        return self._inner.parents

    @property
    def num_reached(self) -> int:
        """Sources included."""
        return self._inner.num_reached

    def path_to(self, vertex: Any) -> list | None:
        """The ids along a path of least weight from a source to `vertex`, or None if it was not reached."""
        return self._inner.path_to(vertex)

    def to_pandas(self) -> Any:
        """A DataFrame of vertex, distance and parent, in ids, with a row for each vertex that was reached."""
        return tables.to_pandas(self._inner.ids, self.parents, "distance", self.distances)

    def to_arrow(self) -> Any:
        """The same rows as an Arrow table."""
        return tables.to_arrow(self._inner.ids, self.parents, "distance", self.distances)

    def __repr__(self) -> str:
        return f"<WeightedResult: {self.num_reached:,} of {len(self._inner.ids):,} vertices reached>"


def sssp(
    graph: Any,
    source: Any,
    max_distance: float | None = None,
    target: Any = None,
    *,
    device: str = "cpu",
    threads: int | None = None,
) -> WeightedResult:
    """Search once, as `Engine.sssp` does. The weights of a file, a matrix or a NetworkX graph are read."""
    setting = Setting.checked(device, threads)
    checked_max_distance(max_distance)
    searcher = backends.unprepared(as_graph(graph, weights=True), setting)
    return WeightedResult(searcher.sssp(source, max_distance, target))
