import pytest

import hetbfs
from hetbfs.benchmark import tuning
from hetbfs.benchmark.kernels import Kernel
from hetbfs.cli import main
from hetbfs.core.config import RunConfig
from tests.energy import boards
from tests.energy.machine import Machine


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


def test_the_most_efficient_threads_and_layout_are_not_the_fastest(tmp_path, monkeypatch, capsys):
    machine, metered = Machine(tmp_path, monkeypatch), tuning._metered
    boards.acpi_meter(machine, 0, 1)
    (path, _), watts = machine.sensors.pop(), {}
    machine.sensors.append((path, lambda: 1e6 * machine.load * watts.get("busy", 1)))

    def under(graph, config, *others):
        threads = config.pool.size
        machine.SEARCH_SECONDS = (0.1 + 0.4 / threads) * (0.8 if config.options.peel == "leaves" else 1)
        watts["busy"] = 20 + 20 * threads
        return metered(graph, config, *others)

    assert main(["tune", "--objective", "energy", "--scale", "8", "--energy", "rapl"]) == 2
    assert "needs a meter" in capsys.readouterr().err
    monkeypatch.setattr(tuning, "_metered", under)
    monkeypatch.setattr(tuning, "tune", lambda *_: [])
    line = "tune --objective energy --scale 8 --roots 2 --threads 1,2,8 --order degree --energy-seconds 4"
    assert main(line.split()) == 0
    assert capsys.readouterr().out == "--order degree --threads 2 --peel leaves\n"
    assert tuning.thread_counts(12) == [1, 2, 4, 6, 8, 12]
