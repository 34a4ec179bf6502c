"""From readings to a report's `energy`."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hetbfs.energy.meter import (
    COMPONENTS,
    JOULES,
    SYSTEM,
    UNSTATED,
    WHOLE_SYSTEM,
    BuiltinMeter,
    MeterError,
    check_watts,
)
from hetbfs.energy.sampling import Sampler

_MAX_TRACE_POINTS = 200
_MEASURED_ONLY = ("idle_watts", "readings", "trace", "lead_in_seconds", "unsteady")


class Window(NamedTuple):
    """Here all times count from the window's start."""

    seconds: float
    searches: int
    nedge: int  # of all those searches
    load_start: float
    idle: tuple[float, float]
    idle_is_known: bool  # false if the meter still showed earlier work then
    doubt: str | None  # why the power may not be the load's steady power


class Series(NamedTuple):
    name: str
    scope: str
    covers: str
    is_counter: bool  # in hardware; a user's counter may be a sum of noisy readings
    times: NDArray[np.float64]
    joules: NDArray[np.float64]
    zero_processor_times: NDArray[np.float64]

    @classmethod
    def of(cls, sampler: Sampler, start: float) -> "Series":
        meter, (times, joules) = sampler.meter, np.array(list(sampler.samples)).T
        covers = WHOLE_SYSTEM if meter.scope == SYSTEM else meter.covers or UNSTATED
        zeros = np.array(list(sampler.zero_processor_times)) - start
        is_counter = isinstance(meter, BuiltinMeter) and meter.unit == JOULES
        return cls(meter.name, meter.scope, covers, is_counter, times - start, joules, zeros)

    def watts(self, edges: ArrayLike) -> NDArray[np.float64]:
        """The mean power between each edge and the next."""
        moments = np.asarray(edges, float)
        return np.diff(np.interp(moments, self.times, self.joules)) / np.diff(moments)

    def readings(self, start: float, end: float) -> int:
        return _count_between(self.times, start, end)


def _count_between(times: NDArray[np.float64], start: float, end: float) -> int:
    return int(np.count_nonzero((start <= times) & (times <= end)))


def total_watts(meters: Sequence[Series], edges: ArrayLike) -> NDArray[np.float64]:
    return np.sum([series.watts(edges) for series in meters], axis=0)


def _part(series: Series, node: int, seconds: float) -> dict[str, Any]:
    watts = series.watts([0, seconds]).item()
    try:
        check_watts(watts)
        if 2 * _count_between(series.zero_processor_times, 0, seconds) > series.readings(0, seconds):
            raise MeterError("the processor read zero watts under load")
    except MeterError as error:
        raise MeterError(f"{series.name}: {error}") from None
    return {"meter": series.name, "covers": series.covers, "node": node, "watts": watts}


def power_section(nodes: Sequence[Sequence[Series]], seconds: float) -> dict[str, Any]:
    """What the meters of all nodes read from time 0 to `seconds`."""
    meters = [series for node in nodes for series in node]
    parts = [_part(series, index, seconds) for index, node in enumerate(nodes) for series in node]
    watts = sum(part["watts"] for part in parts)
    return {
        "meter": " + ".join(dict.fromkeys(series.name for series in meters)),
        "scope": SYSTEM if all(series.scope == SYSTEM for series in meters) else COMPONENTS,
        "watts": watts,
        "joules": watts * seconds,
        "seconds": seconds,
        "parts": parts,
        "readings": min(series.readings(0, seconds) for series in meters),
    }


def trace(meters: Sequence[Series], start: float, end: float) -> list[dict[str, float]]:
    readings = min(series.readings(start, end) for series in meters)
    edges = np.linspace(start, end, 1 + min(max(readings, 1), _MAX_TRACE_POINTS))
    points = np.column_stack([(edges[:-1] + edges[1:]) / 2, total_watts(meters, edges)]).round(4).tolist()
    return [{"time": time, "watts": power} for time, power in points]


def _rates(watts: float, seconds: float, searches: int, nedge: float) -> dict[str, Any]:
    return {
        "watts": watts,
        "joules": watts * seconds,
        "seconds": seconds,
        "teps": nedge / seconds,
        "mteps_per_watt": nedge / seconds / 1e6 / watts,
        "searches": searches,
        "joules_per_search": watts * seconds / searches,
    }


def energy_section(window: Window, nodes: list[list[Series]], declared: bool) -> dict[str, Any]:
    meters, power = [series for node in nodes for series in node], power_section(nodes, window.seconds)
    if declared:
        watts = float(f"{power['watts']:.9g}")  # the user's own number, free of rounding error
        measured = dict.fromkeys(_MEASURED_ONLY)
    else:
        watts = power["watts"]
        measured = {
            "idle_watts": total_watts(meters, window.idle).item() if window.idle_is_known else None,
            "trace": trace(meters, window.idle[0], window.seconds),
            "lead_in_seconds": -window.load_start,
            "unsteady": window.doubt,
        }
    rates = _rates(watts, window.seconds, window.searches, window.nedge)
    return {**power, "declared": declared, **rates, **measured}


def pooled(sections: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One section for the windows of several repeats together. The trace is the last repeat's."""
    last = sections[-1]
    if len(sections) == 1:
        return last
    durations = [each["seconds"] for each in sections]

    def mean(values: Iterable[float]) -> float:
        return float(f"{fmean(values, durations):.12g}")  # so that declared watts stay as typed

    def each(key: str) -> list[Any]:
        return [section[key] for section in sections]

    parts = [
        same[0] | {"watts": mean(part["watts"] for part in same)} for same in zip(*each("parts"), strict=True)
    ]
    seconds, idle = sum(durations), each("idle_watts")
    return {
        **last,
        **_rates(mean(each("watts")), seconds, sum(each("searches")), mean(each("teps")) * seconds),
        "parts": parts,
        "idle_watts": None if None in idle else fmean(idle),
        "readings": None if last["declared"] else sum(each("readings")),
        "unsteady": next(filter(None, each("unsteady")), None),
        "other_gpu_processes": max(each("other_gpu_processes")),
    }
