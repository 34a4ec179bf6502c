"""hetbfs centrality"""

import csv

import networkx as nx
import pytest

from hetbfs.cli import main

PEERS = {
    "closeness": nx.closeness_centrality,
    "harmonic": nx.harmonic_centrality,
    "betweenness": nx.betweenness_centrality,
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", PEERS)
@pytest.mark.parametrize("directed", [False, True])
def test_the_table_and_the_top_match_networkx(kind, directed, tmp_path, capsys):
    peer = nx.relabel_nodes(nx.gnm_random_graph(40, 50, seed=1, directed=directed), "v{}".format)
    peer.remove_nodes_from(list(nx.isolates(peer)))
    nx.write_edgelist(peer, "edges.txt", data=False)
    direction = "--directed" if directed else "--undirected"
    assert main(["centrality", "edges.txt", direction, "--kind", kind, "--output", "scores.csv"]) == 0
    expected = PEERS[kind](peer)
    rows = csv.DictReader((tmp_path / "scores.csv").read_text().splitlines())
    assert {row["vertex"]: float(row[kind]) for row in rows} == pytest.approx(expected, rel=1e-12)
    top = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    best = pytest.approx(sorted(expected.values(), reverse=True)[:10], rel=1e-5)
    assert [float(score) for _, score, _ in top] == best
    assert [expected[vertex] for _, _, vertex in top] == best


def test_a_table_on_standard_output_stands_alone(tmp_path, capfd):
    (tmp_path / "path.txt").write_text("1 2\n2 3\n")
    assert main(["centrality", "path.txt", "--kind", "betweenness", "--output", "-"]) == 0
    assert capfd.readouterr().out == "vertex,betweenness\n1,0\n2,1\n3,0\n"


def test_the_input_is_never_overwritten(tmp_path):
    (tmp_path / "path.txt").write_text("1 2\n")
    assert main(["centrality", "path.txt", "--kind", "harmonic", "--output", "path.txt"]) == 2
    assert (tmp_path / "path.txt").read_text() == "1 2\n"


@pytest.mark.parametrize("kind", [*PEERS, "edge-betweenness"])
def test_by_weight(kind, tmp_path, capsys):
    peer = nx.les_miserables_graph()
    nx.write_weighted_edgelist(peer, "edges.txt")
    assert main(["centrality", "edges.txt", "--kind", kind, "--weights", "--output", "scores.csv"]) == 0
    keyword = "weight" if "between" in kind else "distance"
    scores = PEERS.get(kind, nx.edge_betweenness_centrality)(peer, **{keyword: "weight"})
    expected = {frozenset([key] if kind in PEERS else key): score for key, score in scores.items()}
    _, *rows = csv.reader((tmp_path / "scores.csv").read_text().splitlines())
    assert {frozenset(row[:-1]): float(row[-1]) for row in rows} == pytest.approx(expected, rel=1e-12)
    _, _, *best = capsys.readouterr().out.splitlines()[2].split()
    assert set(best) - {"-"} == max(expected, key=expected.get)
