"""shortest_path(weighted=True) and pair_distances(weighted=True)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

import hetbfs
from hetbfs.algorithms.dijkstra import workspace
from tests.algorithms.sssp.cases import SPREADS, path_weight, weighted
from tests.strategies import cases


@settings(max_examples=40)
@given(case=cases(300), spread=st.sampled_from(list(SPREADS)), seed=st.integers(0, 2**32))
def test_paths_are_as_light_as_scipys(monkeypatch, case, spread, seed):
    monkeypatch.setattr(workspace, "WORK_PER_CALL", 50)
    graph, matrix = weighted(case, spread, seed)
    engine = hetbfs.prepare(weighted(case, spread, seed)[0], "cpu")  # so that `graph` has no in-edges yet
    for source, target in np.random.default_rng(seed).integers(case.count, size=(8, 2)).tolist():
        expected = csgraph.dijkstra(matrix, indices=source)[target]
        for path in (
            engine.shortest_path(source, target, True),
            hetbfs.shortest_path(graph, source, target, True),
        ):
            assert (path is None) == (expected == np.inf)
            if path is not None:
                assert (path[0], path[-1], len(path)) == (source, target, len(set(path)))
                assert path_weight(matrix, path) == pytest.approx(expected, rel=1e-12, abs=0)


@settings(max_examples=25)
@given(case=cases(200), spread=st.sampled_from(list(SPREADS)), seed=st.integers(0, 2**32))
def test_pair_distances_are_scipys(monkeypatch, case, spread, seed):
    monkeypatch.setattr(workspace, "WORK_PER_CALL", 200)
    graph, matrix = weighted(case, spread, seed)
    sources, targets = np.random.default_rng(seed).integers(case.count, size=(2, 20))
    expected = csgraph.dijkstra(matrix, indices=sources)[range(20), targets]
    for found in (
        hetbfs.pair_distances(graph, sources, targets, weighted=True, threads=1),
        hetbfs.prepare(graph, "cpu", threads=3).pair_distances(sources, targets, weighted=True),
    ):
        assert found.dtype == (np.float32 if spread == "float32" else np.float64)
        np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_the_first_vertex_that_both_sides_reach_need_not_be_on_the_path():
    graph = hetbfs.Graph.from_edges(["s", "v", "s"], ["v", "t", "t"], weights=[6, 6, 10])
    assert hetbfs.shortest_path(graph, "s", "t", weighted=True) == ["s", "t"]


def test_missing_weights_and_sums_too_large_are_errors():
    with pytest.raises(ValueError, match="no weights"):
        hetbfs.shortest_path([(0, 1)], 0, 0, weighted=True)
    with pytest.raises(ValueError, match="too large"):
        hetbfs.shortest_path(hetbfs.Graph.from_edges([0, 1], [1, 2], weights=[1e308] * 2), 0, 2, True)
