"""Graph, and the ways to make one."""

import os
from typing import Any

from numpy.typing import NDArray

from hetbfs.api.wrapper import Wrapper, unwrap
from hetbfs.devices.cuda.inputs import on_host
from hetbfs.graph import matrices
from hetbfs.graph.graph import CSRGraph
from hetbfs.io import loading, saving


class Graph(Wrapper[CSRGraph]):
    """An immutable graph. Make one with `hetbfs.load` or a `from_` method."""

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
        """Build from two columns of ids. With `num_vertices`, the vertices are 0 to num_vertices - 1.

        `weights` is a column of numbers, one for each edge. Of repeated edges the lightest counts.
        A column may be on a GPU, as a CuPy, cuDF or PyTorch array.
        """
        src, dst, weights = on_host("src", src), on_host("dst", dst), on_host("weights", weights)
        return cls(CSRGraph.from_edges(src, dst, directed, num_vertices, weights))

    @classmethod
    def from_scipy(cls, matrix: Any, directed: bool = True, *, weights: bool = False) -> "Graph":
        """Build from a square sparse matrix: each stored entry (i, j), a zero too, is the arc i > j.

        With `weights`, the entry's value is the arc's weight.
        """
        return cls(CSRGraph.from_scipy(on_host("matrix", matrix), directed, weights))

    @classmethod
    def from_networkx(cls, graph: Any, directed: bool | None = None, *, weights: Any = None) -> "Graph":
        """Build from any NetworkX graph, whose nodes become the ids. Its direction is the default.

        `weights` names the edge attribute to read; True means "weight". Every edge must have it.
        """
        return cls(CSRGraph.from_networkx(graph, directed, weights))

    def to_scipy(self) -> Any:
        """A new CSR array of the weights, or else of ones, by position. An undirected edge is two entries."""
        return matrices.to_csr(self._inner.outgoing)

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write hetbfs's own format, unless `format` or the suffix asks for edgelist, csv, parquet or mtx."""
        saving.save(self._inner, path, format)

    @property
    def num_vertices(self) -> int:
        return self._inner.num_vertices

    @property
    def num_edges(self) -> int:
        """Distinct edges, or arcs if directed, without self loops."""
        return self._inner.num_edges

    @property
    def directed(self) -> bool:
        return self._inner.directed

    @property
    def weighted(self) -> bool:
        return self._inner.weighted

    @property
    def ids(self) -> NDArray:
        """The id at each position, read-only. Integer ids ascend."""
        return self._inner.ids.array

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
    """Read a graph file, of a format told from its content. "-" is standard input.

    The direction is what the file declares, else undirected. `columns` picks the two ends of the edges
    from a table, by name or by number from 1. `weights` is True, or the name of their column or attribute.
    """
    return Graph(loading.load(path, format, directed, columns, delimiter, encoding, threads, weights))


def as_graph(value: Any, weights: bool = False) -> CSRGraph:
    """The internal graph for any `graph` argument. `weights` are read from all but a Graph."""
    return unwrap(value) if isinstance(value, Graph) else loading.as_graph(value, weights)
