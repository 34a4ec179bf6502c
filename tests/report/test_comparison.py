import csv
import io
import json
import re
import sys
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

import hetbfs
from hetbfs.benchmark import generator
from hetbfs.cli import main
from hetbfs.core.prepared import PreparedGraph
from hetbfs.report import charts
from tests.report.test_report import SAVED, saved

HOSTILE = '=1+1 <script>x</script> "a",b | *c* [d](e) $\\frac{$ &lt; --> ${body} \x1b[2J\n\ud800 图'
AS_TEXT = HOSTILE.replace("\x1b", r"\x1b").replace("\n", r"\n").replace("\ud800", r"\ud800")


def report(gteps=1.0, watts=None, covers=("whole system",), declared=False, graph=(), **changes):
    """The saved report, with other figures."""
    data = saved(harmonic_mean_teps=gteps * 1e9, **changes)
    data["graph"].update(graph)
    data["statistics"]["teps"]["harmonic_stddev"] = 1e7
    trace = [{"time": time, "watts": watts} for time in (-1, 5)]
    data["energy"] = watts and data["energy"] | {
        "watts": watts,
        "seconds": 10,
        "teps": data["statistics"]["teps"]["harmonic_mean"],
        "joules_per_search": watts / gteps / 1e3,
        "mteps_per_watt": gteps * 1e3 / watts,
        "scope": "system" if covers == ("whole system",) else "components",
        "declared": declared,
        "parts": [{"meter": "m", "covers": each, "node": 0, "watts": 1} for each in covers],
        "trace": None if declared else trace,
    }
    return hetbfs.Report(data)


def ranks(comparison):
    return {row["run"]: (row["speed_rank"], row["energy_rank"]) for row in comparison.rows}


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.texts.append(data)


def test_speed_and_energy_are_ranked_each_on_its_own():
    comparison = hetbfs.compare({"board": report(1, 10), "server": report(8, 400), "twin": report(1, 20)})
    assert ranks(comparison) == {"server": (1, 3), "board": (2, 1), "twin": (2, 2)}
    assert comparison.notes == ["the speeds differ by less than their standard error (board; twin)"]
    assert re.search(r"1 +board +100 +10\.0", str(comparison))


def test_different_graphs_are_ranked_apart():
    directed = {"fingerprint": "f", "directed": True}
    runs = {"a": report(1, 5), "b": report(2, 5, graph=directed), "c": report(3, 6, graph=directed)}
    comparison = hetbfs.compare(runs | {"d": report(4, 5, graph=directed, options={"reverse": True})})
    assert ranks(comparison) == {"a": (1, 1), "b": (2, 2), "c": (1, 1), "d": (1, 1)}
    assert len({row["graph"] for row in comparison.rows}) == 3
    for form in (str(comparison), comparison.to_csv(), comparison.to_markdown()):
        assert "different graphs are ranked apart" in form


def test_one_graph_under_two_names_is_ranked_together_and_two_under_one_apart():
    runs = [report(1), report(2, graph={"name": "copy"}), report(3, graph={"fingerprint": "other"})]
    assert [row["speed_rank"] for row in hetbfs.compare(runs).rows] == [1, 2, 1]
    assert len({row["graph"] for row in hetbfs.compare(runs[::2]).rows}) == 2


def test_different_scopes_are_ranked_apart():
    comparison = hetbfs.compare(
        {
            "wall": report(1, 100),
            "typed": report(2, 100, declared=True),
            "package": report(3, 100, ["processor"]),
            "with dram": report(4, 100, ["processor", "memory"]),
            "with GPU": report(5, 100, ["memory", "processor", "GPU"]),
            "GPU alone": report(6, 100, ["GPU"]),
            "none": report(7),
        }
    )
    assert [rank for _, rank in ranks(comparison).values()] == [None, 1, 1, 2, 1, 1, 1]
    titles = {row["run"]: row["energy_ranking"] for row in comparison.rows}
    assert len(set(titles.values())) == 6
    assert titles["typed"] == "declared, not measured; whole system"
    assert titles["with dram"] == "measured; components only: memory + processor + the GPU of a GPU run"
    assert "different meter scopes" in comparison.notes[0]


