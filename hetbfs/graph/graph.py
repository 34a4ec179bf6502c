"""CSRGraph: immutable rows, the user's ids and a direction."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import checking, columns, csr, matrices, numbering
from hetbfs.graph.csr import CSR
from hetbfs.graph.ids import Ids
from hetbfs.runtime import arguments, limits, progress
from hetbfs.runtime.threads import ThreadPool


def _by_position(by_vertex: CSR, layout: Any, pool: ThreadPool) -> CSR:
    """Undo a layout's numbering. A vertex that it left out gets the empty row added here."""
    limits.require_memory(by_vertex.nbytes + 16 * layout.num_positions, "unpacking the saved graph")
    padded = CSR(np.append(by_vertex.offsets, by_vertex.num_arcs), by_vertex.neighbours)
    with progress.phase("Unpacking the saved graph"):
        return csr.relabelled(padded, layout.old_to_new, layout.new_to_old, pool)


class CSRGraph:
    """What the public `CSRGraph` wraps, and all layers below it work on."""

    def __init__(self, outgoing: CSR | None, ids: Ids, directed: bool, incoming: CSR | None = None) -> None:
        self._out = outgoing  # None until first use if there is a stored layout, which searches use instead
        self._in = incoming
        self.ids = ids
        self.directed = directed
        self.stored_layout: Any = None  # the Layout that a saved file held, for `prepare` to reuse

    @classmethod
    def from_layout(cls, layout: Any, ids: Ids) -> "CSRGraph":
        graph = cls(None, ids, layout.directed)
        graph.stored_layout = layout
        return graph

    @classmethod
    def from_positions(
        cls, tails: NDArray, heads: NDArray, ids: Ids, directed: bool, pool: ThreadPool | None = None
    ) -> "CSRGraph":
        """Build from edges whose ends the caller has checked to be below len(ids)."""
        limits.require_vertices(len(ids))
        with progress.phase("Building the graph"):
            return cls(
                csr.from_edges(len(ids), tails, heads, not directed, pool or ThreadPool()), ids, directed
            )

    @classmethod
    def from_blocks(
        cls, blocks: list[NDArray], ids: Ids, directed: bool, pool: ThreadPool, mirrored: bool = False
    ) -> "CSRGraph":
        """The same from blocks in which tails and heads take turns. `mirrored` doubles even arcs."""

        def block(index: int) -> csr.Arcs:
            tails, heads = blocks[2 * index : 2 * index + 2]
            return np.require(tails, np.uint32, ("C", "A", "W")), np.require(
                heads, np.uint32, ("C", "A", "W")
            )

        limits.require_vertices(len(ids))
        with progress.phase("Building the graph"):
            outgoing = csr.from_arcs(len(ids), block, len(blocks) // 2, mirrored or not directed, pool)
        return cls(outgoing, ids, directed, outgoing if mirrored else None)

    @classmethod
    def from_edges(
        cls, src: Any, dst: Any, directed: bool = False, num_vertices: int | None = None
    ) -> "CSRGraph":
        """Build from two columns of ids. With `num_vertices`, the vertices are 0 to num_vertices - 1."""
        directed, pool = arguments.flag("directed", directed), ThreadPool()
        if num_vertices is not None:
            num_vertices = arguments.integer("num_vertices", num_vertices, 0)
            limits.require_vertices(num_vertices)
        ids, blocks = columns.number_columns(src, dst, num_vertices, pool)
        return cls.from_blocks(blocks, ids, directed, pool)

    @classmethod
    def from_scipy(cls, matrix: Any, directed: bool = True) -> "CSRGraph":
        """Build from a square sparse matrix: each stored entry (i, j), a zero too, is the arc i > j."""
        directed, pool = arguments.flag("directed", directed), ThreadPool()
        ids = Ids(range(matrices.count_vertices(matrix)))
        try:
            if directed and matrix.format == "csr":
                clean = checking.copied_if_clean(matrix.indptr, matrix.indices, pool)
                if clean is not None:
                    return cls(clean, ids, directed)
            blocks = matrices.arc_blocks(matrix, len(ids))
        except ValueError as error:
            raise ValueError(f"matrix is damaged: {error}") from None
        return cls.from_blocks(blocks, ids, directed, pool)

    @classmethod
    def from_networkx(cls, graph: Any, directed: bool | None = None) -> "CSRGraph":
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
        return cls.from_positions(*ends, ids, directed)

    @property
    def num_vertices(self) -> int:
        return len(self.ids)

    @property
    def num_edges(self) -> int:
        """Distinct edges, or arcs if directed, without self loops."""
        arcs = (self.stored_layout.outgoing if self._out is None else self._out).num_arcs
        return arcs if self.directed else arcs // 2

    @property
    def outgoing(self) -> CSR:
        if self._out is None:
            layout = self.stored_layout
            self._out = _by_position(
                layout.incoming if layout.reverse else layout.outgoing, layout, ThreadPool()
            )
        return self._out

    @property
    def incoming(self) -> CSR | None:
        """In-edges, if they cost nothing more."""
        return self._in if self.directed else self.outgoing

    def in_edges(self, pool: ThreadPool) -> CSR:
        """In-edges, built on first use: a single search of a directed graph never repays them."""
        incoming = self.incoming
        if incoming is None:
            incoming = self._in = csr.transposed(self.outgoing, pool)
        return incoming

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} edges, {kind}>"
