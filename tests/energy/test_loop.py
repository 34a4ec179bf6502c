import math
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import hetbfs
from hetbfs.algorithms.bfs.verify import Validator
from hetbfs.energy import sampling
from hetbfs.energy.loop import Peers, Work, measure_energy
from hetbfs.energy.metering import Metering
from tests.energy.machine import reason


def meter(read, **attributes):
    return type("Own", (hetbfs.Meter,), {"read": staticmethod(read), "name": "own", **attributes})()


def conditions(report, met):
    return [
        each["condition"] for each in report.to_dict()["green_graph500"]["conditions"] if each["met"] is met
    ]


@pytest.mark.parametrize("unit", ["W", "J"])
def test_teps_and_watts_come_from_one_window_of_whole_passes(machine, run, unit):
    report = run(energy=meter(lambda: 80 * (machine.load if unit == "W" else machine.work), unit=unit))
    energy = report.to_dict()["energy"]
    seconds, teps = 27 * 3 * 0.125, 5 / (3 * 0.125)
    expected = {"seconds": seconds, "searches": 81, "teps": teps, "watts": 80, "joules": 80 * seconds}
    expected |= {"joules_per_search": 10, "mteps_per_watt": teps / 80e6}
    assert {key: energy[key] for key in expected} == pytest.approx(expected)
    assert energy["idle_watts"] == pytest.approx(16)
    assert (energy["meter"], energy["scope"], energy["declared"]) == ("own", "components", False)
    assert report.mteps_per_watt == energy["mteps_per_watt"]
    first, *_, last = energy["trace"]
    assert first["time"] < -2 and 9.5 < last["time"] < seconds
    assert (first["watts"], last["watts"]) == pytest.approx((16, 80))
    assert energy["unsteady"] is None


