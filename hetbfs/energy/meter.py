"""Meter: what the energy loop asks of a source of readings."""

import abc
from collections.abc import Mapping
from types import MappingProxyType

from hetbfs.errors import HetbfsError

SYSTEM, COMPONENTS = SCOPES = ("system", "components")
WATTS, JOULES = UNITS = ("W", "J")
WHOLE_SYSTEM, GPU, UNSTATED = "whole system", "GPU", "unstated"  # some things that a meter can cover
DEFAULT_SECONDS = 10.0  # of searching under a meter
NO_METER = "no meter is readable"
TIMEOUT_SECONDS = 5.0  # for one reading


class MeterError(HetbfsError):
    """A meter gives no figure that can be trusted. It costs a run its energy, and nothing else."""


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
    lag_seconds = 0.0  # for which the load must last before the readings show it
    raw: Mapping[str, object] = MappingProxyType({})  # the last reading as the source gave it, by name

    def interrupt(self) -> None:
        """End a reading that another thread is waiting for."""
