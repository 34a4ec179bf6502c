"""Neighbourhood: the vertices near some sources."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Neighbourhood(NamedTuple):
    """By rising depth, from the sources at depth 0."""

    ids: NDArray
    depths: NDArray[np.int32]


class Levels(NamedTuple):
    """What a summary of a search needs."""

    sizes: list[int]  # by depth
    path: list | None  # the ids from a source to the target, if there is one and it was reached
