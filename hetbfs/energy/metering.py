"""Metering: which meters a run reads, and for how long."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hetbfs.energy import hwmon, rapl
from hetbfs.energy.command import CommandMeter
from hetbfs.energy.declared import DeclaredMeter
from hetbfs.energy.meter import (
    DEFAULT_SECONDS,
    NO_METER,
    SCOPES,
    SYSTEM,
    UNITS,
    Meter,
    MeterError,
)
from hetbfs.energy.nvml import NvmlMeter
from hetbfs.energy.sampling import FEWEST_WATTS, MOST_WATTS
from hetbfs.runtime import arguments

_LONGEST_SECONDS = 86_400

_HOST_METERS: dict[str, Callable[[], list[Meter]]] = {"rapl": rapl.find_rapl, "hwmon": hwmon.find_hwmon}


def _checked_meter(meter: Meter) -> Meter:
    if not isinstance(meter.name, str) or not isinstance(meter.covers, str):
        raise TypeError("the name and covers of the energy meter must be text")
    arguments.choice("the energy meter's scope", meter.scope, SCOPES)
    arguments.choice("the energy meter's unit", meter.unit, UNITS)
    arguments.positive("the energy meter's period", meter.period)
    return meter


def _checked_source(energy: Any) -> str | Meter:
    if isinstance(energy, Meter):
        return _checked_meter(energy)
    if energy is None or isinstance(energy, bool):
        return "auto" if energy else "none"
    if not isinstance(energy, str):
        raise TypeError(f"energy must be a meter's name or an instance of hetbfs.Meter, not {energy!r}")
    if not re.fullmatch(r"auto|none|rapl|nvml|hwmon(:.+)?", energy):
        raise ValueError(f"energy must be auto, none, rapl, nvml, hwmon or hwmon:RAIL,RAIL, not {energy!r}")
    return energy


def _given_meter(power_command: Any, watts: Any, scope: str) -> Meter:
    if watts is not None:
        if arguments.positive("watts", watts, MOST_WATTS) < FEWEST_WATTS:
            raise ValueError(f"watts must be at least {FEWEST_WATTS:g}, not {watts}")
        return DeclaredMeter(float(watts), scope)
    if not isinstance(power_command, str):
        raise TypeError(f"power_command must be a shell command, not a {type(power_command).__name__}")
    if not power_command.strip():
        raise ValueError("power_command is empty")
    return CommandMeter(power_command, scope)


@dataclass(frozen=True)
class Metering:
    source: str | Meter = "auto"
    seconds: float = DEFAULT_SECONDS

    @classmethod
    def checked(
        cls,
        energy: Any = "auto",
        energy_seconds: float = DEFAULT_SECONDS,
        power_command: str | None = None,
        watts: float | None = None,
        power_scope: str | None = None,
    ) -> "Metering":
        """Take the energy keywords of `run`."""
        source = _checked_source(energy)
        seconds = arguments.positive("energy_seconds", energy_seconds, _LONGEST_SECONDS)
        if (source != "auto") + (power_command is not None) + (watts is not None) > 1:
            raise ValueError("energy, power_command and watts each choose the meter: give one of them")
        if power_command is not None or watts is not None:
            scope = arguments.choice("power_scope", SYSTEM if power_scope is None else power_scope, SCOPES)
            source = _given_meter(power_command, watts, scope)
        elif power_scope is not None:
            raise ValueError("power_scope describes power_command or watts, and neither was given")
        return cls(source, seconds)

    def open(self, *pci_bus_ids: str | None) -> list[Meter]:
        """The meters to sum for a run on these cards, or on the CPU. Raises MeterError if there are none."""
        source, cards = self.source, [each for each in dict.fromkeys(pci_bus_ids) if each is not None]
        if isinstance(source, Meter):
            return [source]
        if source == "nvml":
            if not cards:
                raise MeterError("nvml measures a card, and this run was on the CPU")
            return _cards(cards)
        host = _any_host() if source == "auto" else _named_host(source)
        if cards and not any(map(_sees_the_card, host)):
            return host + _cards(cards)  # without the card's share, a figure would flatter it
        if not host:
            raise MeterError(NO_METER)
        return host


def _sees_the_card(meter: Meter) -> bool:
    return meter.scope == SYSTEM or meter.covers == hwmon.MODULE


def _blaming(kind: str, find: Callable[[], list[Meter]]) -> list[Meter]:
    try:
        return find()
    except MeterError as error:
        raise MeterError(f"{kind}: {error}") from None


def _cards(pci_bus_ids: list[str]) -> list[Meter]:
    return _blaming("nvml", lambda: [NvmlMeter(each) for each in pci_bus_ids])


def _named_host(source: str) -> list[Meter]:
    kind, _, rails = source.partition(":")
    if rails:
        return _blaming(kind, lambda: hwmon.find_hwmon([rail.strip() for rail in rails.split(",")]))
    return _blaming(kind, _HOST_METERS[kind])


def _any_host() -> list[Meter]:
    for find in _HOST_METERS.values():
        try:
            return find()
        except MeterError:
            continue
    return []


def _described(label: str, find: Callable[[], list[Meter]]) -> str:
    try:
        meters = find()
    except MeterError as error:
        return f"{label}: unreadable: {error}"
    parts = (f"{meter.name.partition(' ')[2]} ({meter.covers})" for meter in meters)
    return f"{label}: readable: {', '.join(parts)}"


def describe_meters(cards: dict[str, str]) -> Sequence[str]:
    """A line for each meter. `cards` maps a device's name to its PCI bus id."""
    lines = [_described(f"meter {kind}", find) for kind, find in _HOST_METERS.items()]
    for device, bus_id in cards.items():
        lines.append(_described(f"meter nvml, {device}", lambda: [NvmlMeter(bus_id)]))  # noqa: B023
    if not cards:
        lines.append("meter nvml: unreadable: it needs a usable NVIDIA card; see the gpu line")
    return [
        *lines,
        "other meters: --power-command CMD polls a wall meter or BMC; --watts W declares a reading",
    ]
