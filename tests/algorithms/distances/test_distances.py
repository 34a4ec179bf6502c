"""Tables and summaries of distances: one test body for every back end, and every plan on the CPU."""

import math
import signal
import threading
import tracemalloc
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

import hetbfs
from hetbfs.algorithms.distances import adaptive, cpu, grouping, planning, result
from hetbfs.algorithms.distances.planning import Plan, Planner
from hetbfs.algorithms.distances.question import Question
from hetbfs.runtime import limits, progress
from hetbfs_kernels.cpu.distances.queue import Limit
from tests.strategies import Case, cases, make_case


class Way(NamedTuple):
    """How sources are searched, whatever the costs say."""

    concurrency: int = 0  # of batches; 0 for none
    short_work: int = 0
    queue_limit: int = 1 << 30
    loss: Callable = lambda batch: 0


PLANS = [
    pytest.param(Way(1), id="one batch"),
    pytest.param(Way(3), id="three batches"),
    pytest.param(Way(3, 40, loss=lambda batch: math.inf if batch.found % 5 == 4 else 0), id="abandoned"),
    pytest.param(Way(), id="queue"),
    pytest.param(Way(queue_limit=30), id="hybrid"),
]


def expected_table(matrix, sources, max_depth=None):
    limit = np.inf if max_depth is None else max_depth
    hops = csgraph.dijkstra(matrix, indices=sources, unweighted=True, limit=limit)
    return np.where(np.isfinite(hops), hops, -1).astype(np.int32)


def assert_summarises(summary, table):
    np.testing.assert_array_equal(summary.num_reached, (table >= 0).sum(axis=1))
    np.testing.assert_array_equal(summary.depth_sum, table.clip(0).sum(axis=1))
    np.testing.assert_allclose(summary.harmonic_sum, ((table > 0) / table.clip(1)).sum(axis=1), rtol=1e-12)
    np.testing.assert_array_equal(summary.eccentricity, table.max(axis=1))


def assert_answers(engine, matrix, sources, targets, max_depth):
    table = expected_table(matrix, sources)
    np.testing.assert_array_equal(engine.distances(sources), table, strict=True)
    limited = np.where(table <= max_depth, table, -1)[:, targets]
    np.testing.assert_array_equal(engine.distances(sources, targets, max_depth), limited, strict=True)
    assert_summarises(engine.distance_summary(sources), table)


def force(patch, way):
    patch.setattr(planning, "_SHORT_SHARE", 0)
    patch.setattr(planning, "MIN_SHORT_WORK", way.short_work)
    patch.setattr(adaptive, "_WORK_PER_TASK", 50)
    patch.setattr(
        Planner,
        "plan",
        lambda _, sample, count, depths: way.concurrency and count and Plan(way.concurrency, sample, 0, 0),
    )
    patch.setattr(Planner, "queue_limit", lambda _, threads: Limit(way.queue_limit, 1))
    patch.setattr(Planner, "loss", lambda _, plan, batch, count: way.loss(batch))


def path(count):
    return Case(count, np.arange(count - 1), np.arange(1, count), False)


def grid(side):
    cells = np.arange(side * side).reshape(side, side)
    src, dst = np.append(cells[1:], cells[:, 1:]), np.append(cells[:-1], cells[:, :-1])
    return Case(side * side, src, dst, False)


@pytest.fixture
def effort(monkeypatch):
    """Counts of the whole searches, of the levels of batches, and of the sources that batches finished."""
    counts, whole, batch = Counter(), Question.search_whole, Question.search_batch

    def search_batch(question, searches, check, rows):
        batch(question, searches, lambda: counts.update(levels=1) or check(), rows)
        counts.update(batched=len(rows))

    monkeypatch.setattr(Question, "search_whole", lambda *given: counts.update(whole=1) or whole(*given))
    monkeypatch.setattr(Question, "search_batch", search_batch)
    return counts


@settings(max_examples=15)
@given(case=cases(300), reverse=st.booleans(), data=st.data())
def test_any_query_matches_scipy(device, case, reverse, data):
    engine = hetbfs.prepare(case.graph(), device, reverse=reverse)
    vertices = st.lists(st.integers(0, case.count - 1), min_size=1, max_size=40 if device == "cpu" else 3)
    query = data.draw(vertices), data.draw(vertices), data.draw(st.integers(0, 6))
    assert_answers(engine, case.matrix().T if reverse else case.matrix(), *query)


@pytest.mark.parametrize("plan", PLANS)
@settings(max_examples=20)
@given(
    case=cases(),
    reverse=st.booleans(),
    order=st.sampled_from(["auto", "none", "degree", "rcm"]),
    peel=st.sampled_from(["none", "trees"]),
    count=st.sampled_from([1, 16, 17, 18, 34, 512, 513, 514, 1100]),
    seed=st.integers(0, 1000),
)
def test_every_plan_matches_scipy(plan, case, reverse, order, peel, count, seed):
    random = np.random.default_rng(seed)
    sources = random.integers(case.count, size=count if plan.concurrency else count % 40 + 1)
    engine = hetbfs.prepare(case.graph(), "cpu", threads=3, reverse=reverse, order=order, peel=peel)
    matrix = case.matrix().T if reverse else case.matrix()
    with pytest.MonkeyPatch.context() as patch:
        force(patch, plan)
        patch.setattr(cpu, "MIN_WORK_PER_THREAD", 200)
        assert_answers(engine, matrix, sources, random.integers(case.count, size=seed % 50 + 1), seed % 7)


