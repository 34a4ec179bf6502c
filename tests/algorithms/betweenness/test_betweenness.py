"""Betweenness against NetworkX, by single searches and by batches."""

import math
import random
import signal
import threading

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetbfs
from hetbfs.algorithms.betweenness import cpu, methods, planning, query
from hetbfs.algorithms.betweenness.verify import verify, verify_total
from hetbfs.api.wrapper import unwrap
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.selection import CPU
from hetbfs.layout.pipeline import build_layout
from hetbfs.runtime import limits, progress
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool
from tests.states import state
from tests.strategies import cases, make_case


@pytest.fixture(params=["single", "batch"])
def method(request, monkeypatch):
    monkeypatch.setattr(planning, "_MIN_BATCH_WORK", 0 if request.param == "batch" else math.inf)
    monkeypatch.setattr(planning, "_DEEP", math.inf)
    monkeypatch.setattr(planning, "_MIN_TASK_WORK", 0)


def path_sums(graph, sources=None, threads=2):
    return state(hetbfs.prepare(graph, "cpu", threads), query).path_sums(cpu.Paths(sources))


def assert_edges_match(peer, scores, k, **keywords):
    expected = nx.edge_betweenness_centrality(peer, k, seed=random.Random(1), **keywords)
    edges = sorted(edge for edge in expected if edge[0] != edge[1])
    assert list(zip(scores.tails.tolist(), scores.heads.tolist(), strict=True)) == edges
    np.testing.assert_allclose(scores.values, [expected[edge] for edge in edges], rtol=1e-12)


def grid(side):
    cells = np.arange(side * side).reshape(side, side)
    return hetbfs.Graph.from_edges(np.append(cells[1:], cells[:, 1:]), np.append(cells[:-1], cells[:, :-1]))


@settings(max_examples=60)
@given(
    case=cases(64).filter(lambda case: case.count < 100),
    options=st.builds(
        Options,
        order=st.sampled_from(["auto", "rcm"]),
        peel=st.sampled_from(["auto", "auto", "leaves", "none"]),
    ),
    flags=st.fixed_dictionaries({"normalized": st.booleans(), "endpoints": st.booleans()}),
    k=st.sampled_from([None, None, 1, 2, 9, 30]),
    threads=st.integers(1, 3),
    budget=st.sampled_from([5, 10**6]),
)
def test_any_graph_matches_networkx(method, case, options, flags, k, threads, budget):
    peer = nx.from_scipy_sparse_array(case.matrix(), create_using=nx.DiGraph if case.directed else nx.Graph)
    k = k and min(k, case.count)
    expected = nx.betweenness_centrality(peer, k, seed=random.Random(1), **flags)
    sources = k and np.array(random.Random(1).sample(list(peer), k), np.uint32)
    prepared = PreparedGraph.build(unwrap(case.graph()), RunConfig(CPU, ThreadPool(threads), options))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cpu, "_WORK_PER_CALL", budget)
        values = query.betweenness(prepared, cpu.Paths(sources), **flags)
        by_edge = query.edge_betweenness(prepared, cpu.Paths(sources), flags["normalized"])
    np.testing.assert_allclose(values, list(expected.values()), rtol=1e-12)
    assert_edges_match(peer, by_edge, k, normalized=flags["normalized"])


def test_sources_are_ids_and_a_repeat_counts_once():
    peer = nx.les_miserables_graph()
    graph, sample = hetbfs.Graph.from_networkx(peer), random.Random(3).sample(list(peer), 12)
    expected = nx.betweenness_centrality(peer, 12, normalized=False, seed=random.Random(3))
    values = hetbfs.betweenness(graph, [*sample, sample[0]], normalized=False)
    np.testing.assert_allclose(values, [expected[name] for name in graph.ids], rtol=1e-12)


@pytest.mark.parametrize("directed", [False, True])
def test_any_number_of_threads_gives_the_same(directed):
    graph = make_case("hubs", 1500, 3, directed, seed=2).graph()
    alone = path_sums(graph, threads=1)
    verify_total(unwrap(graph), range(1500), alone)
    for threads in (2, 7):
        np.testing.assert_allclose(path_sums(graph, threads=threads), alone, rtol=1e-12)


def test_path_counts_beyond_a_float64(method):
    """A chain of 1,200 diamonds, with 2 ** 1200 paths between its ends. Vertex 3 i joins two of them."""
    joints = 3 * np.arange(1200)
    src, dst = (np.add.outer(joints, steps).ravel() for steps in ([0, 0, 1, 2], [1, 2, 3, 3]))
    expected = np.repeat((3598.0 - joints) / 2, 3)  # from vertex 0, half of the paths to all that lies beyond
    expected[::3] = 3600 - joints
    expected[0] = 0
    graph = hetbfs.Graph.from_edges(src, dst)
    np.testing.assert_allclose(path_sums(graph, [0]), [*expected, 0], rtol=1e-12)
    sources = [0, 1, 5, 1800, 3599, 3600]
    verify(unwrap(graph), sources, path_sums(graph, sources))


