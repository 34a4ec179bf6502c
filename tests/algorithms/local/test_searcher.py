"""Paths, pair distances and neighbourhoods, against SciPy."""

import gc
import itertools
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

import hetbfs
from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.local import cpu, query
from hetbfs.api.wrapper import unwrap
from hetbfs.cli import main
from tests import oracle
from tests.states import state
from tests.strategies import cases, make_case


def hop_table(matrix):
    return np.nan_to_num(csgraph.shortest_path(matrix, unweighted=True), posinf=-1).astype(np.int32)


def assert_is_path(matrix, source, target, hops, path):
    if hops < 0:
        assert path is None
    else:
        assert (path[0], path[-1], len(path) - 1) == (source, target, hops)
        assert all(matrix[arc] for arc in itertools.pairwise(path))


@settings(max_examples=50)
@given(
    case=cases(200),
    order=st.sampled_from(["auto", "none", "rcm"]),
    reverse=st.booleans(),
    budget=st.sampled_from([1, 40, 1 << 24]),
    threads=st.integers(1, 3),
)
def test_answers_match_scipy(case, order, reverse, budget, threads):
    graph, matrix = case.graph(), case.matrix().T.tocsr() if reverse else case.matrix()
    engine, hops = hetbfs.prepare(graph, "cpu", threads, reverse=reverse, order=order), hop_table(matrix)
    sources, targets = np.random.default_rng(case.count).integers(case.count, size=(2, 12))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cpu, "_WORK_PER_CALL", budget)
        patch.setattr(cpu, "_WORK_BEFORE_THREADS", budget)
        found = engine.pair_distances(sources, targets)
        assert (found.dtype, found.tolist()) == (np.int32, hops[sources, targets].tolist())
        for ends in zip(sources.tolist(), targets.tolist(), strict=True):
            assert_is_path(matrix, *ends, hops[ends], engine.shortest_path(*ends))
            if not reverse:
                assert_is_path(matrix, *ends, hops[ends], hetbfs.shortest_path(graph, *ends))
        for source, depth in ((sources[0], 0), (sources[1], 2), (sources[2], 10**30), (sources[:5], 1)):
            near, expected = engine.within(source, depth), oracle.depths(matrix, source, float(depth))
            assert sorted(near.ids) == np.flatnonzero(expected >= 0).tolist()
            assert near.depths.tolist() == expected[near.ids].tolist() == sorted(near.depths)
            assert near.depths.dtype == np.int32


@pytest.mark.parametrize("count", [5, 6])
def test_every_pair_of_a_cycle_with_a_tree_and_other_components(count, device):
    ring = np.arange(count)
    src, dst = [*ring, 0, 6, 6, 8, 10], [*np.roll(ring, 1), 6, 7, 8, 9, 11]
    engine = hetbfs.prepare(hetbfs.Graph.from_edges(src, dst, num_vertices=14), device)
    matrix = oracle.adjacency(14, src, dst, False)
    hops = hop_table(matrix)
    for ends in np.ndindex(14, 14):
        assert_is_path(matrix, *ends, hops[ends], engine.shortest_path(*ends))
    np.testing.assert_array_equal(engine.pair_distances(*np.indices((14, 14)).reshape(2, -1)), hops.ravel())
    assert engine.within([13, 12, 11], 1).depths.tolist() == [0, 0, 0, 1]


def test_the_backward_side_follows_in_edges():
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([0, 2], [1, 1], directed=True))
    assert [engine.shortest_path(*ends) for ends in ((0, 2), (1, 0), (2, 1))] == [None, None, [2, 1]]
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([1, 1, 1], [2, 3, 4], directed=True))
    assert engine.pair_distances([2, 3, 1], [3, 1, 4]).tolist() == [-1, -1, 1]


@pytest.mark.parametrize(
    "ids", [[7, 8, 9], [-5, 40, 2**62], [2**64 - 3, 2**64 - 2, 2**64 - 1], ["a", "b", "c"]]
)
def test_answers_are_in_the_users_ids(ids):
    first, middle, last = ids
    engine = hetbfs.prepare([(first, middle), (middle, last)])
    assert engine.shortest_path(first, last) == ids
    assert {type(vertex) for vertex in engine.shortest_path(first, last)} == {type(first)}
    near = engine.within(first, 5)
    assert engine.pair_distances(pd.Series(ids), iter([last] * 3)).tolist() == [2, 1, 0]
    assert engine.within(last, 1).ids.tolist() == [last, middle]
    assert (near.ids.tolist(), near.depths.tolist()) == (ids, [0, 1, 2])  # not changed since


