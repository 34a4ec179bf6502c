"""Graphs larger than memory, in miniature: a huge budget of which nothing seems to be left for rows."""

import dataclasses
import os
import pickle
import shutil
import sys

import numpy as np
import pytest
from scipy.sparse import csgraph

import hetbfs
from hetbfs.cli import main
from hetbfs.graph import bands, csr
from hetbfs.graph.graph import CSRGraph
from hetbfs.runtime import budget, limits, scratch
from hetbfs.runtime.threads import ThreadPool
from tests import oracle

COUNT = 500
TAILS, HEADS = (COUNT * np.random.default_rng(0).random((2, 1500)) ** 2).astype(np.uint32)


@pytest.fixture
def tight(monkeypatch, tmp_path):
    monkeypatch.setattr(scratch, "VERTEX_BYTES", 10**15)
    monkeypatch.setattr(bands, "BLOCK", 256)
    (tmp_path / "scratch").mkdir()
    return {"memory": "1T", "scratch": tmp_path / "scratch"}


def graph_of(directed, **keywords):
    return hetbfs.Graph.from_edges(TAILS, HEADS, directed, COUNT, **keywords)


def assert_answers_by_hops(engine, directed):
    matrix, sources = oracle.adjacency(COUNT, TAILS, HEADS, directed), [0, 7, 300, 499]
    depths = np.array([oracle.depths(matrix, [source]) for source in sources])
    np.testing.assert_array_equal([engine.bfs(source).depths for source in sources], depths)
    np.testing.assert_array_equal(engine.distances(sources), depths)
    np.testing.assert_array_equal(engine.pair_distances([7] * COUNT, range(COUNT)), depths[1])
    assert sorted(engine.within(0, 2).ids) == np.flatnonzero((depths[0] >= 0) & (depths[0] <= 2)).tolist()
    for connection in ("weak", "strong"):
        assert (
            engine.components(connection).max() + 1
            == csgraph.connected_components(matrix, True, connection)[0]
        )
    plain = hetbfs.prepare(graph_of(directed), "cpu")
    np.testing.assert_allclose(engine.closeness(sources), plain.closeness(sources))


def test_betweenness_lists_its_arcs_in_a_scratch_file_if_memory_is_short(tight, monkeypatch):
    expected, made = hetbfs.betweenness(graph_of(False)), []
    engine, work_list = hetbfs.prepare(graph_of(False), "cpu", **tight), scratch.work_list
    monkeypatch.setattr(limits, "how_many_fit", lambda *_: 0)
    monkeypatch.setattr(scratch, "work_list", lambda *given: made.append(work_list(*given)) or made[-1])
    np.testing.assert_allclose(engine.betweenness(), expected)
    assert made and all(map(scratch.is_mapped, made))


def opened_in_place(path, monkeypatch, keywords):
    with monkeypatch.context() as patch:
        patch.setattr(limits, "system_memory", lambda: path.stat().st_size)
        engine = hetbfs.prepare(path, "cpu", **keywords)
    assert engine.info["rows"] == "disk" and not scratch.is_mapped(engine._inner.layout.outgoing.offsets)
    return engine


@pytest.mark.parametrize("directed", [False, True])
def test_a_file_is_converted_and_then_searched_where_it_lies(tight, tmp_path, monkeypatch, directed):
    text, path = tmp_path / "g.el", tmp_path / "g.hetbfs"
    graph_of(directed).save(text)
    flags = ["--prepare", "--memory", "1T", "--scratch", str(tight["scratch"])]
    assert main(["convert", str(text), str(path), *flags]) == 0
    hetbfs.prepare(text, "cpu").save(tmp_path / "in memory.hetbfs")
    assert path.read_bytes() == (tmp_path / "in memory.hetbfs").read_bytes()
    engine = opened_in_place(path, monkeypatch, tight)
    assert_answers_by_hops(engine, directed)
    assert pickle.loads(pickle.dumps(engine)).bfs(0).num_reached == engine.bfs(0).num_reached
    assert not list(tight["scratch"].iterdir())


@pytest.mark.parametrize("order", ["degree", "rcm", "none"])
def test_the_users_graph_and_saved_file_are_not_consumed(tight, tmp_path, monkeypatch, order):
    (graph := graph_of(True)).save(path := tmp_path / "g.hetbfs")
    before = path.read_bytes()
    monkeypatch.setattr(scratch, "release", lambda values, since=0: values[since:].fill(0))
    for engine in (
        hetbfs.prepare(graph, "cpu", order=order, **tight),
        opened_in_place(path, monkeypatch, tight),
    ):
        assert engine.info["rows"] == "disk"
        hetbfs.validate(graph, engine.bfs(0))
    assert path.read_bytes() == before and graph.to_scipy().nnz == graph_of(True).num_edges


