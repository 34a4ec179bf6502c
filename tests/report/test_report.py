import getpass
import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import hetbfs

SAVED = Path(__file__).parents[1] / "data" / "report-v1.json"


def saved(**changes):
    return json.loads(SAVED.read_text()) | changes


def test_version_1_loads_without_numba():
    script = "import sys, hetbfs; print(hetbfs.Report.load(sys.argv[1])); assert 'numba' not in sys.modules"
    done = subprocess.run([sys.executable, "-c", script, SAVED], capture_output=True, text=True, check=True)
    assert "Kronecker scale 10" in done.stdout and "GTEPS" in done.stdout and "32 bits" in done.stdout


def test_a_report_comes_back_from_its_file_and_names_nobody(tmp_path, monkeypatch):
    monkeypatch.setenv("LOGNAME", "a-user-name")
    report = hetbfs.run(scale=6, roots=1)
    report.save(tmp_path / "r.json")
    report.to_dict()["searches"].clear()
    assert hetbfs.Report.load(tmp_path / "r.json").to_dict() == report.to_dict()
    assert getpass.getuser() not in report.to_json() and f'"{socket.gethostname()}"' not in report.to_json()
    assert "bfs  stddev_time:               nan" in report.graph500()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_report_saved_by_another_program(tmp_path, encoding):
    (tmp_path / "r.json").write_text(SAVED.read_text(), encoding, newline="\r\n")
    assert hetbfs.Report.load(tmp_path / "r.json").to_dict() == saved()


def test_version_3_loads_and_has_the_keys_of_a_new_report():
    def keys(value):
        if isinstance(value, list):
            return keys(value[0])
        own = ("engine", "settings", "options", "memory")
        return {key: keys(value[key]) for key in value if key not in own} if isinstance(value, dict) else None

    stored = hetbfs.Report.load(SAVED.with_name("report-v3.json"))
    assert stored.gteps_interval[0] < stored.gteps < stored.gteps_interval[1]
    new = hetbfs.run(scale=6, roots=2, repeats=2, watts=50, energy_seconds=0.01)
    assert keys(new.to_dict()) == keys(stored.to_dict())


@pytest.mark.parametrize(("keywords", "version"), [({}, 1), ({"repeats": 2}, 3)])
def test_the_version_is_the_oldest_whose_readers_would_not_misread_it(keywords, version):
    assert hetbfs.run(scale=6, roots=2, **keywords).to_dict()["format_version"] == version


def test_the_references_lines():
    report = hetbfs.Report.load(SAVED)
    lines, quartiles = (
        report.graph500().splitlines(),
        ["min", "firstquartile", "median", "thirdquartile", "max"],
    )
    assert [line.partition(":")[0] for line in lines] == [
        *["SCALE", "edgefactor", "NBFS", "graph_generation", "num_mpi_processes", "construction_time"],
        *[f"bfs  {name}_time" for name in [*quartiles, "mean", "stddev"]],
        *[f"{name}_nedge" for name in [*quartiles, "mean", "stddev"]],
        *[f"bfs  {name}_TEPS" for name in [*quartiles, "harmonic_mean", "harmonic_stddev"]],
        *[f"bfs  {name}_validate" for name in [*quartiles, "mean", "stddev"]],
    ]
    assert all(line[31] == " " != line[32] for line in lines)
    assert "median_nedge:                   16239" in lines
    assert f"bfs  harmonic_mean_TEPS:     !  {report.gteps * 1e9:g}" in lines


def test_the_summary_keeps_names_as_text_and_owns_up():
    graph = saved()["graph"] | {"name": "a\x1b[2J\nResult"}
    summary = hetbfs.Report(saved(graph=graph, validated=False)).summary()
    assert r"a\x1b[2J\nResult" in summary
    assert "not a Graph500 result" in summary


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not JSON"),
        (SAVED.read_text()[:500], "damaged"),
        ("[" * 100_000, "damaged"),
        ("[1]", "not a hetbfs report"),
        (json.dumps(saved(format_version=4)), "newer"),
        (json.dumps(saved(format_version=2)), "kernel is missing"),
        (json.dumps(saved(kernel="pagerank")), "kernel must be"),
        (json.dumps(saved(format_version=True)), "format_version"),
        (json.dumps(saved(harmonic_mean_teps=float("nan"))), "finite"),
        (json.dumps(saved(harmonic_mean_teps="fast")), "harmonic_mean_teps"),
        (json.dumps(saved(harmonic_mean_teps=10**400)), "harmonic_mean_teps"),
        (json.dumps(saved(searches=[])), "searches"),
        (json.dumps(saved(searches=[{"root": 1}])), r"searches\[0\].time is missing"),
        (json.dumps(saved(energy={"meter": "x"})), "energy.scope"),
        (json.dumps(saved(energy=saved()["energy"] | {"joules": 0})), "energy.joules"),
        (json.dumps(saved(energy=saved()["energy"] | {"scope": "wall"})), "energy.scope"),
        (json.dumps(saved(energy=saved()["energy"] | {"watts": 2**64})), "energy.watts"),
        (json.dumps(saved(intervals={"gteps": [2, 1]})), "intervals.gteps"),
        (json.dumps(saved(settings={"boost": []})), "settings"),
        (json.dumps(saved(graph=None)), "graph"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_damaged_or_newer_report_is_refused(tmp_path, content, cause):
    (tmp_path / "r.json").write_text(content)
    with pytest.raises(hetbfs.HetbfsError, match=rf"r\.json: .*{cause}"):
        hetbfs.Report.load(tmp_path / "r.json")