def test_wrong_arguments():
    engine = hetbfs.prepare([(1, 2), (2, 3)])
    for error, message, call in (
        (hetbfs.VertexNotFoundError, "target 9", lambda: engine.shortest_path(1, 9)),
        (hetbfs.VertexNotFoundError, "source 0", lambda: engine.pair_distances([1, 0], [1, 1])),
        (hetbfs.VertexNotFoundError, "source 9", lambda: engine.within(9, 1)),
        (ValueError, "one length, not 1 and 2", lambda: engine.pair_distances([1], [2, 3])),
        (ValueError, "max_depth", lambda: engine.within(1, -1)),
        (TypeError, "max_depth", lambda: engine.within(1, None)),
        (ValueError, "source is empty", lambda: engine.within([], 1)),
        (TypeError, "weighted", lambda: engine.shortest_path(1, 2, "length")),
    ):
        with pytest.raises(error, match=message):
            call()
    assert engine.pair_distances([], []).tolist() == []


def test_a_question_allocates_nothing_as_long_as_the_graph():
    count = 200_000
    graph = hetbfs.Graph.from_edges(np.arange(count), np.arange(count) + 1, directed=True)
    engine = hetbfs.prepare(graph, "cpu")

    def ask():
        assert engine.shortest_path(5, 7) == hetbfs.shortest_path(graph, 5, 7) == [5, 6, 7]
        assert engine.pair_distances([5], [9]).tolist() == [4]
        assert engine.within([5, 90], 1).depths.tolist() == [0, 0, 1, 1]

    ask()
    tracemalloc.start()
    ask()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < count // 8


def test_in_edges_are_built_once_they_pay_and_the_graph_is_not_kept_alive():
    graph = hetbfs.Graph.from_edges(range(99), range(1, 100), directed=True)
    assert hetbfs.shortest_path(graph, 0, 2) == hetbfs.shortest_path(graph, 0, 2) == [0, 1, 2]
    assert unwrap(graph).incoming is None
    assert hetbfs.shortest_path(graph, 0, 99) == hetbfs.shortest_path(graph, 0, 99) == list(range(100))
    assert unwrap(graph).incoming is not None
    inner = weakref.ref(unwrap(graph))
    del graph
    gc.collect()
    assert inner() is None


def test_threads_ask_at_once_even_during_a_whole_search():
    case = make_case("band", 600, 3, True, 1)
    engine, hops = hetbfs.prepare(case.graph(), "cpu"), hop_table(case.matrix())

    def row(source):
        return [len(engine.shortest_path(source, target) or ()) - 1 for target in range(0, 600, 9)]

    with state(engine, bfs).lock(), ThreadPoolExecutor(4) as threads:
        assert list(threads.map(row, range(16))) == hops[:16, ::9].tolist()


def test_an_interrupted_search_leaves_no_marks(monkeypatch):
    engine, find_path = hetbfs.prepare([(i, i + 1) for i in range(50)], "cpu"), cpu.kernels.find_path

    def interrupted(*arguments):
        assert find_path(*arguments[:-1], 10) == cpu.UNFINISHED
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(state(engine, query), "_find_path", interrupted)
        engine.shortest_path(0, 50)
    assert engine.shortest_path(3, 1) == [3, 2, 1]


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(
    "flags",
    ["--max-depth 2", "--target 162", "--target 162 --max-depth 2", "--target 0", "--source 82 --target 3"],
)
def test_the_command_prints_the_same_from_a_local_search(flags, saved, tmp_path, capsys, monkeypatch):
    grid, path = np.arange(6400).reshape(80, 80), tmp_path / "grid.hetbfs"
    ends = [np.append(grid[part], grid[:, part]) for part in (slice(-1), slice(1, None))]
    graph = hetbfs.Graph.from_edges(*ends)
    (hetbfs.prepare(graph) if saved else graph).save(path)
    command = ["bfs", str(path), "--source", "0", *flags.split()]
    with monkeypatch.context() as patch:
        patch.setattr(cpu.LocalSearcher, "tree", lambda *arguments: None)
        assert main(command) == 0
    whole = capsys.readouterr()
    monkeypatch.delattr("hetbfs.algorithms.bfs.query.Searcher.bfs")
    assert main(command) == 0
    assert capsys.readouterr() == whole
