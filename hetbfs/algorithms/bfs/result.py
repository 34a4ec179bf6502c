"""SearchResult: one finished search."""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import TOP_DOWN
from hetbfs.algorithms.bfs.protocol import AnyTrace, Tree
from hetbfs.graph.ids import Ids


class Level(NamedTuple):
    """The `size` vertices at one depth, and the direction in which the search went on from them."""

    direction: str
    size: int


def path_through(parents: NDArray[np.int32], ids: Ids, vertex: Any) -> list | None:
    """The ids from a root of the tree down to `vertex`, or None if it is not in the tree."""
    path = [ids.position(vertex, "vertex")]
    while (parent := parents.item(path[-1])) != path[-1]:
        if parent < 0 or len(path) > len(parents):
            return None
        path.append(parent)
    return ids.at(path[::-1])


def roots_of(parents: NDArray[np.int32]) -> NDArray[np.int32]:
    """The root above each vertex, or -1. Each round doubles how far up the vertices point."""
    roots = np.append(parents, parents.dtype.type(-1))  # so that -1 points to itself
    for _ in range(len(roots).bit_length()):
        roots, before = roots.take(roots), roots
        if np.array_equal(roots, before):
            break
    return roots[:-1]


class SearchResult:
    """Parents and depths by position, with -1 for unreached. A later search never changes them."""

    def __init__(
        self, tree: Tree, trace: AnyTrace, ids: Ids, sources: NDArray[np.uint32], reverse: bool
    ) -> None:
        self.device_arrays = tree.device_arrays
        if tree.device_arrays is None:
            self.parents = tree.parents
        self.num_reached: int = tree.num_reached
        self._depths: NDArray[np.int32] | Callable[[], NDArray[np.int32]] = tree.depths
        self._depths_lock = threading.Lock()
        self.trace = trace
        self.ids = ids
        self.sources = sources  # distinct positions
        self.reverse = reverse
        # Where a limit or the target stopped the search. Every level up to it is complete.
        self.depth_limit = None if trace.exhausted else len(trace.sizes) - 1

    @functools.cached_property
    def parents(self) -> NDArray[np.int32]:
        """Copied from the GPU on first use. A search on the CPU sets this attribute at once."""
        assert self.device_arrays is not None
        return self.device_arrays.on_host("parents")

    @property
    def depths(self) -> NDArray[np.int32]:
        """Hops from the nearest source, worked out on first use."""
        with self._depths_lock:
            if callable(self._depths):
                self._depths = self._depths()
            return self._depths

    @property
    def levels(self) -> list[Level]:
        """One Level for each depth, from 0."""
        sizes = np.bincount(self.depths + 1)[1:].tolist() if self.trace.inexact else self.trace.sizes
        directions = [call.direction for call in self.trace.calls for _ in range(call.levels)] or [TOP_DOWN]
        return [Level(directions[min(depth, len(directions) - 1)], size) for depth, size in enumerate(sizes)]

    def path_to(self, vertex: Any) -> list | None:
        """The ids along a shortest path from a source to `vertex`, or None if it was not reached."""
        return path_through(self.parents, self.ids, vertex)

    def __getstate__(self) -> dict[str, Any]:
        on_host = {"parents": self.parents, "_depths": self.depths, "device_arrays": None}
        return {**vars(self), **on_host, "_depths_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _depths_lock=threading.Lock())
