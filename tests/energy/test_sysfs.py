"""RAPL and hwmon, through whole runs on trees of known power."""

import errno
from pathlib import Path

import pytest

from hetbfs.cli import main
from tests.energy.machine import write


def parts(report):
    data = report.to_dict()
    assert data["energy"], data["no_energy_reason"]
    return {part["meter"]: round(part["watts"], 3) for part in data["energy"]["parts"]}


def reason(report):
    assert report.mteps_per_watt is None and report.gteps > 0
    return report.to_dict()["no_energy_reason"]


def test_a_laptops_nested_and_repeated_domains_count_once(machine, run):
    write(machine.root / "class/powercap/intel-rapl", enabled=1)
    machine.zone("intel-rapl:0", "package-0", 30)
    machine.zone("intel-rapl:0:0", "core", 20)
    machine.zone("intel-rapl:0:1", "uncore", 5)
    machine.zone("intel-rapl:0:2", "dram", 4)
    machine.zone("intel-rapl:1", "psys", 55)
    machine.zone("intel-rapl-mmio:0", "package-0", 30, start=77)
    machine.zone("intel-rapl-mmio:0:0", "dram", 4, start=77)
    report = run()
    assert parts(report) == {"rapl package-0": 30, "rapl package-0 dram": 4}
    assert "(measured; components only: processor + memory)" in report.summary()
    assert "34.0 W (idle 6.80 W)" in report.summary()


def test_two_sockets_whose_counters_wrap(machine, run):
    machine.zone("intel-rapl:0", "package-0", 100, span=300 * 10**6)  # every three seconds
    machine.zone("intel-rapl:0:0", "dram", 10, start=65 * 10**9 - 50 * 10**6, span=65 * 10**9)
    machine.zone("intel-rapl:1", "package-1", 120)
    machine.zone("intel-rapl:1:0", "dram", 0, start=0)  # not wired up
    assert parts(run()) == {"rapl package-0": 100, "rapl package-0 dram": 10, "rapl package-1": 120}


@pytest.mark.parametrize(("second_start", "watts"), [(10**9, 180), (5 * 10**9, 270)])
def test_dies_count_once_if_they_mirror_one_counter(machine, run, second_start, watts):
    machine.zone("intel-rapl:0", "package-0-die-0", 90)
    machine.zone("intel-rapl:1", "package-0-die-1", 90, start=second_start)
    machine.zone("intel-rapl:2", "package-1-die-0", 90)
    assert sum(parts(run()).values()) == watts


@pytest.mark.parametrize(("folder", "name"), [("intel-rapl:0", "psys"), ("intel-rapl-mmio:0", "package-0")])
def test_a_duplicate_serves_where_it_is_alone(machine, run, folder, name):
    machine.zone(folder, name, 12)
    report = run()
    assert parts(report) == {f"rapl {name}": 12}
    assert report.to_dict()["energy"]["scope"] == "components"


def test_no_permission_for_one_socket_gives_the_cure_and_no_partial_sum(machine, run, monkeypatch, capsys):
    machine.zone("intel-rapl:0", "package-0", 100)
    locked, read_bytes = machine.zone("intel-rapl:1", "package-1", 100) / "energy_uj", Path.read_bytes

    def refuse(path):  # file modes do not stop root
        if path == locked:
            raise PermissionError(errno.EACCES, "Permission denied")
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", refuse)
    assert reason(run()) == "no meter is readable"
    assert "no permission to read intel-rapl:1/energy_uj" in reason(run(energy="rapl"))
    machine.ina3221("hwmon0", VDD_IN=7)
    assert parts(run()) == {"hwmon VDD_IN": 7}
    assert main(["devices"]) == 0
    lines = dict(line.split(": ", 1) for line in capsys.readouterr().out.splitlines())
    assert lines["meter rapl"].startswith("unreadable: no permission") and "sudo chmod" in lines["meter rapl"]
    assert lines["meter hwmon"] == "readable: VDD_IN (module)"
    assert lines["meter nvml"].startswith("unreadable")