def test_counts_of_very_different_sizes_meet(method):
    """Three routes of equal length, with about 2 ** 1100, 2 ** 511 and 2 ** 513 paths, and a plain one."""
    peer = nx.Graph()
    for route, diamonds in enumerate([1100, 511, 513, 0]):
        joints = ["start", *((route, step) for step in range(1, 1100)), "end" if route != 1 else (2, 1099)]
        for step in range(1100):
            for side in range(2 if step < diamonds else 1):
                nx.add_path(peer, [joints[step], (route, step, side), joints[step + 1]])
    graph = hetbfs.Graph.from_networkx(nx.convert_node_labels_to_integers(peer))
    sources = [0, 1, 2, 3, graph.num_vertices - 1]
    verify(unwrap(graph), sources, path_sums(graph, sources))


@pytest.mark.parametrize("method", ["batch"], indirect=True)
def test_a_batch_that_shares_too_little_gives_way_to_single_searches(method, monkeypatch):
    widths, run = [], cpu._Job._search
    monkeypatch.setattr(cpu._Job, "_search", lambda *given: widths.append(given[1].width) or run(*given))
    graph, sources = grid(40), np.random.default_rng(1).choice(1600, 17, replace=False)
    verify(unwrap(graph), sources, path_sums(graph, sources, threads=1))
    assert widths == [8, 1]


@pytest.mark.slow
def test_a_grid_of_1000_by_1000():
    graph, sources = grid(1000), [0, 500_500]
    sums = path_sums(graph, sources)
    verify(unwrap(graph), sources, sums)
    verify_total(unwrap(graph), sources, sums)


def test_a_long_path_folds_into_one_vertex():
    vertices = np.arange(200_000)
    values = hetbfs.betweenness(hetbfs.Graph.from_edges(vertices[1:], vertices[:-1]), normalized=False)
    np.testing.assert_allclose(values, vertices * vertices[::-1], rtol=1e-14)


def test_many_small_components(method):
    vertices = np.arange(100_000)
    cycles = hetbfs.Graph.from_edges(vertices, vertices - vertices % 5 + (vertices + 1) % 5)
    np.testing.assert_allclose(hetbfs.betweenness(cycles, normalized=False), 1)


def test_only_shallow_graphs_are_searched_in_batches():
    def batched(graph):
        layout = build_layout(unwrap(graph), Options(), pool := ThreadPool(2))
        return planning.batches(layout, np.arange(layout.core, dtype=np.uint32), pool) is not None

    assert batched(make_case("hubs", 2000, 3, False, seed=2).graph())
    assert not batched(grid(60))


@pytest.mark.parametrize("count", [0, 1, 2, 4])
def test_graphs_without_edges(count):
    values = hetbfs.betweenness(hetbfs.Graph.from_edges([], [], num_vertices=count))
    np.testing.assert_array_equal(values, np.zeros(count), strict=True)


def test_wrong_arguments_are_named():
    graph = grid(3)
    with pytest.raises(hetbfs.VertexNotFoundError, match="source 9"):
        hetbfs.betweenness(graph, [0, 9])
    with pytest.raises(ValueError, match="empty"):
        hetbfs.betweenness(graph, [])
    with pytest.raises(TypeError, match="normalized"):
        hetbfs.betweenness(graph, normalized="no")


def test_a_search_that_does_not_fit_is_refused(monkeypatch):
    engine = hetbfs.prepare(grid(600), "cpu", 2, order="none")
    monkeypatch.setattr(limits, "available_memory", lambda: 10_000_000)
    with pytest.raises(hetbfs.CapacityError, match="betweenness"):
        engine.betweenness([0])


def test_progress_counts_every_source(method, monkeypatch):
    graph, steps = grid(20), []
    monkeypatch.setattr(progress.Phase, "advance", lambda phase, count=1: steps.append(count / phase.total))
    hetbfs.betweenness(graph)
    assert len(steps) > 1
    assert sum(steps) == pytest.approx(1)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_stops_every_thread_within_a_search(method, monkeypatch):
    graph, finished, once = grid(200), [], threading.Lock()

    def interrupting(method):
        def search_on(core, search, sources, budget):
            if once.acquire(blocking=False):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            finished.append(method.search_on(core, search, sources, 1))
            return finished[-1]

        return method._replace(search_on=search_on)

    for name in ("SINGLE", "BATCH"):
        monkeypatch.setattr(methods, name, interrupting(getattr(methods, name)))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            hetbfs.betweenness(graph, threads=3)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not any(finished)


def test_the_verifiers_reject_a_wrong_sum():
    graph, sources = grid(5), [0, 7]
    sums = path_sums(graph, sources)
    sums[12] += 1e-5
    with pytest.raises(hetbfs.ValidationError, match="vertex 12"):
        verify(unwrap(graph), sources, sums)
    with pytest.raises(hetbfs.ValidationError, match="add up"):
        verify_total(unwrap(graph), sources, sums)
