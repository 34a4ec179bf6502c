import random

import pytest

import hetbfs
from hetbfs.energy.loop import Peers, Work, measure_energy
from hetbfs.energy.metering import Metering
from tests.energy.plug import Plug
from tests.energy.test_loop import conditions, meter

CONDITION = "power measured while reaching the reported TEPS"


def measured(machine, own, seconds=10):
    return measure_energy(Metering(own, seconds), Work(machine.search, [0, 1, 2], 5, None), Peers()).energy


@pytest.mark.parametrize("earlier_watts", [20, 70, 100], ids=["idle", "validating", "searching"])
@pytest.mark.parametrize(
    "faults",
    [
        *({"lag": lag} for lag in (0, 1.5, 3, 6, 10, 12.5, 15)),
        *({"average": 10, "lag": lag} for lag in (0, 15)),
        *({"step": step, "seed": seed} for step in (5, 15) for seed in (0, 1)),
        {"step": 10, "average": 10, "seed": 1},
        {"step": 5, "average": 10, "lag": 15},
        {"noise": 0.03, "lag": 6},
    ],
    ids=str,
)
def test_a_slow_meter_is_waited_for(machine, faults, earlier_watts):
    energy = measured(machine, Plug(machine, earlier_watts=earlier_watts, period=1, **faults))
    assert energy["unsteady"] is None
    assert energy["watts"] == pytest.approx(100, rel=0.03)
    assert energy["idle_watts"] is None or energy["idle_watts"] == pytest.approx(20, rel=0.35)
    assert energy["teps"] == pytest.approx(5 / (3 * machine.SEARCH_SECONDS))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [0.05, 0.1, 0.3])
def test_a_noisy_meter_is_right_or_marked(machine, noise, seed):
    energy = measured(machine, Plug(machine, noise=noise, seed=seed))
    assert energy["unsteady"] or energy["watts"] == pytest.approx(100, rel=0.03)
    assert noise > 0.05 or not energy["unsteady"]


@pytest.mark.parametrize("period", [0.25, 1])
def test_a_quick_meter_is_not_waited_for(machine, period):
    energy = measured(machine, Plug(machine, lag=0.2, noise=0.01, period=period))
    assert energy["unsteady"] is None and machine.now < 18


@pytest.mark.parametrize(
    ("seconds", "longest", "word"), [(1, 2.5, "too short"), (4, 16, "energy-seconds|slow")]
)
def test_a_short_window_gives_a_short_run_and_a_note(machine, run, seconds, longest, word):
    report = run(energy=Plug(machine, lag=12), energy_seconds=seconds)
    assert machine.now < longest + 1 and CONDITION in conditions(report, False)
    assert any(each in report.summary() for each in word.split("|"))


@pytest.mark.parametrize(
    ("watts", "reason"),
    [(lambda now: 50, "no higher under load"), (lambda now: 50 * 1.02**now, "still changing")],
    ids=["stuck", "rising"],
)
def test_power_that_is_never_steady_is_marked_in_every_form(machine, run, watts, reason):
    report = run(energy=meter(lambda: watts(machine.now), scope="system"))
    assert machine.now < 90 and CONDITION in conditions(report, False)
    assert report.to_dict()["format_version"] == 3
    comparison = hetbfs.compare(report)
    for form in (report.summary(), report.to_json(), str(comparison), comparison.to_csv()):
        assert reason in form


def test_a_pass_that_outlasts_the_window_is_repeated_for_a_slow_meter(machine):
    machine.SEARCH_SECONDS = 12
    energy = measured(machine, Plug(machine, lag=15))
    assert (energy["unsteady"], energy["searches"]) == (None, 3)
    assert energy["watts"] == pytest.approx(100)


def test_a_counter_that_is_up_to_a_tenth_of_a_second_stale_is_not_waited_for(machine):
    path, stale = machine.zone("intel-rapl:0", "package-0", 100) / "energy_uj", random.Random(0).uniform
    machine.sensors = [(path, lambda: 1e9 + 1e8 * (machine.work - (machine.now > 4.2) * stale(0, 0.1)))]
    energy = measured(machine, "rapl")
    assert energy["unsteady"] is None and machine.now < 18
    assert energy["watts"] == pytest.approx(100, rel=0.01)


def test_the_shortest_window_is_one_pass(machine):
    machine.SEARCH_SECONDS = 2
    assert measured(machine, Plug(machine), seconds=1e-300)["searches"] == 3
