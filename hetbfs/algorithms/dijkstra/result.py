"""Reached: a batch of rows of a long table of distances."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Reached(NamedTuple):
    """What some sources reach, in positions."""

    sources: NDArray[np.uint32]
    counts: NDArray[np.int64]  # by source: how many of the following items are its own
    vertices: NDArray[np.uint32]
    values: NDArray  # depths or distances

    def columns(self, lookup: Callable[[NDArray], Any], name: str) -> dict[str, Any]:
        """As Arrow arrays. `lookup` makes one of ids from positions."""
        from hetbfs.io.tables_out import integers

        ends = lookup(np.repeat(self.sources, self.counts)), lookup(self.vertices)
        return {"source": ends[0], "vertex": ends[1], name: integers(self.values)}