def test_a_run_that_was_not_validated_has_no_rank():
    comparison = hetbfs.compare({"fast": report(9, 5, validated=False), "sound": report(1, 5)})
    assert list(ranks(comparison).items()) == [("sound", (1, 1)), ("fast", (None, None))]
    assert comparison.notes == ["not validated, so not ranked (fast)"]


@pytest.mark.parametrize(
    ("common", "changes", "remark"),
    [
        ({}, {"searches": saved()["searches"][:1]}, "different roots"),
        ({}, {"versions": {"hetbfs": "9"}}, "different versions"),
        ({"declared": True}, {}, "the same declared watts"),
        ({"covers": ["unstated"]}, {}, "may cover different components"),
    ],
)
def test_what_makes_a_ranking_less_than_fair_is_noted(common, changes, remark):
    [note] = hetbfs.compare([report(1, 5, **common), report(2, 5, **common, **changes)]).notes
    assert remark in note


def test_runs_are_named_for_their_files_or_settings(tmp_path):
    paths = [tmp_path / name for name in ("x/r.json", "y/r.json", "y/other.json")]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        report().save(path)
    names = list(ranks(hetbfs.compare([*paths, report(), report(), report(device="gpu:1")])))
    assert names == ["x/r", "y/r", "other", "cpu, 1 thread", "cpu, 1 thread (2)", "gpu:1"]


@pytest.mark.parametrize(("reports", "error"), [([], ValueError), (None, TypeError), ([saved()], TypeError)])
def test_wrong_arguments(reports, error):
    with pytest.raises(error, match="reports"):
        hetbfs.compare(reports)


def test_names_stay_text_in_every_form():
    data = report(1, 5, [HOSTILE], graph={"name": HOSTILE}, device_name=HOSTILE).to_dict()
    data["energy"]["meter"] = data["machine"]["processor"] = data["engine"]["order"] = HOSTILE
    data["versions"]["hetbfs"] = data["searches"][0]["steps"][0]["direction"] = HOSTILE
    comparison = hetbfs.compare({HOSTILE: hetbfs.Report(data), "plain": report(2)})
    assert "\x1b" not in str(comparison) and "[d](e)" in str(comparison)
    row = list(csv.DictReader(io.StringIO(comparison.to_csv())))[1]
    assert row["run"] == row["device_name"] == row["meter"] == f"'{AS_TEXT}"
    assert float(row["mteps_per_watt"]) == 200
    rendered = MarkdownIt().enable("table").render(comparison.to_markdown())
    for page in (Page(comparison.to_html().encode().decode()), Page(rendered)):
        assert page.texts.count(AS_TEXT) >= 4
        assert not {"script", "a", "em"} & set(page.tags)


def test_the_page_is_self_contained_and_has_every_chart():
    runs = {"a": report(1.25, 10), "b": report(2, 20, declared=True)}
    source = hetbfs.compare(runs).to_html()
    page = Page(source)
    assert page.links and all(link.startswith("#") for link in page.links)
    assert not re.search(r"@import|url\((?!#)", source)
    captions = [caption.split(",")[0] for caption in re.findall("<figcaption>(.*?)</figcaption><svg", source)]
    assert captions == [
        *["MTEPS/W", "Power over time", "MTEPS/W from declared watts", "GTEPS", "Spread over roots"],
        *["Time by level and direction"] * 2,
    ]
    assert page.texts.count("1.25") == page.texts.count("125") == 2  # in a table and on a bar
    others = page.texts[page.texts.index("Published results") :]
    assert {"326.48", "22,302"} < set(others) and "other programs, not run here" in "".join(others)


def test_time_by_level_is_a_mean_that_keeps_all_the_time():
    def search(*steps):
        return {"steps": [dict(zip(("depth", "levels", "direction", "time"), s, strict=True)) for s in steps]}

    searches = [search((0, 2, "top-down", 4), (2, 1, "bottom-up", 6)), search((0, 3, "top-down", 3))]
    edges, times = charts.time_by_level(searches)
    assert edges.tolist() == [0, 1, 2, 3]
    assert times["top-down"] == pytest.approx([1.5, 1.5, 0.5]) and times["bottom-up"].tolist() == [0, 0, 3]
    edges, times = charts.time_by_level([search((0, 70_001, "mixed", 8)), search()])
    assert len(edges) <= 41 and times["mixed"].sum() == pytest.approx(4)


