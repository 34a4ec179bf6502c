"""Weighted graphs for the tests, and SciPy's answers."""

import itertools

import numpy as np
from scipy.sparse import csgraph

import hetbfs
from tests import oracle

SPREADS = {
    "integers": lambda random, count: random.integers(1, 256, count),
    "ties and zeros": lambda random, count: random.integers(0, 3, count),
    "equal": lambda random, count: np.full(count, 7),
    "zero": lambda random, count: np.zeros(count),
    "large": lambda random, count: random.integers(2**31, 2**32, count),
    "floats": lambda random, count: random.random(count),
    "two extremes": lambda random, count: random.choice([1e-9, 1e9], count) * (1 + random.random(count)),
    "every size": lambda random, count: 10 ** random.uniform(-300, 300, count),
    # Sums of these are exact in float32, so SciPy's in float64 are the same.
    "float32": lambda random, count: (random.integers(0, 1024, count) / 1024).astype(np.float32),
}


def weighted(case, spread, seed=0):
    """A Graph, and the same as a SciPy matrix."""
    weights = SPREADS[spread](np.random.default_rng(seed), len(case.src))
    graph = hetbfs.Graph.from_edges(case.src, case.dst, case.directed, case.count, weights=weights)
    return graph, oracle.weighted_adjacency(case.count, case.src, case.dst, weights, case.directed)


def assert_is_shortest_path_tree(matrix, sources, result, max_distance=None, target=None):
    expected = csgraph.dijkstra(matrix, indices=sources, min_only=True)
    limit = min(
        np.inf if max_distance is None else max_distance, np.inf if target is None else expected[target]
    )
    expected[expected > limit] = np.inf
    np.testing.assert_array_equal(result.distances, expected)
    parents, reached = result.parents, np.isfinite(expected)
    assert parents.dtype == np.int32
    assert result.num_reached == reached.sum()
    np.testing.assert_array_equal(parents >= 0, reached)
    np.testing.assert_array_equal(parents[sources], sources)
    if len(children := np.setdiff1d(np.flatnonzero(reached), sources)):
        above, arcs = parents[children], matrix.copy()
        arcs.data[:] = 1
        assert arcs[above, children].all()
        np.testing.assert_array_equal(expected[above] + matrix[above, children], expected[children])
        roots = parents
        for _ in range(len(parents).bit_length()):
            roots = roots[roots]
        assert np.isin(roots[children], sources).all()


def path_weight(matrix, path):
    """Fails unless each hop is an arc."""
    for tail, head in itertools.pairwise(path):
        assert head in matrix.indices[matrix.indptr[tail] : matrix.indptr[tail + 1]]
    return sum(matrix[tail, head] for tail, head in itertools.pairwise(path))
