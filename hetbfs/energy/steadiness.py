"""Whether the readings in a window show the load's own, steady power.

A meter may lag, average or refresh in steps, and says nothing of it. Flat readings prove little, since a
meter that lags is flat too, at an earlier power. So the readings must have risen with the load, and then
stayed level from well before the window to its end. Here all times count from the start of the load.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.energy.figures import Series, total_watts

SHORT_WINDOW = 3.0  # seconds; many meters refresh only once a second
_LONGEST_LAG = 15.0  # that is allowed for; also the longest time between refreshes
_LONGEST_AVERAGE = 10.0
SLOWEST_RESPONSE = _LONGEST_LAG + _LONGEST_AVERAGE

TOO_SHORT = "the energy loop was too short for most meters to follow: raise --energy-seconds"
NO_RISE = "power was no higher under load than at rest: the meter may be stuck or slow, or the machine busy"
CHANGING = "power was still changing under load: raise --energy-seconds"
NOISY = "the readings scatter too widely for a mean within 3%: raise --energy-seconds"
UNPROVEN = "the meter is slow, and the energy loop ended before it was seen to settle: raise --energy-seconds"

# As shares of the window's power:
_MAX_DRIFT = 0.015
_MAX_STANDARD_ERROR = 0.007
_MIN_RISE = 0.01
_BATCHES = 10


class Stages(NamedTuple):
    """The seconds of each stage before the load."""

    pulse: float
    rest: float
    idle: float


class Readings:
    """The sum of one node's meters."""

    def __init__(self, meters: Sequence[Series], stages: Stages) -> None:
        self._meters, self._stages = meters, stages
        self._first = max(series.times[0] for series in meters)
        self._last = min(series.times[-1] for series in meters)

    def _mean(self, start: float, end: float) -> float:
        return total_watts(self._meters, [start, end]).item()

    def _running_means(self, start: float, end: float, length: float) -> NDArray[np.float64]:
        """The mean power of stretches of `length`, each overlapping the last by three quarters."""
        start = max(start, self._first)
        steps = max(4, math.floor(4 * (end - start) / length))
        quarters = total_watts(self._meters, start + np.arange(steps + 1) * length / 4)
        return np.convolve(quarters, np.full(4, 0.25), "valid")

    def _fell_at_rest(self, rise: float) -> bool:
        """Whether the meter followed the load down after the pulse. One reading of a pulse counts half."""
        means = self._running_means(self._first, 0, self._stages.rest / 2)
        return means.max() - means[-1] >= rise / 3

    def shows_idle(self, window_start: float, seconds: float) -> bool:
        """Whether the meter follows a change within the length of the rest, as the idle stage needs."""
        _, rest, idle = self._stages
        lowest = self._running_means(-idle, self._last, idle).min()
        watts = self._mean(window_start, window_start + seconds)
        early_rise = self._mean(rest, rest + idle) - self._mean(-idle, 0)
        is_quick = early_rise >= 0.85 * (watts - lowest) and self._fell_at_rest(watts - lowest)
        return is_quick or abs(watts - lowest) < _MIN_RISE * watts

    def _level_from(self, start: float, end: float, rise: float) -> float:
        """Since when the readings must have been level: the longer they took to settle, the longer."""
        moment = max(start / 2, start - 2 * _LONGEST_AVERAGE)
        return moment if self._fell_at_rest(rise) else min(moment, end - _LONGEST_LAG - 1)

    def doubt(self, start: float, end: float) -> str | None:
        """Why the mean from `start` to `end` cannot be trusted, if it cannot."""
        if end - start < SHORT_WINDOW or min(series.readings(start, end) for series in self._meters) < 2:
            return TOO_SHORT
        end, idle = min(end, self._last), self._stages.idle
        watts = self._mean(start, end)
        rise = watts - self._running_means(-idle, self._last, idle).min()
        level_from = self._level_from(start, end, rise)
        edges = [max(level_from, 0), start, (start + end) / 2, end]
        batch = (end - start) / _BATCHES
        batches = total_watts(self._meters, np.arange(end, edges[0] - 1e-9, -batch))
        scatter = _scatter(batches[:_BATCHES]) * math.sqrt(batch)  # of a mean over one second
        allowed = _MAX_DRIFT * watts / 2 + 2 * scatter / np.sqrt(np.diff(edges))
        if (abs(total_watts(self._meters, edges) - watts) > allowed).any():
            return CHANGING
        # What a counter gives one batch too many it gives the next too few, so its errors cancel.
        cancelling = math.sqrt(_BATCHES) if all(series.is_counter for series in self._meters) else 1
        if _standard_error(batches) / cancelling > _MAX_STANDARD_ERROR * watts:
            return NOISY
        # While a slow meter may still have the true rise to come, only a clear one counts.
        if rise < _MIN_RISE * watts + (4 if start >= SLOWEST_RESPONSE else 10) * scatter / math.sqrt(idle):
            return NO_RISE
        return UNPROVEN if level_from < 0 else None


def _scatter(batches: NDArray[np.float64]) -> float:
    """The standard deviation of a batch, from successive differences, which a trend hardly adds to."""
    return math.sqrt(np.mean(np.diff(batches) ** 2) / 2)


def _standard_error(batches: NDArray[np.float64]) -> float:
    """Of the mean of the window's batches, which come first. Those that repeat a held reading count once."""
    distinct = 1 + np.count_nonzero(abs(np.diff(batches[:_BATCHES])) > 1e-9 * batches.mean())
    return batches.std(ddof=1) / math.sqrt(distinct)
