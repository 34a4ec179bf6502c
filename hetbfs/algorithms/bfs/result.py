"""Result: one finished search."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.ids import Ids
from hetbfs.search.loop import Trace
from hetbfs.search.policy import TOP_DOWN
from hetbfs.search.protocol import Tree


class Level(NamedTuple):
    """The `size` vertices at one depth, and the direction in which the search went on from them."""

    direction: str
    size: int


class Result:
    """Parents and depths by position, with -1 for unreached. A later search never changes them."""

    def __init__(
        self, tree: Tree, trace: Trace, ids: Ids, sources: NDArray[np.uint32], reverse: bool
    ) -> None:
        self.parents: NDArray[np.int32] = tree.parents
        self.num_reached: int = tree.num_reached
        self._depths: NDArray[np.int32] | Callable[[], NDArray[np.int32]] = tree.depths
        self._depths_lock = threading.Lock()
        self._copy_seconds = tree.copy_seconds
        self._trace = trace
        self._ids = ids
        self._sources = sources  # distinct positions
        self._reverse = reverse
        # Where a limit or the target stopped the search. Every level up to it is complete.
        self._depth_limit = None if trace.exhausted else len(trace.sizes) - 1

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
        sizes = np.bincount(self.depths + 1)[1:].tolist() if self._trace.skipped_trees else self._trace.sizes
        directions = [call.direction for call in self._trace.calls for _ in range(call.levels)] or [TOP_DOWN]
        return [Level(directions[min(depth, len(directions) - 1)], size) for depth, size in enumerate(sizes)]

    def path_to(self, vertex: Any) -> list | None:
        """The ids along a shortest path from a source to `vertex`, or None if it was not reached."""
        path = [self._ids.position(vertex, "vertex")]
        while (parent := self.parents.item(path[-1])) != path[-1]:
            if parent < 0 or len(path) > len(self.parents):
                return None
            path.append(parent)
        return self._ids.at(path[::-1])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_depths": self.depths, "_depths_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _depths_lock=threading.Lock())

    def __repr__(self) -> str:
        return f"<Result: {self.num_reached:,} of {len(self.parents):,} vertices reached>"
