"""Weighted queries over a contraction hierarchy, against SciPy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

import hetbfs
from hetbfs.algorithms.dijkstra import cpu, hierarchy, workspace
from hetbfs.api.wrapper import unwrap
from hetbfs.core import samples
from hetbfs.layout import contraction
from hetbfs.layout.hierarchy import Hierarchy
from tests import oracle, process
from tests.algorithms.sssp.cases import SPREADS, path_weight, weighted
from tests.strategies import cases, make_case

EXACT = "integers", "ties and zeros", "equal", "zero", "large", "float32"


def assert_answers(engine, table, matrix, rtol, seed):
    def same(found, expected):
        np.testing.assert_allclose(found, expected, rtol=rtol, atol=0)

    count = len(table)
    few, many = (np.random.default_rng(seed).integers(count, size=size) for size in (5, 20))
    found = engine.distances(range(count), weighted=True)
    assert found.dtype == engine.sssp(0).distances.dtype
    same(found, table)
    same(engine.distances(few, many, weighted=True), table[few][:, many])
    same(engine.distances(many, few, weighted=True), table[many][:, few])
    limit = np.sort(found[found < np.inf])[np.isfinite(found).sum() // 2].item()
    same(engine.distances(range(count), max_distance=limit), np.where(found > limit, np.inf, table))
    sources, targets = np.random.default_rng(seed).integers(count, size=(2, 200))
    same(engine.pair_distances(sources, targets, weighted=True), table[sources, targets])
    for source, target in zip(sources[:12].tolist(), targets.tolist(), strict=False):
        path = engine.shortest_path(source, target, weighted=True)
        same(np.inf if path is None else path_weight(matrix, path), table[source, target])
        assert path is None or ((path[0], path[-1]), len(set(path))) == ((source, target), len(path))
    finite, inverses = np.where(table < np.inf, table, 0), 1 / np.where(table > 0, table, np.inf)
    totals = (table < np.inf).sum(1), finite.sum(1), inverses.sum(1), finite.max(1)
    np.testing.assert_allclose(engine.distance_summary(weighted=True), totals, rtol=1e-12)
    np.testing.assert_allclose(engine.closeness(harmonic=True, weighted=True), inverses.sum(0), rtol=1e-12)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    case=cases(130),
    spread=st.sampled_from(list(SPREADS)),
    seed=st.integers(0, 2**32),
    reverse=st.booleans(),
    paths=st.sampled_from([4, 25, 1 << 16]),  # the lower, the larger the core
    patience=st.sampled_from([(3, 6), (200, 4000)]),
)
def test_every_query(case, spread, seed, reverse, paths, patience):
    graph, matrix = weighted(case, spread, seed)
    matrix = matrix.T.tocsr() if reverse else matrix
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contraction, "_PATHS", (64, paths))
        patch.setattr(contraction, "_ESTIMATE_PATIENCE", patience[0])
        patch.setattr(contraction, "_PATIENCE", (500, patience[1]))
        patch.setattr(workspace, "WORK_PER_CALL", 300)  # so that threads are used
        patch.setattr(Hierarchy, "beats", lambda *_: True)
        patch.setattr(Hierarchy, "radius", lambda *_: 0)
        patch.delattr(cpu.Dijkstra, "__init__")
        engine = hetbfs.prepare(graph, "cpu", 3, reverse=reverse, hierarchy=True)
        assert_answers(engine, csgraph.dijkstra(matrix), matrix, 0 if spread in EXACT else 1e-13, seed)


@pytest.mark.parametrize("weight", [0, 1, 0.1])
@pytest.mark.parametrize("directed", [False, True])
def test_a_grid_of_equal_paths(weight, directed):
    """Two vertices of one round must not each stand in for the other."""
    grid = np.arange(144).reshape(12, 12)
    tails, heads = np.append(grid[:-1], grid[:, :-1]), np.append(grid[1:], grid[:, 1:])
    weights = np.full(len(tails), weight)
    engine = hetbfs.prepare(hetbfs.Graph.from_edges(tails, heads, directed, weights=weights), hierarchy=True)
    matrix = oracle.weighted_adjacency(144, tails, heads, weights, directed)
    assert engine.info["hierarchy"]["core"] == 0
    assert_answers(engine, csgraph.dijkstra(matrix), matrix, 1e-14, 0)


def test_a_core_is_reported_and_used_only_if_small():
    graph = hetbfs.Graph(samples.sample_graph("clique on a cycle", False, "uint32"))
    engine = hetbfs.prepare(graph, "cpu", hierarchy=True)
    assert [engine.info["hierarchy"][key] for key in ("contracted", "core", "used")] == [302, 48, True]
    clique = hetbfs.Graph.from_edges(*np.triu_indices(100, 1), weights=np.arange(4950))
    engine = hetbfs.prepare(clique, "cpu", hierarchy=True)
    assert engine.info["hierarchy"] == {"contracted": 0, "core": 100, "shortcuts": 0, "used": False}
    assert engine.shortest_path(98, 99, weighted=True) == [98, 0, 99]


def test_a_short_limit_takes_the_plain_search(monkeypatch):
    graph = hetbfs.Graph.from_edges(np.arange(2000), np.arange(1, 2001), weights=np.ones(2000))
    engine = hetbfs.prepare(graph, "cpu", hierarchy=True)
    for limit, unused in ((3, hierarchy.HierarchyRouter), (1000, cpu.Dijkstra)):
        with monkeypatch.context() as patch:
            patch.delattr(unused, "fill_table")
            assert np.isfinite(engine.distances([0], max_distance=limit)).sum() == limit + 1


def test_a_path_that_overflows_is_still_an_error():
    graph = hetbfs.Graph.from_edges([0, 1], [1, 2], weights=np.float32([3e38, 3e38]))
    with pytest.raises(ValueError, match="too large for float32"):
        hetbfs.prepare(graph, "cpu", hierarchy=True).pair_distances([0], [2], weighted=True)


def test_a_graph_without_edges():
    graph = hetbfs.Graph.from_edges([], [], num_vertices=2, weights=[])
    table = hetbfs.prepare(graph, "cpu", hierarchy=True).distances([0, 1], weighted=True)
    assert table.tolist() == [[0, np.inf], [np.inf, 0]]


def test_bad_requests():
    with pytest.raises(ValueError, match="a hierarchy needs weights"):
        hetbfs.prepare(hetbfs.Graph.from_edges([0], [1]), hierarchy=True)
    with pytest.raises(TypeError, match="hierarchy"):
        hetbfs.prepare(hetbfs.Graph.from_edges([0], [1], weights=[1]), hierarchy="yes")


@pytest.mark.parametrize("directed", [False, True])
def test_it_is_pickled_and_not_built_again(monkeypatch, directed):
    graph, matrix = weighted(make_case("band", 100, 3, directed, 0), "integers")
    engine = hetbfs.prepare(graph, "cpu", hierarchy=True)
    monkeypatch.delattr(contraction, "with_hierarchy")
    again = pickle.loads(pickle.dumps(engine))
    assert again.info["hierarchy"] == engine.info["hierarchy"]
    assert len(unwrap(again).layout.hierarchy.sides) == 1 + directed
    assert_answers(again, csgraph.dijkstra(matrix), matrix, 0, 0)


def test_nothing_of_it_is_imported_unasked(tmp_path):
    program = """
import sys, hetbfs
engine = hetbfs.prepare(hetbfs.Graph.from_edges([0, 1], [1, 2], weights=[1, 2]), "cpu")
engine.save(sys.argv[1])
hetbfs.closeness(hetbfs.load(sys.argv[1]), weighted=True)
print("hierarchy" in engine.info, [name for name in sys.modules if "hierarchy" in name])
"""
    assert process.python(program, tmp_path / "g.hetbfs", HETBFS_KERNELS="auto").stdout == "False []\n"
