"""The results of one search, by hops or by weight."""

import functools
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import Level, SearchResult, roots_of
from hetbfs.algorithms.sssp.result import WeightedSearchResult
from hetbfs.api import tables
from hetbfs.api.wrapper import Wrapper
from hetbfs.devices.selection import CPU, Device
from hetbfs.errors import DeviceUnavailableError

_Inner = TypeVar("_Inner", SearchResult, WeightedSearchResult)


class _Searched(Wrapper[_Inner]):
    """A result that gives its arrays on a GPU too, if the `device` that was asked for allows one."""

    _device = CPU

    def __init__(self, inner: _Inner, device: Device = CPU) -> None:
        self._inner: _Inner = inner
        self._device = device

    def _on_device(self, name: str) -> Any:
        if self._inner.device_arrays is not None:
            return self._inner.device_arrays.on_device(name)
        if self._device.kind == "cpu":
            raise DeviceUnavailableError(
                f"this result is not on a GPU, so it has no device_{name}: read {name}, "
                "or search with device='gpu'"
            )
        copies = vars(self).setdefault("_copies", {})  # the CPU was chosen, so the answer goes to a GPU now
        if name not in copies:
            copies[name] = self._device.upload(getattr(self._inner, name), f"device_{name}")
        return copies[name]

    def __getstate__(self) -> dict[str, Any]:
        return {"_inner": self._inner}

    @functools.cached_property
    def nearest(self) -> NDArray[np.int32]:
        """The position of the source that is nearest to each vertex, or -1. Worked out on first use.

        Of equally near sources it is the one at which `path_to` starts.
        """
        return roots_of(self._inner.parents)


class Result(_Searched[SearchResult]):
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
        """`parents` as a CuPy array. After a search on a GPU, nothing passes through the host."""
        return self._on_device("parents")

    @property
    def device_depths(self) -> Any:
        """`depths` as a CuPy array. After a search on a GPU, nothing passes through the host."""
        return self._on_device("depths")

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


class WeightedResult(_Searched[WeightedSearchResult]):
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

    @property
    def device_distances(self) -> Any:
        """`distances` as a CuPy array. After a search on a GPU, nothing passes through the host."""
        return self._on_device("distances")

    @property
    def device_parents(self) -> Any:
        """`parents` as a CuPy array. After a search on a GPU, nothing passes through the host."""
        return self._on_device("parents")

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
