"""Small text files, as tools write them and people type them. " / " is a line break."""

import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hetbfs
from hetbfs.io.text import reader
from tests.io.edges import arcs, both_ways

pytestmark = pytest.mark.filterwarnings("ignore::hetbfs.GraphFormatWarning")

MM = "%%MatrixMarket matrix coordinate pattern"
PATH = {(1, 2), (2, 3), (3, 4)}
PEOPLE = {("Zoë", "José"), ("José", "Ann Lee"), ("Ann Lee", "Bo")}


@pytest.mark.parametrize(
    ("content", "source", "depths"),
    [
        ("7 4000000000 / 4000000000 900000000000", 7, [0, 1, 2]),
        ("5 -1 / -1 -7", 5, [2, 1, 0]),
        ("9007199254740992 9007199254740993 0.5 / 9007199254740993 1 0.5", 1, [0, 2, 1]),
        ("18446744073709551615 18446744073709551614 / 18446744073709551614 1", 1, [0, 1, 2]),
        (f"{10**30} -9223372036854775808 / -9223372036854775808 1", 10**30, [1, 2, 0]),
        ('Source,Target / NA,"Lee, Jo" / "Lee, Jo",007 / 007,7', "NA", [0, 1, 2, 3]),
        (f"{MM} general / 3 3 2 / 2 1 / 3 2", 1, [0, -1, -1]),
        (f"{MM} symmetric / 3 3 2 / 2 1 / 3 2", 1, [0, 1, 2]),
        (f"{MM[1:]} symmetric / % 4 4 2 / 2 1 / 3 2", 1, [0, 1, 2, -1]),
        ("4 2 / 3 /  / 1 4 / 3", 1, [0, -1, 1, 2]),
        ("c x / p edge 4 2 / e 1 3 / e 3 4", 1, [0, -1, 1, 2]),
        ("p max 3 2 / n 1 s / n 3 t / a 1 2 5 / a 2 3 5", 2, [-1, 0, 1]),
        ("WeightedAdjacencyGraph / 3 / 1 / 0 / 1 / 1 / 2 / 9", 0, [0, -1, 1]),
        ("% bip unweighted / % 3 2 2 / 1 1 / 2 1 / 2 2", "left:1", [0, 2, 1, 3]),
    ],
)
def test_depths_in_order_of_id(load, content, source, depths):
    assert hetbfs.bfs(load(content), source).depths.tolist() == depths


def test_ids_stay_the_users(load):
    assert hetbfs.bfs(load("5 -1 / -1 -7"), 5).path_to(-7) == [5, -1, -7]
    names = load('Source,Target / NA,"Lee, Jo" / "Lee, Jo",007 / 007,7').ids.tolist()
    assert sorted(names) == ["007", "7", "Lee, Jo", "NA"]
    sides = load("% bip unweighted / % 3 2 2 / 1 1 / 2 1 / 2 2").ids.tolist()
    assert sides == ["left:1", "left:2", "right:1", "right:2"]


def test_far_ids_take_no_room(load):
    load("7 4000000000")
    tracemalloc.start()
    try:
        load("7 4000000000 / 4000000000 900000000000")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("line_end", "last"), [("\n", ""), ("\r\n", "\r\n"), ("\r", "\r"), ("\r\r\n", "")])
