"""A graph's arcs in both directions, as one kernel argument."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Adjacency(NamedTuple):
    """Two CSR with ascending rows. In an undirected graph they are the same arrays."""

    out_offsets: NDArray[np.int64]  # vertex v's arcs are out_offsets[v]..out_offsets[v + 1] - 1
    out_neighbours: NDArray[np.uint32]  # by arc: its head
    in_offsets: NDArray[np.int64]
    in_neighbours: NDArray[np.uint32]  # by arc: its tail
