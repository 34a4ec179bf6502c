"""The results of one search, by hops or by weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import Level, SearchResult
from hetbfs.algorithms.sssp.result import WeightedSearchResult
from hetbfs.api import tables
from hetbfs.api.wrapper import Wrapper


class Result(Wrapper[SearchResult]):
    """Parents and depths by position, with -1 for unreached. A later search never changes them."""

    @property
    def parents(self) -> NDArray[np.int32]:
        """Each vertex's parent, as a position. A source is its own parent. Complete when `bfs` returns."""
        return self._inner.parents

    @parents.setter
    def parents(self, parents: NDArray[np.int32]) -> None:
        self._inner.parents = parents

    @property
    def num_reached(self) -> int:
        """How many vertices were reached, the sources included."""
        return self._inner.num_reached

    @num_reached.setter
    def num_reached(self, count: int) -> None:
        self._inner.num_reached = count

    @property
    def depths(self) -> NDArray[np.int32]:
        """Hops from the nearest source, worked out on first use."""
        return self._inner.depths

    @property
    def device_parents(self) -> Any:
        """`parents` as a CuPy array, on the GPU that searched, with no copy to the host."""
        return self._inner.on_device("parents")

    @property
    def device_depths(self) -> Any:
        """`depths` as a CuPy array, on the GPU that searched, with no copy to the host."""
        return self._inner.on_device("depths")

    @property
    def levels(self) -> list[Level]:
        """For each depth from 0, its `size` and the `direction` in which the search went on from it."""
        return self._inner.levels

    def path_to(self, vertex: Any) -> list | None:
        """The ids along a shortest path from a source to `vertex`, or None if it was not reached.

        Args:
            vertex: An id.
        """
        return self._inner.path_to(vertex)

    def to_pandas(self) -> Any:
        """A DataFrame of vertex, depth and parent, in ids, with a row for each vertex that was reached."""
        return tables.to_pandas(self._inner.ids, self.parents, "depth", self.depths)

    def to_arrow(self) -> Any:
        """The same rows as an Arrow table."""
        return tables.to_arrow(self._inner.ids, self.parents, "depth", self.depths)

    def __repr__(self) -> str:
        return f"<Result: {self.num_reached:,} of {len(self._inner.ids):,} vertices reached>"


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
        """How many vertices were reached, the sources included."""
        return self._inner.num_reached

    def path_to(self, vertex: Any) -> list | None:
        """The ids along a path of least weight from a source to `vertex`, or None if it was not reached.

        Args:
            vertex: An id.
        """
        return self._inner.path_to(vertex)

    def to_pandas(self) -> Any:
        """A DataFrame of vertex, distance and parent, in ids, with a row for each vertex that was reached."""
        return tables.to_pandas(self._inner.ids, self.parents, "distance", self.distances)

    def to_arrow(self) -> Any:
        """The same rows as an Arrow table."""
        return tables.to_arrow(self._inner.ids, self.parents, "distance", self.distances)

    def __repr__(self) -> str:
        return f"<WeightedResult: {self.num_reached:,} of {len(self._inner.ids):,} vertices reached>"