def test_any_encoding_and_line_end(load, encoding, line_end, last):
    graph = load(f"0 1 2.5{line_end}1 2 7{last}".encode(encoding))
    assert hetbfs.bfs(graph, 0).depths.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "content",
    [
        "  1   2 / \t2\t 3  /  / 3 4 # the last",
        "1,2 / 2,3 / 3,4",
        "1, 2 / 2, 3 / 3, 4",
        "1,2, / 2,3, / 3,4,",
        "1;2;0,5 / 2;3;1,5 / 3;4;2",
        "1 2 0,5 / 2 3 1,5 / 3 4 2,25",
        "1|2 / 2|3 / 3|4",
        '"1","2" / "2","3" / "3","4"',
        "1.0,2.0 / 2.0,3.0 / 3.0,4.0",
        "1 2 0 / 2 3 nan / 3 4 -inf",
        "1 2 / 2 3 0.5 / 3 4",
        "1 2 2024-01-01 10:00 / 2 3 2024-01-02 11:00 / 3 4 2024-01-03 12:00",
        "1\u00a02 / 2\u00a03 / 3\u00a04",
        "1\u00a0,2 / 2,\u00a03 / 3,4\u00a0",
        "1 -> 2 / 2 -> 3 / 3 -> 4",
        "u v / 1 2 / 2 3 / 3 4",
        "node_1,node_2 / 1,2 / 2,3 / 3,4",
        "# target source / 2 1 / 3 2 / 4 3",
        "sep=; / source;target / 1;2 / 2;3 / 3;4",
        "My edges,, / ,, / Weight,TARGET,SOURCE / 9,2,1 / ,, / 9,3,2 / 9,4,3 / ,,",
        "My edges /  / 1 2 / 2 3 / 3 4",
        "Exported by,Jo, / Date,2024-01-01, / source,target,weight / 1,2,1 / 2,3,1 / 3,4,1",
        ",,source,target / ,,1,2 / ,,2,3 / ,,3,4",
        ":START_ID,:END_ID,:TYPE / 1,2,KNOWS / 2,3,KNOWS / 3,4,KNOWS",
        "Person.id|Person.id|creationDate / 1|2|2010-03-13T07 / 2|3|2010-03-13T07 / 3|4|2010-03-13T07",
        "Source,Target,Type,Id,Label,Weight / 1,2,Directed,0,,1 / 2,3,Directed,1,,1 / 3,4,Directed,2,,1",
        'source,target,note / 1,2,"two / lines" / 2,3,5" disk / 3,4,',
        '"","from","to" / "1",1,2 / "2",2,3 / "3",3,4',  # R: write.csv, write.csv2, write.table
        '"";"V1";"V2" / "1";1;2 / "2";2;3 / "3";3;4',
        '"from","to" / "1",1,2 / "2",2,3 / "3",3,4',
        '"V1" "V2" / "1" 1 2 / "2" 2 3 / "3" 3 4',
        "# Nodes: 4 Edges: 3 / 0001 2 / 0002 3 / 3 04",
        "p 4 3 / e 1 2 / e 2 3 / e 3 4",
        "1\t2,1 / 2\t3 / 3\t3,4 / 4",
        "4 / 1 2 / 2 3 / 3 4",
        "4 4 3 / 1 2 / 2 3 / 3 4",
        "1: 2 / 2: 3 / 3: 4 / 4:",
        "\ufeff1 2 / \ufeff2 3 / 3 4",
    ],
)
def test_as_the_clean_file(load, content):
    graph = load(content, directed=True)
    assert (arcs(graph), graph.ids.tolist()) == (PATH, [1, 2, 3, 4])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize(
    "content",
    [
        "Friends;;\n;;\nSince;TARGET;SOURCE\n2001;José;Zoë\n;;\n2002;Ann Lee;José\n\n2003;Bo;Ann Lee\n",
        "Zoë\tJosé\nJosé\tAnn Lee\nAnn Lee\tBo\n",
        'Zoë José\nJosé "Ann Lee"\n"Ann Lee" Bo\n',
        "from, to\nZoë , José\nJosé\u00a0, Ann Lee\n Ann Lee,Bo \n",
        "Employee Name,manager\nZoë,José\nJosé,Ann Lee\nAnn Lee,Bo\n",
        "person,friend,weight\nZoë,José,1\nJosé,Ann Lee,2\nAnn Lee,Bo,3\n",
    ],
)
def test_names(load, content, encoding):
    assert arcs(load(content.encode(encoding), directed=True)) == PEOPLE


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_no_break_spaces_are_blank_in_a_code_page_too(load, encoding):
    numbers, names = "1\xa0,2\n\xa0\n2,\xa03\n\xa0,\xa0\n3,4\xa0\n", "from,to\nà,Zoë\n\xa0,\xa0\xa0\n"
    assert arcs(load(numbers.encode(encoding), directed=True)) == PATH
    assert load(names.encode(encoding)).ids.tolist() == ["à", "Zoë"]


@pytest.mark.parametrize("sizes", ["9 5 1 / 7 2", "5 9 1 / 2 7"])
def test_a_symmetric_matrix_is_square_even_if_bipartite(load, sizes):
    with pytest.raises(hetbfs.GraphFormatError, match="symmetric, but"):
        load(f"{MM} symmetric / {sizes}", format="bipartite")


def test_names_that_look_the_same_are_one(load):
    content = 'source,target / Zoe\u0308,Ann Lee / "Ann\u00a0Lee"," Zoë "'
    graph = load(content)
    assert graph.ids.tolist() == ["Zoë", "Ann Lee"]
    assert hetbfs.bfs(graph, "Zoe\u0308").depths.tolist() == [0, 1]
    assert load(content, format="names").num_vertices == 4


@pytest.mark.parametrize(
    ("shape", "count"),
    [
        (nx.path_graph, 1000),
        (nx.cycle_graph, 1000),
        pytest.param(nx.star_graph, 200_000, marks=pytest.mark.slow),
    ],
)
def test_metis_with_even_or_very_long_lines(load, shape, count):
    network = shape(count)
    rows = (" ".join(str(head + 1) for head in heads) for _, heads in network.adjacency())
    graph = load("\n".join([f"{len(network)} {network.size()}", *rows]))
    assert (graph.num_vertices, graph.num_edges) == (len(network), network.size())


