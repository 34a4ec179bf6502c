"""Weights from every format that is text, and into every writer. " / " is a line break."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import mmread

import hetbfs
from hetbfs.cli import main
from tests.io.edges import weights

pytestmark = pytest.mark.filterwarnings("error::hetbfs.GraphFormatWarning")

MM = "%%MatrixMarket matrix"


@pytest.mark.parametrize(
    ("content", "asked"),
    [
        ("1 2 1.5 / 2 3 2", True),
        ("1 2 1,5 / 2 3 2", True),
        ("1\t2\t15e-1 / 2\t3\t+2. / 1\t3\tinf / 1\t2\t9", True),
        ("My report /  / 1 2 1.5 / 2 3 2", True),
        ("1;2;1,5 / 2;3;2", True),
        ("1 -> 2 1.5 / 2 -> 3 2", True),
        ("1->2: 1.5 / 2->3: 2", True),
        ("source;target;km / 1;2;1,5 / 2;3;2", True),
        ('Weight,Source,Target,Id / "1,5",1,2,0 / 2,2,3,1', True),
        ("from,to,cost,length / 1,2,7,1.5 / 2,3,7,2", "Length"),
        ("1 2 7 1.5 / 2 3 7 2", 4),
        ("1 2 {'weight': 1.5, 'w': 7} / 2 3 {'x weight': 7, 'weight': 2}", True),
        ("1 2 {'weight': 7, 'km': np.float64(1.5)} / 2 3 {'km': 2}", "km"),
        ("id,parent,length / 1,2,1.5 / 2,3,2 / 3,,", True),
        ("% asym posweighted / % 2 3 3 / 1 2 1.5 1262304000 / 2 3 2 1262304000", True),
        (f"{MM} coordinate real general / 3 3 2 / 1 2 1.500 / 2 3 2", True),
        (f"{MM} array real general / 3 3 / 0 / 0 / 0 / 1.5 / 0 / 0 / 0 / 2 / 0", True),
        ("p sp 3 2 / a 1 2 1.5 / a 2 3 2", "weight"),
        ("p min 3 2 / n 1 5 / a 1 2 0 9 1.5 / a 2 3 0 9 2", True),
        ("p edge 3 2 / e 1 2 1.5 / e 2 3 2", True),
        ("WeightedAdjacencyGraph / 4 / 2 / 0 / 0 / 1 / 2 / 2 / 3 / 1.5 / 2", True),
        (",1,2,3,4 / 1,0,1.5,0,0 / 2,0,0,2,0 / 3,0,0,0,0 / 4,0,0,0,0", True),
    ],
)
def test_each_form(load, content, asked):
    assert weights(load(content, directed=True, weights=asked)) == {(1, 2): 1.5, (2, 3): 2}
    assert not load(content).weighted


@pytest.mark.parametrize(
    "content",
    [
        "3 2 011 / 9 2 5 / 9 1 5 3 0 / 9 2 0",
        f"{MM} coordinate integer symmetric / 3 3 2 / 2 1 5 / 3 2 0",
        "Source,Target,Type,Weight / 1,2,Undirected,5 / 2,3,Directed,0 / 3,2,Directed,0",
        struct.pack("<?qq5q8i", False, 4, 4, 0, 0, 1, 3, 4, 2, 5, 1, 5, 3, 0, 2, 0),
    ],
)
def test_both_arcs_of_an_edge(load, content):
    assert weights(load(content, weights=True)) == {(1, 2): 5, (2, 1): 5, (2, 3): 0, (3, 2): 0}


def test_a_first_edge_that_looks_like_counts(load):
    assert weights(load("5 2 2 / 2 3 7", directed=True, weights=True)) == {(5, 2): 2, (2, 3): 7}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,234.5|1,234|1.234", [1234.5, 1234, 1.234]),
        ("1.234,5|1,234|1.234", [1234.5, 1.234, 1234]),
        ("1.234.567|1.234", [1234567, 1234]),
        ("1,234,567|1,234", [1234567, 1234]),
        ("0,125|1,125", [0.125, 1.125]),
        ("1 234,5|1\u00a0234|1\u202f234|1'234", [1234.5, 1234, 1234, 1234]),
        ("1 000|7", [1000, 7]),
        ("1.125|1250", [1.125, 1250]),
        ("007|.5", [7, 0.5]),
        (f"1,5E+3|{10**50}|9007199254740992", [1500, 1e50, 2**53]),
    ],
)
@pytest.mark.parametrize("delimiter", ";\t")
def test_the_column_decides_the_decimal_mark(load, cells, expected, delimiter):
    rows = (delimiter.join(["0", str(head), cell]) for head, cell in enumerate(cells.split("|"), 1))
    assert list(weights(load(" / ".join(rows), directed=True, weights=True)).values()) == expected


def test_evidence_from_another_chunk(load):
    graph = load(b"1;2;1.250\n" + b"3;4;7\n" * 300_000 + b"5;6;0,5\n", directed=True, weights=True)
    assert weights(graph) == {(1, 2): 1250, (3, 4): 7, (5, 6): 0.5}


@settings(max_examples=20)
@given(st.lists(st.floats(0, 1e300), max_size=20), st.sampled_from(["{!r}", "{:.18e}"]))
def test_floats_are_exact(load, values, spelling):
    rows = (f"0 {head} {spelling.format(value)}" for head, value in enumerate([0.5, *values], 1))
    assert (
        list(weights(load(" / ".join(rows), format="edgelist", directed=True, weights=True)).values())[1:]
        == values
    )


@pytest.mark.parametrize(
    ("content", "asked", "line", "cause"),
    [
        ("1 2 3 / 2 3 -1", True, 2, "negative.*'2 3 -1'"),
        ("1 2 3 / 2 3 nan", True, 2, "NaN"),
        ("1 2 3 / 2 3 1e999", True, 2, "too large"),
        ("1 2 3 / 2 3 / 3 4 5", True, 2, "weight is missing"),
        ("from,to,weight,note / a,b,1,x / b,c,,y", True, 3, "weight is missing"),
        ("from,to,weight / a,b,1 / b,c,5 km", True, 3, "'5 km' is not a number"),
        ("from,to,weight / a,b,1 / b,c,1,5", True, 3, "4 fields"),
        ("1 2 7.5 / 2 3 1 234.5 / 3 4 7.5", True, 2, "4 fields"),
        ("1,2,7.5 / 2,3,1,234.5 / 3,4,7.5", True, 2, "4 fields"),
        ("a;b;1.5 / b;c;2,5", True, 2, "disagree"),
        ('a,b,"1,234" / b,c,7', True, 1, "thousands or decimals"),
        ("a;b;1.234 / b;c;7", True, 1, "thousands or decimals"),
        ("1\t2\t950 / 2\t3\t1.200", True, 2, "thousands or decimals"),
        ("1 2 {'weight': 1} / 2 3 {}", True, 2, "no attribute 'weight'"),
        ("from,to,cost,length / 1,2,7,1", True, None, "cannot tell which.*--weights"),
        ("from,to,cost / 1,2,7", "km", None, "'km'.*'cost'"),
        ("from,to,cost / 1,2,7", "to", None, "an end"),
        ("from,to,timestamp / 1,2,7", True, None, "none of the columns"),
        ("p sp 2 1 / a 1 2 7", "km", None, "no column 'km'"),
        ("1 2 / 2 3", True, None, "holds none"),
        (f"{MM} coordinate pattern general / 2 2 1 / 1 2", True, None, "holds none"),
        (f"{MM} coordinate real skew-symmetric / 2 2 1 / 2 1 1", True, None, "skew"),
        ("2 1 1 / 2 -1 / 1 -1", True, 2, "negative"),
        (",a,b / a,0,-1 / b,1,0", True, None, "from 'a' to 'b' has the negative"),
    ],
)
def test_a_bad_weight_is_named(load, content, asked, line, cause):
    with pytest.raises(hetbfs.GraphFormatError, match=cause) as raised:
        load(content, weights=asked)
    assert raised.value.line == line


@pytest.mark.parametrize(
    ("content", "first"), [("a;b;1,125 / b;c;7", 1.125), ("1\t2\t1.125 / 2\t3\t7", 1.125)]
)
def test_a_likely_fraction_warns(load, content, first):
    with pytest.warns(hetbfs.GraphFormatWarning, match="read as fractions"):
        assert list(weights(load(content, directed=True, weights=True)).values()) == [first, 7]


@pytest.mark.parametrize("suffix", [".el", ".csv", ".tsv.gz", ".parquet", ".mtx"])
@pytest.mark.parametrize(
    "values", [[0, 7, 2**32 - 1], [1e-300, 1.125, 1e22], np.array([0.1, 1, 3], np.float32)]
)
@pytest.mark.parametrize("directed", [False, True])
def test_what_is_written_reads_back(tmp_path, suffix, values, directed):
    graph = hetbfs.Graph.from_edges(
        [1, 3, 3, 5], [2, 2, 4, 5], directed, weights=np.append(values, values[:1])
    )
    graph.save(path := tmp_path / f"graph{suffix}")
    again = hetbfs.load(path, directed=directed, weights=True)
    assert (weights(again), again.num_vertices) == (weights(graph), 5)
    if suffix == ".mtx":
        np.testing.assert_array_equal(mmread(path, spmatrix=False).toarray(), graph.to_scipy().toarray())


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roads.csv").write_text("source;target;km;toll\na;b;1,5;0\nb;c;2;3\n")
    assert main(["convert", "roads.csv", "roads.el", "--weights", "km"]) == 0
    assert main(["info", "roads.el", "--weights"]) == 0
    assert "1.5 to 2, mean 1.75" in capsys.readouterr().out
