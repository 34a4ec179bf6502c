"""The CPU's wide and parallel paths, which small graphs reach only when the thresholds are lowered."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetbfs
from hetbfs.algorithms.bfs import policy
from hetbfs.algorithms.bfs.cpu import backend, history, tables, workspace
from hetbfs.devices.cpu import schedule
from hetbfs.layout import statistics
from hetbfs.layout.ell_columns import COLUMNS, build_ell_columns
from hetbfs.runtime import buffers, limits, scratch, spin_pool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.state import BLOCK_COLUMNS, BLOCK_PAIRS, Thresholds
from hetbfs_kernels.cpu.support import jit
from tests import oracle
from tests.algorithms.bfs.test_search import tunings
from tests.states import bfs_backend
from tests.strategies import cases, make_case


@pytest.fixture
def eager(monkeypatch):
    thresholds = Thresholds(
        scalar_edges=2,
        serial_edges=0,
        deep_serial_edges=90,
        queue_stretch=8,
        paired_vertices=2,
        patience=50_000,
        work_per_step=200,
        nanoseconds_per_call=0,
        words_per_thread=4,
        streamed=False,
    )
    monkeypatch.setattr(backend, "_THRESHOLDS", thresholds)
    monkeypatch.setattr(backend, "_LEVELS_PER_CALL", 5)
    monkeypatch.setattr(backend, "_LARGEST_COPY", 1000)
    monkeypatch.setattr(workspace, "_BITMAPS", 3)
    monkeypatch.setattr(history, "_TREE_VERTICES_PER_TASK", 7)
    monkeypatch.setattr(spin_pool, "_MIN_WORK_PER_THREAD", 1)
    monkeypatch.setattr(spin_pool, "_MIN_WORK_TO_WAKE", 1)


@settings(max_examples=120)
@given(case=cases(3000), tuning=tunings, seed=st.integers(0, 10**6))
def test_wide_levels_match_scipy(eager, case, tuning, seed):
    engine = hetbfs.prepare(case.graph(), "cpu", **tuning)
    for sources in ([seed % case.count], sorted({seed % case.count, seed // 7 % case.count})):
        oracle.assert_is_search_tree(case.matrix(), sources, engine.bfs(sources))


@pytest.mark.parametrize("method", ["hybrid", "top-down", "bottom-up", "slimsell"])
def test_every_combination_of_stages(eager, method):
    for directed in (False, True):
        case = make_case("forest", 1200, 12, directed, seed=3)
        graph, matrix = case.graph(), case.matrix()
        for order, peel, plan in itertools.product(
            ["auto", "none", "degree", "rcm"], ["auto", "none", "leaves", "trees"], ["steal", "static"]
        ):
            engine = hetbfs.prepare(graph, "cpu", 2, order=order, peel=peel, schedule=plan, method=method)
            oracle.assert_is_search_tree(matrix, [case.src[0]], engine.bfs(case.src[0]))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("split", [0, 64, 1000, 4032])
def test_a_level_is_right_wherever_it_is_split(eager, monkeypatch, split, directed):
    monkeypatch.setattr(tables, "_degree_steps", lambda layout: np.array([[split, 0, -(10**15)]]))
    case = make_case("hubs", 8000, 8, directed, seed=4)
    engine = hetbfs.prepare(case.graph(), "cpu", 3, order="degree", alpha=1e9)
    for source in case.src[:3]:
        assert engine.bfs(source).levels[0].direction == "bottom-up"
        oracle.assert_is_search_tree(case.matrix(), [source], engine.bfs(source))


@pytest.mark.parametrize("degree", range(COLUMNS - 1, COLUMNS + 4))
def test_a_pull_finds_a_parent_at_any_place_in_a_row(degree):
    """Vertex 0 has its word's longest row. Its hot neighbour, the hub, is first, in the middle or last."""
    row = np.arange(64, 64 + degree)
    for hub in row[[0, 3, -1]]:
        src = np.concatenate([np.repeat([0, hub], [degree, 200]), np.arange(1, 64)])
        graph = hetbfs.Graph.from_edges(src, np.concatenate([row, np.arange(128, 391)]))
        engine = hetbfs.prepare(graph, "cpu", 1, method="bottom-up", order="none", peel="none")
        assert engine._inner.layout.hot[0] == hub
        assert [engine.bfs(source, max_depth=1).parents[0] for source in row] == row.tolist()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("width", [3, 40])
