"""Tables, totals, isochrones and neighbourhoods, against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

import hetbfs
from hetbfs.algorithms.dijkstra import cpu, wide, workspace
from hetbfs.algorithms.distances import extremes, query
from hetbfs.runtime import limits
from tests.algorithms.sssp.cases import SPREADS, weighted
from tests.strategies import cases

graphs = {"case": cases(150), "spread": st.sampled_from(list(SPREADS)), "seed": st.integers(0, 2**32)}


@pytest.fixture(autouse=True)
def _short_calls(monkeypatch):
    """So that every kernel is resumed, and threads are used."""
    monkeypatch.setattr(workspace, "WORK_PER_CALL", 300)
    monkeypatch.setattr(cpu, "_LISTED_PER_THREAD", 40)


@pytest.fixture(params=["single", "shared", "buckets"])
def way(request, monkeypatch):
    """How wide searches are made."""
    monkeypatch.setattr(wide.WideSearcher, "can_share", lambda *_: request.param == "shared")
    monkeypatch.setattr(wide.WideSearcher, "is_large", request.param == "buckets")


def middle(table):
    """A limit that some distance equals."""
    finite = np.sort(table[table < np.inf])
    return finite[len(finite) // 2].item()


def roads():
    return hetbfs.Graph.from_edges(list("abca"), list("bcdd"), weights=[1, 2, 3, 10])


@settings(max_examples=20)
@given(**graphs)
def test_tables(way, case, spread, seed):
    graph, matrix = weighted(case, spread, seed)
    engine, expected = hetbfs.prepare(weighted(case, spread, seed)[0], "cpu", 3), csgraph.dijkstra(matrix)
    few, many = (np.random.default_rng(seed).integers(case.count, size=count) for count in (3, 20))
    found = engine.distances(range(case.count), weighted=True)
    assert found.dtype == engine.sssp(0).distances.dtype
    np.testing.assert_array_equal(found, expected)
    part = expected[few][:, many]
    np.testing.assert_array_equal(hetbfs.distances(graph, few, many, weighted=True), part)
    limit = middle(expected)
    np.testing.assert_array_equal(
        engine.distances(few, many, max_distance=limit), np.where(part > limit, np.inf, part)
    )
    from_targets = hetbfs.distances(graph, many, few, weighted=True)
    np.testing.assert_allclose(from_targets, expected[many][:, few], rtol=1e-12)
    assert engine.distances([], many, weighted=True).shape == (0, 20)
    assert engine.distances(few, [], weighted=True).shape == (3, 0)


@settings(max_examples=12)
@given(**graphs)
def test_totals_closeness_and_diameter(way, case, spread, seed):
    graph, matrix = weighted(case, spread, seed)
    table = csgraph.dijkstra(matrix)
    finite, inverses = np.where(table < np.inf, table, 0), 1 / np.where(table > 0, table, np.inf)
    expected = (table < np.inf).sum(1), finite.sum(1), inverses.sum(1), finite.max(1)
    np.testing.assert_allclose(hetbfs.distance_summary(graph, weighted=True, threads=3), expected, rtol=1e-12)
    harmonic = hetbfs.closeness(graph, [0], harmonic=True, weighted=True)
    np.testing.assert_allclose(harmonic, inverses.sum(0)[:1], rtol=1e-12)
    assert hetbfs.diameter(graph, weighted=True) == pytest.approx(finite.max(), rel=1e-12, abs=0)


@settings(max_examples=25)
@given(**graphs)
def test_isochrones(case, spread, seed):
    graph, matrix = weighted(case, spread, seed)
    engine, sources = (
        hetbfs.prepare(graph, "cpu"),
        np.random.default_rng(seed).integers(case.count, size=3).tolist(),
    )
    for source in (sources[0], sources, sources[1]):
        expected = csgraph.dijkstra(matrix, indices=source, min_only=True)
        limit = middle(expected)
        for near in (
            engine.within(source, max_distance=limit),
            hetbfs.within(graph, source, max_distance=limit),
        ):
            np.testing.assert_array_equal(np.sort(near.ids), np.flatnonzero(expected <= limit))
            np.testing.assert_array_equal(near.distances, expected[near.ids])
            assert (np.diff(near.distances) >= 0).all()


@settings(max_examples=25)
@given(**graphs, by_weight=st.booleans())
def test_neighbourhoods(case, spread, seed, by_weight):
    graph, matrix = weighted(case, spread, seed)
    sources = np.random.default_rng(seed).permutation(case.count)[:30]
    expected = csgraph.dijkstra(matrix, indices=sources, unweighted=not by_weight)
    limit = middle(expected)
    keywords = {"max_distance": limit} if by_weight else {"max_depth": int(limit)}
    for table in (
        hetbfs.neighbourhoods(graph, sources, threads=1, **keywords),
        hetbfs.prepare(graph, "cpu", 3).neighbourhoods(sources, **keywords),
    ):
        assert table.column_names == ["source", "vertex", "distance" if by_weight else "depth"]
        starts, ends, values = (column.to_numpy() for column in table.columns)
        rows, columns = np.nonzero(expected <= limit)
        np.testing.assert_array_equal(starts, sources[rows])
        np.testing.assert_array_equal(ends[np.lexsort([ends, rows])], columns)
        np.testing.assert_array_equal(values, expected[rows, ends])
        np.testing.assert_array_equal(np.lexsort([values, rows]), np.arange(len(rows)))


def test_answers_are_in_ids():
    ids, distances = near = hetbfs.within(roads(), "a", max_distance=3)
    assert (ids.tolist(), distances.tolist()) == (["a", "b", "c"], [0, 1, 3])
    assert isinstance(near, hetbfs.Neighbourhood)
    assert not hasattr(near, "depths")
    table = hetbfs.neighbourhoods(roads(), ["d", "a", "d"], max_distance=3).to_pydict()
    assert table == {"source": list("ddaaadd"), "vertex": list("dcabcdc"), "distance": [0, 3, 0, 1, 3, 0, 3]}
    assert hetbfs.neighbourhoods([(1, 2)], max_depth=1).to_pydict()["depth"] == [0, 1, 0, 1]
    assert hetbfs.neighbourhoods(roads(), [], 1).shape == (0, 3)


def test_float32_sums_and_limits_are_rounded_as_in_sssp():
    graph = hetbfs.Graph.from_edges(range(99), range(1, 100), weights=np.full(99, 0.1, np.float32))
    engine = hetbfs.prepare(graph, "cpu")
    np.testing.assert_array_equal(engine.distances(0, weighted=True)[0], engine.sssp(0).distances)
    assert engine.pair_distances([0], [99], weighted=True) == engine.sssp(0).distances[99]
    assert len(engine.within(0, max_distance=0.1).ids) == engine.sssp(0, 0.1).num_reached == 2


QUERIES = [
    lambda graph: hetbfs.distances(graph, [0], weighted=True),
    lambda graph: hetbfs.pair_distances(graph, [0], [2], weighted=True),
    lambda graph: hetbfs.distance_summary(graph, weighted=True),
    lambda graph: hetbfs.closeness(graph, weighted=True),
    lambda graph: hetbfs.diameter(graph, weighted=True),
    lambda graph: hetbfs.within(graph, 0, max_distance=np.inf),
    lambda graph: hetbfs.neighbourhoods(graph, max_distance=np.inf),
]


@pytest.mark.parametrize("query", QUERIES)
def test_missing_weights_and_sums_too_large_are_errors(way, query):
    with pytest.raises(ValueError, match="no weights"):
        query(hetbfs.Graph.from_edges([0, 1], [1, 2]))
    with pytest.raises(ValueError, match="too large"):
        query(hetbfs.Graph.from_edges([0, 1], [1, 2], weights=[1e308] * 2))


@pytest.mark.parametrize("query", ["distances", "within", "neighbourhoods"])
def test_bad_limits_are_errors(query):
    ask = getattr(hetbfs.prepare(roads(), "cpu"), query)
    with pytest.raises(ValueError, match="not both"):
        ask("a", max_depth=1, max_distance=1)
    with pytest.raises(ValueError, match="zero or more"):
        ask("a", max_distance=float("nan"))
    with pytest.raises((TypeError, ValueError), match="give max_d"):
        ask("a", **({"max_depth": 1, "weighted": True} if query == "distances" else {}))


def test_tables_too_large_are_refused_with_the_way_to_stream_them(monkeypatch):
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([0] * 2999, range(1, 3000), weights=[1] * 2999), "cpu")
    monkeypatch.setattr(limits, "available_memory", lambda: 10**6)
    for by_weight, size in ((True, "72 MB"), (False, "36 MB")):
        with pytest.raises(hetbfs.CapacityError, match=f"3,000 x 3,000 .* {size}.*`hetbfs distances`"):
            engine.distances(range(3000), weighted=by_weight)
    with pytest.raises(hetbfs.CapacityError, match=r"about 9,000,000 rows.* 216 MB.*`hetbfs distances`"):
        engine.neighbourhoods(max_distance=2)
    with pytest.raises(hetbfs.CapacityError, match=r"rows.*`hetbfs distances`"):
        engine.neighbourhoods([1] * 300 + [0] * 100, 1)
    assert engine.neighbourhoods(max_distance=1).num_rows == 3000 + 2 * 2999


@settings(max_examples=15)
@given(**graphs)
def test_each_vertex_knows_its_nearest_source(case, spread, seed):
    graph, matrix = weighted(case, spread, seed)
    sources = np.random.default_rng(seed).integers(case.count, size=4)
    for search, by_hops in ((hetbfs.bfs, True), (hetbfs.sssp, False)):
        nearest, table = search(graph, sources).nearest, csgraph.dijkstra(matrix, unweighted=by_hops)
        least = table[sources].min(axis=0)
        assert nearest.dtype == np.int32
        np.testing.assert_array_equal(
            np.where(np.isin(nearest, sources), table[nearest, range(case.count)], np.inf), least
        )
        np.testing.assert_array_equal(nearest == -1, least == np.inf)


@pytest.mark.parametrize("directed", [False, True])
def test_rounding_in_float32_does_not_defeat_the_diameters_bounds(monkeypatch, directed):
    cells, counts, summarise = np.arange(1600).reshape(40, 40), [], query.summarise
    ends = np.array([np.append(cells[1:], cells[:, 1:]), np.append(cells[:-1], cells[:, :-1])])
    weights = np.random.default_rng(1).random(2 * ends.shape[1], np.float32)
    graph = hetbfs.Graph.from_edges(*np.hstack([ends, ends[::-1]]), directed, weights=weights)
    expected = hetbfs.distance_summary(graph, weighted=True).eccentricity.max()
    monkeypatch.setattr(extremes, "_FLOAT32_VERTICES", 100)
    monkeypatch.setattr(query, "summarise", lambda *given: counts.append(len(given[1])) or summarise(*given))
    assert hetbfs.diameter(graph, weighted=True) == expected
    assert len(counts) == 2 and sum(counts) < 100
