"""Meter: what the energy loop asks of a source of readings."""

import abc

from hetbfs.errors import HetbfsError

SYSTEM, COMPONENTS = SCOPES = ("system", "components")
WATTS, JOULES = UNITS = ("W", "J")
WHOLE_SYSTEM, GPU, UNSTATED = "whole system", "GPU", "unstated"  # some things that a meter can cover
DEFAULT_SECONDS = 10.0  # of searching under a meter
NO_METER = "no meter is readable"
PATIENCE_SECONDS = 5.0  # for one reading


class MeterError(HetbfsError):
    """A meter gives no figure that can be trusted. It costs a run its energy, and nothing else."""


class Meter(abc.ABC):
    """Subclass this, and pass an instance to `hetbfs.run` as `energy`."""

    name: str = "custom meter"
    scope: str = COMPONENTS  # "system" if it sees all that the machine draws
    covers: str = UNSTATED  # which components; runs are ranked together only where this is equal
    unit: str = WATTS  # or "J"
    period: float = 0.25  # seconds between readings

    @abc.abstractmethod
    def read(self) -> float:
        """The power now, or the energy since any fixed moment, in `unit`. A background thread calls this."""

    def _interrupt(self) -> None:  # noqa: B027
        """End a reading that another thread is waiting for."""