def test_a_deep_search_moves_between_flags_and_bitmaps(monkeypatch, width, directed):
    """A strip whose middle widens so far that its levels leave the queue. Long rows span several vectors."""
    monkeypatch.setattr(
        backend, "_THRESHOLDS", backend._THRESHOLDS._replace(serial_edges=0, deep_serial_edges=3000)
    )
    layers = np.split(np.arange(60 * width + 2000), np.cumsum([width] * 30 + [2000] + [width] * 29))
    src = np.concatenate([upper.repeat(len(lower)) for upper, lower in itertools.pairwise(layers)])
    dst = np.concatenate([np.tile(lower, len(upper)) for upper, lower in itertools.pairwise(layers)])
    graph, count = hetbfs.Graph.from_edges(src, dst, directed), 60 * width + 2000
    engine = hetbfs.prepare(graph, "cpu", 2)
    for search in engine.bfs, lambda *query: hetbfs.bfs(graph, *query):
        oracle.assert_is_search_tree(oracle.adjacency(count, src, dst, directed), [0], search(0))
        for depth in (20, 45):
            assert search(0, None, layers[depth][0]).depths.max() == depth


@pytest.mark.parametrize("threads", [1, 6])
def test_columns_of_16_and_32_bits_find_the_same_tree(threads):
    """Six workers also push into one bitmap, with atomics."""
    src, dst = hetbfs.kronecker(18, 4)
    graph, matrix = hetbfs.Graph.from_edges(src, dst, False, 2**18), oracle.adjacency(2**18, src, dst, False)
    for method in ("hybrid", "bottom-up", "top-down"):
        engine = hetbfs.prepare(graph, "cpu", threads, method=method)
        oracle.assert_is_search_tree(matrix, [src[0]], engine.bfs(src[0]))
    blocks = bfs_backend(engine)._search.incoming.blocks
    assert {0, 3} < set(blocks[:, BLOCK_PAIRS]) and {0, 1, COLUMNS} < set(blocks[:, BLOCK_COLUMNS])


def test_short_memory_takes_fewer_columns(monkeypatch):
    case = make_case("uniform", 5000, 12, False, seed=2)
    layout = hetbfs.prepare(case.graph(), "cpu")._inner.layout
    with monkeypatch.context() as patch:
        patch.setattr(limits, "available_memory", lambda: 250_000)
        columns = build_ell_columns(layout.incoming, layout.hot, ThreadPool(1))
    assert columns.blocks[:, BLOCK_COLUMNS].tolist() == [2, 2, 2]
    monkeypatch.setattr(tables, "build_ell_columns", lambda *_: columns)
    engine = hetbfs.prepare(case.graph(), "cpu", method="bottom-up")
    oracle.assert_is_search_tree(case.matrix(), [3], engine.bfs(3))


@pytest.mark.parametrize("prepared", [False, True])
@pytest.mark.parametrize("patience", [500, 10**9])
def test_two_workers_share_the_levels_of_a_mesh(monkeypatch, patience, prepared):
    """With little patience they often fail to meet, or give up. With much, they always pair."""
    thresholds = backend._THRESHOLDS._replace(queue_stretch=1500, paired_vertices=8, patience=patience)
    monkeypatch.setattr(backend, "_THRESHOLDS", thresholds)
    cells = np.arange(90 * 90).reshape(90, 90)
    ends = [(cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:]), (cells[:-1, :-1:3], cells[1:, 1::3])]
    src, dst = (np.concatenate([pair[end].ravel() for pair in ends]) for end in (0, 1))
    graph, matrix = hetbfs.Graph.from_edges(src, dst), oracle.adjacency(cells.size, src, dst, False)
    if not jit.compiles():
        pytest.skip("interpreted workers take turns")
    engine = hetbfs.prepare(graph, "cpu", 2)
    search = engine.bfs if prepared else functools.partial(hetbfs.bfs, graph, device="cpu", threads=2)
    for source in (0, 4000, 8099):
        result = search(source)
        oracle.assert_is_search_tree(matrix, [source], result)
        assert result.num_reached == sum(level.size for level in result.levels) == cells.size
        assert result._inner.trace.inexact or patience == 500
    oracle.assert_is_search_tree(matrix, [0], search(0, 120), 120)
    depth = search(0).depths[7000]
    oracle.assert_is_search_tree(matrix, [0], search(0, None, 7000), depth)


