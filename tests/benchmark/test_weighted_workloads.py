"""hetbfs run --kernel sssp."""

import json
from pathlib import Path

import pytest

import hetbfs
from hetbfs.algorithms.sssp.query import WeightedSearcher
from hetbfs.cli import main

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("device", ["cpu"], indirect=True)
@pytest.mark.parametrize("validate", [True, False])
def test_roots_and_nedge_are_the_references(device, validate):
    report = hetbfs.run(kernel="sssp", scale=10, roots=6, device=device, validate=validate)
    searches = report.to_dict()["searches"]
    assert [search["root"] for search in searches] == [458, 214, 220, 966, 395, 9]
    assert {search["nedge"] for search in searches} == {16239}
    lines = report.graph500()
    assert "\nsssp harmonic_mean_TEPS:     !  " in lines and "\nmin_nedge:" in lines and "bfs" not in lines
    assert ("\nsssp mean_validate:" in lines) == validate


def test_a_wrong_last_search_gives_exit_1_and_no_result(monkeypatch, capsys):
    search = WeightedSearcher.sssp

    def spoilt(self, root, *limits):
        result = search(self, root, *limits)
        if root == 220:
            result.distances[458] *= 1 + 2e-7
        return result

    monkeypatch.setattr(WeightedSearcher, "sssp", spoilt)
    assert main(["run", "--kernel", "sssp", "--scale", "10", "--roots", "3"]) == 1
    out, err = capsys.readouterr()
    assert not out and "root 220" in err


def test_the_energy_loop_repeats_the_weighted_search(monkeypatch):
    monkeypatch.delattr(hetbfs.Engine, "bfs")
    report = hetbfs.run(kernel="sssp", scale=8, roots=2, watts=10, energy_seconds=0.05)
    assert report.mteps_per_watt == pytest.approx(report.to_dict()["energy"]["teps"] / 1e7)
    assert "SSSP" in str(report) and "not met       the BFS kernel" in str(report)


def test_a_files_weights_are_part_of_its_fingerprint(tmp_path, capsys):
    (path := tmp_path / "g.csv").write_text("source,target,weight,km\n1,2,1,5\n2,3,2,6\n4,5,1,1\n")
    reports = [hetbfs.run(path, kernel="sssp", roots=[1, 4], threads=1).to_dict()]
    assert [search["nedge"] for search in reports[0]["searches"]] == [2, 1]
    for flags in ([], ["--weights", "km"]):
        assert main(["run", str(path), "--kernel", "sssp", "--report", "json", *flags]) == 0
        reports.append(json.loads(capsys.readouterr().out))
    first, same, other = (report["graph"]["fingerprint"] for report in reports)
    assert first == same != other


def test_what_cannot_run_is_refused(capsys):
    with pytest.raises(ValueError, match="no weights"):
        hetbfs.run(hetbfs.Graph.from_edges([0], [1]), kernel="sssp")
    with pytest.raises(ValueError, match="kernel must be"):
        hetbfs.run(kernel="SSSP")
    with pytest.raises(ValueError, match="does not run over MPI"):
        hetbfs.run(kernel="sssp", comm=object())
    assert main(["run", "--weights"]) == main(["run", "--kernel", "sssp", "--weights", "km"]) == 2
    assert capsys.readouterr().err.count("--weights") == 2


def test_kernels_are_never_ranked_together_and_older_reports_are_bfs():
    comparison = hetbfs.compare([DATA / "report-v1.json", DATA / "report-v2.json"])
    assert [(row["kernel"], row["speed_rank"]) for row in comparison.rows] == [("bfs", 1), ("sssp", 1)]
    assert "BFS and SSSP are ranked apart" in comparison.notes
    assert not any("different graphs" in note for note in comparison.notes)
    for shown in (str(comparison), comparison.to_markdown(), comparison.to_html()):
        assert "BFS on Kronecker scale 10" in shown and "SSSP on Kronecker scale 10" in shown
