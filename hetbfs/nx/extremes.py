"""The diameter and the radius, from few searches (bounding eccentricities, after Takes and Kosters).

A search from w, and one to w, bound every vertex's eccentricity by the triangle inequality. Vertices
whose bounds cannot beat the best so far drop out, and those that will not are searched in batches.
"""

import numpy as np

from hetbfs.nx.conversion import Snapshot

_SEARCHES_PER_ROUND = 64  # searches in a batch that cost as much as one round of bounding


def extreme_eccentricity(graph: Snapshot, largest: bool) -> int:
    """The graph must be connected; strongly, if directed."""
    lower, upper = np.zeros(len(graph), np.int64), np.full(len(graph), len(graph), np.int64)
    rounds, tie_break = 0, graph.degrees / (graph.degrees.max() + 1)
    while True:
        best = int(lower.max() if largest else upper.min())
        candidates = np.flatnonzero(upper > best if largest else lower < best)
        if len(candidates) <= rounds * _SEARCHES_PER_ROUND:
            values = graph.engine().distance_summary(candidates).eccentricity
            return int(values.max(initial=best) if largest else values.min(initial=best))
        # Central vertices lower the upper bounds and far ones raise the lower, so they take turns.
        priority = (upper if rounds % 2 else -lower) + tie_break
        pivot = int(np.argmax(np.where(lower < upper, priority, -np.inf)))
        away = graph.engine().bfs(pivot).depths
        towards = graph.engine(reverse=True).bfs(pivot).depths if graph.directed else away
        own = np.int64(away.max())
        np.maximum(lower, np.maximum(towards, own - away), out=lower)
        np.minimum(upper, own + towards, out=upper)
        rounds += 1
