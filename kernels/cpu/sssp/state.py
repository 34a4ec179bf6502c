"""What every step of a weighted search reads and writes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

QUEUED, SCANNED = 1, 2


class Labels(NamedTuple):
    """The best path found so far to each vertex. A distance only falls, and its parent changes with it."""

    distances: NDArray  # float32 or float64; inf if unreached, as are a few more, for vertices left out
    parents: NDArray[np.int32]  # positions; they mean nothing where the distance is inf
    flags: NDArray[np.uint8]  # QUEUED: its arcs await a scan. SCANNED: they have had one
    new_to_old: NDArray[np.uint32]
