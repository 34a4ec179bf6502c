"""Metering: which meters a run reads, and for how long."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hetbfs.energy import hwmon
from hetbfs.energy.command import CommandMeter
from hetbfs.energy.declared import DeclaredMeter
from hetbfs.energy.meter import (
    DEFAULT_SECONDS,
    MAX_WATTS,
    MIN_WATTS,
    NO_METER,
    SCOPES,
    SYSTEM,
    UNITS,
    BuiltinMeter,
    Meter,
    MeterError,
)
from hetbfs.energy.nvml import NvmlMeter
from hetbfs.energy.registry import CHOICES, CHOICES_TEXT, HOST_METERS
from hetbfs.runtime import arguments

MAX_SECONDS = 86_400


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
    if energy not in CHOICES and not re.fullmatch(r"hwmon:.+", energy):
        raise ValueError(f"energy must be {CHOICES_TEXT}, not {energy!r}")
    return energy


def _given_meter(power_command: Any, watts: Any, scope: str) -> Meter:
    if watts is not None:
        if arguments.positive("watts", watts, MAX_WATTS) < MIN_WATTS:
            raise ValueError(f"watts must be at least {MIN_WATTS:g}, not {watts}")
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
        seconds = arguments.positive("energy_seconds", energy_seconds, MAX_SECONDS)
        if (source != "auto") + (power_command is not None) + (watts is not None) > 1:
            raise ValueError("energy, power_command and watts each choose the meter: give one of them")
        if power_command is not None or watts is not None:
            scope = arguments.choice("power_scope", SYSTEM if power_scope is None else power_scope, SCOPES)
            source = _given_meter(power_command, watts, scope)
        elif power_scope is not None:
            raise ValueError("power_scope describes power_command or watts, and neither was given")
        return cls(source, seconds)

    def open(self, gpus: Sequence[str] = ()) -> list[Meter]:
        """The meters to sum for a run on the GPUs with these PCI bus ids, or on the CPU.

        Raises MeterError if there are none.
        """
        source = self.source
        if isinstance(source, Meter):
            return [source]
        if source == "nvml":
            if not gpus:
                raise MeterError("nvml measures a GPU, and this run was on the CPU")
            return _gpu_meters(gpus)
        host = _first_readable() if source == "auto" else _named(source)
        if gpus and not any(map(_includes_gpu, host)):
            return host + _gpu_meters(gpus)  # without the GPUs, the figure would be too good
        if not host:
            raise MeterError(NO_METER)
        return host


def _includes_gpu(meter: Meter) -> bool:
    return meter.scope == SYSTEM or (isinstance(meter, BuiltinMeter) and meter.includes_gpu)


@contextlib.contextmanager
def _errors_prefixed(kind: str) -> Iterator[None]:
    try:
        yield
    except MeterError as error:
        raise MeterError(f"{kind}: {error}") from None


def _gpu_meters(gpus: Sequence[str]) -> list[Meter]:
    with _errors_prefixed("nvml"):
        return [NvmlMeter(gpu) for gpu in gpus]


def _named(source: str) -> list[Meter]:
    kind, _, rails = source.partition(":")
    with _errors_prefixed(kind):
        return (
            hwmon.named_rails([rail.strip() for rail in rails.split(",")]) if rails else HOST_METERS[kind]()
        )


def _first_readable() -> list[Meter]:
    for find in HOST_METERS.values():
        with contextlib.suppress(MeterError):
            return find()
    return []
