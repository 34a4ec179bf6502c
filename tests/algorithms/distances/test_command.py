"""hetbfs distances"""

import csv
import itertools
from pathlib import Path

import networkx as nx
import pytest
from pyarrow import parquet

from hetbfs.algorithms.distances import streaming
from hetbfs.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("path.txt").write_text("1 2 0.5\n2 3 2\n")
    Path("ids.txt").write_text("3\n1\n")


@pytest.mark.parametrize(
    ("flags", "weight", "cutoff"),
    [
        ([], None, None),
        (["--max-depth", "2"], None, 2),
        (["--weights", "km"], "km", None),
        (["--max-distance", "9"], "km", 9),
    ],
)
@pytest.mark.parametrize("targets", [None, 3])
def test_the_rows_are_networkxs(monkeypatch, flags, weight, cutoff, targets):
    monkeypatch.setattr(streaming, "_CELLS_PER_TABLE", 200)
    monkeypatch.setattr(streaming, "_CELLS_PER_BATCH", 70)
    peer = nx.relabel_nodes(nx.gnm_random_graph(30, 60, seed=1, directed=True), "v{}".format)
    peer.remove_nodes_from(list(nx.isolates(peer)))
    nx.set_edge_attributes(peer, dict(zip(peer.edges, itertools.cycle([1, 2.5, 7]))), "km")
    nx.to_pandas_edgelist(peer).to_csv("edges.csv", index=False)
    sources, ends = list(peer)[::-2], list(peer)[:targets]
    Path("sources.txt").write_text("\n".join(sources))
    Path("targets.txt").write_text("\n".join(ends))
    command = ["distances", "edges.csv", "--directed", "--sources", "sources.txt", *flags]
    command += ["--targets", "targets.txt"] * bool(targets)
    assert main([*command, "--output", "rows.csv"]) == main([*command, "--output", "rows.parquet"]) == 0
    header, *rows = csv.reader(Path("rows.csv").read_text().splitlines())
    rows = [(source, vertex, float(value)) for source, vertex, value in rows]
    assert header == ["source", "vertex", "distance" if weight else "depth"]
    assert rows == [tuple(row.values()) for row in parquet.read_table("rows.parquet").to_pylist()]
    assert sorted(rows) == sorted(
        (source, vertex, value)
        for source in sources
        for vertex, value in nx.single_source_dijkstra_path_length(peer, source, cutoff, weight).items()
        if vertex in ends
    )
    assert rows == sorted(rows, key=lambda row: sources.index(row[0]))


@pytest.mark.parametrize(
    "listed",
    [
        b"3\n1",
        b"\xef\xbb\xbfdepot\r\n3\r\n\r\n1\r\n",
        "3\n1\n".encode("utf-16"),
        b'# mine\n"id",\n"3",\n 1.0 \n',
    ],
)
def test_lists_as_people_save_them(listed, capfd):
    Path("sources.txt").write_bytes(listed)
    assert (
        main(["distances", "path.txt", "--weights", "--sources", "sources.txt", "--targets", "ids.txt"]) == 0
    )
    assert capfd.readouterr().out == "source,vertex,distance\n3,3,0\n3,1,2.5\n1,3,2.5\n1,1,0\n"


@pytest.mark.parametrize(
    ("listed", "flags", "message"),
    [
        ("1\n7\n", [], "2: source 7 is not a vertex"),
        ("7\n1\n", [], "1: source 7 is not a vertex"),
        ("1,2\n", [], "one id on each line"),
        ("id\n", [], "there is no source"),
        ("1\n", ["--weights", "--max-depth", "1"], "--max-depth counts hops"),
        ("1\n", ["--max-distance", "nan"], "--max-distance must be zero or more"),
        ("1\n", ["--targets", "3"], "--targets 3, a file of ids"),
        ("1\n", ["--output", "sources.txt"], "is the file being read"),
    ],
)
def test_mistakes_are_named(listed, flags, message, capfd):
    Path("sources.txt").write_text(listed)
    assert main(["distances", "path.txt", "--sources", "sources.txt", *flags]) == 2
    out, errors = capfd.readouterr()
    assert (out, message in errors, Path("sources.txt").read_text()) == ("", True, listed)
