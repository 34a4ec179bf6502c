"""Graphs large enough to change the bucket width, fill the queue, pull and use several threads."""

import numpy as np
import pytest

import hetbfs
from hetbfs.algorithms.sssp import cpu, query
from hetbfs.algorithms.sssp.cpu import CpuBackend
from hetbfs_kernels.cpu.sssp import push
from tests.algorithms.sssp.cases import SPREADS, assert_is_shortest_path_tree, weighted
from tests.states import state
from tests.strategies import Case, make_case


def grid(side):
    vertices = np.arange(side * side).reshape(side, side)
    src = np.concatenate([vertices[:-1].ravel(), vertices[:, :-1].ravel()])
    return Case(side * side, src, np.concatenate([vertices[1:].ravel(), vertices[:, 1:].ravel()]), False)


SHAPES = {
    "hubs": lambda: make_case("hubs", 20_000, 5, False, 1),
    "directed": lambda: make_case("uniform", 15_000, 10, True, 2),
    "grid": lambda: grid(170),
}


@pytest.fixture
def scanned(monkeypatch):
    """The vertices and arcs that each call of the push kernel scanned, but for the ones scanned before."""
    calls, kernel = [], push.push

    def counting(*arguments):
        before = arguments[3].tallies.item(push.FIRST_SCANS)
        status = kernel(*arguments)
        calls.append(arguments[3].tallies.item(push.FIRST_SCANS) - before)
        return status

    monkeypatch.setattr(cpu, "push", type("Module", (), {**vars(push), "push": staticmethod(counting)}))
    return calls


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("spread", SPREADS)
def test_large_graphs_match_scipy(shape, spread):
    graph, matrix = weighted(SHAPES[shape](), spread)
    engine, source, target = hetbfs.prepare(graph, "cpu", 3), matrix.indices[0], matrix.indices[-1]
    whole = engine.sssp(source)
    assert_is_shortest_path_tree(matrix, [source], whole)
    assert_is_shortest_path_tree(matrix, [source], engine.sssp(source, target=target), target=target)
    limit = float(np.quantile(whole.distances, 0.1, method="lower"))
    assert_is_shortest_path_tree(matrix, [source], engine.sssp(source, limit), limit)
    np.testing.assert_array_equal(hetbfs.sssp(graph, source, threads=3).distances, whole.distances)


@pytest.mark.parametrize(
    ("shape", "method", "pulls"),
    [("hubs", "hybrid", 1), ("directed", "hybrid", 1), ("grid", "hybrid", 0), ("hubs", "top-down", 0)],
)
def test_only_shallow_graphs_pull(monkeypatch, shape, method, pulls):
    calls, original = [], CpuBackend._pull
    monkeypatch.setattr(CpuBackend, "_pull", lambda *arguments: calls.append(original(*arguments)))
    graph, matrix = weighted(SHAPES[shape](), "integers")
    hetbfs.prepare(graph, "cpu", method=method).sssp(matrix.indices[0])
    assert len(calls) == pulls


@pytest.mark.parametrize(("spread", "threads"), [("integers", 2), ("ties and zeros", 4), ("two extremes", 2)])
def test_threads_share_a_deep_graph_by_regions(monkeypatch, spread, threads):
    calls, original = [], CpuBackend._share
    monkeypatch.setattr(CpuBackend, "_share", lambda *arguments: calls.append(original(*arguments)))
    monkeypatch.setattr(cpu, "_FIRST_WORK_ALONE", 256)
    monkeypatch.setattr(cpu, "_ENTRIES_PER_REGION", 1)
    graph, matrix = weighted(grid(100), spread)
    engine, sources = hetbfs.prepare(graph, "cpu", threads), [70, 5050]
    assert_is_shortest_path_tree(matrix, sources, engine.sssp(sources))
    assert calls
    assert_is_shortest_path_tree(matrix, sources, engine.sssp(sources, target=1500), target=1500)


@pytest.mark.parametrize("directed", [False, True])
def test_a_search_that_reaches_few_writes_only_those(monkeypatch, directed):
    """Each part is a triangle with a tail of two arcs, and a leaf that points to the tail."""
    firsts = 6 * np.arange(200)[:, None]
    src, dst = (np.add(firsts, ends).ravel() for ends in ([0, 1, 2, 2, 3, 5], [1, 2, 0, 3, 4, 3]))
    graph, matrix = weighted(Case(1200, src, dst, directed), "integers")
    engine = hetbfs.prepare(graph, "cpu")
    monkeypatch.delattr(cpu.output, "write_output")
    for sources in ([0], [11], [16], [13, 23, 28]):
        assert_is_shortest_path_tree(matrix, sources, engine.sssp(sources))
        assert_is_shortest_path_tree(matrix, sources, engine.sssp(sources, target=16), target=16)


def test_a_limit_or_a_near_target_ends_the_search_early(scanned):
    engine = hetbfs.prepare(weighted(grid(170), "integers")[0], "cpu")
    engine.sssp(0, max_distance=1000)
    engine.sssp(0, target=3)
    assert 0 < sum(scanned) < 5000


def test_the_queue_stays_within_its_room_when_every_arc_shortens_a_path():
    """Vertex i, at distance i, offers every later vertex a shorter path than the one before did."""
    src, dst = np.triu_indices(700, 1)
    graph = hetbfs.Graph.from_edges(src, dst, True, weights=np.where(dst == src + 1, 1, 10**6 - 2 * src))
    engine = hetbfs.prepare(graph, "cpu", 1, method="top-down")
    assert engine.sssp(0).distances.tolist() == list(range(700))
    assert len(state(engine, query).backend._queue.heap_keys) < len(src) / 4


def test_an_abandoned_search_leaves_no_trace(monkeypatch):
    graph, matrix = weighted(SHAPES["hubs"](), "integers")
    engine = hetbfs.prepare(graph, "cpu")

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(CpuBackend, "_pull", interrupt)
        engine.sssp(matrix.indices[0])
    assert_is_shortest_path_tree(matrix, [5], engine.sssp(5))
