"""Every meter of this machine: whether it is readable, and what it reads at rest and under load."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from hetbfs.energy import hwmon, steadiness
from hetbfs.energy.figures import Series
from hetbfs.energy.loop import EnergyLoop, Peers, Schedule, Work, sampling_for
from hetbfs.energy.meter import BuiltinMeter, Meter, MeterError
from hetbfs.energy.nvml import NvmlMeter, find_sharing
from hetbfs.energy.registry import HOST_METERS
from hetbfs.runtime import progress

Gpus = Mapping[str, str]  # from a device's name to its PCI bus id


def _finders(gpus: Gpus) -> Iterator[tuple[str, Callable[[], list[Meter]]]]:
    yield from HOST_METERS.items()
    for device, bus_id in gpus.items():
        yield f"nvml, {device}", lambda: [NvmlMeter(bus_id)]  # noqa: B023


def describe_meters(gpus: Gpus) -> list[str]:
    """A line for each kind of meter."""
    lines = []
    for kind, find in _finders(gpus):
        try:
            parts = [f"{meter.name.partition(' ')[2]} ({meter.covers})" for meter in find()]
            lines.append(f"meter {kind}: readable: {', '.join(parts)}")
        except MeterError as error:
            lines.append(f"meter {kind}: unreadable: {error}")
    if not gpus:
        lines.append("meter nvml: unreadable: it needs a usable NVIDIA GPU; see the gpu line")
    lines += [
        f"{device} is partitioned (MIG): its watts are the whole GPU's, other tenants' too"
        for device, bus_id in gpus.items()
        if find_sharing(bus_id, 0).mig
    ]
    return [
        *lines,
        "other meters: --power-command CMD polls a wall meter or BMC; --watts W declares a reading",
    ]


def readable_meters(gpus: Gpus) -> list[Meter]:
    """They may overlap, so they are not to be summed."""
    meters: list[Meter] = []
    for _, find in _finders(gpus):
        with contextlib.suppress(MeterError):
            meters += find()
    with contextlib.suppress(MeterError):
        meters += hwmon.unused_rails()
    return meters


class Check(NamedTuple):
    meter: Meter
    failure: str | None
    watts: tuple[float, float] | None  # idle and busy; None after a failure
    raw: dict[str, tuple[object, object]]  # by name, the last raw reading of each stage
    still_changing: bool  # under load


def _raw(meters: list[Meter]) -> list[Mapping[str, object]]:
    return [meter.raw if isinstance(meter, BuiltinMeter) else {} for meter in meters]


def check_meters(
    meters: list[Meter], work: Work, seconds: float, announce: Callable[[str], None]
) -> list[Check]:
    """Stay idle for `seconds`, then search for as long. `announce` is told when each begins."""
    schedule = Schedule(steadiness.Stages(seconds / 4, seconds / 4, seconds), seconds / 4, seconds)
    with (
        progress.phase("Checking the meters", schedule.least_seconds) as phase,
        sampling_for(meters, schedule) as samplers,
    ):
        loop = EnergyLoop(work, samplers, Peers(), phase, strict=False)
        loop.search_for(schedule.before.pulse)
        announce(f"idle for {schedule.before.rest + schedule.before.idle:g} s")
        idle, idle_raw = loop.idle(schedule), _raw(meters)
        announce(f"busy for {schedule.lead_in + schedule.window:g} s")
        span, busy_raw = loop.busy(schedule), _raw(meters)
        failures = [sampler.failure for sampler in samplers]  # before the readings under way are interrupted
    checks, busy = [], (span.first.time, span.last.time)
    for sampler, failure, before, after in zip(samplers, failures, idle_raw, busy_raw, strict=True):
        series = None if failure else Series.of(sampler, 0)
        watts = (series.watts(idle).item(), series.watts(busy).item()) if series else None
        raw = {name: (before.get(name, ""), value) for name, value in after.items()}
        doubt = series and loop.readings([sampler], schedule).doubt(*(t - loop.load_start for t in busy))
        checks.append(Check(sampler.meter, failure, watts, raw, doubt == steadiness.CHANGING))
    return checks
