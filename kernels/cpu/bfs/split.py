"""Where a bottom-up level in degree order should give way to pushing.

A vertex costs one row to pull, whatever its degree, but only its edges from the frontier to push. So the
heavy vertices pull, and the long light tail is pushed to.
"""

from numpy.typing import NDArray

from ..support.jit import helper
from .direction import Counters
from .top_down import WHOLE

VERTEX, DEGREE, EDGES_AFTER = range(3)  # the columns of Search.degree_steps
# Costs, in pushed edges: scanning one row bottom-up, and opening one frontier row top-down.
_PULL_ROW_COST = 3.5
_PUSH_ROW_COST = 16.0
_MISSED_ROW_COST = 5.5  # a row that none of its first 8 neighbours reaches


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
            miss_two = (1 - share) * (1 - share)
            miss_four = miss_two * miss_two
            pulling = (level.unvisited - step[VERTEX]) * miss_four * miss_four * _MISSED_ROW_COST
            return step[VERTEX] if pushing < pulling else limit
    return limit


@helper
def pushed_fraction(in_offsets: NDArray, split: int) -> int:
    """Of all arcs, in parts of WHOLE: those that lead to a vertex from `split` on."""
    return WHOLE - in_offsets[split] * WHOLE // (in_offsets[len(in_offsets) - 1] + 1)
