"""The saved graph."""

import dataclasses
import gzip
import itertools
import json
import os
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetbfs
from hetbfs.layout import ordering
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits
from tests import oracle
from tests.io.edges import arcs, both_ways
from tests.io.fuzz import resealed
from tests.strategies import cases, make_case


@pytest.fixture
def prepared(tmp_path):
    """A saved layout that has a core, trees and vertices that were left out."""
    graph = make_case("hubs", 90, 1, False, seed=1).graph()
    engine = hetbfs.prepare(graph, "cpu", order="degree", peel="trees")
    assert min(engine.info[key] for key in ("core", "peeled", "isolated")) > 2
    engine.save(tmp_path / "prepared.hetbfs")
    return tmp_path / "prepared.hetbfs"


@settings(max_examples=15)
@given(
    case=cases(200),
    order=st.sampled_from(["auto", "none", "degree", "rcm"]),
    peel=st.sampled_from(["none", "leaves", "trees"]),
    saved_reverse=st.booleans(),
)
def test_a_saved_layout_serves_every_query(device, tmp_path, case, order, peel, saved_reverse):
    hetbfs.prepare(case.graph(), device, reverse=saved_reverse, order=order, peel=peel).save(tmp_path / "g")
    graph, matrix, source = hetbfs.load(tmp_path / "g"), case.matrix(), case.count // 2
    assert graph.num_edges == case.graph().num_edges
    oracle.assert_is_search_tree(matrix, [source], hetbfs.bfs(graph, source, device=device))
    for reverse, expected in ((False, matrix), (True, matrix.T.tocsr())):
        result = hetbfs.prepare(graph, device, reverse=reverse).bfs(source)
        oracle.assert_is_search_tree(expected, [source], result)
        hetbfs.validate(graph, result)
    assert arcs(graph) == arcs(case.graph())
    assert arcs(hetbfs.load(tmp_path / "g", directed=False)) == both_ways(arcs(graph))


def test_reordering_is_paid_once(prepared, monkeypatch):
    graph = hetbfs.load(prepared)
    assert hetbfs.prepare(graph, order="rcm").info["order"] == "rcm"
    monkeypatch.delattr(ordering, "order_vertices")
    assert hetbfs.prepare(graph).info["order"] == "degree"
    assert hetbfs.prepare(prepared, order="degree", peel="trees").info["peel"] == "trees"


@pytest.mark.parametrize(
    "nodes", [["a", "é\n", "\ud800"], [(0, 1), (1, ("x", 2)), 2.5], [-1, 2**64, 7], [2**63, 1, 5]]
)
def test_ids_keep_their_types(tmp_path, nodes):
    graph = hetbfs.Graph.from_networkx(nx.path_graph(nodes))
    graph.save(tmp_path / "g")
    assert hetbfs.bfs(tmp_path / "g", nodes[0]).path_to(nodes[2]) == nodes


def test_ids_that_need_pickle_are_refused(tmp_path):
    with pytest.raises(TypeError, match="without pickle"):
        hetbfs.Graph.from_networkx(nx.path_graph([frozenset(), 1])).save(tmp_path / "g")
    assert not list(tmp_path.iterdir())


def test_an_open_graph_can_be_compressed_pickled_and_saved_over_itself(prepared, load):
    graph = hetbfs.load(prepared)
    expected = arcs(load(gzip.compress(prepared.read_bytes())))
    graph.save(prepared)
    assert arcs(pickle.loads(pickle.dumps(graph))) == arcs(hetbfs.load(prepared)) == expected


def test_the_container_is_safetensors(prepared):
    data = prepared.read_bytes()
    start = 8 + int.from_bytes(data[:8], "little")
    entries, at = json.loads(data[8:start]), 0
    assert {type(value) for value in entries.pop("__metadata__").values()} == {str}
    for entry in entries.values():
        size = entry["shape"][0] * int(entry["dtype"][1:]) // 8
        assert entry["data_offsets"] == [at, at + size]
        at += size
    assert start + at == len(data)