@pytest.mark.slow
def test_weights_work_from_a_saved_graph_and_are_refused_from_a_table(tight, tmp_path, monkeypatch, capsys):
    graph = graph_of(False, weights=(TAILS + HEADS) % 7)
    hetbfs.prepare(graph, "cpu").save(path := tmp_path / "g.hetbfs")
    hetbfs.validate(graph, opened_in_place(path, monkeypatch, tight).sssp(0))
    graph.save(tmp_path / "g.csv")
    assert main(["convert", str(tmp_path / "g.csv"), str(path), "--weights", "--memory", "1T"]) == 2
    assert "weights cannot be read within a memory budget" in capsys.readouterr().err


@pytest.mark.parametrize("damage", ["cut", "flipped"])
@pytest.mark.parametrize("when", ["before", "after"])
def test_a_mapped_file_that_is_damaged_gives_an_error(tight, tmp_path, monkeypatch, damage, when):
    hetbfs.prepare(graph_of(False), "cpu").save(path := tmp_path / "g.hetbfs")
    os.utime(path, (0, 0))
    engine, data = opened_in_place(path, monkeypatch, tight), bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data[: 100 if damage == "cut" else None])
    with pytest.raises(hetbfs.GraphFormatError, match="damaged" if when == "before" else "has changed"):
        opened_in_place(path, monkeypatch, tight) if when == "before" else engine.bfs(0)


def test_an_engines_queries_keep_to_its_budget(tmp_path):
    graph = hetbfs.Graph.from_edges([0], [1], num_vertices=20_000)
    engine = hetbfs.prepare(graph, "cpu", memory=budget.own_memory() + 500_000_000, scratch=tmp_path)
    assert engine.info["rows"] == "memory"
    with pytest.raises(hetbfs.CapacityError, match="within --memory"):
        engine.distances(range(20_000))
    assert budget.current() is None


@pytest.mark.parametrize("vertex_bits", [32, pytest.param(64, marks=pytest.mark.slow)])
def test_a_run_with_its_rows_on_disk_is_the_same_run(tight, vertex_bits):
    common = {"scale": 10, "roots": 4, "device": "cpu", "energy": None, "vertex_bits": vertex_bits}
    plain, spilled = hetbfs.run(**common), hetbfs.run(**common, **tight)
    for report, rows, size in (plain, "memory", None), (spilled, "disk", 10**12):
        data = report.to_dict()
        assert [(each["root"], each["nedge"]) for each in data["searches"]] == [
            (root, 16239) for root in (458, 214, 220, 966)
        ]
        assert (data["memory"]["rows"], data["memory"]["budget"], data["validated"]) == (rows, size, True)
        assert 0.5 < data["memory"]["peak_bytes"] / budget.own_memory() < 2
    assert "the rows were on disk" in spilled.summary()


def test_what_cannot_fit_is_refused_with_what_would(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "system_memory", lambda: 20 * 10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(10**10, 0, 10**10))
    for keywords, cause in (
        ({}, r"--memory 1\d(\.\d)?G would do, with [\d.]+ GB of disk"),
        ({"memory": "9G"}, r"within --memory 9 GB; --memory 1\d(\.\d)?G would do"),
        ({"memory": "19G", "scratch": tmp_path}, "of disk in .*, and 10 GB is free"),
        ({"memory": "19G", "kernel": "sssp"}, "with weights needs"),
    ):
        with pytest.raises(hetbfs.CapacityError, match=cause):
            hetbfs.run(scale=28, device="cpu", **keywords)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a sparse file of 17 GB")
def test_rows_that_lie_past_2_to_the_32_arcs(tmp_path):
    """They start just before that, in a file of which the rest is a hole."""
    layout, pool = hetbfs.prepare(graph_of(False), "cpu")._inner.layout, ThreadPool(2)
    near, gap = layout.outgoing, 2**32 - 100
    with budget.within(budget.Budget(10**15, tmp_path)):
        store = scratch.Store(gap + len(near.neighbours), np.uint32, spilled=True)
    store.put(gap, near.neighbours)
    far = csr.CSR(near.offsets + gap, store.values)
    moved = CSRGraph.from_layout(
        dataclasses.replace(layout, outgoing=far, incoming=far), graph_of(False)._inner.ids
    )
    for method in ("hybrid", "top-down", "bottom-up"):
        assert_answers_by_hops(hetbfs.prepare(hetbfs.Graph(moved), "cpu", method=method), False)
    same = np.arange(len(far), dtype=np.uint32)
    for rows in csr.transposed(far, pool), csr.relabelled(far, same, same, pool):
        np.testing.assert_array_equal(rows.neighbours, near.neighbours)
