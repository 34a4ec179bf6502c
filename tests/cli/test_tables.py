"""The flags that shape the table of --output, and failures to start threads."""

import io
import threading

import pytest
from pyarrow import parquet

import hetbfs
from hetbfs.cli import main
from hetbfs.runtime import threads


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hetbfs.Graph.from_edges(["x", "@alice", "bo"], ["y", "bo", "cy"], weights=[1.0, 2.0, 3.0]).save(
        "g.hetbfs"
    )


@pytest.mark.parametrize("command", ["components", "centrality --kind harmonic", "bfs --source bo"])
def test_ids_can_be_written_unchanged(command, capsysbinary):
    def written(flags):
        assert main(f"{command} g.hetbfs --output - {flags}".split()) == 0
        return capsysbinary.readouterr()

    guarded, raw, binary = map(written, ["", "--raw-ids --output-format tsv", "--output-format parquet"])
    assert b'"\'@alice",' in guarded.out and b"--raw-ids" in guarded.err
    assert b'"@alice"\t' in raw.out and b"apostrophe" not in raw.err + binary.err
    assert "@alice" in parquet.read_table(io.BytesIO(binary.out))["vertex"].to_pylist()


@pytest.mark.parametrize(
    ("command", "rows"),
    [
        ("bfs --source cy --max-depth 1", {'"bo",1,"cy"', '"cy",0,"cy"'}),
        ("sssp --source cy --raw-ids", {'"@alice",5,"bo"', '"bo",3,"cy"', '"cy",0,"cy"'}),
    ],
)
def test_the_reached_vertices_can_be_written_alone(command, rows, capsys):
    assert main(f"{command} g.hetbfs --reached-only --output -".split()) == 0
    written = capsys.readouterr()
    assert set(written.out.splitlines()[1:]) == rows and "apostrophe" not in written.err


def test_a_flag_for_the_table_needs_the_table(capsys):
    assert main(["bfs", "g.hetbfs", "--source", "x", "--reached-only"]) == 2
    assert "--reached-only needs --output" in capsys.readouterr().err


def test_a_thread_that_cannot_start_is_a_clear_error(monkeypatch, capsys):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr(threads, "_threads", {})
    with pytest.raises(hetbfs.CapacityError, match="fewer threads"):
        threads.ThreadPool(2).run(int)
    monkeypatch.setattr("hetbfs.cli.info.execute", lambda args: threading.Thread().start())
    assert main(["info", "g.hetbfs"]) == 2
    assert "would not start a thread" in capsys.readouterr().err
