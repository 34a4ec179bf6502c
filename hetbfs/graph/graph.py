"""Graph: immutable rows, the user's ids and a direction."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs import arguments, columns, compressed, limits, matrices, numbering, progress, rows
from hetbfs.ids import Ids
from hetbfs.rows import Rows
from hetbfs.workers import Team


def _by_position(by_vertex: Rows, layout: Any, team: Team) -> Rows:
    """Undo a layout's numbering. A vertex that it left out gets the empty row added here."""
    limits.require_memory(by_vertex.nbytes + 16 * layout.num_positions, "unpacking the saved graph")
    padded = Rows(np.append(by_vertex.offsets, by_vertex.num_arcs), by_vertex.neighbours)
    with progress.phase("Unpacking the saved graph"):
        return rows.relabelled(padded, layout.vertices, layout.positions, team)


class Graph:
    """An immutable graph without weights. Make one with `hetbfs.load` or a `from_` method."""

    def __init__(self, outgoing: Rows | None, ids: Ids, directed: bool, incoming: Rows | None = None) -> None:
        self._out = outgoing  # None until first use if there is a stored layout, which searches use instead
        self._in = incoming
        self._ids = ids
        self._directed = directed
        self._stored_layout: Any = None  # the Layout that a saved file held, for `prepare` to reuse

    @classmethod
    def _from_layout(cls, layout: Any, ids: Ids) -> "Graph":
        graph = cls(None, ids, layout.directed)
        graph._stored_layout = layout
        return graph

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
            return np.require(tails, np.uint32, ("C", "A", "W")), np.require(
                heads, np.uint32, ("C", "A", "W")
            )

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

    @classmethod
    def from_scipy(cls, matrix: Any, directed: bool = True) -> "Graph":
        """Build from a square sparse matrix: each stored entry (i, j), a zero too, is the arc i > j."""
        directed, team = arguments.flag("directed", directed), Team()
        ids = Ids(range(matrices.count_vertices(matrix)))
        try:
            if directed and matrix.format == "csr":
                clean = compressed.copied_if_clean(matrix.indptr, matrix.indices, team)
                if clean is not None:
                    return cls(clean, ids, directed)
            blocks = matrices.arc_blocks(matrix, len(ids))
        except ValueError as error:
            raise ValueError(f"matrix is damaged: {error}") from None
        return cls._from_blocks(blocks, ids, directed, team)

    @classmethod
    def from_networkx(cls, graph: Any, directed: bool | None = None) -> "Graph":
        """Build from any NetworkX graph, whose nodes become the ids. Its direction is the default."""
        if not columns.is_instance(graph, "networkx", "Graph"):
            raise TypeError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
        directed = graph.is_directed() if directed is None else arguments.flag("directed", directed)
        ids, positions = numbering.number_labels(graph)
        position_of = dict(zip(graph, positions.tolist(), strict=True)).__getitem__
        tails, degrees, heads = [], [], list[int]()
        for node, neighbours in graph.adjacency():
            tails.append(position_of(node))
            degrees.append(len(neighbours))
            heads += map(position_of, neighbours)
        ends = np.repeat(np.array(tails, np.uint32), np.array(degrees, np.intp)), np.array(heads, np.uint32)
        return cls._from_positions(*ends, ids, directed)

    def to_scipy(self) -> Any:
        """A new CSR array of ones, by position. An undirected edge is two entries."""
        return matrices.to_csr(self._outgoing)

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write hetbfs's own format, unless `format` or the suffix asks for edgelist, csv, parquet or mtx."""
        self._write(path, format)

    def _write(self, path: str | os.PathLike[str], format: str | None) -> list[str]:
        from hetbfs.io.saving import save

        return save(path, format, self._ids, self._directed, self._stored_layout, lambda: self._outgoing)

    @property
    def num_vertices(self) -> int:
        return len(self._ids)

    @property
    def num_edges(self) -> int:
        """Distinct edges, or arcs if directed, without self loops."""
        arcs = (self._stored_layout.outgoing if self._out is None else self._out).num_arcs
        return arcs if self._directed else arcs // 2

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def ids(self) -> NDArray:
        """The id at each position, read-only. Integer ids ascend."""
        return self._ids.array

    @property
    def _outgoing(self) -> Rows:
        if self._out is None:
            layout = self._stored_layout
            self._out = _by_position(layout.incoming if layout.reverse else layout.outgoing, layout, Team())
        return self._out

    @property
    def _incoming(self) -> Rows | None:
        """In-edges, if they cost nothing more."""
        return self._in if self._directed else self._outgoing

    def _in_rows(self, team: Team) -> Rows:
        """In-edges, built on first use: a single search of a directed graph never repays them."""
        incoming = self._incoming
        if incoming is None:
            incoming = self._in = rows.transposed(self._outgoing, team)
        return incoming

    def __repr__(self) -> str:
        kind = "directed" if self._directed else "undirected"
        return f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} edges, {kind}>"
