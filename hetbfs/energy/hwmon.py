"""Linux's hwmon sensors: Jetson, Grace and other boards.

Rails nest, and many sensors watch something else (a disk, a charger, another GPU). So only a known level
of rails is summed, or the rails that the user names.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hetbfs.energy import sysfs
from hetbfs.energy.meter import COMPONENTS, JOULES, SYSTEM, WATTS, WHOLE_SYSTEM, Meter, MeterError

MODULE = "module"  # processor, memory and GPU together
_GRANT = "sudo chmod a+r /sys/class/hwmon/hwmon*/{,device/}{in,curr,power,energy}*"
_LONGEST_AVERAGE_MS = 2000

# Patterns for "chip/label", widest level first, and what each level covers.
_LEVELS = [
    (r".*/(VDD_IN|POM_5V_IN)|ina238/VIN", MODULE),  # Jetson Nano, NX and Thor
    (r"ina3221/(VDD_GPU_SOC|VDD_CPU_CV|VIN_SYS_5V0)", MODULE),  # AGX Orin; its memory rail is in the last
    (r"ina3221/(GPU|CPU|SOC|CV|VDDRQ|SYS5V)", MODULE),  # AGX Xavier
    (r".*/Module Power Socket \d+", MODULE),  # Grace Hopper
    (r".*/Grace Power Socket \d+", "processor + memory"),
    (r".*/(CPU|SysIO) Power Socket \d+", "processor"),
    (r"apm_xgene/(CPU|IO) power", "processor"),  # Ampere
    (r"amd_energy/Esocket\d+", "processor"),
    (r"power_meter/.*|macsmc.*/Total System Power", WHOLE_SYSTEM),  # a server's ACPI meter; Apple silicon
]


class Rail(NamedTuple):
    chip: str
    label: str
    unit: str
    factors: tuple[Path, ...]  # their product is in millionths of the unit

    def __str__(self) -> str:
        return f"{self.chip}/{self.label}"

    def read(self) -> float:
        return math.prod(sysfs.number(path, _GRANT) for path in self.factors) / 1e6


class HwmonMeter(Meter):
    """A sum of rails, since one that is switched off may rightly read zero."""

    def __init__(self, rails: Sequence[Rail], covers: str) -> None:
        self.name = f"hwmon {', '.join(rail.label for rail in rails)}"
        self.scope, self.covers = SYSTEM if covers == WHOLE_SYSTEM else COMPONENTS, covers
        self.unit = rails[0].unit
        self._rails = rails
        for rail in rails:
            _refuse_long_average(rail.factors[0])
        if self.read() <= 0:
            raise MeterError(f"{self.name} reads zero")

    def read(self) -> float:
        return sum(rail.read() for rail in self._rails)


def _refuse_long_average(path: Path) -> None:
    interval = sysfs.text(path.with_name(f"{path.name}_interval"))
    if interval.isdecimal() and int(interval) > _LONGEST_AVERAGE_MS:
        raise MeterError(
            f"{path.name} is a mean over {int(interval) / 1e3:g} s, too slow to follow a run; "
            f"as root, write 1000 to {path.name}_interval under /sys/class/hwmon"
        )


def _rails_in(folder: Path, chip: str) -> Iterator[Rail]:
    def label(*channels: str) -> str:
        names = (sysfs.text(folder / f"{each}_{key}") for each in channels for key in ("label", "oem_info"))
        return next(filter(None, names), channels[0])

    def channels(pattern: str) -> list[tuple[Path, str]]:
        return [(path, path.name.partition("_")[0]) for path in sorted(folder.glob(pattern))]

    powers = {name: path for path, name in channels("power*_average") + channels("power*_input")}
    for name, path in powers.items():
        yield Rail(chip, label(name), WATTS, (path,))
    for path, name in channels("energy*_input"):
        yield Rail(chip, label(name), JOULES, (path,))
    for path, name in channels("curr*_input") if chip == "ina3221" else ():
        voltage = name.replace("curr", "in")
        if voltage in ("in1", "in2", "in3"):  # the later channels are shunt voltages and their sum
            yield Rail(chip, label(voltage), WATTS, (folder / f"{voltage}_input", path))


def _all_rails() -> list[Rail]:
    rails: list[Rail] = []
    for device in sysfs.entries("hwmon", "hwmon*"):
        chip = sysfs.text(device / "name") or sysfs.text(device / "device" / "name")
        # The ACPI driver keeps its attributes a level down.
        rails += list(_rails_in(device, chip)) or _rails_in(device / "device", chip)
    return rails


def _one_unit(rails: list[Rail]) -> list[Rail]:
    """A sensor may give both energy and power. Its counter misses nothing between readings."""
    counters = [rail for rail in rails if rail.unit == JOULES]
    if {str(rail) for rail in counters} == {str(rail) for rail in rails}:
        return counters
    powers = [rail for rail in rails if rail.unit == WATTS]
    if {str(rail) for rail in powers} != {str(rail) for rail in rails}:
        raise MeterError("some of these rails give energy and some power, so they cannot be summed")
    return powers


def _listed(rails: list[Rail]) -> str:
    return ", ".join(dict.fromkeys(map(str, rails))) or "none"


def _named(rails: list[Rail], names: Sequence[str]) -> Meter:
    for name in names:
        if not any(name in (rail.label, str(rail)) for rail in rails):
            raise MeterError(f"there is no rail {name!r}; the rails are: {_listed(rails)}")
    chosen = [rail for rail in rails if rail.label in names or str(rail) in names]
    return HwmonMeter(_one_unit(chosen), f"rails {', '.join(sorted(names))}")


def find_hwmon(names: Sequence[str] = ()) -> list[Meter]:
    rails = _all_rails()
    if names:
        return [_named(rails, names)]
    for pattern, covers in _LEVELS:
        level = [rail for rail in rails if re.fullmatch(pattern, str(rail))]
        if level and (covers != WHOLE_SYSTEM or len(level) == 1):  # two meters of a system may overlap
            return [HwmonMeter(_one_unit(level), covers)]
    if rails:
        raise MeterError(
            "no rail is known to feed the processor; "
            f"choose with --energy hwmon:RAIL,RAIL from: {_listed(rails)}"
        )
    raise MeterError("no power sensors in /sys/class/hwmon; a board that has one needs its driver loaded")
