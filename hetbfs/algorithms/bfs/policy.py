"""The parameters of the push or pull rule, for one layout."""

import bisect
import operator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs.runtime.options import Options
from hetbfs_kernels.cpu.bfs.direction import ALWAYS_PULL, ALWAYS_PUSH, HYBRID, Counters, Rule

TOP_DOWN, BOTTOM_UP = "top-down", "bottom-up"
UNBOUNDED = 2**62

_ALPHA = {"skewed": 32.0, "flat": 10.0, "deep": 2.0, "unknown": 10.0}
_ALPHA_WITH_SPLIT = 128.0
_BETA = 8.0
# Costs, in pushed edges: scanning one row bottom-up, and opening one frontier row top-down.
_PULL_ROW_COST = 3.5
_PUSH_ROW_COST = 16.0


@dataclass(frozen=True)
class DegreeLadder:
    """Rungs down a core in degree order: vertices[i] has degrees[i], and edges_after[i] edges follow."""

    vertices: list[int]
    degrees: list[int]
    edges_after: list[int]

    @classmethod
    def measure(cls, offsets: NDArray[np.int64], core: int) -> "DegreeLadder":
        rungs = np.unique(np.geomspace(1, core, 200).astype(np.int64) // 64 * 64)
        rungs = rungs[rungs < core]
        degrees = offsets[rungs + 1] - offsets[rungs]
        return cls(rungs.tolist(), degrees.tolist(), (offsets[core] - offsets[rungs]).tolist())


class Policy:
    """Chooses each level's direction from the size of the frontier and of what is left."""

    def __init__(
        self,
        options: Options,
        kind: str,
        vertices: int,
        edges: int,
        can_pull: bool,
        ladder: DegreeLadder | None = None,
    ) -> None:
        self.method = options.method if can_pull else TOP_DOWN
        self._ladder = ladder if self.method == "hybrid" else None
        self.alpha = options.alpha or (
            _ALPHA_WITH_SPLIT if self._ladder and kind == "skewed" else _ALPHA[kind]
        )
        self.beta = options.beta or _BETA
        self.vertices = vertices
        self.edges = edges
        method = {"hybrid": HYBRID, TOP_DOWN: ALWAYS_PUSH}.get(self.method, ALWAYS_PULL)
        self.rule = Rule(method, self.alpha, self.beta, vertices)

    def edge_budget(self, unvisited_edges: int) -> int:
        """The most out-edges that a frontier may have and still go top-down.

        Bottom-up also passes over every vertex, which keeps the last levels of a deep graph top-down.
        """
        if self.method == TOP_DOWN:
            return UNBOUNDED
        return int(min((max(unvisited_edges, 0) + self.vertices) / self.alpha, UNBOUNDED))

    def split(self, frontier: Counters) -> int:
        """The vertex from which a bottom-up level is better off pushing.

        A vertex costs one row to pull, whatever its degree, but only its edges from the frontier to
        push. So in degree order the heavy vertices pull and the long light tail is pushed to.
        """
        ladder = self._ladder
        if ladder is None or not 0 < frontier.edges < frontier.unvisited_edges:
            return self.vertices
        share = frontier.edges / (frontier.edges + frontier.unvisited_edges)
        rung = bisect.bisect_left(ladder.degrees, -_PULL_ROW_COST / share, key=operator.neg)
        if rung == len(ladder.vertices):
            return self.vertices
        pushing = frontier.size * _PUSH_ROW_COST + share * ladder.edges_after[rung]
        pulling = (frontier.unvisited - ladder.vertices[rung]) * _PULL_ROW_COST * (1 - share) ** 2
        return ladder.vertices[rung] if pushing < pulling else self.vertices
