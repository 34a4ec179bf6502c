"""From sums of shares of shortest paths to scores, scaled as NetworkX scales them."""

import math

import numpy as np
from numpy.typing import NDArray


def scaled(
    sums: NDArray[np.float64], sources: NDArray | None, directed: bool, normalized: bool, endpoints: bool
) -> NDArray[np.float64]:
    """`sums` are by position, over the paths from `sources` or from every vertex."""
    possible = len(sums) - (not endpoints)  # the vertices that can end a path through a given one
    if possible < 2:
        return sums

    def scale(sampled: int) -> float:
        if not sampled:
            return math.nan
        if normalized:
            return 1 / (sampled * (possible - 1))
        return possible / (sampled * (1 if directed else 2))

    if sources is None:
        return sums * scale(possible)
    scores = sums * scale(len(sources))
    if not endpoints:  # a source is no sample for itself
        scores[sources] = sums[sources] * scale(len(sources) - 1)
    return scores
