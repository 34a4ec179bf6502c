"""Ctrl-C, progress lines and control characters."""

import contextlib
import os
import re
import select
import subprocess
import sys

import pytest

import hetbfs
from hetbfs.cli import main
from hetbfs.runtime import files
from tests.process import HUNG_SECONDS, needs_linux, python

pytestmark = needs_linux


@pytest.mark.parametrize(
    "stall",
    [
        "press(); time.sleep(9999)",
        "press(); [0 for _ in iter(int, 1)]",
        "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]); press(); time.sleep(9999)",
        "with contextlib.suppress(KeyboardInterrupt): press(); time.sleep(9999)\n        time.sleep(9999)",
    ],
    ids=["waiting", "working", "in a long call", "swallowed"],
)
def test_ctrl_c_ends_a_command_and_spares_the_old_file(tmp_path, stall):
    program = f"""
import contextlib, os, signal, sys, time
from hetbfs import cli
from hetbfs.runtime import files
from hetbfs.cli import convert

def press():
    os.kill(os.getpid(), signal.SIGINT)

def execute(args):
    with files.replacing(args.output) as temporary:
        temporary.write_text("half")
        {stall}

convert.execute = execute
sys.exit(cli.main(["convert", "in", sys.argv[1]]))
"""
    (tmp_path / "out").write_text("old")
    done = python(program, tmp_path / "out")
    assert (done.returncode, done.stderr) == (130, "hetbfs: interrupted\n")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


@pytest.mark.parametrize("name", ["g.hetbfs", "g.csv.gz", "g.parquet", "g.mtx"])
def test_ctrl_c_in_each_writer_leaves_no_file(tmp_path, monkeypatch, name):
    def interrupt(phase, amount):
        if phase.label in ("Saving", "Writing"):
            assert files._unfinished
            raise KeyboardInterrupt

    (tmp_path / "in").write_text("1 2\n")
    monkeypatch.setattr("hetbfs.runtime.progress.Phase.advance", interrupt)
    assert main(["convert", str(tmp_path / "in"), str(tmp_path / name)]) == 130
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


@pytest.mark.slow
def test_a_slow_phase_shows_on_a_terminal():
    """The input is held back until the progress line has been seen."""
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "hetbfs", "bfs", "-", "--source", "1"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    with subprocess.Popen(command, env=os.environ | {"TERM": "xterm"}, **pipes) as process:
        os.close(terminal)
        shown = b""
        while b"Loading" not in shown and select.select([screen], [], [], HUNG_SECONDS)[0]:
            shown += os.read(screen, 4096)
        process.stdin.write(b"1 2\n")
        process.stdin.close()
        with contextlib.suppress(OSError):
            while os.read(screen, 4096):
                pass
        assert b"Loading" in shown and b"reached  2\n" in process.stdout.read()
    os.close(screen)


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("bfs g.hetbfs --source b --raw-ids --output {}", 0),
        ("components g.hetbfs --output {}", 0),
        ("convert g.hetbfs {} --to graphml", 0),
        ("convert g.hetbfs {} --to csv", 0),
        ("convert g.hetbfs {} --to edgelist", 0),
        ("convert g.hetbfs {} --to parquet", 2),
        ("convert g.hetbfs {} --to hetbfs", 2),
        ("components g.hetbfs --output-format parquet --output {}", 2),
    ],
)
@pytest.mark.parametrize("by_name", [False, True])
def test_control_characters_never_reach_a_terminal(tmp_path, monkeypatch, command, status, by_name):
    monkeypatch.chdir(tmp_path)
    hetbfs.Graph.from_edges(["\x9b31m\x7f\u202e"], ["b"]).save("g.hetbfs")
    screen, descriptor = os.openpty()
    with os.fdopen(descriptor, "w", encoding="utf-8") as terminal, contextlib.redirect_stdout(terminal):
        assert main(command.format(os.ttyname(descriptor) if by_name else "-").split()) == status
        print("the end", flush=True)
        shown = b""
        while b"the end" not in shown:
            shown += os.read(screen, 1 << 16)
    os.close(screen)
    assert not re.search("[\x7f\x9b\u202e]", shown.decode())
    assert (b"31m" in shown) == (status == 0)


def test_control_characters_in_arguments_are_spelt_out(capsys):
    with pytest.raises(SystemExit):
        main(["info", "one", "\x1b[31m"])
    assert "\\x1b[31m" in capsys.readouterr().err
