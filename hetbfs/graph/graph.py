"""CSRGraph: immutable rows, the user's ids and a direction."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import columns, csr, matrices, numbering
from hetbfs.graph import weights as edge_weights
from hetbfs.graph.csr import CSR
from hetbfs.graph.ids import Ids
from hetbfs.runtime import arguments, limits, progress
from hetbfs.runtime.threads import ThreadPool


def _by_position(by_vertex: CSR, layout: Any, pool: ThreadPool) -> CSR:
    """Undo a layout's numbering. A vertex that it left out gets the empty row added here."""
    limits.require_memory(32 * layout.num_positions, "unpacking the saved graph")
    padded = CSR(np.append(by_vertex.offsets, by_vertex.num_arcs), by_vertex.neighbours, by_vertex.weights)
    with progress.phase("Unpacking the saved graph"):
        return csr.relabelled(padded, layout.old_to_new, layout.new_to_old, pool)


def _attribute_name(weights: Any) -> Any:
    """The edge attribute that a `weights` argument asks for, or None."""
    if isinstance(weights, bool | np.bool_):
        return "weight" if weights else None
    if not isinstance(weights, Hashable):
        raise TypeError(f"weights must be True or an edge attribute's name, not {type(weights).__name__}")
    return weights


class CSRGraph:
    """What the public `Graph` wraps, and all layers below it work on."""

    def __init__(self, outgoing: CSR | None, ids: Ids, directed: bool, incoming: CSR | None = None) -> None:
        self._out = outgoing  # None until first use if there is a stored layout, which searches use instead
        self._in = incoming
        self.ids = ids
        self.directed = directed
        self.stored_layout: Any = None  # the Layout that a saved file held, for `prepare` to reuse
        self.disposable = False  # whether nothing else holds the rows, so that a layout may take their room
        self.read_as: dict[str, Any] = {}  # a reader's choices, if one made this graph

    @classmethod
    def from_layout(cls, layout: Any, ids: Ids) -> "CSRGraph":
        graph = cls(None, ids, layout.directed)
        graph.stored_layout = layout
        return graph

    @classmethod
    def from_positions(
        cls,
        tails: NDArray,
        heads: NDArray,
        ids: Ids,
        directed: bool,
        pool: ThreadPool | None = None,
        weights: NDArray | None = None,
        consume: bool = False,
    ) -> "CSRGraph":
        """Build from edges whose ends the caller has checked to be below len(ids).

        With `consume`, ends that have no weights are released as they are read, and must not be used again.
        """
        blocks = numbering.cut(tails, heads)
        parts = None if weights is None else edge_weights.split_like(weights, blocks)
        return cls.from_blocks(
            blocks,
            ids,
            directed,
            pool or ThreadPool(),
            weights=parts,
            consumed=(tails, heads) * (consume and weights is None),
        )

    @classmethod
    def from_blocks(
        cls,
        blocks: list[NDArray],
        ids: Ids,
        directed: bool,
        pool: ThreadPool,
        mirrored: bool = False,
        weights: Sequence[NDArray] | None = None,
        consumed: Sequence[NDArray] = (),
    ) -> "CSRGraph":
        """The same from blocks in which tails and heads take turns. `mirrored` doubles even arcs.

        `weights` has an array of numbers for each pair of blocks. A bad one raises WeightError.
        """
        limits.require_vertices(len(ids))
        with progress.phase("Building the graph"):
            checked = None
            if weights is not None:
                blocks, checked = edge_weights.checked(blocks, weights, ids, pool)
            outgoing = csr.from_blocks(len(ids), blocks, mirrored or not directed, pool, checked, consumed)
        return cls(outgoing, ids, directed, outgoing if mirrored else None)

    @classmethod
    def from_edges(
        cls, src: Any, dst: Any, directed: bool = False, num_vertices: int | None = None, weights: Any = None
    ) -> "CSRGraph":
        """Build from two columns of ids. With `num_vertices`, the vertices are 0 to num_vertices - 1."""
        directed, pool = arguments.flag("directed", directed), ThreadPool()
        if num_vertices is not None:
            num_vertices = arguments.integer("num_vertices", num_vertices, 0)
            limits.require_vertices(num_vertices)
        ids, blocks = columns.number_columns(src, dst, num_vertices, pool)
        parts = None if weights is None else edge_weights.split_like(edge_weights.column(weights), blocks)
        return cls.from_blocks(blocks, ids, directed, pool, weights=parts)

    @classmethod
    def from_scipy(cls, matrix: Any, directed: bool = True, weights: bool | None = False) -> "CSRGraph":
        """Build from a square sparse matrix: each stored entry (i, j), a zero too, is the arc i > j."""
        directed, pool = arguments.flag("directed", directed), ThreadPool()
        weighted = weights is not None and arguments.flag("weights", weights)
        ids = Ids(range(matrices.count_vertices(matrix)))
        try:
            if directed and matrix.format == "csr":
                clean = matrices.copied_if_clean(matrix, weighted, pool)
                if clean is not None:
                    return cls(clean, ids, directed)
            blocks, values = matrices.arc_blocks(matrix, len(ids))
            parts = edge_weights.split_like(edge_weights.column(values), blocks) if weighted else None
        except ValueError as error:
            raise ValueError(f"matrix is damaged: {error}") from None
        return cls.from_blocks(blocks, ids, directed, pool, weights=parts)

    @classmethod
    def from_networkx(cls, graph: Any, directed: bool | None = None, weights: Any = None) -> "CSRGraph":
        """Build from any NetworkX graph, whose nodes become the ids. Its direction is the default."""
        if not columns.is_instance(graph, "networkx", "Graph"):
            raise TypeError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
        directed = graph.is_directed() if directed is None else arguments.flag("directed", directed)
        attribute, parallel = _attribute_name(weights), graph.is_multigraph()
        ids, positions = numbering.number_labels(graph)
        position_of = dict(zip(graph, positions.tolist(), strict=True)).__getitem__
        tails, degrees, heads, values = [], [], list[int](), list[Any]()
        for node, neighbours in graph.adjacency():
            if attribute is not None and parallel:
                values += [data.get(attribute) for edges in neighbours.values() for data in edges.values()]
                neighbours = [head for head, edges in neighbours.items() for _ in edges]
            elif attribute is not None:
                values += [data.get(attribute) for data in neighbours.values()]
            tails.append(position_of(node))
            degrees.append(len(neighbours))
            heads += map(position_of, neighbours)
        ends = np.repeat(np.array(tails, np.uint32), np.array(degrees, np.intp)), np.array(heads, np.uint32)
        column = None if attribute is None else edge_weights.column(values)
        try:
            return cls.from_positions(*ends, ids, directed, weights=column)
        except edge_weights.WeightError as error:
            raise ValueError(f"in the attribute {attribute!r}, {error}") from None

    def replace_rows(self, layout: Any) -> None:
        """Hold a layout in place of the rows, which it has consumed."""
        self._out, self._in, self.stored_layout, self.disposable = None, None, layout, False

    @property
    def _any_rows(self) -> CSR:
        """Rows that need no unpacking, in whatever numbering."""
        return self.stored_layout.outgoing if self._out is None else self._out

    @property
    def weighted(self) -> bool:
        return self._any_rows.weights is not None

    @property
    def num_vertices(self) -> int:
        return len(self.ids)

    @property
    def num_edges(self) -> int:
        """Distinct edges, or arcs if directed, without self loops."""
        arcs = self._any_rows.num_arcs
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
        kind += ", weighted" if self.weighted else ""
        return f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} edges, {kind}>"
