"""hetbfs bfs, info and convert."""

import csv
import io
import sys

import pytest
from pyarrow import parquet

import hetbfs
from hetbfs.cli import main
from tests.oracle import SHARED_GRAPHS, needs_shared


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "path.txt").write_text("10 20\n20 30\n30 40\n50 60\n")
    (tmp_path / "bad.txt").write_text("1 2\n2 3\nstray words\n3 4\n")


@pytest.fixture
def rows(capsys):
    """Run a command that must succeed, and return its labelled lines."""

    def rows(command, *more):
        assert main([*command.split(), *map(str, more)]) == 0
        pairs = (line.split("  ", 1) for line in capsys.readouterr().out.splitlines())
        return {label: value.strip() for label, value in pairs}

    return rows


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--source 20", {"reached": "4", "depth": "2", "levels": "1 2 1"}),
        ("--source 10 --source 60", {"levels": "2 2 1 1"}),
        ("--source 10 --max-depth 1", {"reached": "2"}),
        ("--source 10 --target 30", {"path": "10 -> 20 -> 30", "reached": "3"}),
        ("--source 10 --target 60", {"path": "none to 60"}),
        ("--source 30 --directed", {"reached": "2"}),
        ("--source 30 --directed --reverse --target 10", {"path": "30 <- 20 <- 10"}),
        ("--source 20 --order rcm --method bottom-up", {"levels": "1 2 1"}),
    ],
)
def test_queries(device, rows, flags, expected):
    assert rows(f"bfs path.txt --device {device} {flags}").items() >= expected.items()


@needs_shared
def test_slashdot(rows):
    found = rows("bfs --source 2494", SHARED_GRAPHS / "snap/soc-Slashdot0902.txt.gz")
    assert (found["reached"], found["depth"]) == ("82,168", "8")


def test_tables(rows, tmp_path):
    rows("bfs path.txt --source 20 --output d.csv")
    lines = ["vertex,depth,parent", "10,1,20", "20,0,20", "30,1,20", "40,2,30", "50,-1,", "60,-1,"]
    assert (tmp_path / "d.csv").read_text().split() == lines
    rows("bfs path.txt --source 20 --output d.parquet")
    assert parquet.read_table("d.parquet")["parent"].to_pylist() == [20, 20, 20, 30, None, None]


def test_a_pipe_in_and_out(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"5 -1\n")))
    assert main(["bfs", "-", "--source", "-1", "--output", "-"]) == 0
    printed = capsys.readouterr()
    assert printed.out == "vertex,depth,parent\n-1,0,-1\n5,1,-1\n"
    assert "read as undirected" in printed.err


def test_names_stay_text(rows, tmp_path):
    (tmp_path / "names.csv").write_text("source,target\n=1+1,<b>\n<b>,[red]\x1b[2J\n[red]\x1b[2J,@end\n")
    found = rows("bfs names.csv --source =1+1 --target @end --output d.csv")
    assert found["path"] == r"=1+1 -> <b> -> [red]\x1b[2J -> @end"
    with (tmp_path / "d.csv").open() as file:
        assert [row["vertex"] for row in csv.DictReader(file) if "b" not in row["parent"]] == [
            "'=1+1",
            "<b>",
            "'@end",
        ]
    rows("convert names.csv copy.csv")
    rows("convert names.csv copy.el")
    assert "'=1+1" in hetbfs.load("copy.csv").ids
    assert set(hetbfs.load("copy.el").ids) == set(hetbfs.load("names.csv").ids)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("bfs missing.txt --source 1", "cannot read missing.txt: No such file"),
        ("bfs bad.txt --source 1", "bad.txt, line 3"),
        ("bfs path.txt --undirected --source 7", "source 7 is not a vertex"),
        ("bfs path.txt --source 7", "source 7 is not a vertex"),
        ("bfs path.txt --source 10 --target x", "target 'x' is not a vertex"),
        ("bfs bad.txt --source 1 --max-depth -1", "--max-depth"),
        ("bfs bad.txt --source 1 --device gpu", "GPU|CUDA|CuPy|NVIDIA"),
        ("bfs bad.txt --source 1 --output no/d.csv", "no folder"),
        ("bfs path.txt --source 10 --output path.txt", "being read"),
        ("info bad.txt --plot picture.bmp", ".png"),
        ("convert bad.txt out.gml", "cannot write a .gml"),
        ("convert bad.txt out.csv --prepare", "only a saved graph"),
    ],
)
def test_bad_input_gets_one_message(capsys, tmp_path, command, message):
    assert main(command.split()) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert any(each in line for each in message.split("|")) and not printed.out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.txt", "path.txt"]


def test_info_counts_the_classes(rows, tmp_path):
    (tmp_path / "kite").write_text("p tw 8 6\n1 2\n2 3\n3 1\n3 4\n4 5\n4 6\n")
    found = rows("info kite")
    counts = [
        found[key].split()[0] for key in ("core internal", "core edge", "tree internal", "leaf", "isolated")
    ]
    assert (found["format"], found["edges"], counts) == ("pace", "6", ["2", "1", "1", "2", "2"])


@pytest.mark.slow
def test_info_draws_the_matrix(rows, tmp_path):
    image = pytest.importorskip("matplotlib.image")
    (tmp_path / "zigzag").write_text("".join(f"{v} {99 - v}\n{99 - v} {v + 1}\n" for v in range(50)))
    assert rows("info zigzag --plot picture.png")["bandwidth"] == "99 as read, 1 after RCM"
    assert image.imread("picture.png").std() > 0


def test_convert_keeps_a_layout(rows):
    rows("convert path.txt g.hetbfs --directed --order rcm --peel none")
    assert (
        rows("info g.hetbfs").items() >= {"layout": "order rcm, peel none", "direction": "directed"}.items()
    )
    assert rows("bfs g.hetbfs --source 20")["levels"] == "1 1 1"


@pytest.mark.parametrize("format", ["edgelist", "graph500"])
def test_generated_files_read_back(rows, format):
    rows(f"generate --scale 6 --format {format} generated")
    assert rows("info generated")["edges"] == str(hetbfs.Graph.from_edges(*hetbfs.kronecker(6)).num_edges)
