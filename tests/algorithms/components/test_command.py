"""hetbfs components"""

import pytest
from pyarrow import parquet

from hetbfs.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "arcs.txt").write_text("1 2\n30 40\n40 30\n40 50\n")


def test_the_summary_lists_the_largest_first(capsys):
    assert main(["components", "arcs.txt", "--directed"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "graph            5 vertices, 4 edges, directed",
        "components       2 weak",
        "single vertices  0",
        "component 1      3 vertices (60.0%), including 30",
        "component 0      2 vertices (40.0%), including 1",
    ]


def test_the_table_is_in_the_user_s_ids(capfd):
    assert main(["components", "arcs.txt", "--directed", "--strong", "--output", "-"]) == 0
    assert capfd.readouterr().out == "vertex,component\n1,0\n2,1\n30,2\n40,2\n50,3\n"
    assert main(["components", "arcs.txt", "--output", "labels.parquet"]) == 0
    table = parquet.read_table("labels.parquet").to_pydict()
    assert table == {"vertex": [1, 2, 30, 40, 50], "component": [0, 0, 1, 1, 1]}
