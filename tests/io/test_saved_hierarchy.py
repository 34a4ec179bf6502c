"""A saved graph that holds a contraction hierarchy."""

from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csgraph

import hetbfs
from hetbfs import cli
from hetbfs.algorithms.dijkstra import cpu
from hetbfs.core import samples
from hetbfs.layout import contraction
from tests.algorithms.sssp.cases import path_weight, weighted
from tests.io.fuzz import resealed
from tests.strategies import make_case

STORED = Path(__file__).parents[1] / "data" / "saved-v2-hierarchy.hetbfs"


@pytest.fixture
def no_plain_search(monkeypatch):
    monkeypatch.delattr(cpu.Dijkstra, "__init__")


def test_the_stored_file_stays_readable_and_is_written_alike(tmp_path, monkeypatch, no_plain_search):
    """It holds the directed cycle 0 > 1 > ... > 5 > 0 with weights 1 to 6, and an isolated vertex."""
    monkeypatch.delattr(contraction, "with_hierarchy")
    graph = hetbfs.load(STORED)
    assert hetbfs.distances(graph, [2], weighted=True).tolist() == [[18, 19, 0, 3, 7, 12, np.inf]]
    for engine in (hetbfs.prepare(graph), hetbfs.prepare(STORED, hierarchy=True)):
        assert engine.shortest_path(2, 1, weighted=True) == [2, 3, 4, 5, 0, 1]
    graph.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == STORED.read_bytes()


def test_the_commands_write_it_and_use_it(tmp_path, capsys, no_plain_search):
    edges, saved = tmp_path / "roads.csv", str(tmp_path / "roads.hetbfs")
    edges.write_text("source,target,weight\na,b,1\nb,c,2\nc,d,3\n")
    assert cli.main(["convert", str(edges), saved, "--prepare", "--hierarchy"]) == 2
    assert "--hierarchy needs weights" in capsys.readouterr().err
    assert cli.main(["convert", str(edges), saved, "--weights", "--prepare", "--hierarchy"]) == 0
    assert cli.main(["info", saved]) == 0
    assert "shortcuts" in capsys.readouterr().out
    (tmp_path / "sources.txt").write_text("a\n")
    assert cli.main(["distances", saved, "--sources", str(tmp_path / "sources.txt"), "--weights"]) == 0
    assert capsys.readouterr().out.endswith('"a","d",6\n')
    assert cli.main(["centrality", saved, "--kind", "closeness", "--weights"]) == 0


def test_a_changed_byte_is_refused(tmp_path):
    whole = bytearray(STORED.read_bytes())
    whole[-100] ^= 1
    (tmp_path / "g.hetbfs").write_bytes(whole)
    with pytest.raises(hetbfs.GraphFormatError, match="checksum"):
        hetbfs.load(tmp_path / "g.hetbfs")


def damage(random):
    def change(description, arrays):
        name = random.choice([name for name in arrays if name.startswith("hierarchy")])
        array, action = arrays[name], random.integers(10)
        at, other = random.integers(len(array), size=2)
        if action == 0:
            description["hierarchy"]["core"] += int(random.choice([-1, 1, 5, 10**6]))
        elif action == 1:
            arrays[name] = random.choice(np.array([array[:-1], np.append(array, array[:1])], object))
        elif action == 2:
            arrays[name] = array.astype(np.float32)
        elif action == 3:
            del arrays[name]
        elif action < 6:
            array[[at, other]] = array[[other, at]]
        else:
            array[at] = random.choice([array[at] + 1.0, abs(array[at] - 1.0), 0, 2**31]) % 2**32

    return change


@pytest.mark.parametrize("shape", ["undirected", "directed", pytest.param("core", marks=pytest.mark.slow)])
def test_damage_under_a_right_checksum_is_refused_or_harmless(tmp_path, shape):
    graph = weighted(make_case("band", 40, 3, shape == "directed", 0), "integers")[0]
    if shape == "core":
        graph = hetbfs.Graph(samples.sample_graph("clique on a cycle", True, "uint32"))
    matrix, random, refused = graph.to_scipy(), np.random.default_rng(0), 0
    table, sound, damaged = csgraph.dijkstra(matrix), tmp_path / "sound", tmp_path / "damaged"
    hetbfs.prepare(graph, "cpu", hierarchy=True).save(sound)
    for change in [lambda *_: None] + [damage(random)] * 50:
        damaged.write_bytes(resealed(sound, change))
        try:
            again = hetbfs.load(damaged)
        except hetbfs.GraphFormatError:
            refused += 1
            continue
        np.testing.assert_array_equal(hetbfs.distances(again, range(len(table)), weighted=True), table)
        target = int(np.argmax(np.where(table[1] < np.inf, table[1], 0)))
        assert path_weight(matrix, hetbfs.shortest_path(again, 1, target, weighted=True)) == table[1, target]
    assert 30 < refused <= 50


def test_a_hierarchy_of_other_weights_is_refused(tmp_path):
    def change(description, arrays):
        for name in ("outgoing.weights", "incoming.weights"):
            arrays[name] *= 2

    (tmp_path / "g.hetbfs").write_bytes(resealed(STORED, change))
    with pytest.raises(hetbfs.GraphFormatError, match="hierarchy's edges"):
        hetbfs.load(tmp_path / "g.hetbfs")
