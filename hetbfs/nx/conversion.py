"""A NetworkX graph, numbered and prepared for searching."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hetbfs

_BLOCK_SOURCES = 512
_BLOCK_DEPTHS = 1 << 25


def is_view(graph: Any) -> bool:
    """A view follows changes to the graph beneath it, and NetworkX does not then clear its cache."""
    return hasattr(graph, "_graph")


class Snapshot:
    """A graph as it is now. Positions follow NetworkX's order of nodes."""

    def __init__(self, graph: Any) -> None:
        self.nodes = np.fromiter(graph, object)
        self.positions = {node: position for position, node in enumerate(self.nodes.tolist())}
        self.directed: bool = graph.is_directed()
        rows = [graph._adj[node] for node in self.positions]
        self.degrees = np.fromiter(map(len, rows), np.int64, len(rows))
        heads = np.fromiter(map(self.positions.__getitem__, itertools.chain.from_iterable(rows)), np.int32)
        tails = np.repeat(np.arange(len(rows), dtype=np.int32), self.degrees)
        if not self.directed:  # each edge was listed from both ends
            tails, heads = tails[tails < heads], heads[tails < heads]
        self._graph = hetbfs.Graph.from_edges(tails, heads, self.directed, num_vertices=len(rows))
        self._engines: dict[bool, hetbfs.Engine] = {}

    def __len__(self) -> int:
        return len(self.nodes)

    def engine(self, reverse: bool = False) -> "hetbfs.Engine":
        reverse = reverse and self.directed
        if reverse not in self._engines:
            self._engines[reverse] = hetbfs.prepare(self._graph, "cpu", reverse=reverse)
        return self._engines[reverse]

    def locate(self, nodes: Iterable) -> NDArray[np.int64]:
        return np.fromiter(map(self.positions.__getitem__, nodes), np.int64)

    def rows(
        self, sources: NDArray, targets: NDArray | None, max_depth: int | None = None, reverse: bool = False
    ) -> Iterator[NDArray[np.int32]]:
        """The depths from each source in turn, worked out in blocks of bounded size."""
        width = len(self) if targets is None else len(targets)
        step = max(1, min(_BLOCK_SOURCES, _BLOCK_DEPTHS // max(width, 1)))
        for start in range(0, len(sources), step):
            yield from self.engine(reverse).distances(sources[start : start + step], targets, max_depth)

    def is_connected(self) -> bool:
        """Strongly, if directed. The graph must have a node."""
        ways = (False, True) if self.directed else (False,)
        return all(self.engine(reverse).bfs(0).num_reached == len(self) for reverse in ways)


class Converted:
    """What NetworkX keeps in a graph's cache, and drops when the graph changes."""

    __networkx_backend__ = "hetbfs"

    def __init__(self, original: Any) -> None:
        self.original = original
        self._snapshot: Snapshot | None = None

    def snapshot(self) -> Snapshot:
        if is_view(self.original):
            return Snapshot(self.original)
        if self._snapshot is None:
            self._snapshot = Snapshot(self.original)
        return self._snapshot

    def __reduce__(self) -> tuple:
        """A graph is pickled and copied with its cache. Become None there, which NetworkX takes as a miss."""
        return type(None), ()
