"""Graph, and the ways to make one."""

import os
from typing import Any

from numpy.typing import NDArray

from hetbfs.api.wrapper import Wrapper, unwrap
from hetbfs.devices.cuda.inputs import on_host
from hetbfs.graph import matrices
from hetbfs.graph.graph import CSRGraph
from hetbfs.io import loading, saving
from hetbfs.io.contents import Choice


class Graph(Wrapper[CSRGraph]):
    """An immutable graph. Make one with `hetbfs.load` or a `from_` method.

    An *id* is your own name for a vertex, and a *position* is its index in `ids`. An *arc* is a one-way
    edge. Self loops are dropped, and of repeated edges the lightest counts.
    """

    @classmethod
    def from_edges(
        cls,
        src: Any,
        dst: Any,
        directed: bool = False,
        num_vertices: int | None = None,
        *,
        weights: Any = None,
    ) -> "Graph":
        """Build a graph from two columns of ids. A column may be on a GPU (CuPy, cuDF or PyTorch).

        Args:
            src: The id of the first end of each edge.
            dst: The id of the second end of each edge.
            directed: Whether each edge is an arc from `src` to `dst`.
            num_vertices: Makes the vertices 0 to `num_vertices` - 1. By default they are the ids that appear.
            weights: A column with a number for each edge.
        """
        src, dst, weights = on_host("src", src), on_host("dst", dst), on_host("weights", weights)
        return cls(CSRGraph.from_edges(src, dst, directed, num_vertices, weights))

    @classmethod
    def from_scipy(cls, matrix: Any, directed: bool = True, *, weights: bool = False) -> "Graph":
        """Build a graph from a sparse matrix, whose row numbers become the ids.

        Args:
            matrix: A square SciPy or `cupyx` sparse matrix. Each stored entry (i, j), even a zero, is an
                arc from i to j.
            directed: False makes every arc an undirected edge.
            weights: Whether each entry's value is the weight of its arc.
        """
        return cls(loading.from_scipy(on_host("matrix", matrix), directed, weights))

    @classmethod
    def from_networkx(cls, graph: Any, directed: bool | None = None, *, weights: Any = None) -> "Graph":
        """Build a graph from a NetworkX graph, whose nodes become the ids.

        Args:
            graph: A NetworkX graph of any class.
            directed: Overrides the direction that `graph` has.
            weights: The edge attribute to read as the weight; True means "weight". Every edge must have it.
        """
        return cls(CSRGraph.from_networkx(graph, directed, weights))

    def to_scipy(self) -> Any:
        """Copy the graph to a SciPy sparse array.

        Returns:
            A new CSR array by position, of the weights or else of ones. An undirected edge is two entries.
        """
        return matrices.to_csr(self._inner.outgoing)

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write the graph to a file.

        Args:
            path: The file to write. Its suffix chooses the format: an edge list, CSV, Parquet, GraphML or
                Matrix Market, and otherwise a saved graph in hetbfs's own format.
            format: The name of a format, which overrides the suffix.

        Warns:
            GraphFormatWarning: `load` would not give the same ids from this file.
        """
        saving.save(self._inner, path, format)
        loading.warn(saving.changed_ids(self._inner, path, format))

    @property
    def num_vertices(self) -> int:
        """The number of vertices."""
        return self._inner.num_vertices

    @property
    def num_edges(self) -> int:
        """The number of distinct edges, or arcs if directed, without self loops."""
        return self._inner.num_edges

    @property
    def directed(self) -> bool:
        """Whether the edges are one-way."""
        return self._inner.directed

    @property
    def weighted(self) -> bool:
        """Whether the edges have weights."""
        return self._inner.weighted

    @property
    def ids(self) -> NDArray:
        """The id at each position, read-only. Integer ids ascend."""
        return self._inner.ids.array

    @property
    def read_as(self) -> dict[str, Any]:
        """How the graph was read: its `format`, `columns` (the two ends), `weights` and `directed`.

        `columns` and `weights` are headings or numbers from 1, or None. `weights` is True in a format that
        has one place for them. `basis` is a dict that says of each of the four whether it was "given" by
        you, "declared" by the file or "guessed", and `reasons` is one that says why.
        """
        given = {"format": None, "columns": None, "weights": self.weighted or None, "directed": self.directed}
        chosen = self._inner.read_as or {key: Choice(value, "given") for key, value in given.items()}
        return {key: choice.value for key, choice in chosen.items()} | {
            "basis": {key: choice.basis for key, choice in chosen.items()},
            "reasons": {key: choice.reason for key, choice in chosen.items() if choice.reason},
        }

    def __contains__(self, vertex: object) -> bool:
        return self._inner.ids.find(vertex) is not None

    def __repr__(self) -> str:
        return repr(self._inner)


def load(
    path: Any,
    format: str | None = None,
    directed: bool | None = None,
    *,
    columns: Any = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    threads: int | None = None,
    weights: bool | str = False,
) -> Graph:
    """Read a graph file.

    Args:
        path: A path, an open file, or "-" for standard input. It may be compressed or in an archive.
            A table may also come in parts, as a folder, a glob or a list of paths, or as an Arrow stream.
        format: The name of the format. By default it is detected from the content.
        directed: Overrides the direction that the file declares. A file that declares none is undirected.
        columns: The two columns of a table that hold the ends of the edges, by name or by number from 1.
        delimiter: The text between the fields of a table. By default it is detected.
        encoding: The encoding of a text file. By default it is detected.
        threads: How many threads to use. The default is one for each core that the process may use.
        weights: True to read the edges' weights, or the name of their column or attribute.

    Raises:
        GraphFormatError: The file cannot be read as a graph.
        CapacityError: The graph does not fit in memory, or has more than 2^31 - 1 vertices.
    """
    return Graph(loading.load(path, format, directed, columns, delimiter, encoding, threads, weights))


def as_graph(value: Any, weights: bool = False) -> CSRGraph:
    """The internal graph for any `graph` argument. `weights` are read from all but a Graph."""
    return unwrap(value) if isinstance(value, Graph) else loading.as_graph(value, weights)
