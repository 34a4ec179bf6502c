"""RAPL, through whole runs on trees of known power."""

import pytest

from hetbfs.cli import main
from tests.energy import boards
from tests.energy.machine import parts, reason, write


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
    machine.zone("intel-rapl:1:0", "dram", 12)
    assert list(parts(run()).values()) == [100, 10, 120, 12]


def test_one_sockets_memory_does_not_pass_for_all(machine, run):
    for socket, memory_start in enumerate([10**9, 0]):  # the second is not wired up
        machine.zone(f"intel-rapl:{socket}", f"package-{socket}", 100)
        machine.zone(f"intel-rapl:{socket}:0", "dram", 10 * bool(memory_start), start=memory_start)
    assert parts(run()) == {"rapl package-0": 100, "rapl package-1": 100}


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


def test_no_permission_for_one_socket_gives_the_cure_and_no_partial_sum(machine, run, capsys):
    machine.zone("intel-rapl:0", "package-0", 100)
    machine.deny(machine.zone("intel-rapl:1", "package-1", 100) / "energy_uj")
    assert reason(run()) == "no meter is readable"
    assert "no permission to read intel-rapl:1/energy_uj" in reason(run(energy="rapl"))
    boards.nx(machine)
    assert parts(run()) == {"hwmon VDD_IN": 12}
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
