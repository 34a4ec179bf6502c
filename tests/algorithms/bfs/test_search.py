"""One test body for every back end."""

import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetbfs
from tests import oracle
from tests.strategies import cases, make_case

METHODS = ["hybrid", "top-down", "bottom-up", "slimsell"]

tunings = st.fixed_dictionaries(
    {
        "order": st.sampled_from(["auto", "none", "degree", "rcm"]),
        "rcm_fraction": st.sampled_from([1.0, 0.3]),
        "peel": st.sampled_from(["auto", "none", "leaves", "trees"]),
        "method": st.sampled_from(METHODS),
        "schedule": st.sampled_from(["steal", "static"]),
        "partition_factor": st.sampled_from([16, 1]),
        "threads": st.sampled_from([1, 3]),
        "alpha": st.sampled_from([None, 1, 1000]),
        "beta": st.sampled_from([None, 1, 1000]),
    }
)


def supported(device, tuning):
    """A GPU refuses the CPU's own settings by name, which its own tests check."""
    if device == "cpu":
        return tuning
    method = tuning["method"].replace("slimsell", "bottom-up")
    return tuning | {"method": method, "schedule": "steal", "partition_factor": 16}


def from_text(text, directed=False, count=None):
    src, dst = zip(*(map(int, pair.split("-")) for pair in text.split()), strict=True)
    return hetbfs.Graph.from_edges(src, dst, directed=directed, num_vertices=count)


@settings(max_examples=100)
@given(case=cases(), tuning=tunings, reverse=st.booleans(), data=st.data())
def test_any_query_under_any_tuning_matches_scipy(device, case, tuning, reverse, data):
    engine = hetbfs.prepare(case.graph(), device, reverse=reverse, **supported(device, tuning))
    matrix = case.matrix().T.tocsr() if reverse else case.matrix()
    vertex = st.integers(0, case.count - 1)
    sources, target = data.draw(st.lists(vertex, min_size=1, max_size=4)), data.draw(vertex)
    limit = data.draw(st.integers(0, 6))

    oracle.assert_is_search_tree(matrix, sources[:1], engine.bfs(sources[0]))
    oracle.assert_is_search_tree(matrix, sources, engine.bfs(sources))
    oracle.assert_is_search_tree(matrix, sources, engine.bfs(sources, max_depth=limit), limit)
    distance = oracle.depths(matrix, sources)[target]
    result = engine.bfs(sources, target=target)
    oracle.assert_is_search_tree(matrix, sources, result, distance if distance >= 0 else None)
    assert len(result.path_to(target) or []) == distance + 1


@settings(max_examples=30)
@given(case=cases(), seed=st.integers(0, 1000))
def test_single_search_matches_scipy(device, case, seed):
    source = seed % case.count
    oracle.assert_is_search_tree(case.matrix(), [source], hetbfs.bfs(case.graph(), source, device=device))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("shape", ["uniform", "hubs", "band", "forest"])
def test_graphs_wide_enough_for_parallel_levels(device, shape, directed):
    case = make_case(shape, 60_000 if device == "cpu" else 5000, 10, directed, seed=1)
    engine, matrix = hetbfs.prepare(case.graph(), device, threads=3), case.matrix()
    for source in case.src[:3]:
        oracle.assert_is_search_tree(matrix, [source], engine.bfs(source))


@pytest.mark.parametrize("method", METHODS)
def test_directed_chain(device, method):
    engine = hetbfs.prepare(
        from_text("1-4 4-2 2-6 6-3 3-5", directed=True), device, **supported(device, {"method": method})
    )
    result = engine.bfs(1)
    assert result.depths.tolist() == [0, 2, 4, 1, 5, 3]
    assert result.path_to(3) == [1, 4, 2, 6, 3]
    assert engine.bfs(3).path_to(1) is None


def test_bottom_up_follows_in_edges(device):
    arcs = " ".join(f"0-{i} 102-{i}" for i in range(1, 101)) + " 1-101"
    result = hetbfs.prepare(from_text(arcs, directed=True), device, method="bottom-up", peel="none").bfs(0)
    assert result.depths[101:].tolist() == [2, -1]
    assert {level.direction for level in result.levels} == {"bottom-up"}


@pytest.mark.parametrize("sources", [lambda: [0, 6], lambda: [6, 0, 0], lambda: {0, 6}, lambda: iter((0, 6))])
def test_sources_in_any_collection(device, sources):
    engine = hetbfs.prepare(from_text("0-1 1-2 2-3 3-4 4-5 5-6"), device)
    assert engine.bfs(sources()).depths.tolist() == [0, 1, 2, 3, 2, 1, 0]


@pytest.mark.parametrize("source", [3, -1, 2**32, 1.5, "0", None])
def test_unknown_source_is_named(device, source):
    with pytest.raises(hetbfs.VertexNotFoundError, match=f"source {source!r}"):
        hetbfs.prepare(from_text("0-1 1-2"), device).bfs(source)


def test_graphs_without_edges(device):
    def engine(count):
        return hetbfs.prepare(hetbfs.Graph.from_edges([], [], num_vertices=count), device)

    assert engine(1).bfs(0).depths.tolist() == [0]
    assert engine(3).bfs(1).parents.tolist() == [-1, 1, -1]
    with pytest.raises(hetbfs.VertexNotFoundError, match="source 0"):
        engine(0).bfs(0)


@pytest.mark.parametrize("peel", ["none", "trees"])
@pytest.mark.parametrize("count", [127, 128, 129, 300, 70_000])
def test_long_path(device, peel, count):
    count = count if device == "cpu" else min(count, 5000)
    graph = hetbfs.Graph.from_edges(np.arange(count - 1), np.arange(1, count))
    engine = hetbfs.prepare(graph, device, peel=peel)
    for source in (0, count - 1, count - 3):
        np.testing.assert_array_equal(engine.bfs(source).depths, abs(np.arange(count) - source))


def test_a_later_search_leaves_results_alone(device):
    case = make_case("hubs", 70_000 if device == "cpu" else 2000, 3, False, seed=2)
    engine, sources = hetbfs.prepare(case.graph(), device), case.src[:5]
    view = engine.bfs(sources[0]).parents[10:]
    copy = view.copy()
    results = [engine.bfs(source) for source in sources]
    np.testing.assert_array_equal(view, copy)
    for source, result in zip(sources, results, strict=True):
        oracle.assert_is_search_tree(case.matrix(), [source], result)


@pytest.mark.parametrize("directed", [False, True])
def test_repeated_unprepared_searches_stay_right_and_come_to_pull(directed):
    case = make_case("hubs", 3000, 12, directed, seed=9)
    graph, matrix = case.graph(), case.matrix()
    sources = case.src[:40].tolist()
    results = [hetbfs.bfs(graph, source) for source in sources]
    for source, result in zip(sources, results, strict=True):
        oracle.assert_is_search_tree(matrix, [source], result)
    pulled = [any(level.direction == "bottom-up" for level in result.levels) for result in results]
    assert any(pulled[:3]) != directed and any(pulled[-3:])


def test_an_unprepared_search_does_not_keep_its_graph_alive():
    graph = hetbfs.Graph.from_edges([0, 1], [1, 2])
    rows = weakref.ref(graph._inner.outgoing)
    assert hetbfs.bfs(graph, 0).num_reached == 3
    del graph
    assert rows() is None
