"""The table rules on data frames, Arrow tables and Parquet files."""

import pandas as pd
import pyarrow as pa
import pytest

import hetbfs
from hetbfs.api.graph import as_graph
from tests.io.edges import arcs, pairs, weights

pytestmark = pytest.mark.filterwarnings("error::hetbfs.GraphFormatWarning")


@pytest.fixture(params=["pandas", "arrow", "parquet"])
def read(request, tmp_path):
    def read(columns, weights=False):
        table = pa.table(columns) if request.param == "arrow" else pd.DataFrame(columns)
        if request.param == "parquet":
            table.to_parquet(table := tmp_path / "edges.parquet")
        return hetbfs.Graph(as_graph(table, weights))

    return read


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Source": [1, 2], "Target": [2, 3], "Type": ["Directed", "Undirected"]}, "1>2 2-3"),
        ({"from": [1, 2], "to": [2, 3], "directed": [True, True]}, "1>2 2>3"),
        ({"from": [1, 2], "to": [2, 3], "type": ["friend", None]}, "1-2 2-3"),
        ({"id": [1, 2, 3], "name": ["x", "y", "z"], "parent_id": [None, 1, 1]}, "2-1 3-1"),
        ({"Employee": ["ann", "bob"], "Manager": ["bob", None]}, "ann-bob"),
        ({"head": ["paris"], "relation": ["in"], "tail": ["france"]}, "paris>france"),
    ],
)
def test_ends_and_directions(read, columns, expected):
    graph = read(columns)
    assert (arcs(graph), graph.directed) == (pairs(expected), ">" in expected)


def test_weights(read):
    columns = {
        "Id": [0, 1],
        "Source": ["a", "b"],
        "Target": ["b", "c"],
        "Type": ["Directed"] * 2,
        "km": [1.5, 2],
    }
    assert weights(read(columns, True)) == {("a", "b"): 1.5, ("b", "c"): 2}
    assert weights(read(columns, "Id")) == {("a", "b"): 0, ("b", "c"): 1}
    assert not read(columns).weighted


@pytest.mark.parametrize(
    ("columns", "weighted", "cause"),
    [
        ({"userId": [1, 3], "movieId": [3, 4]}, False, "different kinds of thing, and both hold 3"),
        ({"source": [1, 3], "weight": [3, 4]}, False, "'weight' describes an edge"),
        ({"from": [1, 2], "to": [2, 3], "weight": [1, None]}, True, "from 2 to 3 has"),
        ({"from": [1, 2], "to": [2, 3]}, True, "none of the columns"),
    ],
)
def test_what_is_wrong_is_named(read, columns, weighted, cause):
    with pytest.raises((ValueError, hetbfs.GraphFormatError), match=cause):
        read(columns, weighted)


def test_a_bipartite_parquet_file(tmp_path):
    pd.DataFrame({"userId": [1, 3], "movieId": [3, 3]}).to_parquet(tmp_path / "ratings")
    assert arcs(hetbfs.load(tmp_path / "ratings", "bipartite")) == pairs("left:1-right:3 left:3-right:3")