@pytest.mark.parametrize("width", [1, 2])
def test_equal_tiny_levels_share_a_row_of_the_log(width):
    """A ring, or a ladder, that is longer than a byte can count."""
    count = 400 * width
    src, dst = np.arange(count), (np.arange(count) + width) % count
    if width == 2:
        src, dst = np.append(src, src[::2]), np.append(dst, src[1::2])
    engine = hetbfs.prepare(hetbfs.Graph.from_edges(src, dst), "cpu")
    matrix, result = oracle.adjacency(count, src, dst, False), engine.bfs(0)
    oracle.assert_is_search_tree(matrix, [0], result)
    assert [level.size for level in result.levels] == np.bincount(result.depths).tolist()
    assert len(result._inner.trace.rows) < 10
    oracle.assert_is_search_tree(matrix, [0], engine.bfs(0, max_depth=77), 77)
    oracle.assert_is_search_tree(matrix, [0], engine.bfs(0, target=90 * width), 90)


def test_rows_that_do_not_fit_in_memory_are_pushed_for_longer(monkeypatch):
    engine = hetbfs.prepare(hetbfs.Graph.from_edges(*hetbfs.kronecker(10)), "cpu")
    monkeypatch.setattr(scratch, "is_mapped", lambda _: True)
    assert policy.default_alpha(engine._inner.layout, True) == 128
    monkeypatch.setattr(limits, "how_many_fit", lambda *_: 0)
    assert policy.default_alpha(engine._inner.layout, True) == 16


def test_a_graph_with_no_cycles_seldom_pulls():
    src, dst = hetbfs.kronecker(12)
    ordered = hetbfs.Graph.from_edges(np.minimum(src, dst), np.maximum(src, dst), directed=True)
    mixed = hetbfs.Graph.from_edges(np.append(src[::2], dst[1::2]), np.append(dst[::2], src[1::2]), True)
    assert [hetbfs.prepare(each, "cpu").info["alpha"] for each in (ordered, mixed)] == [2, 128]


def test_an_output_that_outgrows_the_cache_is_written_whole(monkeypatch):
    monkeypatch.setattr(buffers, "_last_cache_bytes", lambda: 1 << 21)
    count = 2**18 + 5
    graph = hetbfs.Graph.from_edges([0, 1, count - 1], [1, 2, 2], num_vertices=count)
    engine = hetbfs.prepare(graph, "cpu", 2, method="bottom-up")
    assert engine.info["thresholds"]["streamed"]
    assert engine.bfs(0).depths.tolist() == [0, 1, 2, *[-1] * (count - 4), 3]
    for _ in range(2):  # the second search gets the first one's buffer
        parents = engine.bfs(0).parents
        assert parents[[0, 1, 2, -1]].tolist() == [0, 0, 1, 2] and np.count_nonzero(parents >= 0) == 4
        parents.fill(7)
        del parents


def test_racing_workers_count_each_vertex_once():
    first, second = np.arange(1, 501), np.arange(501, 1001)
    src = np.concatenate([np.zeros(500, int), first.repeat(500), second])
    dst = np.concatenate([first, np.tile(second, 500), np.full(500, 1001)])
    for method in ("hybrid", "top-down"):
        engine = hetbfs.prepare(hetbfs.Graph.from_edges(src, dst), "cpu", 4, method=method)
        for _ in range(1000):
            assert [level.size for level in engine.bfs(0).levels] == [1, 500, 500, 1]


@pytest.mark.parametrize("peel", ["none", "auto"])
def test_star_of_a_million(peel):
    graph = hetbfs.Graph.from_edges(np.zeros(10**6, np.int32), np.arange(1, 10**6 + 1))
    result = hetbfs.prepare(graph, "cpu", 3, peel=peel).bfs(5)
    assert [level.size for level in result.levels] == [1, 1, 10**6 - 1]
    assert result.parents[0] == result.parents[5] == 5 and np.count_nonzero(result.parents) == 2


@pytest.mark.parametrize("shuffled", [False, True])
def test_roads_use_ell_rows_and_overflow_them(monkeypatch, shuffled):
    monkeypatch.setattr(backend, "_THRESHOLDS", backend._THRESHOLDS._replace(queue_stretch=500))
    random, side = np.random.default_rng(5), 120
    cells = (random.permutation(side**2) if shuffled else np.arange(side**2)).reshape(side, side)
    ends = [(cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:]), (cells[:-1:9, :-1:5], cells[1::9, 1::5])]
    src, dst = (np.concatenate([pair[end].ravel() for pair in ends]) for end in (0, 1))
    kept = random.random(len(src)) < 0.75
    engine = hetbfs.prepare(hetbfs.Graph.from_edges(src[kept], dst[kept], num_vertices=side**2), "cpu")
    assert (engine.info["kind"], engine.info["order"]) == ("deep", "rcm")
    assert len(bfs_backend(engine)._search.outgoing.ell_rows)
    matrix = oracle.adjacency(side**2, src[kept], dst[kept], False)
    for source in random.integers(side**2, size=6):
        oracle.assert_is_search_tree(matrix, [source], engine.bfs(source))
        oracle.assert_is_search_tree(matrix, [source], engine.bfs(source, max_depth=40), 40)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("threads", [1, 3])
