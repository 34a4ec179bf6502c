"""A board's power rails as a meter: Jetson, Grace, Ampere and others.

Rails nest, and many sensors watch something else (a disk, a charger, another GPU). So only a known and
complete set of rails is summed, or the rails that the user names.
tests/energy/boards.py cites each set's source.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hetbfs.energy import sysfs
from hetbfs.energy.meter import (
    COMPONENTS,
    JOULES,
    SYSTEM,
    WATTS,
    WHOLE_SYSTEM,
    BuiltinMeter,
    Meter,
    MeterError,
    refuse_no_reading,
)
from hetbfs.energy.rails import Rail, find_rails

_MODULE = "module"  # processor, memory and GPU together
_MAX_AVERAGE_MS = 2000
_PROCESSOR_RAIL = re.compile("CPU|[Ss]ocket")


class RailSet(NamedTuple):
    chip: str  # a regular expression, as each label is
    labels: tuple[str, ...]
    covers: str
    includes_gpu: bool = False
    per_socket: bool = False  # every socket has each rail; otherwise there is one of each

    def matches(self, rails: list[Rail]) -> list[list[Rail]]:
        """For each label, the rails that have it."""
        on_chip = [rail for rail in rails if re.fullmatch(self.chip, rail.chip)]
        return [[rail for rail in on_chip if re.fullmatch(label, rail.label)] for label in self.labels]


# The first complete set is used, so the widest on each board comes first.
_KNOWN_SETS = [
    # Jetson Thor
    RailSet("ina238", ("VIN",), "module + carrier board", True),
    RailSet("ina3221", ("VDD_GPU", "VDD_CPU_SOC_MSS", "VIN_SYS_5V0"), "processor + GPU + 5 V rail", True),
    # Jetson Nano, NX, TX1 and TX2; AGX Orin, whose memory rail is fed by the last of these; AGX Xavier
    RailSet(".*", ("VDD_IN|POM_5V_IN",), _MODULE, True),
    RailSet("ina3221", ("VDD_GPU_SOC", "VDD_CPU_CV", "VIN_SYS_5V0"), _MODULE, True),
    RailSet("ina3221x?", ("GPU", "CPU", "SOC", "CV", "VDDRQ", "SYS5V"), _MODULE, True),
    # Grace Hopper and Grace
    RailSet(".*", (r"Module Power Socket \d+",), _MODULE, True, per_socket=True),
    RailSet(".*", (r"Grace Power Socket \d+",), "processor + memory", per_socket=True),
    RailSet(".*", (r"CPU Power Socket \d+", r"SysIO Power Socket \d+"), "processor", per_socket=True),
    # Ampere; AMD
    RailSet("apm_xgene", ("CPU power", "IO power"), "processor", per_socket=True),
    RailSet("amd_energy", (r"Esocket\d+",), "processor", per_socket=True),
    # A server's ACPI meter, unless its label names a part; Apple silicon
    RailSet("power_meter", (r"(?i)(?!.*\b(socket|cpu|gpu|soc|dram|module)\d*\b).*",), WHOLE_SYSTEM),
    RailSet("macsmc.*", ("Total System Power",), WHOLE_SYSTEM),
]


class HwmonMeter(BuiltinMeter):
    """A sum of rails, since one that is switched off may rightly read zero."""

    def __init__(self, rails: Sequence[Rail], covers: str, includes_gpu: bool = False) -> None:
        self.name = f"hwmon {', '.join(rail.label for rail in rails)}"
        self.scope, self.covers = SYSTEM if covers == WHOLE_SYSTEM else COMPONENTS, covers
        self.unit, self.includes_gpu = rails[0].unit, includes_gpu
        self._rails = rails
        self._raw_names = {
            path: f"{sysfs.short_name(path)} ({rail.label})" for rail in rails for path in rail.files
        }

    def read(self) -> float:
        values = {path: sysfs.number(path, rail.grant) for rail in self._rails for path in rail.files}
        self.raw = {self._raw_names[path]: value for path, value in values.items()}
        readings = {rail: rail.scale * math.prod(values[path] for path in rail.files) for rail in self._rails}
        if self.unit == WATTS:
            for watts in readings.values():
                refuse_no_reading(watts)
        self.processor_reads_zero = any(
            reading <= 0 and _PROCESSOR_RAIL.search(rail.label) for rail, reading in readings.items()
        )
        return sum(readings.values())


def _refuse_long_average(path: Path) -> None:
    interval = sysfs.text(path.with_name(f"{path.name}_interval"))
    if interval.isdecimal() and int(interval) > _MAX_AVERAGE_MS:
        raise MeterError(
            f"{path.name} is a mean over {int(interval) / 1e3:g} s, too slow to follow a run; "
            f"as root, write 1000 to {path.name}_interval under /sys/class/hwmon"
        )


def _sensors(rails: list[Rail]) -> set[tuple[Path, str]]:
    """One sensor may give both energy and power."""
    return {(rail.files[0].parent, rail.label) for rail in rails}


def _one_unit(rails: list[Rail]) -> list[Rail]:
    """Energy if every sensor has it, since a counter misses nothing between readings."""
    for unit in (JOULES, WATTS):
        if _sensors(chosen := [rail for rail in rails if rail.unit == unit]) == _sensors(rails):
            return chosen
    raise MeterError("some of these rails give energy and some power, so they cannot be summed")


def _checked_meter(rails: list[Rail], covers: str, includes_gpu: bool) -> list[Meter]:
    rails = _one_unit(rails)
    for rail in rails:
        _refuse_long_average(rail.files[0])
    meter = HwmonMeter(rails, covers, includes_gpu)
    if meter.read() <= 0:
        raise MeterError(f"{meter.name} reads zero")
    return [meter]


def _first_complete_set(rails: list[Rail]) -> tuple[RailSet, list[Rail]] | None:
    matches = {known: known.matches(rails) for known in _KNOWN_SETS}
    sockets = max(len(_sensors(each)) for known in matches if known.per_socket for each in matches[known])
    for known, by_label in matches.items():
        expected = max(sockets, 1) if known.per_socket else 1
        if all(len(_sensors(each)) == expected for each in by_label):
            return known, [rail for rail in rails if any(rail in each for each in by_label)]
    return None


def _listed(rails: list[Rail]) -> str:
    return ", ".join(dict.fromkeys(map(str, rails))) or "none"


def find_hwmon() -> list[Meter]:
    rails = find_rails()
    if found := _first_complete_set(rails):
        known, chosen = found
        return _checked_meter(chosen, known.covers, known.includes_gpu)
    if rails:
        raise MeterError(
            f"no complete set of known rails; choose with --energy hwmon:RAIL,RAIL from: {_listed(rails)}"
        )
    raise MeterError("no power sensors in /sys/class/hwmon; a board that has one needs its driver loaded")


def named_rails(names: Sequence[str]) -> list[Meter]:
    rails, chosen = find_rails(), []
    for name in names:
        labelled = [rail for rail in rails if name in (rail.label, str(rail))]
        numbered = [rail for rail in rails if name in (rail.channel, f"{rail.chip}/{rail.channel}")]
        if not (found := labelled or numbered):
            raise MeterError(f"there is no rail {name!r}; the rails are: {_listed(rails)}")
        chosen += found
    return _checked_meter(
        [rail for rail in rails if rail in chosen], f"rails {', '.join(sorted(names))}", False
    )


def unused_rails() -> list[Meter]:
    """A meter for each rail that `find_hwmon` does not sum."""
    rails = find_rails()
    _, used = _first_complete_set(rails) or (None, [])
    return [HwmonMeter([rail], f"{rail.chip}, not in a run's sum") for rail in rails if rail not in used]
