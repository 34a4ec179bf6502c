"""Engine: a prepared graph, with all that a user can ask of it."""

import functools
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.distances import queries
from hetbfs.algorithms.distances.answers import DistanceSummary
from hetbfs.algorithms.local.result import Neighbourhood
from hetbfs.algorithms.local.searcher import LocalSearcher
from hetbfs.algorithms.sssp import backends as weighted_backends
from hetbfs.algorithms.sssp.searcher import WeightedSearcher
from hetbfs.api import pickling
from hetbfs.api.result import Result
from hetbfs.api.weighted import WeightedResult
from hetbfs.api.wrapper import Wrapper
from hetbfs.io.native.saved import save_prepared
from hetbfs.runtime import arguments


class Engine(Wrapper[Searcher]):
    """Searches one graph many times. Made by `hetbfs.prepare`; threads may share it."""

    def __init__(self, inner: Searcher, request: pickling.Request | None = None) -> None:
        super().__init__(inner)
        self._request = request or pickling.Request()

    def __getstate__(self) -> tuple:
        return self._inner.ids, self._inner.layout, self._inner.options, self._request

    def __setstate__(self, state: tuple) -> None:
        self._inner, self._request = pickling.reopen(*state), state[-1]

    @functools.cached_property
    def _local(self) -> LocalSearcher:
        return LocalSearcher(self._inner.ids, self._inner.layout, self._request.threads)

    @functools.cached_property
    def _weighted(self) -> WeightedSearcher:
        return weighted_backends.beside(self._inner)

    def bfs(self, source: Any, max_depth: int | None = None, target: Any = None) -> Result:
        """Search from an id, or from several at once. Stop at `max_depth`, or after `target`'s level."""
        return Result(self._inner.bfs(source, max_depth, target))

    def sssp(self, source: Any, max_distance: float | None = None, target: Any = None) -> WeightedResult:
        """Search by weight from an id, or from several. Go no farther than `max_distance` or `target`."""
        return WeightedResult(self._weighted.sssp(source, max_distance, target))

    def shortest_path(self, source: Any, target: Any, weighted: bool = False) -> list | None:
        """The ids along a path of fewest hops, or of least weight; None if there is no path."""
        if weighted is not False and arguments.flag("weighted", weighted):
            return self._local.lightest_path(source, target)
        return self._local.shortest_path(source, target)

    def pair_distances(self, sources: Any, targets: Any) -> NDArray[np.int32]:
        """The hops from sources[i] to targets[i], for each i; -1 is no path."""
        return self._local.pair_distances(sources, targets)

    def within(self, source: Any, max_depth: int) -> Neighbourhood:
        """The `ids` and `depths` of all within `max_depth` hops of an id, or of several, by rising depth."""
        return self._local.within(source, max_depth)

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
