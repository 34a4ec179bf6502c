"""The files are those of Documentation/admin-guide/pm/cpufreq.rst, intel_pstate.rst, mm/transhuge.rst and
mm/hugetlbpage.rst, and of Documentation/power/powercap/powercap.rst, in the Linux tree."""

import pytest

from hetbfs.energy.contention import CoreTimes, others_share
from tests.energy.machine import write


def test_what_is_readable_is_recorded_and_nothing_is_changed(machine, run):
    assert run(energy=None).to_dict()["settings"] == {}
    cpu = machine.root / "devices/system/cpu"
    for number, khz in ((0, 1800000), (4, 2400000)):
        limits = {"scaling_min_freq": 400000, "scaling_max_freq": khz}
        write(cpu / f"cpufreq/policy{number}", scaling_governor="powersave", **limits)
    write(cpu / "intel_pstate", no_turbo=1)
    write(cpu / "smt", control="on")
    write(machine.root / "kernel/mm/transparent_hugepage", enabled="always [madvise] never")
    write(machine.root / "kernel/mm/hugepages/hugepages-2048kB", nr_hugepages=3)
    for folder, name, enabled in [("0", "package-0", 1), ("0:0", "dram", 1), ("1", "psys", 0)]:
        cap = {"constraint_0_name": "long_term", "constraint_0_power_limit_uw": 65_000_000}
        write(machine.root / f"class/powercap/intel-rapl:{folder}", name=name, enabled=enabled, **cap)
    before = {path: path.stat().st_mtime_ns for path in machine.root.rglob("*")}
    assert run(energy=None).to_dict()["settings"] == {
        **{"governor": "powersave", "min_mhz": 400, "max_mhz": "1800 / 2400", "boost": False, "smt": "on"},
        **{"huge_pages": "madvise", "reserved_huge_page_bytes": 6 << 20},
        **{"package_0_long_term_cap_watts": 65, "package_0_dram_long_term_cap_watts": 65},
    }
    assert before == {path: path.stat().st_mtime_ns for path in machine.root.rglob("*")}


def test_other_ranks_are_not_other_processes():
    cores = {0: (10, 10), 1: (10, 10)}
    assert others_share([CoreTimes("a", cores, 10)]) == 0.5
    assert others_share([CoreTimes("a", cores, 10)] * 2) == 0
    assert others_share([CoreTimes("a", cores, 20), CoreTimes("b", cores, 10)]) == 0.25
    assert others_share([CoreTimes("a", {0: (0.1, 0.1)}, 0)]) is None


@pytest.mark.parametrize("own", [0.5, 0.95])
def test_a_busy_machine_is_noted(machine, run, monkeypatch, own):
    def now():
        return CoreTimes("a", {0: (machine.now, machine.now)}, own * machine.now)

    monkeypatch.setattr(CoreTimes, "now", now)
    assert ("other processes took" in run(watts=5).summary()) == (own == 0.5)