def test_another_code_page(load):
    assert arcs(load("Юля,Яна\n".encode("cp1251"), encoding="cp1251", directed=True)) == {("Юля", "Яна")}


EDGES = np.array([[5, 100000], [100000, 3], [3, 4], [4, 5], [3, 9]])
FRAME = pd.DataFrame(EDGES, columns=["a", "b"])
NETWORK = nx.Graph(EDGES.tolist())
WEIGHTED = nx.Graph([(u, v, {"weight": 0.5, "kind": "a, b"}) for u, v in EDGES.tolist()])


@pytest.mark.parametrize(
    "write",
    [
        FRAME.to_csv,
        pd.DataFrame(EDGES).to_csv,
        pd.DataFrame(EDGES.astype(float)).to_csv,
        lambda path: pd.DataFrame(EDGES).to_csv(path, sep="\t"),
        lambda path: pd.DataFrame(np.c_[EDGES, EDGES[:, 0] / 7]).to_csv(path),
        lambda path: FRAME.to_csv(path, sep=" "),
        lambda path: FRAME.to_csv(path, index=False),
        lambda path: nx.to_pandas_edgelist(WEIGHTED).to_csv(path),
        FRAME.to_parquet,
        FRAME.set_axis([9, 1, 4, 2, 7]).to_parquet,
        lambda path: np.savetxt(path, EDGES),
        lambda path: np.savetxt(path, EDGES, delimiter=",", header="src,dst"),
        lambda path: nx.write_edgelist(NETWORK, path),
        lambda path: nx.write_edgelist(WEIGHTED, path),
        lambda path: nx.write_weighted_edgelist(WEIGHTED, path),
        lambda path: nx.write_adjlist(NETWORK, path),
        lambda path: path.write_text('"","V1","V2"\n"1",5,1e+05\n"2",1e+05,3\n"3",3,4\n"4",4,5\n"5",3,9\n'),
    ],
)
def test_as_tools_write_by_default(tmp_path, write):
    write(tmp_path / "edges")
    assert arcs(hetbfs.load(tmp_path / "edges")) == both_ways(list(map(tuple, EDGES.tolist())))


def test_multiline_adjacency_is_not_misread(tmp_path):
    nx.write_multiline_adjlist(NETWORK, tmp_path / "lists")
    with pytest.raises(hetbfs.GraphFormatError):
        hetbfs.load(tmp_path / "lists")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (f"{MM} general / 4 4 3 / 1 2 / 2 3", 2, "3 entries declared, 2 found"),
        (f"{MM} general / 4 4 1 / 1 2 / 2 3", 2, "1 entries declared, 2 found"),
        (f"{MM} general / 4 4 2 / 1 2 / 0 3", 4, "outside the declared 1 to 4"),
        ("p edge 3 2 / e 1 2 / e 2 4", 3, "outside the declared"),
        ("p tw 3 3 / 1 2 / 2 3", 1, "3 edges declared, 2 found"),
        ("# Nodes: 4 Edges: 3 / 1 2 / 2 3", 1, "3 edges declared, 2 found"),
        ("AdjacencyGraph / 2 / 2 / 0 / 1 / 1", 1, "declared"),
        ("1 2 / 2 3 / oops / 3 4", 3, "text among the numbers"),
        ("1 2 / 2 3 / connection reset / 3 4", 3, "text among the numbers"),
        ("1 2 / 2 3 / 3", 3, "expected two vertices"),
        ("1,2 / 2, / 3,4", 2, "expected two vertices"),
        ("a,b / 1,2 / ,3 / 3,4", 3, "missing"),
        ("source,target / a,b / target,source / b,c", 3, "header again"),
        ("1 2 / 2 3.5 / 3 4", 2, "whole number"),
        ("source,target / 1.23457E+17,2 / 2,3", 2, "whole number"),
        ('source,target / a,b / "b,c / c,d', 3, "quote"),
        ("a,b,c / 1,2,3 / 4,5,6", None, "--columns"),
        ("(0, 1) / (1, 2)", 1, "tuples"),
        ("t 2 1 / v 0 5 / v 1 5 / e 0 1", 1, "'e' lines"),
        ("ann,bob / cy,di / di,ed", 1, "header or an edge"),
        ('source,target / 7,"1,400" / 1400,"2,100"', None, "thousands separators"),
        ("1 knows 2 / 2 knows 3", 1, "--columns"),
        ("from\tto / \tcity 1 / \tcity 2", 2, "missing"),
        ("Москва,Тверь".encode("cp1251"), None, "--encoding"),
        ("Zoë,Jos".encode().replace(b",", b"\xe9,"), None, "--encoding"),
        ("3 2 / 1 2 / 2 3", 1, "--format counted"),
        ("version https://git-lfs.github.com/spec/v1 / oid sha256:ab / size 5", 1, "Git LFS"),
        ("<!DOCTYPE html> / <html><body>404 Not Found</body></html>", 1, "HTML"),
        ("404: Not Found", 1, "download may have failed"),
        ('<?xml version="1.0"?> / <svg/>', 1, "neither GraphML nor GEXF"),
        (b"", None, "no edges"),
        ("# nothing", None, "no edges"),
        ("# nothing / \f / \f", None, "no edges"),
        ("# nothing / \u2028# more / \u2028# and more", None, "no edges"),
        ("1 2 / 2 3 / \f3 4", 3, r"'\\x0c3 4'"),
        (f"{MM} symmetric / 9 5 1 / 7 2", 2, "symmetric, but 9 by 5"),
        (b"1 2\n" * 100 + b"\0" * 50, 101, "zero byte"),
    ],
)
def test_what_is_wrong_is_named(load, content, line, cause):
    with pytest.raises(hetbfs.GraphFormatError, match=cause) as raised:
        load(content)
    assert raised.value.line == line
    assert raised.value.file.endswith("graph")


