"""The 1D partition: which rank owns each vertex, and what a rank holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.layout import Layout


@dataclass(frozen=True)
class Partition:
    """The words of a bitmap of `size` vertices, dealt to the ranks in turn.

    Vertices go by falling degree, so every rank gets the same share of hubs and of leaves: its edges and
    its vertices are both balanced, and hubs still come first in every row.
    """

    size: int
    ranks: int

    @property
    def words(self) -> int:
        """The most that a rank has."""
        return -(-self.size // (64 * self.ranks))

    def vertices_of(self, rank: int) -> NDArray:
        """The vertex of each of a rank's rows."""
        firsts = 64 * np.arange(rank, -(-self.size // 64), self.ranks, dtype=np.uint32)
        vertices = (firsts[:, None] + np.arange(64, dtype=np.uint32)).ravel()
        return vertices[vertices < self.size]

    def rows_of(self, vertices: NDArray) -> NDArray:
        """Each vertex's row on its owner."""
        return (vertices >> 6) // np.uint32(self.ranks) << 6 | vertices & 63

    def owners_of(self, vertices: NDArray[np.uint32]) -> NDArray[np.uint32]:
        return (vertices >> 6) % np.uint32(self.ranks)

    def by_word(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """Each word's owner, and its first row there."""
        firsts = np.arange(0, self.size, 64, dtype=np.uint32)
        return self.owners_of(firsts), self.rows_of(firsts)

    def spread(self, by_degree: NDArray[np.uint32], heavy: int) -> None:
        """Reorder the first `heavy` vertices so that they are dealt one by one, back and forth.

        Dealt by the word, the 64 largest hubs would all go to rank 0.
        """
        deal = 64 * self.ranks
        hubs = by_degree[: min(-(-heavy // deal), self.size // deal) * deal].reshape(-1, 64, self.ranks)
        hubs[:, 1::2] = hubs[:, 1::2, ::-1].copy()
        hubs.reshape(-1)[:] = hubs.transpose(0, 2, 1).flatten()


@dataclass(frozen=True, eq=False)
class Shard:
    """One rank's part of a layout.

    In `own`, a vertex is one of this rank's rows, and a position is an index into `owned`. But its rows'
    neighbours and `hot` are global vertices, and its parents global positions.
    """

    own: Layout
    owned: NDArray[np.uint32]  # the positions whose parents this rank writes, ascending; isolated ones too
    partition: Partition
    positions: NDArray[np.uint32]  # by global vertex
    vertices: NDArray[np.uint32]  # by global position; `partition.size` for an isolated one
    arcs: list[int]  # by rank