@pytest.mark.parametrize(
    ("start", "cause"), [(0, "read zero"), (5, "stands still")], ids=["virtual machine", "frozen"]
)
def test_a_dead_counter(machine, run, start, cause):
    machine.zone("intel-rapl:0", "package-0", 0, start=start)
    assert cause in reason(run(energy="rapl", energy_seconds=0.5))


def test_a_counter_that_is_reset_is_not_taken_for_a_wrap(machine, run):
    counter = machine.zone("intel-rapl:0", "package-0", 50) / "energy_uj"
    machine.sensors = [(counter, lambda: 50e6 * machine.work + (10**9 if machine.now < 8 else 0))]
    assert reason(run()) == "rapl package-0: the counter jumped, or was reset"


def test_a_jetson_nano_takes_the_total_alone(machine, run):
    machine.ina3221("hwmon1", VDD_IN=12, VDD_CPU_GPU_CV=6, VDD_SOC=3)
    assert parts(run()) == {"hwmon VDD_IN": 12}


def test_an_agx_orin_sums_its_rails_less_the_nested_one(machine, run):
    machine.ina3221("hwmon1", VDD_GPU_SOC=10, VDD_CPU_CV=8, VIN_SYS_5V0=6)
    machine.ina3221("hwmon2", VDDQ_VDD2_1V8AO=2)
    assert parts(run()) == {"hwmon VDD_GPU_SOC, VDD_CPU_CV, VIN_SYS_5V0": 24}


@pytest.mark.parametrize(("widest", "watts"), [(0, 1000), (1, 400), (2, 260)])
def test_grace_takes_its_widest_level(machine, run, widest, watts):
    levels = [("Module", 500), ("Grace", 200), ("CPU", 120), ("SysIO", 10)][widest:]
    for socket in (0, 1):
        for n, (level, power) in enumerate(levels):
            fixed = {"power1_oem_info": f"{level} Power Socket {socket}", "power1_average_interval": 50}
            machine.chip(
                f"hwmon{4 * socket + n}/device", "power1_average", power, name="power_meter", **fixed
            )
    assert list(parts(run()).values()) == [watts]


def test_a_servers_own_meter_is_the_whole_system_unless_it_is_too_slow(machine, run):
    chip = machine.chip("hwmon0/device", "power1_average", 300, name="power_meter")
    energy = run().to_dict()["energy"]
    assert (energy["scope"], energy["watts"]) == ("system", pytest.approx(300))
    write(chip, power1_average_interval=300_000)
    assert "write 1000 to power1_average_interval" in reason(run(energy="hwmon"))


def test_unknown_sensors_are_read_only_by_name(machine, run):
    machine.chip("hwmon0", "power1_input", 15, name="amdgpu", power1_label="PPT")
    machine.chip("hwmon1", "power1_input", 99, name="ina228")
    machine.chip("hwmon1", "energy1_input", 3, energy1_label="power1")
    machine.chip("hwmon2", "energy1_input", 4, name="scmi", energy1_label="big")
    assert reason(run()) == "no meter is readable"
    assert "amdgpu/PPT, ina228/power1, scmi/big" in reason(run(energy="hwmon"))
    assert parts(run(energy="hwmon:ina228/power1, big")) == {"hwmon power1, big": 7}
    assert "cannot be summed" in reason(run(energy="hwmon:PPT,big"))
    assert "no rail 'little'" in reason(run(energy="hwmon:big,little"))


@pytest.mark.parametrize(("content", "cause"), [("0", "reads zero"), ("", "does not hold a number")])
def test_a_dead_rail(machine, run, content, cause):
    write(machine.root / "class/hwmon/hwmon0", name="ina238", power1_label="VIN", power1_input=content)
    assert cause in reason(run(energy="hwmon"))
