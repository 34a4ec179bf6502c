"""A Linux laptop on battery, through power_supply. All that it draws then comes from the batteries."""

import math
from pathlib import Path

from hetbfs.energy import sysfs
from hetbfs.energy.meter import SYSTEM, WHOLE_SYSTEM, BuiltinMeter, Meter, MeterError

_GRANT = "sudo chmod a+r /sys/class/power_supply/*/*_now"
_MIN_WATTS, _MAX_WATTS = 0.05, 1000.0  # of a laptop that is switched on
# Faulty firmware gives -1 or 0 in 16 bits. The ACPI driver mends that for currents, and not for power.
_NO_READING = frozenset({0xFFFF * 1000, 0x10000 * 1000})


def _files(battery: Path) -> list[Path]:
    """Microwatts; or microamps and microvolts."""
    names = ["power_now"] if (battery / "power_now").exists() else ["current_now", "voltage_now"]
    return [battery / name for name in names]


class BatteryMeter(BuiltinMeter):
    scope, covers = SYSTEM, WHOLE_SYSTEM
    period = 1.0  # the ACPI driver caches a reading for this long

    def __init__(self, batteries: list[Path], chargers: list[Path]) -> None:
        self.name = f"battery {', '.join(battery.name for battery in batteries)}"
        self._batteries, self._chargers = batteries, chargers
        if self._watts() == 0:
            raise MeterError("it reads zero; if the charger was just unplugged, try again shortly")

    def read(self) -> float:
        if not _MIN_WATTS <= (watts := self._watts()) <= _MAX_WATTS:
            raise MeterError(f"it read {watts:g} W, which cannot be a laptop's")
        return watts

    def _watts(self) -> float:
        states = {battery: sysfs.text(battery / "status") for battery in self._batteries}
        discharging = [battery for battery, state in states.items() if state == "Discharging"]
        # A battery can discharge beside a weak charger, and then shows only a part of the power.
        plugged_in = any(sysfs.text(charger / "online") not in ("", "0") for charger in self._chargers)
        if plugged_in or "Charging" in states.values() or not discharging:
            raise MeterError("the machine is not running on its battery alone: unplug the charger")
        values = {path: sysfs.number(path, _GRANT) for battery in discharging for path in _files(battery)}
        self.raw = {sysfs.short_name(path): value for path, value in values.items()}
        if not _NO_READING.isdisjoint(values.values()):
            raise MeterError("it gave the value by which firmware says that it has no reading")
        # Some drivers give a discharge as negative.
        return sum(abs(math.prod(values[path] / 1e6 for path in _files(each))) for each in discharging)


def find_battery() -> list[Meter]:
    supplies = sysfs.entries("class/power_supply", "*")
    own = [supply for supply in supplies if sysfs.text(supply / "scope") != "Device"]  # not a mouse's
    batteries = [supply for supply in own if sysfs.text(supply / "type") == "Battery"]
    present = [battery for battery in batteries if sysfs.text(battery / "present") != "0"]
    if not present:
        raise MeterError("no battery in /sys/class/power_supply; it needs a laptop with Linux")
    return [BatteryMeter(present, [supply for supply in own if supply not in batteries])]
