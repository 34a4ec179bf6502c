import pytest

import hetbfs
from hetbfs.benchmark import tuning
from hetbfs.benchmark.kernels import Kernel
from hetbfs.cli import main
from hetbfs.core.config import RunConfig


def test_tuning_roots_are_not_the_benchmarks():
    graph = tuning.kronecker_graph(7)
    benchmarks = {search["root"] for search in hetbfs.run(scale=7, energy=None).to_dict()["searches"]}
    roots = tuning.tuning_roots(graph, 1000)
    assert len(benchmarks) == 64 and roots and benchmarks.isdisjoint(roots)


def test_the_fastest_value_is_chosen_and_a_fixed_one_kept(monkeypatch):
    def pretend(engine, root):
        return None, abs(engine.info["alpha"] - 16) + abs(engine.info["partition_factor"] - 4) + 1

    monkeypatch.setattr(Kernel, "search_of", lambda kernel, engine: engine)
    monkeypatch.setattr(tuning, "timed_search", pretend)
    trials = tuning.tune(tuning.kronecker_graph(8), RunConfig.checked("cpu", 2, beta=5), roots=2)
    assert {trial.name: trial.chosen for trial in trials} == {"alpha": 16, "partition_factor": 4}


def test_the_printed_flags_are_taken_by_run(capsys):
    assert main(["tune", "--scale", "9", "--threads", "2", "--roots", "2", "--peel", "leaves"]) == 0
    flags = capsys.readouterr().out.split()
    assert flags[::2] == ["--peel", "--alpha", "--beta", "--partition-factor"]
    assert main(["run", "--scale", "9", "--roots", "2", *flags]) == 0


def test_a_graph_with_no_other_roots_is_refused():
    with pytest.raises(ValueError, match="too small to tune"):
        tuning.tuning_roots(hetbfs.Graph.from_edges([0, 1], [1, 2])._inner, 4)
