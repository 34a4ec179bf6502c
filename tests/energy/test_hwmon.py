"""Power rails, through whole runs on boards of known power."""

import json
import shutil

import pytest

import hetbfs
from tests.energy import boards
from tests.energy.machine import parts, reason, write

GRACE = "Grace CPU SysIO"


def measured(report):
    (watts,) = parts(report).values()
    return watts, report.to_dict()["energy"]["parts"][0]["covers"]


@pytest.mark.parametrize(
    ("board", "arguments", "watts", "covers"),
    [
        (boards.thor, [], 54, "module + carrier board"),
        (boards.thor, [False], 44, "processor + GPU + 5 V rail"),
        (boards.agx_orin, [], 24, "module"),
        (boards.agx_xavier, [], 24, "module"),
        (boards.agx_xavier_jetpack_4, [], 24, "module"),
        (boards.nx, [], 12, "module"),
        (boards.tx2, [], 8, "module"),
        (boards.first_nano, [], 5, "module"),
        (boards.grace, [f"Module {GRACE}"] * 2, 1000, "module"),
        (boards.grace, [GRACE] * 2, 400, "processor + memory"),
        (boards.grace, [f"Module {GRACE}", GRACE], 400, "processor + memory"),
        (boards.grace, [GRACE, "CPU SysIO"], 260, "processor"),
        (boards.ampere, [1], 140, "processor"),
        (boards.ampere, [2], 280, "processor"),
        (boards.epyc, [], 310, "processor"),
        (boards.asahi, [], 21, "whole system"),
        (boards.acpi_meter, [0, 300], 300, "whole system"),
    ],
)
def test_each_board(machine, run, board, arguments, watts, covers):
    board(machine, *arguments)
    assert measured(run(energy_seconds=4)) == (watts, covers)


@pytest.mark.parametrize(
    ("board", "arguments", "missing"),
    [
        (boards.agx_orin, [], "hwmon1/curr2_input"),
        (boards.agx_xavier, [], "hwmon1"),
        (boards.thor, [False], "hwmon6/curr1_input"),
        (boards.ampere, [], "hwmon1/power2_input"),
        (boards.grace, ["CPU SysIO"], "hwmon1"),
        (boards.grace, ["CPU SysIO"] * 2, "hwmon5"),
    ],
)
def test_part_of_a_set_is_never_taken_for_the_whole(machine, run, board, arguments, missing):
    board(machine, *arguments)
    gone = machine.hwmon / missing
    machine.sensors = [each for each in machine.sensors if not each[0].is_relative_to(gone)]
    shutil.rmtree(gone) if gone.is_dir() else gone.unlink()
    assert "no complete set" in reason(run(energy="hwmon"))


def test_two_meters_of_a_system_may_overlap(machine, run):
    for number in (0, 1):
        boards.acpi_meter(machine, number, 300)
    assert "no complete set" in reason(run(energy="hwmon"))


def test_a_meter_that_is_too_slow(machine, run):
    boards.acpi_meter(machine, 0, 300, interval_ms=300_000)
    assert "write 1000 to power1_average_interval" in reason(run(energy="hwmon"))


@pytest.mark.parametrize("file", ["rail_name_0", "in_power0_input"])
def test_jetpack_4_without_permission_gives_the_cure(machine, run, file):
    machine.deny(boards.first_nano(machine) / file)
    assert "sudo chmod a+r /sys/bus/i2c/drivers/ina3221x" in reason(run(energy="hwmon"))


def test_unknown_sensors_are_read_only_by_name(machine, run):
    boards.ina238(machine, "hwmon0", 15, label="FAN")
    boards.ina238(machine, "hwmon1", 4)
    boards.epyc(machine)
    (machine.hwmon / "hwmon2/name").write_text("other")
    assert reason(run()) == "no meter is readable"
    assert "ina238/FAN, ina238/power1, other/Ecore0" in reason(run(energy="hwmon"))
    assert measured(run(energy="hwmon:ina238/power1, FAN")) == (19, "rails FAN, ina238/power1")
    assert measured(run(energy="hwmon:energy1"))[0] == 9
    assert "cannot be summed" in reason(run(energy="hwmon:FAN,Ecore0"))
    assert "no rail 'little'" in reason(run(energy="hwmon:FAN,little"))


def test_a_sensor_with_power_and_a_counter_counts_once(machine, run):
    machine.counter(boards.ina238(machine, "hwmon0", 99, label="VIN") / "energy1_input", 54e6)
    assert parts(run()) == {"hwmon VIN": 54}


@pytest.mark.parametrize(("content", "cause"), [("0", "reads zero"), ("", "does not hold a number")])
def test_a_dead_rail(machine, run, content, cause):
    write(machine.hwmon / "hwmon0", name="ina238", label="VIN", power1_input=content)
    assert cause in reason(run(energy="hwmon"))


def test_an_earlier_releases_report_from_a_thor_opens_with_a_warning(machine, run, tmp_path):
    boards.thor(machine)
    new, old = run(), json.loads(json.dumps(run(energy="hwmon:VIN_SYS_5V0").to_dict()))
    del old["energy"]["mig"], old["energy"]["other_gpu_processes"]
    old["energy"]["parts"][0]["covers"] = "module"
    (tmp_path / "old.json").write_text(json.dumps(old))
    assert "far too high" in str(hetbfs.compare([tmp_path / "old.json", new]))
    assert "far too high" not in new.summary()


def test_acpis_value_for_no_reading(machine, run):
    """drivers/hwmon/acpi_power_meter.c passed it on until UNKNOWN_POWER was added there."""
    write(machine.hwmon / "hwmon0/device", name="power_meter", power1_average=0xFFFFFFFF * 1000)
    assert "it has no reading" in reason(run(energy="hwmon"))
    assert reason(run()) == "no meter is readable"


def test_a_processors_rail_cannot_be_zero_under_load_and_a_gpus_can(machine, run):
    boards.ina3221(machine, "hwmon1", [("VDD_GPU_SOC", 0), ("VDD_CPU_CV", 9), ("VIN_SYS_5V0", 6)])
    assert measured(run())[0] == 15
    boards.ina3221(machine, "hwmon1", [("VDD_GPU_SOC", 4), ("VDD_CPU_CV", 0), ("VIN_SYS_5V0", 6)])
    assert "processor read zero watts under load" in reason(run())
