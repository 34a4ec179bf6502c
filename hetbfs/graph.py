"""Graph: immutable rows, the user's ids and a direction."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs import arguments, columns, limits, progress, rows
from hetbfs.ids import Ids
from hetbfs.rows import Rows
from hetbfs.workers import Team


class Graph:
    """An immutable graph without weights. Make one with `hetbfs.load` or a `from_` method."""

    def __init__(self, outgoing: Rows, ids: Ids, directed: bool, incoming: Rows | None = None) -> None:
        self._outgoing = outgoing
        self._incoming = incoming if directed else outgoing
        self._ids = ids
        self._directed = directed
        self._stored_layout: Any = None  # the Layout that a saved file held, for `prepare` to reuse

    @classmethod
    def _from_positions(
        cls, tails: NDArray, heads: NDArray, ids: Ids, directed: bool, team: Team | None = None
    ) -> "Graph":
        """Build from edges whose ends the caller has checked to be below len(ids)."""
        limits.require_vertices(len(ids))
        with progress.phase("Building the graph"):
            return cls(rows.from_edges(len(ids), tails, heads, not directed, team or Team()), ids, directed)

    @classmethod
    def _from_blocks(
        cls, blocks: list[NDArray], ids: Ids, directed: bool, team: Team, mirrored: bool = False
    ) -> "Graph":
        """The same from blocks in which tails and heads take turns. `mirrored` doubles even arcs."""

        def block(index: int) -> rows.Arcs:
            tails, heads = blocks[2 * index : 2 * index + 2]
            return np.require(tails, np.uint32, "CAW"), np.require(heads, np.uint32, "CAW")

        limits.require_vertices(len(ids))
        with progress.phase("Building the graph"):
            outgoing = rows.from_arcs(len(ids), block, len(blocks) // 2, mirrored or not directed, team)
        return cls(outgoing, ids, directed, outgoing if mirrored else None)

    @classmethod
    def from_edges(
        cls, src: Any, dst: Any, directed: bool = False, num_vertices: int | None = None
    ) -> "Graph":
        """Build from two columns of ids. With `num_vertices`, the vertices are 0 to num_vertices - 1."""
        directed, team = arguments.flag("directed", directed), Team()
        if num_vertices is not None:
            num_vertices = arguments.integer("num_vertices", num_vertices, 0)
            limits.require_vertices(num_vertices)
        ids, blocks = columns.number_columns(src, dst, num_vertices, team)
        return cls._from_blocks(blocks, ids, directed, team)

    @property
    def num_vertices(self) -> int:
        return len(self._ids)

    @property
    def num_edges(self) -> int:
        """Distinct edges, or arcs if directed, without self loops."""
        return self._outgoing.num_arcs if self._directed else self._outgoing.num_arcs // 2

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def ids(self) -> NDArray:
        """The id at each position, read-only. Integer ids ascend."""
        return self._ids.array

    def _in_rows(self, team: Team) -> Rows:
        """In-edges, built on first use: a single search of a directed graph never repays them."""
        if self._incoming is None:
            self._incoming = rows.transposed(self._outgoing, team)
        return self._incoming

    def __repr__(self) -> str:
        kind = "directed" if self._directed else "undirected"
        return f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} edges, {kind}>"
