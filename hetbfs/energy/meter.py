"""Meter: what the energy loop asks of a source of readings."""

import abc
import math
from collections.abc import Mapping
from types import MappingProxyType

from hetbfs.errors import HetbfsError

SYSTEM, COMPONENTS = SCOPES = ("system", "components")
WATTS, JOULES = UNITS = ("W", "J")
WHOLE_SYSTEM, GPU, UNSTATED = "whole system", "GPU", "unstated"  # some things that a meter can cover
DEFAULT_SECONDS = 10.0  # of searching under a meter
NO_METER = "no meter is readable"
TIMEOUT_SECONDS = 5.0  # for one reading
MIN_WATTS, MAX_WATTS = 1e-3, 1e8  # outside these, a reading is no computer's
# A register of all ones means "no reading": IPMI's 16 bits of watts, and ACPI's 32 of milliwatts.
_NO_READING = (0xFFFF, 0xFFFFFFFF / 1e3)


class MeterError(HetbfsError):
    """A meter gives no figure that can be trusted. It costs a run its energy, and nothing else."""


def refuse_no_reading(watts: float) -> None:
    if any(math.isclose(watts, value, rel_tol=2e-6) for value in _NO_READING):
        raise MeterError(f"it read {watts:,.0f} W, the value by which firmware says that it has no reading")


def check_watts(watts: float) -> None:
    if not MIN_WATTS <= watts <= MAX_WATTS:
        raise MeterError("it read zero" if watts == 0 else f"it read {watts:g} W, which cannot be right")


class Meter(abc.ABC):
    """A power meter of your own. Subclass it, and pass an instance to `hetbfs.run` as `energy`.

    Attributes:
        name: The meter's name in the report.
        scope: "system" if the meter sees all that the machine draws, and otherwise "components".
        covers: Which components it sees. Runs are ranked together only where this is equal.
        unit: "W" if `read` gives power, or "J" if it gives an energy counter, which must not wrap.
        period: The seconds between readings.
    """

    name: str = "custom meter"
    scope: str = COMPONENTS
    covers: str = UNSTATED
    unit: str = WATTS
    period: float = 0.25

    @abc.abstractmethod
    def read(self) -> float:
        """The power now, or the energy since any fixed moment, in `unit`. A background thread calls this."""


class BuiltinMeter(Meter):
    """What our own meters add. It is kept off `Meter`, so that it takes no name from a user's subclass."""

    includes_gpu = False  # then the GPU's meter would count the GPU twice
    shortest_job: float | None = None  # in seconds, for a meter that is known not to lag
    processor_reads_zero = False  # in the last reading, where that is a sum of parts
    raw: Mapping[str, object] = MappingProxyType({})  # the last reading as the source gave it, by name

    def interrupt(self) -> None:
        """End a reading that another thread is waiting for."""
