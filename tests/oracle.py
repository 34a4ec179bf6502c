"""Answers from SciPy, and the graphs that tests share."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

SHARED_GRAPHS = Path(__file__).resolve().parents[2] / "shared" / "graphs"
needs_shared = pytest.mark.skipif(not SHARED_GRAPHS.is_dir(), reason="the public graph files are absent")


def adjacency(count, src, dst, directed):
    src, dst = np.asarray(src, np.int32), np.asarray(dst, np.int32)
    if not directed:
        src, dst = np.concatenate([src, dst]), np.concatenate([dst, src])
    keep = src != dst
    return sparse.csr_array((np.ones(keep.sum()), (src[keep], dst[keep])), shape=(count, count))


def weighted_adjacency(count, src, dst, weights, directed):
    """The lightest of repeated edges, with zeros stored. SciPy's own conversion would add repeats up."""
    src, dst, weights = np.asarray(src, np.int32), np.asarray(dst, np.int32), np.asarray(weights, np.float64)
    if not directed:
        src, dst, weights = np.concatenate([src, dst]), np.concatenate([dst, src]), np.tile(weights, 2)
    order = np.lexsort((weights, dst, src))
    order = order[(src != dst)[order] & np.isfinite(weights)[order]]
    order = order[np.unique(src[order].astype(np.int64) * count + dst[order], return_index=True)[1]]
    return sparse.csr_array((weights[order], (src[order], dst[order])), shape=(count, count))


def depths(matrix, sources, max_depth=None):
    """Hops from the nearest source, or -1."""
    limit = np.inf if max_depth is None else max_depth
    hops = csgraph.dijkstra(matrix, indices=sources, unweighted=True, min_only=True, limit=limit)
    return np.where(np.isfinite(hops), hops, -1).astype(np.int32)


def assert_is_search_tree(matrix, sources, result, max_depth=None):
    expected = depths(matrix, sources, max_depth)
    np.testing.assert_array_equal(result.depths, expected)
    parents = result.parents
    assert parents.dtype == result.depths.dtype == np.int32
    np.testing.assert_array_equal(parents[expected < 0], -1)
    np.testing.assert_array_equal(parents[sources], sources)
    children = np.flatnonzero(expected > 0)
    if len(children):
        assert (parents[children] >= 0).all()
        np.testing.assert_array_equal(expected[parents[children]], expected[children] - 1)
        assert matrix[parents[children], children].all()
    assert result.num_reached == (expected >= 0).sum()
    assert [level.size for level in result.levels] == np.bincount(expected[expected >= 0]).tolist()
