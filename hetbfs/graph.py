"""Graph: immutable rows, the user's ids and a direction."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs import limits, progress, rows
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
    def from_edges(
        cls, src: Any, dst: Any, directed: bool = False, num_vertices: int | None = None
    ) -> "Graph":
        """Build from two columns of ids."""
        src, dst = np.asarray(src, np.int64), np.asarray(dst, np.int64)
        if num_vertices is not None:
            if len(src) and not 0 <= min(src.min(), dst.min()) <= max(src.max(), dst.max()) < num_vertices:
                raise ValueError("src and dst must be between 0 and num_vertices - 1")
            return cls._from_positions(src, dst, Ids(range(num_vertices)), directed)
        ids, positions = np.unique(np.concatenate([src, dst]), return_inverse=True)
        return cls._from_positions(positions[: len(src)], positions[len(src) :], Ids(ids), directed)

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
