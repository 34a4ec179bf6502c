"""Betweenness of a snapshot, keyed by NetworkX's nodes and edges."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from hetbfs.algorithms.betweenness import query
from hetbfs.algorithms.betweenness.cpu import Paths
from hetbfs.algorithms.betweenness.result import WeightTooSmallError
from hetbfs.api.wrapper import unwrap
from hetbfs.nx.conversion import Converted, hops_if_none

_TOO_LIGHT = "hetbfs counts shortest paths only if every edge adds to a path's weight, and one here does not"


@contextlib.contextmanager
def _declining() -> Iterator[None]:
    try:
        yield
    except WeightTooSmallError:
        raise NotImplementedError(_TOO_LIGHT) from None


class Scorer:
    """Of the paths from every node, unless `sample` or `between` narrows them."""

    def __init__(self, graph: Converted, weight: Any) -> None:
        self._original, self._weight = graph.original, weight
        self._snapshot = graph.snapshot(hops_if_none(weight))
        self._prepared, self._paths = unwrap(self._snapshot.engine()), Paths(weighted=weight is not None)

    def sample(self, k: Any, seed: Any) -> "Scorer":
        """`seed` is a random.Random by now."""
        if k is not None:
            rows = self._prepared.rows.outgoing
            if rows.weights is not None and not rows.weights[: rows.num_arcs].all():
                raise NotImplementedError(_TOO_LIGHT)  # before the draw, which NetworkX would make again
            sources = self._snapshot.locate(seed.sample(list(self._snapshot.positions), k))
            self._paths = self._paths._replace(sources=sources)
        return self

    def between(self, sources: Any, targets: Any) -> "Scorer":
        ends = (
            self._snapshot.locate(sources),
            self._snapshot.locate(self._snapshot.positions.keys() & set(targets)),
        )
        self._paths = Paths(*ends, self._paths.weighted)
        return self

    def of_nodes(self, normalized: Any, endpoints: Any = False) -> dict[Any, float]:
        with _declining():
            scores = query.betweenness(self._prepared, self._paths, bool(normalized), bool(endpoints))
        return dict(zip(self._snapshot.positions, scores.tolist(), strict=True))

    def of_edges(self, normalized: Any) -> dict[tuple, float]:
        with _declining():
            tails, heads, values = query.edge_betweenness(self._prepared, self._paths, bool(normalized))
        edges = list(dict.fromkeys(self._original.edges()))
        ends = self._snapshot.locate(node for edge in edges for node in edge).reshape(-1, 2)
        if not self._snapshot.directed:
            ends.sort(axis=1)
        rows = (tails.astype(np.int64) << 32 | heads).searchsorted(ends[:, 0] << 32 | ends[:, 1])
        scores = np.append(values, 0.0)[np.where(ends[:, 0] == ends[:, 1], -1, rows)]  # a loop is on no path
        by_ends = dict(zip(edges, scores.tolist(), strict=True))
        return self._by_key(by_ends) if self._original.is_multigraph() else by_ends

    def _by_key(self, by_ends: dict[tuple, float]) -> dict[tuple, float]:
        """The lightest of parallel edges share the score."""
        scores = {}
        for (tail, head), score in by_ends.items():
            weights = {
                key: data.get(self._weight, 1) for key, data in self._original._adj[tail][head].items()
            }
            lightest = min(weights.values())
            share = score / list(weights.values()).count(lightest)
            scores.update(
                {(tail, head, key): share * (weight == lightest) for key, weight in weights.items()}
            )
        return scores
