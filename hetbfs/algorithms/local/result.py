"""Neighbourhood: the vertices near some sources."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Neighbourhood(NamedTuple):
    """The vertices near some sources, nearest first.

    After a search with `max_distance` it has `distances`, in the type of `sssp`'s, in place of `depths`.

    Attributes:
        ids: Their ids.
        depths: Their hops from the nearest source, as int32.
    """

    ids: NDArray
    depths: NDArray[np.int32]


class WeightedNeighbourhood(Neighbourhood):
    """A Neighbourhood whose second item is `distances`."""

    __slots__ = ()
    _fields = __match_args__ = ("ids", "distances")

    @property
    def distances(self) -> NDArray[np.floating]:
        return self[1]  # type: ignore[return-value]

    @property
    def depths(self) -> NDArray[np.int32]:
        raise AttributeError("a search with max_distance gives distances, not depths")

    def __repr__(self) -> str:
        return f"Neighbourhood(ids={self.ids!r}, distances={self.distances!r})"


class LocalTree(NamedTuple):
    """A Neighbourhood with its parents."""

    ids: NDArray
    depths: NDArray[np.int32]
    parents: NDArray[np.intp]  # as indices into these arrays; -1 for a source

    def path_to(self, vertex: Any) -> list | None:
        """For the target of the search, which if reached is in the last level."""
        last = int(self.depths.searchsorted(self.depths[-1]))
        path = [index for index, each in enumerate(self.ids[last:].tolist(), last) if each == vertex]
        if not path:
            return None
        while self.depths[path[-1]]:
            path.append(self.parents.item(path[-1]))
        return self.ids[path[::-1]].tolist()
