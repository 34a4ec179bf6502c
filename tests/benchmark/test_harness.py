import json
import re
import subprocess
import sys
import time
import weakref

import numpy as np
import pytest

import hetbfs
from hetbfs import Engine
from hetbfs.algorithms.bfs.protocol import Call, Trace
from hetbfs.benchmark import generator, kernels, statistics
from hetbfs.cli import main
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from tests import oracle, strategies


def column(report, key):
    return [search[key] for search in report.to_dict()["searches"]]


def after_each_search(monkeypatch, action):
    search = Engine.bfs

    def wrapped(self, root, *limits):
        result = search(self, root, *limits)
        action(result)
        return result

    monkeypatch.setattr(Engine, "bfs", wrapped)


@pytest.mark.parametrize("validate", [True, False])
@pytest.mark.parametrize(
    ("scale", "nedge", "first_roots"),
    [(10, 16239, [458, 214, 220, 966, 395, 9]), (16, 1048079, [29348, 8064, 61854, 29808, 54316, 22032])],
)
def test_roots_and_nedge_are_the_references(device, validate, scale, nedge, first_roots):
    count = 64 if device == "cpu" or scale == 10 else 6  # a mock GPU is slow
    report = hetbfs.run(scale=scale, roots=count, device=device, validate=validate, energy="none")
    assert column(report, "root")[:6] == first_roots
    assert len(set(column(report, "root"))) == count
    assert set(column(report, "nedge")) == {nedge}
    assert report.to_dict()["validated"] is validate
    assert report.gteps == pytest.approx(nedge / np.mean(column(report, "time")) / 1e9)
    assert report.mteps_per_watt is None


@pytest.mark.parametrize("scale", [1, 2, 5])
def test_fewer_roots_if_fewer_have_a_neighbour(scale):
    src, dst = hetbfs.kronecker(scale)
    assert set(column(hetbfs.run(scale=scale), "root")) == {*src[src != dst], *dst[src != dst]}


@pytest.mark.parametrize("validate", [True, False])
@pytest.mark.parametrize(("directed", "reverse"), [(False, False), (True, False), (True, True)])
def test_a_users_graph(device, validate, directed, reverse):
    case = strategies.make_case("hubs", 500, 1, directed, seed=1)
    matrix = case.matrix().T.tocsr() if reverse else case.matrix()
    report = hetbfs.run(case.graph(), device=device, validate=validate, reverse=reverse, roots=20)
    assert len(column(report, "root")) == 20
    for search in report.to_dict()["searches"]:
        reached = oracle.depths(matrix, [search["root"]]) >= 0
        assert search["nedge"] == np.diff(matrix.indptr)[reached].sum() // (1 if directed else 2) > 0
        assert search["reached"] == reached.sum()


def test_roots_are_the_users_ids_and_a_tiny_component_is_noted():
    graph = hetbfs.Graph.from_edges([*[10] * 200, 7000], [*range(11, 211), 9000])
    report = hetbfs.run(graph, roots=np.array([9000, 10]))
    assert (column(report, "root"), column(report, "nedge")) == ([9000, 10], [1, 200])
    assert "1 root in a tiny component" in report.summary()
    assert "tiny" not in hetbfs.run(graph, roots=[10]).summary()


def test_rare_roots_are_all_found():
    graph = hetbfs.Graph.from_edges([5, 70], [900_000, 71], num_vertices=10**6)
    assert sorted(column(hetbfs.run(graph), "root")) == [5, 70, 71, 900_000]


def test_the_fingerprint_follows_the_graph_and_not_the_setting():
    def fingerprint(src, dst, directed=False, **keywords):
        graph = hetbfs.Graph.from_edges(src, dst, directed=directed)
        return hetbfs.run(graph, **keywords).to_dict()["graph"]["fingerprint"]

    path = fingerprint([0, 1], [1, 2])
    assert path == fingerprint([2, 0, 1], [1, 1, 0], threads=3, order="degree")
    assert path not in (fingerprint([0, 0], [1, 2]), fingerprint([0, 1, 1, 2], [1, 0, 2, 1], directed=True))


def test_statistics_follow_the_specification():
    figures = statistics.describe([8, 1, 2, 4, 16, 32])
    assert list(figures.values()) == pytest.approx(
        [1, 2, 6, 16, 32, 10.5, np.std([1, 2, 4, 8, 16, 32], ddof=1)]
    )
    teps = statistics.describe_teps([1, 2, 3, 4], [1, 1, 1, 1])
    deviation = np.std([1, 2, 3, 4], ddof=1) / (2.5**2 * 3**0.5)
    assert list(teps.values()) == pytest.approx([1 / 4, 1 / 3.5, 1 / 2.5, 1 / 1.5, 1, 1 / 2.5, deviation])
    assert statistics.describe_teps([2], [1])["harmonic_stddev"] is None


def test_the_timer_covers_the_search_and_results_are_dropped(monkeypatch):
    earlier = []

    def slow_down(result):
        assert not any(reference() for reference in earlier)
        earlier.append(weakref.ref(result))
        time.sleep(0.02)

    after_each_search(monkeypatch, slow_down)
    report = hetbfs.run([(0, 1)], roots=[0, 1], validate=False).to_dict()
    assert len(earlier) == 3 and all(search["time"] >= 0.02 for search in report["searches"])


def test_a_deep_search_has_few_steps():
    calls = [Call("top-down", 7, 0.5)] * 9999 + [Call("bottom-up", 7, 0.5)]
    steps = kernels._steps(Trace([2] * 70_000, calls, False, True))
    assert len(steps) <= 32
    assert [sum(step[key] for step in steps) for key in ("levels", "frontier", "time")] == [
        70_000,
        140_000,
        5000,
    ]
    assert (steps[0]["direction"], steps[-1]["direction"]) == ("top-down", "mixed")


