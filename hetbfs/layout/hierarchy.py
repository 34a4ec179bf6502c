"""Hierarchy: a layout's vertices in order of importance, with the shortcuts that let a search only climb."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import distance_type, required
from hetbfs_kernels.cpu.hierarchy.links import NO_MIDDLE as NO_MIDDLE

MAX_ARCS = 2**31 - 1  # in one direction
_USEFUL_SHARE = 0.7
_SAMPLED_ROWS = 64


def search_work(vertices: int, arcs: int) -> int:
    """Of Dijkstra's search, which spends about as long on a vertex as on four arcs."""
    return 4 * vertices + arcs


def may_overflow(rows: CSR) -> bool:
    """Such a graph is not contracted, since only a plain search reports a path that is too heavy."""
    weights = required(rows.weights)
    return float(weights.max()) * 4 * len(rows) > float(np.finfo(distance_type(weights.dtype)).max)


@dataclass(frozen=True, eq=False)
class Side:
    """The arcs of one direction, by rank. A row lists lower ranks only, unless it is in the core."""

    rows: CSR  # with float64 weights
    middles: NDArray[np.uint32]  # by arc: the rank that a shortcut passes over, or NO_MIDDLE


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Rank 0 is the most important. Ranks below `core` were not contracted, and keep all their arcs.

    Between any two vertices, some shortest path climbs by arcs of `up`, perhaps crosses the core, and
    descends by arcs of `down`.
    """

    vertices: NDArray[np.uint32]  # by rank: the vertex of the layout
    up: Side  # out-arcs
    down: Side  # in-arcs; the same object as `up` when undirected
    core: int

    @property
    def sides(self) -> list[Side]:
        return [self.up] if self.down is self.up else [self.up, self.down]

    @property
    def nbytes(self) -> int:
        return self.vertices.nbytes + sum(side.rows.nbytes + side.middles.nbytes for side in self.sides)

    def ranks(self) -> NDArray[np.uint32]:
        """By vertex, and for the layout's `size`, which stands for any isolated one."""
        ranks = np.arange(len(self.vertices) + 1, dtype=np.uint32)
        ranks[self.vertices] = np.arange(len(self.vertices), dtype=np.uint32)
        return ranks

    def beats(self, rows: CSR) -> bool:
        """Whether searching the core is clearly less work than searching these rows, of the whole graph."""
        in_core = search_work(self.core, self.up.rows.offsets.item(self.core))
        return in_core < _USEFUL_SHARE * search_work(len(rows), rows.num_arcs)

    def radius(self, count: int) -> float:
        """Roughly how far a search goes to reach `count` vertices: as far as the arcs span that were left
        when one vertex in `count` was.
        """
        rows, rank = self.up.rows, len(self.vertices) // count
        weights = required(rows.weights)[rows.span(slice(rank, min(rank + _SAMPLED_ROWS, len(rows))))]
        return float(np.median(weights)) if len(weights) else 0.0

    def describe(self, rows: CSR) -> dict[str, Any]:
        shortcuts = sum(int(np.count_nonzero(side.middles != NO_MIDDLE)) for side in self.sides)
        repeated = self.up.middles[: self.up.rows.offsets[self.core]]  # the core lists an arc at both ends
        shortcuts -= int(np.count_nonzero(repeated != NO_MIDDLE)) * len(self.sides) // 2
        contracted = len(self.vertices) - self.core
        return {"contracted": contracted, "core": self.core, "shortcuts": shortcuts, "used": self.beats(rows)}