def test_a_deep_search_keeps_its_visits_between_narrow_and_wide_levels(monkeypatch, threads, directed):
    """Beads on a string: each bead's middle level is wide, and its ends go through the queue."""
    monkeypatch.setattr(
        backend, "_THRESHOLDS", backend._THRESHOLDS._replace(serial_edges=1, deep_serial_edges=1)
    )
    fans = np.arange(200, 200 + 3 * 400).reshape(3, -1)
    ends = np.array([40, 100, 160]).repeat(400)
    string = np.setdiff1d(np.arange(199), ends)
    src = np.concatenate([string, ends, fans.ravel(), string + 1])
    dst = np.concatenate([string + 1, fans.ravel(), ends + 1, string])
    monkeypatch.setattr(statistics, "classify", lambda *_: "deep")
    engine = hetbfs.prepare(hetbfs.Graph.from_edges(src, dst, directed), "cpu", threads, peel="none")
    assert engine.info["kind"] == "deep"
    matrix, result = oracle.adjacency(1400, src, dst, directed), engine.bfs(0)
    assert len(result._inner.trace.calls) > 6
    oracle.assert_is_search_tree(matrix, [0], result)
    for target, depth in [(30, 30), (200, 41), (41, 42), (120, 122)]:
        oracle.assert_is_search_tree(matrix, [0], engine.bfs(0, target=target), depth)


def test_a_large_uniform_graph_stays_in_place():
    case = make_case("uniform", 140_000, 4, False, seed=6)
    engine, matrix = hetbfs.prepare(case.graph(), "cpu"), case.matrix()
    assert (engine.info["kind"], engine.info["core"]) == ("flat", case.count)
    for source in (case.src[0], np.flatnonzero(np.diff(matrix.indptr) == 0)[0]):
        oracle.assert_is_search_tree(matrix, [source], engine.bfs(source))


def test_slimsell_reports_occupancy_and_pads_in_bounds():
    graph = hetbfs.Graph.from_edges([0] * 8, range(1, 9))
    engine = hetbfs.prepare(graph, "cpu", method="slimsell")
    assert engine.info["chunk_occupancy"] == 16 / (8 * 16)
    assert bfs_backend(engine)._sell.columns.max() == len(bfs_backend(engine)._sell.distances) - 1
    engine.bfs(0)
    assert bfs_backend(engine)._sell.finished.all()


def test_bitmaps_lie_on_cache_lines():
    cpu = bfs_backend(hetbfs.prepare(make_case("hubs", 777, 3, False, seed=7).graph(), "cpu", 3))
    assert {
        bitmap.ctypes.data % buffers.CACHE_LINE
        for bitmap in (
            cpu._search.frontier.visited,
            *cpu._search.frontier.bitmaps,
            *cpu._search.workspace.marks,
        )
    } == {0}


def test_stolen_partitions_fall_in_size_and_cover_every_word():
    spans = schedule.stealing(np.arange(0, 10**7 + 1, 10), [0, 0], 4).spans
    assert (spans[0, 0], spans[-1, 1]) == (0, -(-(10**6) // 512) * 8)
    np.testing.assert_array_equal(spans[1:, 0], spans[:-1, 1])
    assert len(spans) == 8 and (np.diff(spans[:, 1] - spans[:, 0]) < 0).all() and not (spans % 8).any()


def test_static_partitions_are_given_out_in_turn():
    plan = schedule.round_robin(5 * 512, 2)
    assert (plan.spans[:, 0] // 8).tolist() == [0, 2, 4, 1, 3] and plan.queues.tolist() == [0, 3, 5]


def test_partitions_shrink_as_their_ends_are_visited():
    graph = hetbfs.Graph.from_edges(np.arange(2047), np.arange(1, 2048))
    engine = hetbfs.prepare(graph, "cpu", 1, method="bottom-up", peel="none", partition_factor=1)
    engine.bfs([0, 2047], max_depth=200)
    assert bfs_backend(engine)._search.partitions.spans.tolist() == [[3, 29]]