def test_a_wrong_last_search_gives_exit_1_and_no_result(monkeypatch, capsys, tmp_path):
    def damage(result):
        if result._inner.sources[0] == 220:
            result.parents[214] = 214

    after_each_search(monkeypatch, damage)
    assert main(["run", "--scale", "10", "--roots", "3", "--output", str(tmp_path / "r.json")]) == 1
    out, err = capsys.readouterr()
    assert not out and not list(tmp_path.iterdir())
    assert "root 220, rule 1" in err


def test_the_command_prints_what_it_saves(capsys, tmp_path):
    flags = f"--scale 8 --edgefactor 4 --roots 3 --threads 3 --order none --report json --output {tmp_path}/r"
    assert main(["run", *flags.split()]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data == hetbfs.Report.load(tmp_path / "r").to_dict()
    assert (data["threads"], data["engine"]["order"], data["graph"]["num_tuples"]) == (3, "none", 1024)


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        ("--scale 30 --edgefactor 100000", "memory"),
        ("--scale 64", "memory"),
        ("--scale 0", "scale"),
        ("--device tpu", "device"),
        ("--device gpu:99", "(?i)gpu|cuda|cupy"),
        ("--roots 0", "roots"),
        ("--threads 0", "threads"),
        ("--alpha -1", "alpha"),
        ("--output /no/such/folder/r.json", "folder"),
        ("--directed", "FILE"),
        ("g.txt --scale 10", "not both"),
        ("g.txt --output ./g.txt", "replace"),
        ("g.txt --roots -1", "roots"),
    ],
)
def test_bad_flags_are_refused_before_any_work(monkeypatch, capsys, flags, word):
    monkeypatch.delattr(generator, "_fill")
    assert main(["run", *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1
    assert re.search(word, err)


@pytest.mark.parametrize(
    ("keywords", "error", "word"),
    [
        ({"roots": []}, ValueError, "roots"),
        ({"roots": "7"}, TypeError, "roots"),
        ({"roots": 2.5}, TypeError, "roots"),
        ({"roots": True}, TypeError, "roots"),
        ({"roots": [3, 3]}, ValueError, "distinct"),
        ({"roots": [2**20]}, hetbfs.VertexNotFoundError, "root"),
        ({"validate": "no"}, TypeError, "validate"),
        ({"odrer": "rcm"}, TypeError, "odrer"),
    ],
)
def test_bad_keywords_are_refused_before_any_work(monkeypatch, keywords, error, word):
    monkeypatch.delattr(generator, "_fill")
    with pytest.raises(error, match=word):
        hetbfs.run(**keywords)


def test_a_file(capsys, tmp_path):
    (tmp_path / "g.txt").write_text("10 20\n20 30\n40 10\n")
    report = hetbfs.run(tmp_path / "g.txt", roots=[30])
    assert (column(report, "root"), column(report, "nedge")) == ([30], [3])
    assert main(["run", str(tmp_path / "g.txt"), "--directed", "--report", "json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert {each["root"]: each["nedge"] for each in data["searches"]} == {10: 2, 20: 1, 40: 3}
    assert data["graph"]["name"] == "g.txt"
    assert "SCALE" not in hetbfs.Report(data).graph500()


def test_labels_of_any_kind_can_be_saved(tmp_path):
    ends = np.array([[0, 1], [1, 2]], np.uint32)
    graph = hetbfs.Graph(CSRGraph.from_positions(*ends, Ids(np.array(["ann", (0, 1), 7], object)), False))
    hetbfs.run(graph, roots=[(0, 1), "ann", 7]).save(tmp_path / "r.json")
    assert column(hetbfs.Report.load(tmp_path / "r.json"), "root") == ["(0, 1)", "ann", 7]


def test_a_root_needs_a_neighbour():
    graph = hetbfs.Graph.from_edges([0], [1], directed=True)
    with pytest.raises(ValueError, match="1 has none"):
        hetbfs.run(graph, roots=[0, 1])
    with pytest.raises(ValueError, match="not both"):
        hetbfs.run(graph, scale=3)
    with pytest.raises(ValueError, match="no edge"):
        hetbfs.run(hetbfs.Graph.from_edges([0], [0]))


# For a fresh process: fails if numba compiles or loads a kernel inside a timer.
WATCH_THE_COMPILER = """
import sys, traceback, numpy as np, hetbfs
from numba.core import event

class Watch(event.Listener):
    def on_start(self, event):
        calls = [frame.name for frame in traceback.extract_stack()]
        timed = {"tuple_range", "from_positions", "_prepare"} & set(calls) and "precompile" not in calls
        assert not (timed or ("timed_search" in calls and searches)), calls
    def on_end(self, event):
        pass

from hetbfs.benchmark import harness as benchmark
searches, timed_search = [], benchmark.timed_search
benchmark.timed_search = lambda *given: (timed_search(*given), searches.append(1))[0]
ring = np.random.default_rng(0).permutation(20000)
graph = hetbfs.Graph.from_edges(ring, np.roll(ring, 1), directed=True) if sys.argv[1] == "ring" else None
event.register("numba:compiler_lock", Watch())
print(hetbfs.run(graph, scale=None if graph else 15, roots=8, device="cpu").to_dict()["engine"]["order"])
"""


@pytest.mark.parametrize(("graph", "order"), [("kronecker", "degree"), ("ring", "rcm")])
def test_no_timer_holds_compilation(graph, order):
    done = subprocess.run([sys.executable, "-c", WATCH_THE_COMPILER, graph], capture_output=True, text=True)
    assert done.stdout.strip() == order, done.stderr
