"""The attributes and units are from Documentation/ABI/testing/sysfs-class-power in the Linux tree.

drivers/acpi/battery.c gives a battery either power_now or current_now, with voltage_now.
"""

import pytest

from tests.energy.machine import parts, reason, write


@pytest.fixture
def supply(machine):
    def supply(name, kind="Battery", **attributes):
        if kind == "Battery":
            attributes = {"present": 1, "status": "Discharging", "voltage_now": 12_000_000} | attributes
        return write(machine.root / "class/power_supply" / name, type=kind, **attributes)

    supply("AC", "Mains", online=0)
    supply("hidpp_battery_0", scope="Device", online=1)  # a mouse
    return supply


@pytest.mark.parametrize(
    ("file", "value"), [("power_now", 24e6), ("current_now", 2e6), ("current_now", -2e6)]
)
def test_a_discharging_battery_is_the_whole_system(machine, run, supply, file, value):
    machine.gauge(supply("BAT0") / file, value)
    report = run()
    assert parts(report) == {"battery BAT0": 24}
    assert "(measured; whole system)" in report.summary()


def test_only_the_batteries_that_discharge_are_summed(machine, run, supply):
    for name, status in [("BAT0", "Discharging"), ("BAT1", "Not charging"), ("BAT2", "Discharging")]:
        machine.gauge(supply(name, status=status) / "power_now", 10e6)
    supply("BAT3", present=0)
    assert parts(run()) == {"battery BAT0, BAT1, BAT2": 20}


@pytest.mark.parametrize(
    ("status", "charger"), [("Charging", None), ("Full", "Mains"), ("Discharging", "USB")]
)
def test_a_laptop_on_its_charger_gives_no_figure(machine, run, supply, status, charger):
    machine.gauge(supply("BAT0", status=status) / "power_now", 3e6)
    if charger:
        supply("charger", charger, online=1)
    assert reason(run()) == "no meter is readable"
    assert "unplug the charger" in reason(run(energy="battery"))


def test_plugging_in_midway_costs_the_figure(machine, run, supply):
    machine.gauge(supply("BAT0") / "power_now", 24e6)
    machine.sensors.append((supply("AC", "Mains") / "online", lambda: machine.now > 10))
    assert "unplug the charger" in reason(run())


def test_a_gauge_that_averages_over_eight_seconds(machine, run, supply):
    history = []

    def moving_average():
        history.append((machine.now, machine.load))
        recent = [load for moment, load in history if moment > machine.now - 8]
        return 24e6 * sum(recent) / len(recent)

    machine.sensors.append((supply("BAT0", power_now=1) / "power_now", moving_average))
    assert parts(run()) == {"battery BAT0": 24}


@pytest.mark.parametrize(("microwatts", "cause"), [(65535000, "no reading"), (-1000, "0.001 W"), (0, "zero")])
def test_what_faulty_firmware_gives_is_no_reading(machine, run, supply, microwatts, cause):
    supply("BAT0", power_now=microwatts)
    assert cause in reason(run(energy="battery"))
