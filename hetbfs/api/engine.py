"""Engine: a prepared graph, with all that a user can ask of it."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.distances import queries
from hetbfs.algorithms.distances.answers import DistanceSummary
from hetbfs.api.result import Result
from hetbfs.api.wrapper import Wrapper
from hetbfs.io.native.saved import save_prepared


class Engine(Wrapper[Searcher]):
    """Searches one graph many times. Made by `hetbfs.prepare`; threads may share it."""

    def bfs(self, source: Any, max_depth: int | None = None, target: Any = None) -> Result:
        """Search from an id, or from several at once. Stop at `max_depth`, or after `target`'s level."""
        return Result(self._inner.bfs(source, max_depth, target))

    def distances(self, sources: Any, targets: Any = None, max_depth: int | None = None) -> NDArray[np.int32]:
        """A row of depths for each source, by position or for each of `targets`; -1 is unreached."""
        return queries.distances(self._inner, sources, targets, max_depth)

    def distance_summary(self, sources: Any = None) -> DistanceSummary:
        """Totals of the depths from each source, or from every vertex by position. No table is stored."""
        return queries.distance_summary(self._inner, sources)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the graph with its layout, which `prepare` reuses after `load`."""
        save_prepared(path, self._inner.ids, self._inner.layout)

    @property
    def info(self) -> dict[str, Any]:
        """What `prepare` chose, and what it cost."""
        return self._inner.info

    def __repr__(self) -> str:
        return f"<Engine: {len(self._inner.ids):,} vertices on {self._inner.backend.device}>"
