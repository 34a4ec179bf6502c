"""Finding the power rails that Linux shows: under hwmon, or under IIO on a Jetson with JetPack 4."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hetbfs.energy import sysfs
from hetbfs.energy.meter import JOULES, WATTS

_HWMON_GRANT = "sudo chmod a+r /sys/class/hwmon/hwmon*/{,device/}{in,curr,power,energy}*"
_IIO_GRANT = "sudo chmod a+r /sys/bus/i2c/drivers/ina3221x/*/iio:device*/{rail_name_*,in_power*_input}"


class Rail(NamedTuple):
    chip: str
    label: str
    unit: str
    files: tuple[Path, ...]  # the product of their numbers, times `scale`, is in `unit`
    scale: float = 1e-6
    grant: str = _HWMON_GRANT  # the command that makes the files readable

    def __str__(self) -> str:
        return f"{self.chip}/{self.label}"

    @property
    def channel(self) -> str:
        """As in `power1`."""
        return self.files[0].name.rpartition("_")[0]


def _channels(folder: Path, pattern: str) -> dict[str, Path]:
    return {path.name.partition("_")[0]: path for path in sorted(folder.glob(pattern))}


def _hwmon_rails(folder: Path, chip: str) -> Iterator[Rail]:
    powers = _channels(folder, "power*_average") | _channels(folder, "power*_input")
    energies = _channels(folder, "energy*_input")
    # A chip with one channel, such as the INA238, has no label for it: the board labels the whole device.
    device_label = sysfs.text(folder / "label") if max(len(powers), len(energies)) == 1 else ""

    def label(channel: str) -> str:
        own = sysfs.text(folder / f"{channel}_label") or sysfs.text(folder / f"{channel}_oem_info")
        return own or device_label or channel

    for unit, channels in ((WATTS, powers), (JOULES, energies)):
        yield from (Rail(chip, label(channel), unit, (path,)) for channel, path in channels.items())
    for number in (1, 2, 3) if chip == "ina3221" else ():  # later channels are shunt voltages and sums
        millivolts, milliamps = folder / f"in{number}_input", folder / f"curr{number}_input"
        if milliamps.exists() and label(f"in{number}") != "NC":  # not connected
            yield Rail(chip, label(f"in{number}"), WATTS, (millivolts, milliamps))


def _iio_rails() -> Iterator[Rail]:
    pattern = "iio:device*/rail_name_[0-9]"
    names = sysfs.entries("bus/i2c/drivers/ina3221x", f"*/{pattern}") or sysfs.entries(
        "bus/iio/devices", pattern
    )
    for name in names:
        milliwatts = name.with_name(f"in_power{name.name[-1]}_input")
        yield Rail("ina3221x", sysfs.required(name, _IIO_GRANT), WATTS, (milliwatts,), 1e-3, _IIO_GRANT)


def find_rails() -> list[Rail]:
    rails: list[Rail] = []
    for device in sysfs.entries("class/hwmon", "hwmon*"):
        chip = sysfs.text(device / "name") or sysfs.text(device / "device" / "name")
        # The ACPI driver keeps its attributes a level down.
        rails += list(_hwmon_rails(device, chip)) or _hwmon_rails(device / "device", chip)
    return rails + list(_iio_rails())
