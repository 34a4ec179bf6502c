"""Reading a NetworkX graph's edges into arrays, and following changes to their weights."""

import functools
import itertools
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.nx.conversion import HOPS, UseNetworkX, is_view
from hetbfs.nx.snapshot import EXACT_SUMS, Edges, Snapshot, WeightedSnapshot

_INTEGERS = {int, bool, np.int64}
_flatten = itertools.chain.from_iterable


def _read(graph: Any, weighted: bool) -> tuple[Edges, list]:
    """Every arc, which lists an undirected edge from both ends; and if `weighted`, each one's attributes."""
    nodes = list(graph)
    rows = [graph._adj[node] for node in nodes]
    if is_view(graph):  # each look at a row runs the filters again
        rows = [dict(row.items()) if weighted else list(row) for row in rows]
    positions = dict(zip(nodes, itertools.count()))
    heads = np.fromiter(map(positions.__getitem__, _flatten(rows)), np.int32)
    tails = np.repeat(np.arange(len(rows), dtype=np.int32), np.fromiter(map(len, rows), np.int64, len(rows)))
    data = list(_flatten(row.values() for row in rows)) if weighted else []
    if weighted and graph.is_multigraph():
        counts = np.fromiter(map(len, data), np.int64, len(data))
        tails, heads = tails.repeat(counts), heads.repeat(counts)
        data = list(_flatten(parallel.values() for parallel in data))
    return Edges(np.fromiter(nodes, object, len(nodes)), positions, graph.is_directed(), tails, heads), data


def _is_symmetric(edges: Edges, *columns: NDArray) -> bool:
    """Whether each arc has a twin that runs the other way, with the same values."""
    tails, heads = edges.tails.astype(np.int64), edges.heads.astype(np.int64)
    one, other = (*columns, tails << 32 | heads), (*columns, heads << 32 | tails)
    first, second = np.lexsort(one), np.lexsort(other)
    return all(np.array_equal(left[first], right[second]) for left, right in zip(one, other, strict=True))


def _as_floats(values: list, kinds: set[type], num_nodes: int) -> NDArray[np.float64] | None:
    """None if the weights are not ones that add up in float64 as they do in NetworkX."""
    if not kinds <= {float, np.float64, *_INTEGERS}:
        return None
    try:
        weights = np.fromiter(values, np.float64, len(values))
    except OverflowError:
        return None
    limit = np.finfo(np.float64).max if kinds.isdisjoint(_INTEGERS) else EXACT_SUMS
    return weights if weights.min(initial=0) >= 0 and weights.max(initial=0) < limit / num_nodes / 2 else None


class _Version:
    """The edges with one list of weights, or with none. Its snapshot is made on first use."""

    def __init__(self, edges: Edges, values: list | None, both_ends: bool) -> None:
        self.edges, self.values, self.both_ends = edges, values, both_ends

    @functools.cached_property
    def snapshot(self) -> Snapshot | None:
        edges = self.edges
        if self.values is None:
            return Snapshot(edges)
        kinds = set(map(type, self.values))
        weights = _as_floats(self.values, kinds, len(edges.nodes))
        if weights is None or (self.both_ends and not _is_symmetric(edges, weights)):
            return None
        return WeightedSnapshot(edges, weights, integral=kinds <= _INTEGERS)


class Conversion:
    """A graph read for one weight. NetworkX says when its edges change, but not when their weights do."""

    def __init__(self, graph: Any, weight: Any) -> None:
        edges, self._data = _read(graph, weight is not HOPS)
        self.mean_degree = len(edges.heads) / len(edges.nodes)
        # An undirected view can show an edge from one end alone, or with another weight from each.
        both_ends = is_view(graph) and not edges.directed
        if both_ends and not _is_symmetric(edges):
            raise UseNetworkX
        if not (edges.directed or both_ends):
            once = edges.tails <= edges.heads
            edges = edges._replace(tails=edges.tails[once], heads=edges.heads[once])
            self._data = list(itertools.compress(self._data, once.tolist()))
        self._weight = weight
        self._get = dict.get if set(map(type, self._data)) <= {dict} else lambda data, *key: data.get(*key)
        self.version = _Version(edges, None if weight is HOPS else list(self._weights()), both_ends)
        self.edited = False  # whether the last `refresh` found a change

    @property
    def num_weights(self) -> int:
        return len(self._data)

    @property
    def is_refused(self) -> bool:
        """Whether the last attempt at a snapshot failed."""
        return vars(self.version).get("snapshot", True) is None

    def _weights(self) -> Iterator:
        return map(self._get, self._data, itertools.repeat(self._weight), itertools.repeat(1))

    def refresh(self) -> None:
        """Start a new version if any weight has changed. Identity also tells 1 from 1.0, and never raises."""
        old = self.version
        self.edited = any(map(operator.is_not, self._weights(), old.values or ()))
        if self.edited:
            self.version = _Version(old.edges, list(self._weights()), old.both_ends)