@pytest.mark.parametrize(("shape", "directed"), [("hubs", False), ("uniform", True)])
def test_graphs_wide_enough_for_threads_and_tiles(shape, directed, effort):
    case = make_case(shape, 20_011, 6, directed, seed=3)
    engine, sources = hetbfs.prepare(case.graph(), "cpu", threads=3), case.src[:509]
    table = engine.distances(sources)
    np.testing.assert_array_equal(table[::13], expected_table(case.matrix(), sources[::13]))
    assert_summarises(engine.distance_summary(sources), table)
    assert effort["batched"] > 800


@pytest.mark.parametrize("count", [15, 16, 17, 255, 256, 257, pytest.param(66_000, marks=pytest.mark.slow)])
def test_depths_that_need_more_planes(count, monkeypatch):
    force(monkeypatch, Way(1))
    sources = np.linspace(0, count - 1, 70).astype(int)
    table = hetbfs.prepare(path(count).graph(), "cpu").distances(sources)
    np.testing.assert_array_equal(table, abs(np.arange(count) - sources[:, None]))


def test_every_plan_gives_the_same_summary_to_the_bit(monkeypatch):
    case = make_case("forest", 200, 2, False, seed=4)
    engine, summaries = hetbfs.prepare(case.graph(), "cpu"), []
    for plan in PLANS:
        force(monkeypatch, *plan.values)
        summaries.append([column.tolist() for column in engine.distance_summary()])
    assert_summarises(engine.distance_summary(), expected_table(case.matrix(), np.arange(200)))
    assert all(summary == summaries[0] for summary in summaries)


def test_batches_are_used_where_they_share_much(effort):
    hetbfs.prepare(make_case("hubs", 3000, 5, False, seed=5).graph(), "cpu", threads=2).distance_summary()
    assert effort["batched"] > 2700


def test_searches_that_reach_little_use_no_batch_and_no_whole_array(effort):
    vertices = np.arange(30_000)
    triangles = hetbfs.prepare(
        hetbfs.Graph.from_edges(vertices, vertices // 3 * 3 + (vertices + 1) % 3), "cpu"
    )
    assert (triangles.distance_summary().depth_sum == 2).all()
    line = hetbfs.prepare(path(30_000).graph(), "cpu")
    assert line.distances(range(600), [0, 700]).max() == 700
    assert line.distances(range(600), max_depth=50).max() == 50
    assert not effort


def test_a_batch_that_meets_a_long_path_is_abandoned(effort):
    core, tail = make_case("hubs", 3000, 8, False, seed=5), np.arange(3000, 23_000)
    case = Case(23_000, np.append(core.src, tail[:-1]), np.append(core.dst, tail[1:]), False)
    sources = [*core.src[:300], *tail[::700]]
    table = hetbfs.prepare(case.graph(), "cpu", order="none", peel="none").distances(sources)
    np.testing.assert_array_equal(table[::10], expected_table(case.matrix(), sources[::10]))
    assert 0 < effort["levels"] < 2000


def test_a_deep_graph_s_batches_hold_nearby_sources():
    engine, sources = hetbfs.prepare(grid(100).graph(), "cpu"), np.arange(10_000, dtype=np.uint32)
    order = grouping.order(engine._inner, sources, max_depth=1000)
    np.testing.assert_array_equal(np.sort(order), sources)
    rows, columns = np.divmod(order, 100)
    spans = [np.ptp(rows[part]) + np.ptp(columns[part]) for part in planning.batches(len(order))]
    assert np.mean(spans) < 75  # squares would give 43, and runs of whole rows 103


@pytest.mark.parametrize("directed", [False, True])
def test_grouped_sources_keep_their_rows(directed):
    whole = grid(70)
    kept = np.random.default_rng(9).random(len(whole.src)) < 0.9
    case = Case(whole.count + 5, whole.src[kept], whole.dst[kept], directed)
    engine = hetbfs.prepare(case.graph(), "cpu", threads=2)
    sources = np.random.default_rng(9).integers(case.count, size=1100)
    assert engine.info["kind"] == "deep"
    assert_answers(engine, case.matrix(), sources, sources[:50], 30)


def test_a_batch_that_does_not_fit_gives_way_to_single_searches(effort, monkeypatch):
    case = make_case("hubs", 60_000, 3, False, seed=6)
    engine, sources = hetbfs.prepare(case.graph(), "cpu"), case.src[:60]
    roomy = engine.distances(sources)
    assert effort.pop("batched")
    monkeypatch.setattr(limits, "available_memory", lambda: 30_000_000)
    np.testing.assert_array_equal(engine.distances(sources), roomy)
    assert not effort["batched"]


def test_a_summary_stores_no_table():
    engine = hetbfs.prepare(make_case("hubs", 10_000, 5, False, seed=7).graph(), "cpu", threads=2)
    engine.distance_summary(range(100))
    tracemalloc.start()
    try:
        engine.distance_summary()
        assert tracemalloc.get_traced_memory()[1] < 10_000**2 // 8
    finally:
        tracemalloc.stop()


def test_a_table_too_big_is_refused_with_its_size(device):
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([0], [1], num_vertices=2_000_000), device)
    with pytest.raises(hetbfs.CapacityError, match="2,000,000 x 2,000,000 distances needs 16 TB"):
        engine.distances(np.arange(2_000_000))


