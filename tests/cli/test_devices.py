"""hetbfs devices --check"""

import pytest

from hetbfs.cli import main
from tests.energy import boards
from tests.energy.machine import Machine


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr("hetbfs.benchmark.meter_check._SCALE", 6)
    return Machine(tmp_path, monkeypatch)


def test_each_meter_is_shown_idle_and_busy_with_its_raw_readings(machine, capsys):
    boards.thor(machine)
    machine.zone("intel-rapl:0", "package-0", 30)
    assert main(["devices", "--check", "--power-command", "echo 61 W"]) == 0
    out, err = capsys.readouterr()
    assert set(out.splitlines()) >= {
        "rapl package-0 (processor): idle 6.00 W, busy 30.0 W",
        "hwmon VIN (module + carrier board): idle 10.8 W, busy 54.0 W",
        "    hwmon5/power1_input (VIN): idle 10800000, busy 54000000",
        "hwmon VIN_SYS_5V0 (ina3221, not in a run's sum): idle 1.20 W, busy 6.00 W",
        "    hwmon6/curr3_input (VIN_SYS_5V0): idle 240, busy 1200",
        "power command (whole system): idle 61.0 W, busy 61.0 W; no higher under load",
        "    output: idle 61 W, busy 61 W",
    }
    assert err.splitlines() == ["hetbfs: cpu: idle for 5 s", "hetbfs: cpu: busy for 5 s"]


def test_a_meter_that_fails_leaves_the_others(machine, capsys):
    boards.first_nano(machine)
    assert main(["devices", "--check", "--power-command", "exit 3"]) == 0
    out = capsys.readouterr().out
    assert "power command (whole system): failed: exit status 3" in out
    assert "hwmon POM_5V_IN (module): idle 1.00 W, busy 5.00 W" in out


def test_with_no_meter_the_load_still_runs_for_a_wall_meter(machine, capsys):
    assert main(["devices", "--check", "--seconds", "8"]) == 0
    assert "no meter is readable" in capsys.readouterr().out
    assert machine.searches * machine.SEARCH_SECONDS >= 10


@pytest.mark.parametrize("flags", ["--seconds 3", "--check --seconds 0", "--check --device gpu"])
def test_bad_flags_are_refused_before_any_search(machine, flags):
    assert main(["devices", *flags.split()]) == 2 and not machine.searches