def test_any_cut_or_changed_byte_is_an_error(prepared, load):
    data = prepared.read_bytes()
    for at in range(24, len(data), 23):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            with pytest.raises(hetbfs.GraphFormatError, match=r"damaged|upgrade"):
                load(damaged)


def test_a_later_version_asks_for_an_upgrade(prepared, load):
    with pytest.raises(hetbfs.GraphFormatError, match=r"version 3 .* upgrade"):
        load(prepared.read_bytes().replace(b'"version":"1"', b'"version":"3"'))


@pytest.mark.parametrize(
    "field", [each.name for each in dataclasses.fields(Layout) if each.name != "hierarchy"]
)
def test_every_field_of_a_layout_is_checked(tmp_path, load, field):
    """The checksum is right here, so a new field fails this until check_layout covers it.

    A hierarchy has tests of its own.
    """
    hetbfs.prepare(make_case("forest", 90, 9, True, seed=1).graph(), "cpu", peel="trees").save(tmp_path / "g")
    field = {"new_to_old": "positions", "old_to_new": "vertices"}.get(field, field)  # as the file names it

    def change(description, arrays):
        stored = [array for name, array in arrays.items() if name in (field, f"{field}.neighbours")]
        settings = description if field in description else description["layout"]
        if stored:
            stored[0][0] = 1_000_000
        else:
            settings[field] = {int: 10**6, float: -1.0, str: "?", bool: "no"}[type(settings[field])]

    assert load(resealed(tmp_path / "g", lambda *_: None)).num_vertices == 90
    with pytest.raises(hetbfs.GraphFormatError, match="damaged"):
        load(resealed(tmp_path / "g", change))


@pytest.mark.parametrize("order", ["none", "degree", "rcm"])
@pytest.mark.parametrize("peel", ["none", "trees"])
def test_a_layout_under_other_labels_is_refused_or_searched_rightly(tmp_path, load, order, peel):
    graph = hetbfs.Graph.from_networkx(nx.barabasi_albert_graph(300, 1 + (peel == "none"), seed=1))
    hetbfs.prepare(graph, "cpu", order=order, peel=peel).save(tmp_path / "g")
    for values in itertools.product(["none", "degree", "rcm"], ["none", "trees"], ["skewed", "deep", "flat"]):
        labels = dict(zip(("order", "peel", "kind"), values, strict=True))
        data = resealed(tmp_path / "g", lambda stored, _, labels=labels: stored["layout"].update(labels))
        try:
            engine = hetbfs.prepare(load(data, "-".join(values)), "cpu")
        except hetbfs.GraphFormatError:
            assert labels["order"] != order
        else:
            oracle.assert_is_search_tree(graph.to_scipy(), [7], engine.bfs(7))


def test_a_cycle_cannot_pass_for_a_tree(tmp_path, load):
    graph = hetbfs.Graph.from_edges([0, 0, 1], [1, 2, 2])
    hetbfs.prepare(graph, "cpu", order="none", peel="none").save(tmp_path / "g")

    def change(description, arrays):
        description["layout"] |= {"core": 1, "peel": "trees"}
        arrays["tree_starts"] = np.array([1, 3], np.uint32)

    with pytest.raises(hetbfs.GraphFormatError, match="trees"):
        load(resealed(tmp_path / "g", change))


@pytest.mark.parametrize("head", [0, 3])
def test_the_two_directions_must_hold_the_same_arcs(tmp_path, load, head):
    graph = hetbfs.Graph.from_edges([1, 2], [head, 3 - head], directed=True)
    hetbfs.prepare(graph, "cpu", order="none", peel="none").save(tmp_path / "g")

    def give_the_arc_to_the_next_tail(description, arrays):
        arrays["outgoing.offsets"][2] = 0
        arrays["outgoing.neighbours"][:2] = 0, 3

    with pytest.raises(hetbfs.GraphFormatError, match="two directions"):
        load(resealed(tmp_path / "g", give_the_arc_to_the_next_tail))


