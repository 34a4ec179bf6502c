"""What a weighted search asks of a device, and what comes back."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.protocol import DeviceArrays

NO_TARGET = -1


class Query(NamedTuple):
    """A search, in the layout's vertices."""

    sources: NDArray[np.uint32]  # distinct; none if all were isolated
    target: int  # or NO_TARGET
    max_distance: float  # inf, or a value that the type of the distances holds exactly


class Answer(NamedTuple):
    """A finished search, by position. It holds just the vertices at a distance of at most `limit`.

    A sum is rounded to the type of the distances after each arc. No later search changes the arrays.
    """

    distances: NDArray  # inf if unreached
    parents: NDArray[np.int32]  # -1 if unreached; a source is its own parent
    num_reached: int
    limit: float  # the lower of `max_distance` and the target's distance
    device_arrays: DeviceArrays | None = None  # if set, this holds the two arrays, and those above are empty


class Backend(Protocol):
    """Runs one search at a time. A search may be abandoned, by Ctrl-C, and the next is still right."""

    def search(self, query: Query) -> Answer:
        """Answer the whole query. Ctrl-C must be seen within about a second."""

    def warm_up(self) -> None:
        """Compile or load every kernel that a search may need, so that none is timed."""