def test_a_search_may_have_no_steps():
    searches = [search | {"steps": []} for search in saved()["searches"]]
    assert "Time by level" not in hetbfs.compare(report(searches=searches)).to_html()


def test_the_command_writes_each_form(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["compare", str(SAVED), "--html", "p.html", "--csv", "t.csv", "--markdown", "t.md"]) == 0
    comparison = hetbfs.compare(SAVED)
    assert capsys.readouterr().out == f"{comparison}\n"
    written = [(tmp_path / name).read_text("utf-8") for name in ("p.html", "t.csv", "t.md")]
    assert written == [comparison.to_html(), comparison.to_csv(), comparison.to_markdown()]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compare a.json cut.json --csv t.csv", "cut.json: the report is damaged"),
        ("compare a.json absent.json", "absent.json"),
        ("compare --html a.json cut.json", "named like a report"),
        ("compare a.json --csv t --markdown ./t", "would replace"),
        ("compare a.json --csv no/t.csv", "no folder"),
        ("compare a.json --html p.html", "pip install matplotlib"),
        ("run --html p.html", "pip install matplotlib"),
        ("run g.txt --csv g.txt", "would replace"),
        ("run --device cpu,gpu:99", "(?i)gpu|cuda"),
        ("run --device cpu,", "device"),
        ("run --threads 1,0", "threads"),
        ("run --threads 1,2 --output .", "folder"),
    ],
)
def test_a_refused_command_changes_nothing(tmp_path, monkeypatch, capsys, line, cause):
    before = {"a.json": SAVED.read_text(), "cut.json": SAVED.read_text()[:300]}
    for name, content in before.items():
        (tmp_path / name).write_text(content)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delattr(generator, "_fill")
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert not out and re.search(cause, err)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


def test_the_harness_runs_each_setting_on_one_graph_and_the_same_roots(device, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = (
        f"run --scale 7 --roots 3 --energy none --device cpu,{device} --threads 1,3 --output r.json --csv t"
    )
    assert main(line.split()) == 0
    reports = {path.stem: json.loads(path.read_text()) for path in tmp_path.glob("*.json")}
    expected = {"r-cpu-1": ("cpu", 1), "r-cpu-3": ("cpu", 3)} | (
        {"r-gpu": ("gpu:0", 3)} if device == "gpu" else {}
    )
    assert {name: (data["device"], data["threads"]) for name, data in reports.items()} == expected
    assert len({str([(s["root"], s["nedge"]) for s in data["searches"]]) for data in reports.values()}) == 1
    assert len(re.findall(r"^ +\d  [cg]pu", capsys.readouterr().out, re.MULTILINE)) == len(expected)
    assert len((tmp_path / "t").read_text().splitlines()) == 1 + len(expected)


def test_each_setting_on_a_file_pays_for_its_own_construction(tmp_path, monkeypatch, capsys):
    (tmp_path / "g.txt").write_text("1 2\n2 3\n")
    cached, prepare = [], PreparedGraph.build

    def watched(graph, *others):
        if graph.num_vertices == 3:
            cached.append(graph.incoming is not None)
        return prepare(graph, *others)

    monkeypatch.setattr(PreparedGraph, "build", watched)
    assert main(["run", str(tmp_path / "g.txt"), "--directed", "--threads", "1,2"]) == 0
    assert cached == [False, False]
    assert capsys.readouterr().out.count("g.txt: 3 vertices, 2 directed edges") == 3


def test_a_terminal_that_lacks_a_names_letters(tmp_path, monkeypatch):
    report(device_name="Zo\xeb").save(tmp_path / "r.json")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "ascii"))
    assert main(["compare", str(tmp_path / "r.json")]) == 0
    assert rb"Zo\xeb" in printed.getvalue()


def test_several_settings_print_one_json_list(capsys):
    assert main(["run", "--scale", "6", "--threads", "2, 1,2", "--report", "json"]) == 0
    assert [data["threads"] for data in json.loads(capsys.readouterr().out)] == [2, 1]
