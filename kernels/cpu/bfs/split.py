"""Where a bottom-up level in degree order should give way to pushing.

A vertex costs one row to pull, whatever its degree, but only its edges from the frontier to push. So the
heavy vertices pull, and the long light tail is pushed to.
"""

from numpy.typing import NDArray

from ..support.jit import helper
from .direction import Counters

VERTEX, DEGREE, EDGES_AFTER = range(3)  # the columns of Search.degree_steps
# Costs, in pushed edges: scanning one row bottom-up, and opening one frontier row top-down.
_PULL_ROW_COST = 3.5
_PUSH_ROW_COST = 16.0


@helper
def push_from(degree_steps: NDArray, level: Counters, limit: int) -> int:
    """The first vertex to push to, or `limit` if pulling them all is cheaper."""
    if not 0 < level.edges < level.unvisited_edges:
        return limit
    share = level.edges / (level.edges + level.unvisited_edges)
    for index in range(len(degree_steps)):
        step = degree_steps[index]
        if step[DEGREE] * share <= _PULL_ROW_COST:
            pushing = level.size * _PUSH_ROW_COST + share * step[EDGES_AFTER]
            pulling = (level.unvisited - step[VERTEX]) * _PULL_ROW_COST * (1 - share) * (1 - share)
            return step[VERTEX] if pushing < pulling else limit
    return limit
