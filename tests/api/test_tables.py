"""A result as a pandas or Arrow table."""

import datetime
import sys

import networkx as nx
import pytest

import hetbfs

DAYS = [datetime.date(2020, 1, day) for day in range(1, 5)]


@pytest.mark.parametrize("ids", [[1, 2, 3, 4], [-9, 0, 70, 2**62], ["a", "=b", "é", "007"], DAYS])
def test_rows_are_the_reached_vertices_in_ids(ids):
    result = hetbfs.bfs(nx.path_graph(ids, nx.DiGraph), ids[1])
    expected = {"vertex": ids[1:], "depth": [0, 1, 2], "parent": [ids[1], ids[1], ids[2]]}
    for table in (result.to_pandas().to_dict("list"), result.to_arrow().to_pydict()):
        assert list(table.items()) == list(expected.items())


def test_ids_of_mixed_types_are_text_in_arrow_alone():
    ids = [1, (2, "x"), 2.5]
    result = hetbfs.bfs(nx.path_graph(ids), 1)
    assert result.to_pandas()["vertex"].tolist() == ids
    assert result.to_arrow()["vertex"].to_pylist() == ["1", "(2, 'x')", "2.5"]


def test_a_missing_pandas_is_named(monkeypatch):
    result = hetbfs.bfs([(1, 2)], 1)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(hetbfs.HetbfsError, match="pip install pandas"):
        result.to_pandas()
