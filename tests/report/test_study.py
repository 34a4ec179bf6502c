import re
from xml.etree import ElementTree

import pytest

import hetbfs
from hetbfs.cli import main
from hetbfs.report import study
from tests.report.test_comparison import Page, ranks, report
from tests.report.test_report import SAVED, saved


def repeated(gteps, error, watts=10, **changes):
    around = [gteps - error, gteps + error]
    intervals = {"gteps": around, "mteps_per_watt": [each * 1e3 / watts for each in around]}
    return report(gteps, watts, format_version=3, kernel="bfs", intervals=intervals, **changes)


def test_runs_whose_intervals_overlap_are_tied():
    comparison = hetbfs.compare({"a": repeated(4, 0.3), "b": repeated(3.5, 0.3), "c": repeated(2.5, 0.3)})
    assert ranks(comparison) == {"a": (1, 1), "b": (1, 1), "c": (3, 3)}
    assert "tied with another run in MTEPS/W: their 95% intervals overlap (a; b)" in comparison.notes
    finding = '"a", at 400 MTEPS/W (95% interval 370 to 430). It is tied with "b". Its figure is 60.0% above'
    assert finding in " ".join(str(comparison).split()) and finding in comparison.to_markdown().replace(
        "\\", ""
    )
    assert (comparison.rows[0]["gteps_low"], comparison.rows[0]["mteps_per_watt_high"]) == (3.7, 430)


def test_a_lead_without_repeats_is_not_shown_as_certain():
    assert "no error bar" in " ".join(str(hetbfs.compare([report(1), report(2)])).split())


def test_runs_are_labelled_by_what_differs():
    runs = [report(settings={"governor": each, "smt": "on"}) for each in ("powersave", "performance")]
    comparison = hetbfs.compare(runs)
    assert list(ranks(comparison)) == ["governor powersave", "governor performance"]
    assert [row["smt"] for row in comparison.rows] == ["on", "on"]
    assert "a (governor powersave)" in str(hetbfs.compare(dict(zip("ab", runs, strict=True))))
    other = report(machine=saved()["machine"] | {"processor": "ARM"}, settings={"governor": "ondemand"})
    assert list(ranks(hetbfs.compare([runs[0], other])))[1] == "ARM"


def test_the_pareto_front():
    runs = {
        "fast": report(4, 100),
        "thrifty": report(1, 10),
        "between": report(2, 30),
        "worse": report(1.5, 40),
    }
    [group] = hetbfs.compare(runs | {"unchecked": report(9, 1, validated=False)})._groups
    assert [run.name for run in study.pareto_front(group.efficiency[0])] == ["fast", "between", "thrifty"]


def test_trends_join_only_runs_that_differ_in_one_number(tmp_path):
    runs = [
        repeated(
            threads * scale / 10, 0.1, threads=threads, graph={"scale": scale, "fingerprint": str(scale)}
        )
        for scale in (10, 12)
        for threads in (2, 1)
    ]
    comparison = hetbfs.compare([*runs, report(5, 5, ["processor"], threads=4, settings={"boost": False})])
    trends = {chart.name: chart.figure.axes[0] for chart in study.trends(comparison._runs)}
    assert list(trends) == [f"{y} against {x}" for x in ("threads", "scale") for y in ("GTEPS", "MTEPS/W")]
    lines = [bars.lines[0].get_xydata().tolist() for bars in trends["MTEPS/W against threads"].containers]
    assert lines == [[[1, 100], [2, 200]], [[1, 120], [2, 240]]]


def test_charts_are_saved_as_svg_and_pdf(tmp_path):
    hetbfs.Report(saved(validated=False)).save(tmp_path / "r.json")
    assert main(["compare", str(tmp_path / "r.json"), "--charts", str(tmp_path / "new/charts")]) == 0
    written = {path.name: path.read_bytes() for path in (tmp_path / "new/charts").iterdir()}
    assert written["gteps.pdf"].startswith(b"%PDF") and written.keys() > {"spread.svg", "spread.pdf"}
    assert "r [not validated]" in ElementTree.fromstring(written["gteps.svg"]).itertext()
    assert main(["compare", str(SAVED), "--charts", str(tmp_path / "r.json")]) == 2


def test_an_unvalidated_run_or_chosen_roots_say_so_in_every_form():
    run = hetbfs.run(scale=8, roots=hetbfs.kronecker(8)[0][:1].tolist(), validate=False)
    comparison = hetbfs.compare(run)
    page = " ".join(Page(comparison.to_html()).texts)
    for form in (
        str(run),
        run.graph500(),
        str(comparison),
        comparison.to_csv(),
        comparison.to_markdown(),
        page,
    ):
        assert re.search("not validated|(?i:validation):? +skipped", form) and "chosen, not sampled" in form
    assert "not validated" in repr(run)


@pytest.mark.parametrize(("ratio", "word"), [(0.7, "slower"), (0.9, None), (1.4, "faster")])
def test_an_energy_loop_at_another_speed_is_noted(ratio, word):
    energy = saved()["energy"] | {"teps": ratio * saved()["harmonic_mean_teps"]}
    summary = hetbfs.Report(saved(energy=energy)).summary()
    assert re.findall(r"energy loop ran much (\w+)", summary) == [word] * bool(word)
