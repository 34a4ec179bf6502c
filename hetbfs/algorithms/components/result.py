"""Components: a label for each vertex."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Components(NamedTuple):
    labels: NDArray[np.int32]  # by position: 0, 1, ... in order of each component's first vertex
    number: int
