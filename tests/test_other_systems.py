"""Whole commands without what macOS and Windows lack."""

import json
import os

import psutil
import pytest

from tests.other_system import PROCESSORS
from tests.process import needs_linux, python

pytestmark = [needs_linux, pytest.mark.slow]

PROGRAM = """
import os, sys
from tests import other_system
other_system.become(sys.argv[1])
os.chdir(sys.argv[2])
import hetbfs
from hetbfs.cli import main

def must(command, *more):
    assert main([*command.split(), *more]) == 0, command

assert main(["info", "/proc/cpuinfo"]) == 2
must("devices")
for _ in range(2):  # the second replaces the report
    must("run --scale 12 --threads 2 --output r.json --energy-seconds 0.05", "--power-command", "echo 9")
assert main(["run", "--scale", "30", "--edgefactor", "1000"]) == 2

must("generate --scale 6 edges.txt")
must("convert edges.txt g.hetbfs")
graph = hetbfs.load("g.hetbfs")
graph.save("g.hetbfs")
assert hetbfs.load("g.hetbfs").num_edges == graph.num_edges

with open("edges.txt") as held:
    print("over an open file:", main(["generate", "--scale", "5", "edges.txt"]))
"""


@pytest.mark.parametrize("system", PROCESSORS)
def test_a_run_works_names_its_processor_and_knows_its_memory(tmp_path, system):
    done = python(PROGRAM, system, tmp_path)
    assert done.returncode == 0, done.stderr
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["validated"] and report["energy"]["watts"] == pytest.approx(9)
    machine = report["machine"]
    assert (machine["processor"], machine["system"]) == (PROCESSORS[system], system)
    assert (machine["cores"], machine["memory_bytes"]) == (os.cpu_count(), psutil.virtual_memory().total)
    assert "cannot read /proc/cpuinfo" in done.stderr and "would fit" in done.stderr
    refused = system == "Windows"
    assert f"over an open file: {2 * refused}" in done.stdout
    assert ("edges.txt: it is protected, or open in a program" in done.stderr) == refused
    assert len((tmp_path / "edges.txt").read_text().splitlines()) == 16 << (5 + refused)
    assert {path.name for path in tmp_path.iterdir()} == {"r.json", "edges.txt", "g.hetbfs"}
