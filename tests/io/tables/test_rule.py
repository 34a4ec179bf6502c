"""Tables that have more than one reading, or a column that changes the answer. " / " is a line break."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hetbfs
from hetbfs.api.graph import as_graph
from hetbfs.cli import main
from tests.io.edges import arcs, pairs, weighted, weights

pytestmark = pytest.mark.filterwarnings("error::hetbfs.GraphFormatWarning")

TNTP = "<NUMBER OF NODES> 3 / <FIRST THRU NODE> {} / <NUMBER OF LINKS> {} / <END OF METADATA> / {}".format
LINKS = (
    "~\tInit node\tTerm node\tCapacity\tLength\tFree Flow Time\t; / \t1\t2\t90\t\t7\t; / \t3\t2\t80\t6\t5\t;"
)
NEO4J_NODE = '{{"type":"node","id":"{}","labels":["Stop"]}} / '.format


def geojson(*lines):
    shapes = [("Point", {"id": 1}), *(("LineString", line) for line in lines)]
    features = [{"type": "Feature", "properties": own, "geometry": {"type": kind}} for kind, own in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize(
    ("content", "asked", "expected"),
    [
        # The ends
        ("id,parent_id,u,v,km / 70,60,1,2,7 / 71,60,2,3,5", "km", "1-2:7 2-3:5"),
        (
            "src_port,dst_port,src_ip,dst_ip,latency / 7001,80,h1,h2,7 / 7002,25,h2,h3,5",
            True,
            "h1-h2:7 h2-h3:5",
        ),
        ("from_id,from_name,to_id,to_name,km / 1,a,2,b,7 / 2,b,3,c,5", True, "1-2:7 2-3:5"),
        ("rue;dist;deb;fin / Foch;7;1;2 / Hugo;5;2;3", True, "1-2:7 2-3:5"),
        (
            "nr,mistä,mihin,pituus / " + " / ".join(f"{i},v{i},v{i + 1},.5" for i in range(9)),
            True,
            " ".join(f"v{i}-v{i + 1}:.5" for i in range(9)),
        ),
        # Headers and delimiters
        ("#node1\tnode2\thomology\tscore / A\tB\t0\t7 / B\tC\t0.5\t5", "score", "A-B:7 B-C:5"),
        ("0,1,2 / 5,6,7.0 / 6,7,5.5", True, "5-6:7 6-7:5.5"),
        ("0,1,2 / a,b,7 / b,c,5", True, "a-b:7 b-c:5"),
        ("x y 7,5 / y z 5,25", True, "x-y:7.5 y-z:5.25"),
        ("a b 7 km / b c 5 km", True, "a-b:7 b-c:5"),
        # Directions
        (
            "source,target,cost,reverse_cost / 1,2,7,8 / 2,3,-1,5 / 3,4,1, / 4,5,-1,-1",
            True,
            "1>2:7 2>1:8 3>2:5 3>4:1",
        ),
        ("source,target,km,cost,rcost / 1,2,7,1,2 / 2,3,5,-1,2", "km", "1-2:7 3>2:5"),
        ("a_node,b_node,time_ab,time_ba,oneway / 1,2,7,8,no / 2,3,5,0,yes", "time_ab", "1>2:7 2>1:8 2>3:5"),
        ("from,to,km,oneway / 1,2,7,F / 2,3,5,T / 3,4,1,B", True, "1>2:7 3>2:5 3-4:1"),
        ("FNODE_,TNODE_,km,ONEWAY / 1,2,7,FT / 2,3,5,N / 3,4,1,", True, "1>2:7 3-4:1"),
        ("from,to,km,oneway / 1,2,7,T / 2,3,5,F", True, "1>2:7 2-3:5"),
        ("from,to,km,oneway / 1,2,7,-1 / 2,3,5,no", True, "2>1:7 2-3:5"),
        ("from_stop_id,to_stop_id,is_bidirectional,time / a,b,0,7 / b,c,1,5", True, "a>b:7 b-c:5"),
        ("u,v,osmid,oneway,time / 1,2,9,False,7 / 2,1,9,False,8", "time", "1>2:7 2>1:8"),
        ("from,to,km / a,b,7 / b,a,7 / a,b,9 / b,c,5", True, "a-b:7 b-c:5"),
        # Other tools' tables
        (TNTP(1, 2, LINKS), "free_flow_time", "1>2:7 3>2:5"),
        (TNTP(1, 2, "1 2 90 7 4 ; / 3 2 80 5 4 ;"), "length", "1>2:7 3>2:5"),
        (geojson({"u": 1, "v": 2, "length": 7}, {"u": 3, "v": 2, "length": "5"}), True, "1>2:7 3>2:5"),
        ("_id,_labels,_start,_end,km / 1,:Stop,,, / 2,:Stop,,, / ,,1,2,7", True, "1>2:7"),
        (":START_ID(Stop),km:int,:END_ID(Stop) / 1,7,2", True, "1>2:7"),
        (
            NEO4J_NODE("a")
            + NEO4J_NODE("b")
            + '{"type":"relationship","properties":{"km":7},"start":{"id":"a"},"end":{"id":"b"}}',
            "km",
            "a>b:7",
        ),
        ('[{"source": 1, "target": 2, "cost": 7, "reverse_cost": 8}]', True, "1>2:7 2>1:8"),
        # Distance tables
        (",a,b,c / a,-,7,NA / b,7,-,5 / c,,5,-", True, "a-b:7 b-c:5"),
        (",a,b,c / a,x,7, / b,7,x,5 / c,,5,x", True, "a-b:7 b-c:5"),
        ("a,b,c / ,7,1 / 7,,5 / 1,5,", True, "a-b:7 b-c:5 a-c:1"),
        ("a,0,7,0,0 / b,7,0,5,0 / c,0,5,0,1 / d,0,0,1,0", True, "a-b:7 b-c:5 c-d:1"),
        ('"","V1","V2","V3" / "1",0,7,0 / "2",7,0,5 / "3",0,5,0', True, "1-2:7 2-3:5"),
        ("9999 7 0 0 / 0 9999 5 0 / 0 0 9999 0 / 1 0 0 9999", True, "0>1:7 1>2:5 3>0:1"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_clear_reading_is_taken_without_a_warning(load, content, asked, expected):
    graph = load(content, weights=asked)
    assert (weights(graph), graph.directed) == (weighted(expected), ">" in expected)


@pytest.mark.parametrize(
    ("content", "doubt", "option", "expected"),
    [
        (
            "from,to,km / a,b,7 / b,a,5",
            "'a' to 'b' has 7, and back 5.*--directed",
            {"directed": True},
            "a>b:7 b>a:5",
        ),
        (",a,b,c / a,0,, / b,7,0, / c,1,5,0", "half.*--undirected", {"directed": False}, "a-b:7 a-c:1 b-c:5"),
        ("0 / 7 0 / 1 5 0 / 2 3 4 0", "half", {"directed": False}, "0-1:7 0-2:1 1-2:5 0-3:2 1-3:3 2-3:4"),
        (
            "X,9,a,b,7 / X,9,b,c,5 / Y,8,c,a,1",
            "--columns 1,2 or --columns 3,4",
            {"columns": "3,4"},
            "a-b:7 b-c:5 a-c:1",
        ),
        ("0,1,2 / 5,6,7 / 6,7,5 / 7,8,1", "--columns 0,1", {"columns": "0,1"}, "5-6:7 6-7:5 7-8:1"),
        (
            "99 7 1 / 8 99 5 / 2 5 99",
            "--format matrix",
            {"format": "matrix"},
            "0>1:7 1>0:8 1-2:5 0>2:1 2>0:2",
        ),
        ("from,to,km,time / a,b,7,5", "not from 'time'", {"weights": "time"}, "a-b:5"),
        ("from,to,km,einbahn / a,b,7,ja", "'einbahn' may make edges one-way", {"directed": True}, "a>b:7"),
        (geojson({"from": 1, "to": 2, "km": 7}), "GeoJSON", {"directed": True}, "1>2:7"),
        (
            '{"edges": [{"from": 1, "to": 2, "weight": 7, "oneway": 1}]}',
            "'oneway'",
            {"directed": True},
            "1>2:7",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_plausible_rival_is_named_with_its_option(load, content, doubt, option, expected):
    with pytest.warns(hetbfs.GraphFormatWarning) as caught:
        load(content, weights=True)
    assert any(re.search(doubt, str(each.message)) for each in caught)
    assert weights(load(content, **{"weights": True} | option)) == weighted(expected)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("a b 500 m / b c 2 km", "units differ"),
        ("from,to,unit,length / a,b,m,500 / b,c,km,2", "units differ"),
        (TNTP(2, 2, "1 2 90 ; / 3 2 80 ;"), "FIRST THRU NODE"),
        ('{"source": "Zo\\u00eb", "target": "Zoe\\u0308", "weight": 1}', "differ only in spaces or accents"),
    ],
)
def test_what_no_option_mends_is_named(load, content, doubt):
    with pytest.warns(hetbfs.GraphFormatWarning, match=doubt):
        load(content, weights=True)


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("New York Boston 4.5 / Denver Albany 2 / Albany Troy 1", 1, "--delimiter"),
        ("from,to,distance / a,b,4.5 km / b,c,2 km", 2, "'4.5 km' is not a number; convert all to one unit"),
        ("1\t2\t / 2\t3\t7.25 / 3\t4\t5 / 4\t5\t1", 1, "weight is missing"),
        (":START_ID(Person),:END_ID(Firm),km / 1,2,7 / 2,3,5", None, "--format bipartite"),
        ("id,from,to,km / 1,1,2,7 / 2,2,3,5 / Total,3,5,12", 4, "totals"),
        ("from,to,cost,reverse_cost / 1,2,,7 / 2,3,5,5", None, "from 1 to 2 has a missing"),
        (",a,b,c / a,,x,9 / b,4,,2 / c,9,2,", 2, "'x' is not a number"),
        (TNTP(1, 3, "1 2 90 ; / 3 2 80 ;"), 3, "3 edges declared, 2 found"),
        ("<NUMBER OF ZONES> 2 / <END OF METADATA> / Origin 1", None, "_net file"),
        (geojson({"name": "High St", "km": 7}), None, "name no ends|ends is missing"),
    ],
)
def test_the_true_cause_is_named(load, content, line, cause):
    with pytest.raises(hetbfs.GraphFormatError, match=cause) as raised:
        load(content, weights=True)
    assert raised.value.line == line


def test_costs_close_ways_in_a_search_by_hops_too(load):
    assert arcs(load("source,target,cost,reverse_cost / 1,2,-1,9 / 2,3,5,6")) == pairs("2>1 2-3")


def test_a_vertex_with_no_relationship_is_kept(load):
    assert load("_id,_start,_end / 1,, / 2,, / 9,, / ,1,2").ids.tolist() == [1, 2, 9]


@pytest.fixture(params=["csv", "parquet", "frame"])
def read(request, tmp_path):
    def read(columns, weights=False):
        table = pd.DataFrame(columns)
        if request.param != "frame":
            getattr(table, f"to_{request.param}")(table := tmp_path / "edges", index=False)
        return hetbfs.Graph(as_graph(table, weights))

    return read


def test_a_one_way_street_far_below_the_first_rows(read):
    graph = read({"from": range(500), "to": range(1, 501), "oneway": [None] * 499 + ["yes"]})
    assert (graph.directed, graph.num_edges, (500, 499) in arcs(graph)) == (True, 999, False)


def test_an_unknown_flag_far_below_the_first_rows(read):
    with pytest.warns(hetbfs.GraphFormatWarning, match="'oneway' may make edges one-way"):
        read({"from": range(500), "to": range(1, 501), "oneway": [None] * 499 + ["ja"]})


def test_a_unit_that_changes_far_below_the_first_rows(read):
    with pytest.warns(hetbfs.GraphFormatWarning, match="'m', 'km'"):
        read({"from": range(500), "to": range(1, 501), "length": 2, "unit": ["m"] * 499 + ["km"]}, True)


@pytest.mark.parametrize("name", [int, "n{}".format])
def test_ends_that_share_no_value_in_the_first_rows(read, name):
    tails = np.random.default_rng(1).permutation(800) + 1000
    ends = {"p": list(map(name, tails.tolist())), "q": list(map(name, np.roll(tails, 400).tolist()))}
    assert read({"way": list(map(name, range(5000, 5800)))} | ends).read_as["columns"] == ("p", "q")


@pytest.mark.parametrize("twice", [0, 3, 300_000])
def test_one_edge_among_many_whose_ways_differ(twice):
    tails = np.arange(300_000)
    src, dst = np.r_[tails, tails[:twice] + 1], np.r_[tails + 1, tails[:twice]]
    lengths = np.minimum(src, dst) % 7 + 0.5
    assert as_graph((src, dst, lengths), True).num_edges == len(tails)
    lengths[-1] += 1
    if twice:
        with pytest.warns(hetbfs.GraphFormatWarning, match=f"{twice - 1} to {twice} has"):
            as_graph((src, dst, lengths), True)


@pytest.mark.parametrize("index", [["source", "target"], ["source"]])
def test_ends_in_the_index_of_a_frame(index):
    frame = pd.DataFrame(
        {"source": [1, 2], "target": [2, 3], "trips": [5, 2], "seats": [1, 8], "weight": [7, 5]}
    )
    assert weights(hetbfs.Graph(as_graph(frame.set_index(index), True))) == weighted("1-2:7 2-3:5")


def test_a_mask_tells_a_missing_edge_from_a_free_one():
    matrix = np.ma.masked_less([[-1, 0, -1], [0, -1, 5], [-1, 5, -1]], 0)
    assert weights(hetbfs.Graph(as_graph(matrix, True))) == weighted("0-1:0 1-2:5")


def test_repeated_entries_of_a_sparse_matrix(tmp_path):
    matrix = sparse.coo_array(([2.0, 5.0, 1.0], ([0, 0, 1], [1, 1, 1])), shape=(2, 2))
    sparse.save_npz(tmp_path / "matrix.npz", matrix)
    for value in (matrix, tmp_path / "matrix.npz"):
        with pytest.warns(hetbfs.GraphFormatWarning, match="sum_duplicates"):
            assert hetbfs.sssp(value, 0).distances[1] == 2
    matrix.sum_duplicates()
    assert hetbfs.sssp(matrix, 0).distances[1] == 7


def test_read_as_says_what_was_chosen_and_on_what_ground(load, tmp_path, capsys):
    content = "to,from,km,oneway / b,a,7,yes"
    read_as = load(content, weights=True).read_as
    assert read_as.pop("reasons")["directed"] == "the column 'oneway'"
    basis = {"format": "guessed", "columns": "declared", "weights": "guessed", "directed": "declared"}
    assert read_as == {
        "format": "csv",
        "columns": ("from", "to"),
        "weights": "km",
        "directed": True,
        "basis": basis,
    }
    given = load(content, format="csv", columns="1,2", weights="km", directed=False).read_as
    assert (given["columns"], set(given["basis"].values())) == (("to", "from"), {"given"})
    assert load("1 2").read_as["basis"]["directed"] == "guessed"
    assert hetbfs.Graph.from_edges([1], [2]).read_as["directed"] is False

    load(content)
    assert (
        main(["info", str(tmp_path / "graph")]) == main(["sssp", str(tmp_path / "graph"), "--source=a"]) == 0
    )
    out, err = capsys.readouterr()
    assert "directed: declared (the column 'oneway')" in out
    assert err == "hetbfs: read as directed csv, columns 'from' and 'to', weights from 'km'\n"


def test_a_named_attribute_counts_as_given(load):
    text = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 km 3 ] ]"
    assert load(text, name="g.gml", weights="km").read_as["basis"]["weights"] == "given"