def test_a_late_fault_has_its_line(load):
    with pytest.raises(hetbfs.GraphFormatError, match="line 300001: text among"):
        load(b"100 200\r\n" * 300_000 + b"stray words\r\n" + b"1 2\r\n" * 300_000 + b"more\r\n", threads=3)


@pytest.mark.parametrize(
    ("content", "keywords", "expected"),
    [
        ("a,b,c / 1,2,3 / 4,5,6", {"columns": "c,A"}, {(3, 1), (6, 4)}),
        ("a,b,c / 1,2,3 / 4,5,6", {"columns": (2, 3)}, {(2, 3), (5, 6)}),
        ("a knows b / b knows c", {"columns": "1,3"}, {("a", "b"), ("b", "c")}),
        ("a b:c / c:d", {"delimiter": ":"}, {("a b", "c"), ("c", "d")}),
        ("3 2 / 1 2 / 2 3", {"format": "counted"}, {(1, 2), (2, 3)}),
        ("3 2 / 1 2 / 2 3", {"format": "edgelist"}, {(3, 2), (1, 2), (2, 3)}),
        ("1 2 / 2 x / 3 1", {"format": "names"}, {("1", "2"), ("2", "x"), ("3", "1")}),
        ("1 1 / 1 2", {"format": "bipartite"}, {("left:1", "right:1"), ("left:1", "right:2")}),
        ("a b c / b", {"format": "adjacency"}, {("a", "b"), ("a", "c")}),
    ],
)
def test_an_option_settles_it(load, content, keywords, expected):
    assert arcs(load(content, directed=True, **keywords)) == expected


@pytest.mark.parametrize(
    "keywords",
    [{"format": "xml"}, {"directed": "yes"}, {"columns": "a"}, {"delimiter": "ab"}, {"encoding": "nope"}],
)
def test_a_wrong_argument_is_named(load, keywords):
    with pytest.raises((ValueError, TypeError), match=next(iter(keywords))):
        load("1 2", **keywords)


@pytest.mark.parametrize(
    "content",
    [
        f"{MM} general / 3000000000 3000000000 1 / 1 2",
        "p edge 3000000000 1 / e 1 2",
        "AdjacencyGraph / 3000000000 / 1",
        "% sym unweighted / % 1 3000000000 3000000000 / 1 2",
        "3000000000 2 / 2 / 1 3 / 2",
    ],
)
def test_too_many_vertices(load, content):
    with pytest.raises(hetbfs.CapacityError, match="3,000,000,000 vertices"):
        load(content, "huge.graph")


def test_a_line_past_the_limit(load, monkeypatch):
    monkeypatch.setattr(reader, "LONGEST_LINE", 2 << 20)
    with pytest.raises(hetbfs.GraphFormatError, match="line 2: the line is longer than the limit of 2 MiB"):
        load(b"1 2\n" + b"7" * (5 << 20))


@pytest.mark.parametrize("suffix", [".el", ".hetbfs", ".parquet"])
def test_an_overwritten_file_gives_the_new_graph(tmp_path, suffix):
    graphs = []
    for head in (2, 3):
        hetbfs.Graph.from_edges([1], [head]).save(tmp_path / f"g{suffix}")
        graphs.append(hetbfs.load(tmp_path / f"g{suffix}"))
    assert [graph.ids.tolist() for graph in graphs] == [[1, 2], [1, 3]]
    assert [path.name for path in tmp_path.iterdir()] == [f"g{suffix}"]
