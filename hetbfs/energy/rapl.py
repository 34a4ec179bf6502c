"""RAPL, the energy counters of Intel and AMD processors, through Linux's powercap."""

import re
import time
from pathlib import Path

from hetbfs.energy import sysfs
from hetbfs.energy.meter import JOULES, BuiltinMeter, Meter, MeterError

_GRANT = "sudo chmod a+r /sys/class/powercap/intel-rapl*/energy_uj"
_MAX_WATTS = 5000  # far past any one domain, so a counter that implies more was reset


def _counter(zone: Path) -> int:
    return sysfs.number(zone / "energy_uj", _GRANT)


def _name(zone: Path) -> str:
    return sysfs.text(zone / "name")


class RaplMeter(BuiltinMeter):
    """One domain."""

    unit = JOULES
    period = 0.5  # a counter misses nothing between readings, and a server has many of them
    shortest_job = 0.05  # the counter moves about every millisecond

    def __init__(self, zone: Path, domain: str, covers: str) -> None:
        self.name, self.covers = f"rapl {domain}", covers
        self._zone = zone
        self._last, self._last_time = _counter(zone), time.monotonic()
        self._range = sysfs.number(zone / "max_energy_range_uj", _GRANT)
        self._microjoules = 0

    def read(self) -> float:
        value, now = _counter(self._zone), time.monotonic()
        self.raw = {f"{self._zone.name}/energy_uj": value}
        step = value - self._last + (self._range if value < self._last else 0)
        if not 0 <= step <= _MAX_WATTS * 1e6 * (now - self._last_time + 1):
            raise MeterError("the counter jumped, or was reset")
        self._last, self._last_time = value, now
        self._microjoules += step
        return self._microjoules / 1e6


def _mirrors(zone: Path, other: Path) -> bool:
    """Whether two dies of one package show a single counter, as AMD's can."""
    if _name(zone).partition("-die")[0] != _name(other).partition("-die")[0]:
        return False
    return any(_counter(other) <= _counter(zone) <= _counter(other) for _ in range(2))  # twice: it may wrap


def _memory_of(package: Path, zones: list[Path]) -> list[Path]:
    inside = [zone for zone in zones if zone.name.startswith(f"{package.name}:")]
    return [zone for zone in inside if _name(zone) == "dram" and _counter(zone)]


def find_rapl() -> list[Meter]:
    """Each package and its memory. `core` and `uncore` lie inside a package, and `psys` contains it."""
    zones = sysfs.entries("class/powercap", "intel-rapl:*") or sysfs.entries(
        "class/powercap", "intel-rapl-mmio:*"
    )
    packages: list[Path] = []
    for zone in zones:
        if re.fullmatch(r"package-\d+(-die-\d+)?", _name(zone)) and not any(
            _mirrors(zone, other) for other in packages
        ):
            packages.append(zone)
    memories = {package: _memory_of(package, zones) for package in packages}
    meters: list[Meter] = []
    for package in packages:
        if not _counter(package):
            raise MeterError("the counters read zero, as they do in a virtual machine")
        meters.append(RaplMeter(package, _name(package), "processor"))
        if all(memories.values()):  # some sockets' memory must not pass for all of it
            meters += [RaplMeter(zone, f"{_name(package)} dram", "memory") for zone in memories[package]]
    if not meters:
        platforms = [zone for zone in zones if re.fullmatch(r"psys(-\d+)?", _name(zone))]
        meters += [RaplMeter(zone, "psys", "platform") for zone in platforms[:1]]
    if not meters:
        raise MeterError(
            "no counters in /sys/class/powercap; they need Linux on Intel or AMD, "
            "outside a virtual machine, and perhaps: sudo modprobe intel_rapl_msr"
        )
    return meters
