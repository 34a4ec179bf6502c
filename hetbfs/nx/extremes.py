"""The diameter and the radius, from few searches (bounding eccentricities, after Takes and Kosters).

A search from w, and one to w, bound every vertex's eccentricity by the triangle inequality. Vertices
whose bounds cannot beat the best so far drop out, and those that will not are searched in batches.
"""

import itertools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from hetbfs.nx.snapshot import Snapshot

_ROUNDING = 1e-9  # sums of floats obey the triangle inequality only to within this share


def extreme_eccentricity(graph: "Snapshot", largest: bool, ties: bool) -> tuple[float, NDArray[np.int64]]:
    """The value, and positions that have it: all of them if `ties`. The graph must be strongly connected."""
    lower, upper = np.zeros(len(graph)), np.full(len(graph), np.inf)
    for rounds in itertools.count():
        gain = upper - lower.max() if largest else upper.min() - lower
        candidates = np.flatnonzero((gain >= 0 if ties else gain > 0) & (lower < upper))
        if len(candidates) <= rounds * graph.searches_per_round:
            break
        # Central vertices lower the upper bounds and far ones raise the lower, so they take turns.
        priority = np.where(lower < upper, upper if rounds % 2 else -lower, -np.inf)
        pivot = int(np.argmax(np.where(priority == priority.max(), graph.degrees, -1)))
        away = graph.distances(pivot)
        towards = graph.distances(pivot, reverse=True) if graph.directed else away
        own = np.float64(away.max())
        slack = 0 if graph.integral else _ROUNDING * (own + towards.max())
        np.maximum(lower, np.maximum(towards, own - away) - slack, out=lower)
        np.minimum(upper, own + towards + slack, out=upper)
        lower[pivot] = upper[pivot] = own
    lower[candidates] = upper[candidates] = graph.summary(candidates).eccentricity
    bounds, best = (lower, lower.max()) if largest else (upper, upper.min())
    return float(best), np.flatnonzero(bounds == best)
