"""From sums of shares of shortest paths to scores, scaled as NetworkX scales them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class EdgeScores(NamedTuple):
    """In positions, by rising tail and head. An undirected edge is listed once, from its lower end."""

    tails: NDArray[np.uint32]
    heads: NDArray[np.uint32]
    values: NDArray[np.float64]

    def columns(self, lookup: Callable[[NDArray], Any]) -> dict[str, Any]:
        """As Arrow arrays. `lookup` makes one of ids from positions."""
        from hetbfs.io.tables_out import integers

        return {
            "source": lookup(self.tails),
            "target": lookup(self.heads),
            "betweenness": integers(self.values),
        }


class WeightTooSmallError(ValueError):
    """A path could take an edge any number of times at no cost, so shortest paths cannot be counted."""

    def __init__(self, tail: Any, head: Any, weight: float) -> None:
        fault = f"the weight {weight:g}" + ", which is lost to rounding when it is added to a distance" * (
            weight > 0
        )
        super().__init__(
            f"betweenness needs every edge to lengthen a path, and the edge from {tail!r} to {head!r} has "
            f"{fault}; give it a larger weight, or merge its ends"
        )


def scale(possible: int, sampled: int, directed: bool, normalized: bool) -> float:
    """The factor for sums over the paths from `sampled` of the `possible` vertices that can end a path."""
    if possible < 2:
        return 1.0
    if not sampled:
        return math.nan
    if normalized:
        return 1 / (sampled * (possible - 1))
    return possible / (sampled * (1 if directed else 2))


def scaled(
    sums: NDArray[np.float64], sources: NDArray | None, directed: bool, normalized: bool, endpoints: bool
) -> NDArray[np.float64]:
    """`sums` are by position, over the paths from `sources` or from every vertex."""
    possible = len(sums) - (not endpoints)
    scores = sums * scale(possible, possible if sources is None else len(sources), directed, normalized)
    if sources is not None and not endpoints:  # a source is no sample for itself
        scores[sources] = sums[sources] * scale(possible, len(sources) - 1, directed, normalized)
    return scores
