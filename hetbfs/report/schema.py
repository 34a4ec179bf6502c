"""What a report holds, and the check that a loaded one must pass. Keys beyond these are kept."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hetbfs.energy.meter import SCOPES
from hetbfs.errors import HetbfsError

FORMAT_VERSION = 3
KERNELS = ("bfs", "sssp")
QUARTILES = ("min", "firstquartile", "median", "thirdquartile", "max")
MPI_PHASES = ("compute", "communication", "barrier", "allreduce")
_LARGEST = 1e18  # far past any real figure, yet it fits in 64 bits


class ReportError(HetbfsError, ValueError):
    """A report is damaged, or comes from a newer hetbfs."""


class Kind(NamedTuple):
    meaning: str
    holds: Callable[[Any], bool]


class Nullable(NamedTuple):
    shape: Any


class IfPresent(NamedTuple):
    """For a key that earlier reports lack."""

    shape: Any


class OrEmpty(NamedTuple):
    shape: list[Any]


def is_scalar(value: Any) -> bool:
    return type(value) in (str, bool) or NUMBER.holds(value)


TEXT = Kind("text", lambda value: isinstance(value, str))
FLAG = Kind("true or false", lambda value: isinstance(value, bool))
AMOUNT = Kind("a number, 0 or more", lambda value: type(value) in (int, float) and 0 <= value < _LARGEST)
POSITIVE = Kind("a number above 0", lambda value: AMOUNT.holds(value) and value > 1 / _LARGEST)
NUMBER = Kind("a number", lambda value: type(value) in (int, float) and abs(value) < _LARGEST)
SCOPE = Kind(" or ".join(map(repr, SCOPES)), lambda value: value in SCOPES)
KERNEL = Kind(" or ".join(map(repr, KERNELS)), lambda value: value in KERNELS)
COUNT = Kind("a whole number, 0 or more", lambda value: type(value) is int and AMOUNT.holds(value))
INTERVAL = Kind(
    "two numbers above 0, in rising order",
    lambda value: (
        type(value) is list and len(value) == 2 and all(map(POSITIVE.holds, value)) and value[0] <= value[1]
    ),
)
SETTINGS = Kind(
    "an object of numbers, flags and text",
    lambda value: type(value) is dict and all(map(is_scalar, value.values())),
)
ID = Kind("an integer or text", lambda value: type(value) in (int, str))

# A dict stands for an object with at least those keys, and a list for one or more items of that shape.
_SPREAD = {**dict.fromkeys((*QUARTILES, "mean"), AMOUNT), "stddev": Nullable(AMOUNT)}
_TEPS = {**dict.fromkeys((*QUARTILES, "harmonic_mean"), POSITIVE), "harmonic_stddev": Nullable(AMOUNT)}
_STEP = {"depth": COUNT, "levels": COUNT, "direction": TEXT, "frontier": COUNT, "time": AMOUNT}
_SEARCH = {
    "root": ID,
    "time": POSITIVE,
    "nedge": COUNT,
    "reached": COUNT,
    "copy_time": AMOUNT,
    "validate_time": Nullable(AMOUNT),
    "steps": OrEmpty([_STEP]),
}
_OVER_MPI = {"searches": [{"breakdown": dict.fromkeys(MPI_PHASES, AMOUNT), "bytes_sent": COUNT}]}
_GRAPH = {
    "name": TEXT,
    "fingerprint": TEXT,
    **dict.fromkeys(("scale", "edgefactor", "num_tuples"), Nullable(COUNT)),
    "num_vertices": COUNT,
    "num_edges": COUNT,
    "directed": FLAG,
    "built_once_on_threads": IfPresent(COUNT),
}
_ENERGY = {
    "meter": TEXT,
    "scope": SCOPE,
    **dict.fromkeys(("watts", "joules", "seconds", "teps", "mteps_per_watt"), POSITIVE),
    "declared": FLAG,
    "searches": COUNT,
    "joules_per_search": POSITIVE,
    "parts": [{"meter": TEXT, "covers": TEXT, "node": COUNT, "watts": POSITIVE}],
    "idle_watts": Nullable(AMOUNT),
    "readings": Nullable(COUNT),
    "lead_in_seconds": IfPresent(Nullable(AMOUNT)),
    "unsteady": IfPresent(Nullable(TEXT)),
    "mig": IfPresent(FLAG),
    "other_gpu_processes": IfPresent(COUNT),
    "trace": Nullable([{"time": NUMBER, "watts": AMOUNT}]),
}
_GREEN = {
    **dict.fromkeys(("scale", "edgefactor", "nodes"), Nullable(COUNT)),
    "cores": COUNT,
    **dict.fromkeys(("gteps", "watts", "mteps_per_watt"), Nullable(POSITIVE)),
    "conditions": [{"condition": TEXT, "met": Nullable(FLAG)}],
}
_REPORT = {
    "created": TEXT,
    "device": TEXT,
    "device_name": TEXT,
    "threads": COUNT,
    "ranks": COUNT,
    "machine": {"processor": TEXT, "architecture": TEXT, "system": TEXT, "cores": COUNT},
    "settings": IfPresent(SETTINGS),
    "versions": {"hetbfs": TEXT},
    "graph": _GRAPH,
    "options": {},
    "engine": {},
    "vertex_bits": COUNT,
    "internal_vertex_bits": IfPresent(COUNT),
    "memory": IfPresent(
        {"budget": Nullable(COUNT), "rows": TEXT, "peak_bytes": COUNT, "search_read_bytes": Nullable(COUNT)}
    ),
    "sampled_roots": IfPresent(FLAG),
    "other_processes_share": IfPresent(Nullable(AMOUNT)),
    "repeats": IfPresent([{"harmonic_mean_teps": POSITIVE, "energy": Nullable(_ENERGY)}]),
    "intervals": IfPresent({"gteps": INTERVAL, "mteps_per_watt": Nullable(INTERVAL)}),
    "generation_time": Nullable(AMOUNT),
    "construction_time": AMOUNT,
    "validated": FLAG,
    "harmonic_mean_teps": POSITIVE,
    "statistics": {"time": _SPREAD, "nedge": _SPREAD, "teps": _TEPS, "validate": Nullable(_SPREAD)},
    "energy": Nullable(_ENERGY),
    "no_energy_reason": Nullable(TEXT),
    "searches": [_SEARCH],
    "green_graph500": _GREEN,
}


def _check(value: Any, shape: Any, place: str) -> None:
    if isinstance(shape, Nullable):
        if value is not None:
            _check(value, shape.shape, place)
    elif isinstance(shape, IfPresent):
        _check(value, shape.shape, place)
    elif isinstance(shape, OrEmpty):
        if value != []:
            _check(value, shape.shape, place)
    elif isinstance(shape, Kind):
        if not shape.holds(value):
            raise ReportError(f"{place} must be {shape.meaning}, not {value!r:.40}")
    elif isinstance(shape, list):
        if not isinstance(value, list) or not value:
            raise ReportError(f"{place} must be a list that is not empty")
        for index, item in enumerate(value):
            _check(item, shape[0], f"{place}[{index}]")
    elif not isinstance(value, dict):
        raise ReportError(f"{place} must be an object")
    else:
        for key, inner in shape.items():
            if key in value:
                _check(value[key], inner, f"{place}.{key}")
            elif not isinstance(inner, IfPresent):
                raise ReportError(f"{place}.{key} is missing")


def least_version(data: dict[str, Any]) -> int:
    """The oldest format whose readers take these contents rightly.

    A reader of 1 would rank any kernel as BFS. One of 2 would take the means of repeats for single searches,
    rank them with no regard to their intervals, and show unsteady power as sound.
    """
    if "repeats" in data or (data["energy"] or {}).get("unsteady"):
        return 3
    return 1 if kernel_of(data) == "bfs" else 2


def interval_of(data: dict[str, Any], figure: str) -> tuple[float, float] | None:
    """The 95% interval of "gteps" or "mteps_per_watt", which only repeats give."""
    bounds = data.get("intervals", {}).get(figure)
    return bounds and (bounds[0], bounds[1])


def kernel_of(data: dict[str, Any]) -> str:
    """The first reports name none."""
    return data.get("kernel", "bfs")


def check_report(data: Any) -> None:
    version = data.get("format_version") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise ReportError("this is not a hetbfs report: it has no valid format_version")
    if version > FORMAT_VERSION:
        raise ReportError(
            f"the report's format_version is {version}, newer than the {FORMAT_VERSION} "
            "that this hetbfs reads: upgrade hetbfs"
        )
    try:
        _check(data, _REPORT, "report")
        if version > 1 or "kernel" in data:
            _check(data, {"kernel": KERNEL}, "report")
        if "breakdown" in data["searches"][0]:
            _check(data, _OVER_MPI, "report")
    except ReportError as error:
        raise ReportError(f"the report is damaged: {error}") from None
