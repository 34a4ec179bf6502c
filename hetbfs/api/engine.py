"""Engine: a prepared graph, with all that a user can ask of it."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.many import queries
from hetbfs.many.answers import DistanceSummary
from hetbfs.search.searcher import Searcher


class Engine(Searcher):
    """Searches one graph many times. Made by `hetbfs.prepare`; threads may share it."""

    def distances(self, sources: Any, targets: Any = None, max_depth: int | None = None) -> NDArray[np.int32]:
        """A row of depths for each source, by position or for each of `targets`; -1 is unreached."""
        return queries.distances(self, sources, targets, max_depth)

    def distance_summary(self, sources: Any = None) -> DistanceSummary:
        """Totals of the depths from each source, or from every vertex by position. No table is stored."""
        return queries.distance_summary(self, sources)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the graph with its layout, which `prepare` reuses after `load`."""
        from hetbfs.io.saved import save_prepared

        save_prepared(path, self._ids, self._layout)
