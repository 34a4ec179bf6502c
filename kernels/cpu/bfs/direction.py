"""Push or pull: the rule that chooses each level's direction (after Beamer et al.).

Plain functions of a few counters. The CPU's level loop compiles them, MPI calls them, and a test holds
the CUDA twin to them.
"""

from typing import NamedTuple

HYBRID, ALWAYS_PUSH, ALWAYS_PULL = range(3)
VERTICES_PER_ROW = 256  # passing over this many visited vertices costs what scanning one row does


class Rule(NamedTuple):
    method: int
    alpha: float
    beta: float
    vertices: int


class Counters(NamedTuple):
    """The frontier about to be expanded, and what is left beyond it."""

    size: int
    edges: int  # the frontier's out-edges
    unvisited: int
    unvisited_edges: int


def should_pull(rule: Rule, pulled_last: bool, level: Counters) -> bool:
    """Pulling also passes over every vertex, which keeps the last levels of a deep graph top-down."""
    if rule.method != HYBRID:
        return rule.method == ALWAYS_PULL
    if pulled_last and (
        level.size * rule.beta > rule.vertices
        or level.size > level.unvisited + rule.vertices / VERTICES_PER_ROW
    ):
        return True
    return level.edges * rule.alpha > max(level.unvisited_edges, 0) + rule.vertices