def test_a_meter_that_lags_or_moves_in_steps_still_gives_the_loads_power(machine, run):
    history = []

    def a_second_late():
        history.append(80 * machine.load)
        return history[max(0, len(history) - 4)]

    def once_a_second():
        history.append(80 * machine.work)
        return history[(len(history) - 1) // 4 * 4]

    for own in (meter(a_second_late), meter(once_a_second, unit="J")):
        history.clear()
        assert run(energy=own).to_dict()["energy"]["watts"] == pytest.approx(80)


def test_the_loop_validates_nothing_and_follows_validation(machine, run, monkeypatch):
    checked, add = [], Validator.add
    monkeypatch.setattr(Validator, "add", lambda *given: checked.append(machine.searches) or add(*given))
    run(watts=5)
    assert [count for count in checked if count] == [1, 2, 3, 4] and machine.searches > 80


def test_declared_watts_are_never_shown_as_measured(machine, run):
    report = run(watts=47.3)
    energy = report.to_dict()["energy"]
    assert (energy["watts"], energy["declared"], energy["scope"]) == (47.3, True, "system")
    assert energy["idle_watts"] is energy["trace"] is None
    assert "(declared, not measured; whole system)" in report.summary()
    assert "power measured while reaching the reported TEPS" in conditions(report, None)


def test_with_no_meter_nothing_is_estimated_and_no_time_is_spent(machine, run):
    report = run()
    assert reason(report) == "no meter is readable" and machine.searches == 4
    assert "--power-command" in report.summary() and " W" not in report.summary().replace("--watts W", "")
    machine.zone("intel-rapl:0", "package-0", 30)
    for off in ("none", None, False):
        assert "not measured: switched off" in run(energy=off).summary()


@pytest.mark.parametrize("moment", [0, 8, 13.9], ids=["at once", "midway", "at the end"])
@pytest.mark.parametrize(
    ("unit", "fault", "cause"),
    [
        ("W", lambda: 0, "it read zero"),
        ("W", lambda: -3, "-3 W"),
        ("W", lambda: 4e9, "cannot be right"),
        ("W", lambda: 65535, "no reading"),
        ("W", lambda: 4294967.295, "no reading"),
        ("W", lambda: math.nan, "not a finite number"),
        ("W", lambda: "50", "not a finite number"),
        ("W", lambda: None, "not a finite number"),
        ("W", lambda: 1 / 0, "ZeroDivisionError"),
        ("W", lambda: exit(3), "SystemExit"),
        ("J", lambda: 0, "backwards|stands still"),
    ],
)
def test_a_failing_meter_costs_the_energy_alone(machine, run, unit, fault, cause, moment):
    began = 4 * machine.SEARCH_SECONDS
    own = meter(lambda: fault() if machine.now >= began + moment else 50 + machine.work, unit=unit)
    report = run(energy=own)
    assert any(word in reason(report) for word in cause.split("|"))
    assert reason(report) in report.summary()


def test_a_counter_that_stops_near_the_end_does_not_pass_for_low_power(machine, run):
    assert "stands still" in reason(run(energy=meter(lambda: 50 * min(machine.now, 14.5), unit="J")))


def test_a_meter_that_hangs(run, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(sampling, "TIMEOUT_SECONDS", 0.05)
    try:
        assert reason(run(energy=meter(release.wait), energy_seconds=0.01)) == "own: no answer in 0.05 s"
    finally:
        release.set()


def test_a_users_meter_may_use_any_other_name(machine, run):
    names = dict.fromkeys(
        ["interrupt", "_interrupt", "raw", "processor_reads_zero", "includes_gpu"], "the user's"
    )
    assert run(energy=meter(lambda: 50, **names)).to_dict()["energy"]["watts"] == pytest.approx(50)


def test_the_green_graph500_section(machine):
    wall = meter(lambda: 200 * machine.load, scope="system")
    report = hetbfs.run(scale=8, threads=2, energy=wall)
    green, energy = (report.to_dict()[key] for key in ("green_graph500", "energy"))
    assert [green[key] for key in ("scale", "edgefactor", "nodes", "cores")] == [8, 16, 1, 2]
    assert (green["gteps"], green["watts"]) == pytest.approx((energy["teps"] / 1e9, 200))
    assert conditions(report, False) == ["vertex numbers of 48 bits"]
    assert len(conditions(report, True)) == 5
    assert "not met       vertex numbers of 48 bits" in report.summary()
    report = hetbfs.run(scale=8, edgefactor=4, roots=3, validate=False, energy=meter(lambda: 9))
    assert conditions(report, True) == []


def together(readers):
    """Threads in the place of ranks. A reader of None shares another's node."""
    barrier, slots = threading.Barrier(len(readers)), [None] * len(readers)

    def rank(index):
        def gather(value):
            slots[index] = value
            barrier.wait(60)
            values = list(slots)
            barrier.wait(60)
            return values

        work = Work(lambda root: barrier.wait(60), [0, 1], 10, None)
        metering = Metering(meter(readers[index] or (lambda: 1 / 0)), 0.02)
        return measure_energy(metering, work, Peers(gather, readers[index] is not None))

    with ThreadPoolExecutor(len(readers)) as pool:
        first, *others = pool.map(rank, range(len(readers)))
    assert all(other == first for other in others)
    return first


def test_nodes_are_read_once_each_and_summed():
    energy = together([lambda: 50, None, lambda: 70]).energy
    assert [(part["node"], round(part["watts"], 6)) for part in energy["parts"]] == [(0, 50), (1, 70)]
    assert energy["watts"] == pytest.approx(120)
    assert together([lambda: 50, None, lambda: 0]) == (None, "rank 2: own: it read zero")


@pytest.mark.parametrize(
    ("keywords", "error", "word"),
    [
        ({"watts": 0}, ValueError, "watts"),
        ({"watts": 1e-9}, ValueError, "watts"),
        ({"watts": math.inf}, ValueError, "watts"),
        ({"watts": "50"}, TypeError, "watts"),
        ({"watts": 5, "power_command": "echo 5"}, ValueError, "one of them"),
        ({"watts": 5, "energy": "none"}, ValueError, "one of them"),
        ({"watts": 5, "power_scope": "wall"}, ValueError, "power_scope"),
        ({"power_scope": "system"}, ValueError, "power_scope"),
        ({"power_command": " "}, ValueError, "power_command"),
        ({"power_command": ["echo", "5"]}, TypeError, "power_command"),
        ({"energy": "tdp"}, ValueError, "energy"),
        ({"energy": print}, TypeError, "hetbfs.Meter"),
        ({"energy": meter(float, unit="mW")}, ValueError, "unit"),
        ({"energy": meter(float, scope="all")}, ValueError, "scope"),
        ({"energy": meter(float, period=0)}, ValueError, "period"),
        ({"energy": meter(float, name=None)}, TypeError, "name"),
        ({"energy_seconds": math.nan}, ValueError, "energy_seconds"),
    ],
)
def test_bad_keywords_are_refused_before_any_search(machine, run, keywords, error, word):
    with pytest.raises(error, match=word):
        run(**keywords)
    assert not machine.searches
