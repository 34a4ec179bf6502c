import csv
import sys

import pytest

import hetbfs
from hetbfs.benchmark import generator
from hetbfs.cli import main
from tests.energy import boards
from tests.energy.machine import Machine, write
from tests.energy.test_loop import conditions


@pytest.mark.slow
def test_a_whole_system_meter_gives_an_entry_that_breaks_no_condition(tmp_path, monkeypatch):
    machine, folder = Machine(tmp_path / "sys", monkeypatch), tmp_path / "entry"
    boards.acpi_meter(machine, 0, 300)
    write(machine.root / "devices/system/cpu/cpufreq/policy0", scaling_governor="schedutil")
    assert main(["run", "--scale", "8", "--submission", str(folder)]) == 0
    files = {path.name: path.read_text() for path in folder.iterdir()}
    assert files.keys() == {
        "checklist.md",
        "graph500.txt",
        "machine.txt",
        "page.html",
        "power.csv",
        "report.json",
    }
    report = hetbfs.Report.load(folder / "report.json")
    assert not conditions(report, False) and files["checklist.md"].count("- met: ") == 6
    assert files["graph500.txt"].startswith(report.graph500()) and "schedutil" in files["machine.txt"]
    assert "mean_power_watts:               300\n" in files["graph500.txt"]
    trace = list(csv.DictReader(files["power.csv"].splitlines()))
    assert {float(row["watts"]) for row in trace if row["in_window"] == "1"} == {300}


def test_with_no_meter_the_graph500_part_is_written_and_the_rest_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    (tmp_path / "power.csv").write_text("of an earlier run")
    hetbfs.run(scale=8).save_submission(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        "checklist.md",
        "graph500.txt",
        "machine.txt",
        "report.json",
    }
    checklist = (tmp_path / "checklist.md").read_text()
    for words in ("no meter is readable", "not met: power of the whole", "not met: vertex", "matplotlib"):
        assert words in checklist


def test_64_chosen_roots_are_not_sampled():
    sampled = hetbfs.run(scale=8)
    chosen = hetbfs.run(scale=8, roots=[search["root"] for search in sampled.to_dict()["searches"]])
    assert set(conditions(sampled, True)) - set(conditions(chosen, True)) == {"64 roots, sampled at random"}


@pytest.mark.parametrize(
    "flags",
    [
        "g.txt",
        "--roots 8",
        "--no-validate",
        "--vertex-bits 32",
        "--threads 1,2",
        "--kernel sssp",
        "--edgefactor 4",
    ],
)
def test_flags_that_break_the_rules_are_refused(tmp_path, monkeypatch, capsys, flags):
    monkeypatch.delattr(generator, "_fill")
    assert main(["run", "--submission", str(tmp_path / "entry"), *flags.split()]) == 2
    assert "does not go with" in capsys.readouterr().err and not list(tmp_path.iterdir())