@pytest.mark.parametrize(
    ("name", "ids", "directed", "order"),
    [
        ("rows", ["a", "b", "c", "d", "e", (1, "é")], False, None),
        ("prepared", [1, 2, 3, 4, 5, 6], False, "degree"),
        ("directed", [-5, 0, 7, 8, 2**40, 2**62], True, "rcm"),
    ],
)
def test_version_1_stays_readable(name, ids, directed, order):
    """Each file holds a triangle, a tail of two and an isolated vertex."""
    graph = hetbfs.load(Path(__file__).parents[1] / "data" / f"saved-v1-{name}.hetbfs")
    edges = {(ids[tail], ids[head]) for tail, head in [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4)]}
    assert (graph.ids.tolist(), graph.directed) == (ids, directed)
    assert (graph._inner.stored_layout and graph._inner.stored_layout.order) == order
    assert hetbfs.prepare(graph).bfs(ids[1]).depths.tolist() == [1 + directed, 0, 1, 2, 3, -1]
    assert arcs(graph) == (edges if directed else both_ways(edges))


@pytest.mark.parametrize("name", ["prepared", "directed", "rows"])
def test_version_1_is_written_with_the_names_of_the_released_files(tmp_path, name):
    released = Path(__file__).parents[1] / "data" / f"saved-v1-{name}.hetbfs"
    hetbfs.load(released).save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == released.read_bytes()


@pytest.mark.parametrize(
    ("name", "weights", "distances"),
    [
        ("rows", [4, 1, 2, 0, 3], [3, 0, 1, 1, 4, np.inf]),
        ("prepared", np.float32([4, 1, 2.5, 0, 3]), [3.5, 0, 1, 1, 4, np.inf]),
        ("directed", [4, 1, 2.5, 0, 1e12], [3.5, 0, 1, 1, 1 + 1e12, np.inf]),
    ],
)
def test_version_2_stays_readable_and_is_written_alike(tmp_path, name, weights, distances):
    """The same triangle, tail and isolated vertex, with weights."""
    released = Path(__file__).parents[1] / "data" / f"saved-v2-{name}.hetbfs"
    built = hetbfs.Graph.from_edges([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], name == "directed", 6, weights=weights)
    graph = hetbfs.load(released)
    assert graph.weighted
    assert (
        hetbfs.sssp(graph, 1).distances.tolist()
        == hetbfs.prepare(graph).sssp(1).distances.tolist()
        == distances
    )
    graph.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == released.read_bytes()
    assert graph.to_scipy().dtype == built.to_scipy().dtype
    assert (graph.to_scipy() != built.to_scipy()).nnz == 0


@pytest.mark.parametrize("name", ["prepared", "directed"])
@pytest.mark.parametrize(
    "changed",
    [
        lambda weights: weights[:-1],
        lambda weights: weights.astype(np.int32),
        lambda weights: np.append(weights[:1] + 1, weights[1:]),
        lambda weights: -weights,
        lambda weights: weights + np.inf,
        lambda weights: weights + np.nan,
    ],
)
def test_saved_weights_are_checked(load, name, changed):
    def change(description, arrays):
        with np.errstate(invalid="ignore"):
            arrays["outgoing.weights"] = changed(arrays["outgoing.weights"])

    with pytest.raises(hetbfs.GraphFormatError, match=r"damaged .*weight"):
        load(resealed(Path(__file__).parents[1] / "data" / f"saved-v2-{name}.hetbfs", change))


@pytest.mark.parametrize("mapped", [False, True])
def test_a_file_is_mapped_only_if_memory_is_short(tmp_path, monkeypatch, mapped):
    graph, path = make_case("uniform", 3000, 4, False, seed=2).graph(), tmp_path / "g.hetbfs"
    graph.save(path)
    if mapped:
        monkeypatch.setattr(limits, "available_memory", lambda: path.stat().st_size)
    again = hetbfs.load(path)
    monkeypatch.undo()
    assert any(each.path == str(path) for each in psutil.Process().memory_maps()) == mapped
    if not mapped:
        os.truncate(path, 0)  # as cp does first
    assert arcs(again) == arcs(graph)
