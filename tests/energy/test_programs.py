"""The meters that run a vendor's program. Scripts stand in, and print what the real ones were seen to."""

import os
import shutil

import pytest

from hetbfs.energy.meter import MeterError
from hetbfs.energy.registry import HOST_METERS
from tests.energy.machine import parts, reason

# A Raspberry Pi 5 under load, from the README of github.com/jfikar/RPi5-power.
PMIC = """\
 3V7_WL_SW_A current(0)=0.00000000A
   3V3_SYS_A current(1)=0.06245952A
   1V8_SYS_A current(2)=0.16102850A
  DDR_VDD2_A current(3)=0.00780744A
  DDR_VDDQ_A current(4)=0.00000000A
   1V1_SYS_A current(5)=0.17566740A
    0V8_SW_A current(6)=0.32791250A
  VDD_CORE_A current(7)=10.87674000A
   3V3_DAC_A current(17)=0.00036630A
   3V3_ADC_A current(18)=0.00042735A
   0V8_AON_A current(16)=0.00579975A
      HDMI_A current(22)=0.01367520A
 3V7_WL_SW_V volt(8)=3.79999600V
   3V3_SYS_V volt(9)=3.30632200V
   1V8_SYS_V volt(10)=1.79828900V
  DDR_VDD2_V volt(11)=1.10292900V
  DDR_VDDQ_V volt(12)=0.60476130V
   1V1_SYS_V volt(13)=1.10439400V
    0V8_SW_V volt(14)=0.80256330V
  VDD_CORE_V volt(15)=0.89745940V
   3V3_DAC_V volt(20)=3.30494200V
   3V3_ADC_V volt(21)=3.30219400V
   0V8_AON_V volt(19)=0.79736190V
      HDMI_V volt(23)=5.07056000V
     EXT5V_V volt(24)=5.06788000V
      BATT_V volt(25)=3.01110800V
"""
# An M1 under macOS 12, shortened, from tests/test_data/mock_powermetrics_log.txt
# of github.com/mlco2/codecarbon.
MACOS_12 = """\
*** Sampled system activity (Fri Nov 10 12:37:08 2023 +0100) (104.51ms elapsed) ***

E-Cluster Power: 105 mW
E-Cluster HW active frequency: 1483 MHz
P-Cluster Power: 842 mW
ANE Power: 0 mW
DRAM Power: 220 mW
CPU Power: 947 mW
GPU Power: 153 mW
Package Power: 1473 mW
"""
# The lines of later releases, with made-up numbers.
LATER_MACOS = (
    "CPU Power: 4100 mW\nGPU Power: 25 mW\nANE Power: 0 mW\nCombined Power (CPU + GPU + ANE): 4125 mW\n"
)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a script on a PATH that holds no real program."""
    shell = shutil.which("sh")
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(name, script):
        (tmp_path / name).write_text(f"#!{shell}\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return install


@pytest.mark.parametrize("rail", ["0V8_SW", "0V8_SYS"])
def test_a_raspberry_pi_5(install, machine, run, rail):
    install("vcgencmd", f"[ \"$*\" = pmic_read_adc ] && echo '{PMIC.replace('0V8_SW', rail)}'")
    report = run(energy_seconds=1)
    assert parts(report) == {"vcgencmd PMIC": 10.800}
    assert "components only: board rails, without USB or HATs" in report.summary()


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo 'error=1 error_msg=\"Command not registered\"'", "not registered.*needs a Raspberry Pi 5"),
        ("echo cannot open the device >&2; exit 255", "cannot open.*group video"),
        (f"echo '{PMIC.replace('VDD_CORE_A', 'OTHER_A')}'", "no reading of VDD_CORE"),
    ],
    ids=["an earlier Pi", "no permission", "a rail is missing"],
)
def test_vcgencmd_without_every_rail(install, script, cause):
    install("vcgencmd", script)
    with pytest.raises(MeterError, match=cause):
        HOST_METERS["vcgencmd"]()


@pytest.mark.parametrize("user", [0, 501])
@pytest.mark.parametrize(
    ("output", "watts", "covers"),
    [(MACOS_12, 1.473, "package, with memory"), (LATER_MACOS, 4.125, "processor + integrated GPU")],
    ids=["macOS 12", "later"],
)
def test_apple_silicon(install, machine, run, monkeypatch, user, output, watts, covers):
    monkeypatch.setattr(os, "geteuid", lambda: user)
    install("powermetrics", f"[ {user} = 0 -o -n \"$ELEVATED\" ] && echo '{output}'")
    if user:
        install("sudo", '[ "$1" = -n ] && shift && ELEVATED=1 exec "$@"')
    report = run(energy_seconds=1)
    assert parts(report) == {"powermetrics cpu_power": watts}
    assert f"components only: {covers}" in report.summary()


def test_sudo_is_never_left_to_ask_for_a_password(install, run, monkeypatch, tmp_path):
    monkeypatch.setattr(os, "geteuid", lambda: 501)
    install("powermetrics", "exit 1")
    install("sudo", f'[ "$1" = -n ] || : >{tmp_path}/asked; echo "sudo: a password is required" >&2; exit 1')
    assert reason(run()) == "no meter is readable"
    assert "a password is required; it needs sudo" in reason(run(energy="powermetrics"))
    assert not (tmp_path / "asked").exists()


def test_powermetrics_with_no_known_total(install, run, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    install("powermetrics", "echo 'CPU Power: 947 mW'")
    assert "needs Apple silicon" in reason(run(energy="powermetrics"))


def test_powermetrics_with_no_processor_power(install, machine, run, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    install("powermetrics", f"echo '{LATER_MACOS.replace('4100', '0').replace('4125', '25')}'")
    assert "processor read zero watts under load" in reason(run(energy_seconds=0.25))
