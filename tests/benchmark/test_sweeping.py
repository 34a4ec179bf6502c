import csv
import itertools
import json

import numpy as np
import pytest
from scipy import stats

import hetbfs
from hetbfs.benchmark import generator, harness, statistics
from hetbfs.cli import main
from tests.benchmark.test_harness import column
from tests.energy.machine import Machine


@pytest.fixture
def machine(tmp_path, monkeypatch):
    return Machine(tmp_path / "sys", monkeypatch)


def before_each_repeat(monkeypatch, action):
    repeat = harness.Run.repeat
    monkeypatch.setattr(harness.Run, "repeat", lambda run: action(run) or repeat(run))


def test_the_interval_is_students_on_logarithms():
    for count in (2, 3, 6, 7, 10, 100):
        values = np.random.default_rng(count).lognormal(0, 0.1, count)
        logs = np.log(values)
        expected = np.exp(stats.t.interval(0.95, count - 1, logs.mean(), stats.sem(logs)))
        assert statistics.interval(np.exp(logs.mean()), values) == pytest.approx(expected, rel=1e-3)


def test_repeats_give_intervals_round_the_figures_of_all(machine, monkeypatch):
    paces = iter([0.1, 0.125, 0.15, 0.125])
    before_each_repeat(monkeypatch, lambda run: setattr(machine, "SEARCH_SECONDS", next(paces)))
    report = hetbfs.run(scale=8, roots=4, repeats=3, watts=50, energy_seconds=3)
    assert column(report, "time") == pytest.approx([0.125] * 4)
    assert report.gteps == pytest.approx(column(report, "nedge")[0] / 0.125 / 1e9)
    factor = np.exp(stats.t.ppf(0.975, 2) * stats.sem(np.log([0.1, 0.125, 0.15])))
    for value, interval in [
        (report.gteps, report.gteps_interval),
        (report.mteps_per_watt, report.mteps_per_watt_interval),
    ]:
        assert interval == pytest.approx((value / factor, value * factor), rel=1e-3)
    assert report.to_dict()["energy"]["watts"] == 50 and report.summary().count("95% interval") == 2
    once = hetbfs.run(scale=8, roots=4, watts=50, energy_seconds=1)
    assert once.gteps_interval is once.mteps_per_watt_interval is None


def test_each_graph_is_generated_once_and_a_steady_drift_cancels(machine, monkeypatch):
    turns, generated, tuple_range = [], [], generator.tuple_range

    def drift(run):
        turns.append(run)
        machine.SEARCH_SECONDS = 1 + len(turns) / 10

    def counting(scale, start, stop, *rest):
        generated.extend([scale] * (stop > 1))
        return tuple_range(scale, start, stop, *rest)

    before_each_repeat(monkeypatch, drift)
    monkeypatch.setattr(generator, "tuple_range", counting)
    study = hetbfs.sweep(scale=range(7, 9), threads=[1, 2], peel=("none", "trees"), roots=2, repeats=2)
    assert generated == [7, 8]
    assert len(set(turns[:4])) == 4 and len(turns) == 16
    rows = {(row["scale"], row["threads"], row["peel"]): row for row in study.rows}
    assert set(rows) == set(itertools.product([7, 8], [1, 2], ["none", "trees"]))
    assert rows[7, 1, "none"]["run"] == "scale 7, 1 thread, peel none"
    assert len({round(row["seconds_per_search"], 9) for row in rows.values()}) == 2
    assert {row["speed_rank"] for row in rows.values()} == {1}


def test_a_list_of_roots_or_edges_is_no_axis():
    study = hetbfs.sweep([(0, 1), (1, 2)], roots=[0, 2], order=["none", "degree", "none"])
    assert [column(report, "root") for report in study.reports] == [[0, 2]] * 2


@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"order": ["rcm", "best"]}, ValueError),
        ({"scale": [8, 0]}, ValueError),
        ({"threads": []}, ValueError),
        ({"repeats": 0}, ValueError),
        ({"vertex_bits": 48}, ValueError),
        ({"oder": ["rcm"]}, TypeError),
    ],
)
def test_every_run_is_checked_before_the_first(monkeypatch, keywords, error):
    monkeypatch.delattr(generator, "_fill")
    with pytest.raises(error, match=next(iter(keywords))):
        hetbfs.sweep(**keywords)


@pytest.mark.parametrize(
    ("error", "status", "kept", "remark"),
    [
        (hetbfs.CapacityError("no room"), 2, [1, 3], r"failed.*2 threads.*no room"),
        (hetbfs.ValidationError("rule 1"), 1, [1, 3], r"failed.*2 threads.*rule 1"),
        (KeyboardInterrupt(), 130, [1, 2, 3], "interrupted: 2 of the 3"),
    ],
)
def test_a_failure_or_ctrl_c_keeps_the_other_runs(tmp_path, monkeypatch, error, status, kept, remark):
    def fail(run):
        if run.config.pool.size == 2 and run.repeats:
            raise error

    before_each_repeat(monkeypatch, fail)
    with pytest.warns(RuntimeWarning, match=remark):
        study = hetbfs.sweep(scale=6, roots=2, threads=[1, 2, 3], repeats=2)
    assert [report.to_dict()["threads"] for report in study.reports] == kept
    monkeypatch.chdir(tmp_path)
    line = "run --scale 6 --roots 2 --threads 1,2,3 --repeats 2 --output r.json --csv t"
    assert main(line.split()) == status
    assert sorted(path.name for path in tmp_path.glob("r*")) == [f"r-{count}.json" for count in kept]
    assert len((tmp_path / "t").read_text().splitlines()) == 1 + len(kept)


def test_the_command_takes_lists(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = "run --scale 6,7 --kernel bfs,sssp --alpha 2,2.5 --roots 2 --output r.json --csv t --report json"
    assert main(line.split()) == 0
    out, err = capsys.readouterr()
    assert len(json.loads(out)) == len(list(tmp_path.glob("r-*.json"))) == 8 and "8 of 8 done" in err
    assert hetbfs.Report.load("r-kernel-sssp-scale-7-alpha-2.5.json").to_dict()["engine"]["alpha"] == 2.5
    rows = list(csv.DictReader((tmp_path / "t").read_text().splitlines()))
    expected = set(itertools.product(["bfs", "sssp"], "67", ["2.0", "2.5"]))
    assert {(row["kernel"], row["scale"], row["alpha"]) for row in rows} == expected


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["bfs", "sssp"])
def test_64_bit_tuples_go_in_and_64_bit_parents_come_out(device, monkeypatch, kernel):
    widths, tuple_range, timed_search = [], generator.tuple_range, harness.timed_search

    def generate(*arguments):
        tuples = tuple_range(*arguments)
        widths.append(tuples[0].itemsize)
        return tuples

    def search(*arguments):
        result, seconds = timed_search(*arguments)
        assert result.parents.dtype == np.int64
        return result, seconds

    monkeypatch.setattr(generator, "tuple_range", generate)
    monkeypatch.setattr(harness, "timed_search", search)
    report = hetbfs.run(scale=10, roots=4, device=device, kernel=kernel, vertex_bits=64)
    assert set(column(report, "nedge")) == {16239} and 8 in widths
    assert "64 bits in the tuples and the parents, 32 bits inside" in report.summary()


def test_a_memory_budget_is_an_axis():
    study = hetbfs.sweep(scale=6, roots=1, memory=[None, 20 * 10**9])
    assert {row["run"]: row["memory_budget"] for row in study.rows} == {
        "no memory budget": None,
        "memory 20 GB": 20 * 10**9,
    }