def test_empty_inputs(device):
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([0], [1], num_vertices=3), device)
    assert engine.distances([]).shape == (0, 3)
    assert engine.distances([0, 2], []).shape == (2, 0)
    assert [len(column) for column in engine.distance_summary([])] == [0] * 4
    for count in (0, 6):
        engine = hetbfs.prepare(hetbfs.Graph.from_edges([], [], num_vertices=count), device)
        np.testing.assert_array_equal(engine.distances(range(count)), np.eye(count) - 1)
        assert engine.distance_summary().num_reached.tolist() == [1] * count


@pytest.mark.parametrize("spell", [list, tuple, iter, np.array, np.uint8, lambda ids: list(np.uint64(ids))])
def test_ids_in_any_collection_keep_their_order(device, spell):
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([-5, 10, 20], [10, 20, 2**40]), device)
    assert engine.distances(spell([20, 10, 20]), spell([10, 20])).tolist() == [[1, 0], [0, 1], [1, 0]]
    assert engine.distances(2**40).tolist() == [[3, 2, 1, 0]]


@pytest.mark.parametrize("wrong", [1, -1, 5, 2**32, 2**70, 2.0, "0", True, None, (0, 2)])
def test_unknown_ids_are_named(device, wrong):
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([0, 2], [2, 4]), device)
    for role, call in [
        ("source", engine.distances),
        ("source", engine.distance_summary),
        ("target", lambda ids: engine.distances([0], ids)),
    ]:
        with pytest.raises(hetbfs.VertexNotFoundError) as caught:
            call([0, wrong])
        assert str(caught.value).startswith(f"{role} {wrong!r} is not")


def test_max_depth_is_checked(device):
    engine = hetbfs.prepare(path(6).graph(), device)
    assert engine.distances(range(6), max_depth=10**30).max() == 5
    with pytest.raises(ValueError, match="max_depth"):
        engine.distances([0], max_depth=-1)
    with pytest.raises(TypeError, match="max_depth"):
        engine.distances([0], max_depth=1.5)


def test_threads_share_an_engine(device):
    case = make_case("hubs", 1500, 4, True, seed=8)
    engine = hetbfs.prepare(case.graph(), device, threads=2)
    queries = [case.src[:count] for count in ((1, 3, 200, 2500) if device == "cpu" else (1, 2))] * 2
    with ThreadPoolExecutor(4) as pool:
        tables = list(pool.map(engine.distances, queries))
    expected = expected_table(case.matrix(), max(queries, key=len))
    for table in tables:
        np.testing.assert_array_equal(table, expected[: len(table)])


@pytest.mark.parametrize("plan", PLANS)
def test_progress_counts_every_source(plan, monkeypatch):
    force(monkeypatch, plan)
    engine, steps = hetbfs.prepare(path(30).graph(), "cpu"), []
    monkeypatch.setattr(progress.Phase, "advance", lambda phase, count=1: steps.append(count / phase.total))
    engine.distance_summary([7] * 600)
    assert len(steps) > 1
    assert sum(steps) == pytest.approx(1)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("plan", PLANS)
def test_ctrl_c_stops_every_thread(plan, monkeypatch):
    engine, stored, store = hetbfs.prepare(grid(40).graph(), "cpu"), [], result.Totals.take_totals
    once = threading.Lock()

    def interrupt(totals, rows, values):
        stored.append(np.size(rows))
        if once.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        store(totals, rows, values)

    force(monkeypatch, plan)
    monkeypatch.setattr(result.Totals, "take_totals", interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            engine.distance_summary(np.arange(320_000) % 1600)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert sum(stored) < 160_000
    assert engine.distance_summary([0]).eccentricity.tolist() == [78]


def test_a_helper_s_error_is_raised(monkeypatch):
    failed = threading.Event()

    def store(totals, rows, values):
        if threading.current_thread() is threading.main_thread():
            assert rows.tolist() in ([], [0]) or failed.wait(300)  # the first is searched alone
        elif len(rows):
            failed.set()
            raise MemoryError

    force(monkeypatch, Way())
    monkeypatch.setattr(result.Totals, "take_totals", store)
    with pytest.raises(MemoryError):
        hetbfs.prepare(path(9).graph(), "cpu", threads=2).distance_summary([0] * 99)
