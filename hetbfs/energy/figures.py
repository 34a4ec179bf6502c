"""From readings to a report's `energy`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.energy.meter import COMPONENTS, SYSTEM, UNSTATED, WHOLE_SYSTEM, MeterError
from hetbfs.energy.sampling import Sampler, check_watts

_MAX_TRACE_POINTS = 200
_MEASURED_ONLY = ("idle_watts", "readings", "trace")


class Window(NamedTuple):
    """Here all times count from the window's start."""

    seconds: float
    idle: tuple[float, float]
    searches: int
    nedge: int  # of all those searches


class Series(NamedTuple):
    name: str
    scope: str
    covers: str
    times: NDArray[np.float64]
    joules: NDArray[np.float64]

    @classmethod
    def of(cls, sampler: Sampler, start: float) -> "Series":
        meter, (times, joules) = sampler.meter, np.array(list(sampler.samples)).T
        covers = WHOLE_SYSTEM if meter.scope == SYSTEM else meter.covers or UNSTATED
        return cls(meter.name, meter.scope, covers, times - start, joules)

    def watts(self, edges: Sequence[float]) -> NDArray[np.float64]:
        """The mean power between each edge and the next."""
        return np.diff(np.interp(edges, self.times, self.joules)) / np.diff(edges)

    def readings(self, start: float, end: float) -> int:
        return int(np.count_nonzero((start <= self.times) & (self.times <= end)))


def _part(series: Series, node: int, seconds: float) -> dict[str, Any]:
    watts = series.watts([0, seconds]).item()
    try:
        check_watts(watts)
    except MeterError as error:
        raise MeterError(f"{series.name}: {error}") from None
    return {"meter": series.name, "covers": series.covers, "node": node, "watts": watts}


def _trace(window: Window, meters: list[Series]) -> list[dict[str, float]]:
    start, end = window.idle[0], window.seconds
    readings = min(series.readings(start, end) for series in meters)
    edges = np.linspace(start, end, 1 + min(max(readings, 1), _MAX_TRACE_POINTS))
    watts = np.sum([series.watts(edges.tolist()) for series in meters], axis=0)
    points = np.column_stack([(edges[:-1] + edges[1:]) / 2, watts]).round(4).tolist()
    return [{"time": time, "watts": power} for time, power in points]


def _measured_only(window: Window, meters: list[Series]) -> dict[str, Any]:
    return {
        "idle_watts": sum(series.watts(window.idle).item() for series in meters),
        "readings": min(series.readings(0, window.seconds) for series in meters),
        "trace": _trace(window, meters),
    }


def energy_section(window: Window, nodes: list[list[Series]], declared: bool) -> dict[str, Any]:
    meters = [series for node in nodes for series in node]
    parts = [_part(series, index, window.seconds) for index, node in enumerate(nodes) for series in node]
    watts, teps = sum(part["watts"] for part in parts), window.nedge / window.seconds
    if declared:
        watts = float(f"{watts:.9g}")  # the user's own number, free of rounding error
    measured = dict.fromkeys(_MEASURED_ONLY) if declared else _measured_only(window, meters)
    return {
        "meter": " + ".join(dict.fromkeys(series.name for series in meters)),
        "scope": SYSTEM if all(series.scope == SYSTEM for series in meters) else COMPONENTS,
        "declared": declared,
        "watts": watts,
        "joules": watts * window.seconds,
        "seconds": window.seconds,
        "teps": teps,
        "mteps_per_watt": teps / 1e6 / watts,
        "searches": window.searches,
        "joules_per_search": watts * window.seconds / window.searches,
        "parts": parts,
        **measured,
    }
