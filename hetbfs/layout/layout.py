"""Layout: a graph renumbered for searching."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR

if TYPE_CHECKING:
    from hetbfs.layout.hierarchy import Hierarchy


@dataclass(frozen=True, eq=False)
class Layout:
    """Vertices 0..core-1 are the core, and core..size-1 the peeled trees.

    Isolated vertices are left out, unless so few that keeping every vertex in its place is faster.

    A "vertex" here is a number of this layout; a "position" is the graph's. CSR hold all arcs, the
    trees' too. A tree vertex comes after its parent, which is its hot neighbour.

    An unprepared layout, for a single search, borrows the graph's own rows: it keeps isolated
    vertices, `hot` and `default_parents` are empty, and `incoming` is None if the graph has none yet.
    """

    directed: bool
    reverse: bool  # `outgoing` holds the graph's in-edges
    outgoing: CSR
    incoming: CSR | None  # the same object as `outgoing` when undirected; None rules out bottom-up
    new_to_old: NDArray[np.uint32]  # by vertex
    old_to_new: NDArray[np.uint32]  # by position; `size` for one that was left out
    # By vertex, padded with zeros to a multiple of 64: the likeliest parent, or itself if it has no in-edge.
    hot: NDArray[np.uint32]
    default_parents: NDArray[np.int32]  # by position: the position of the hot neighbour; -1 if left out
    core: int
    # The trees that hang from core vertex v are vertices tree_starts[v]..tree_starts[v + 1] - 1.
    # Empty if nothing was peeled.
    tree_starts: NDArray[np.uint32]
    kind: str  # "skewed", "deep" or "flat"; "unknown" if unprepared
    order: str
    rcm_fraction: float
    peel: str
    hierarchy: "Hierarchy | None" = None  # only if it was asked for

    @property
    def size(self) -> int:
        return len(self.new_to_old)

    @property
    def num_positions(self) -> int:
        return len(self.old_to_new)

    @property
    def in_place(self) -> bool:
        """Whether each vertex is its own position."""
        return self.order == "none" and self.core == self.num_positions

    @property
    def nbytes(self) -> int:
        arrays = (self.new_to_old, self.old_to_new, self.hot, self.default_parents, self.tree_starts)
        incoming = self.incoming.nbytes if self.directed and self.incoming is not None else 0
        hierarchy = self.hierarchy.nbytes if self.hierarchy else 0
        return self.outgoing.nbytes + incoming + hierarchy + sum(array.nbytes for array in arrays)
