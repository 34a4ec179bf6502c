"""A report as text: a summary for people, and the lines of the Graph500 reference code."""

import math
from typing import Any

from hetbfs.report.schema import QUARTILES
from hetbfs.text import printable

_TINY_COMPONENT = 0.01  # of the most edges that any root reaches

Line = tuple[str, str]


def _figure(value: float) -> str:
    """Three significant digits, or more where an exponent would be needed."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}" if value else "0"


def _duration(seconds: float) -> str:
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(seconds * 1e3)} ms"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _setup(data: dict[str, Any]) -> list[Line]:
    graph = data["graph"]
    name = graph["name"] + ("" if graph["edgefactor"] is None else f", edgefactor {graph['edgefactor']}")
    edges = _counted(graph["num_edges"], "directed edge" if graph["directed"] else "undirected edge")
    workers = _counted(data["threads"], "thread")
    if data["ranks"] > 1:
        workers = f"{data['ranks']:,} ranks of {workers}"
    lines = [
        ("Graph", f"{name}: {graph['num_vertices']:,} vertices, {edges}"),
        ("Device", f"{data['device']} ({data['device_name']}), {workers}"),
    ]
    if data["generation_time"] is not None:
        lines.append(("Generation", _duration(data["generation_time"])))
    return [*lines, ("Construction", _duration(data["construction_time"]))]


def _outcome(data: dict[str, Any]) -> list[Line]:
    searches, times, teps = data["searches"], data["statistics"]["time"], data["statistics"]["teps"]
    mean, fastest, slowest = (_duration(times[key]) for key in ("mean", "min", "max"))
    harmonic, median = _figure(data["harmonic_mean_teps"] / 1e9), _figure(teps["median"] / 1e9)
    lines = [("Searches", f"{_counted(len(searches), 'root')}, mean {mean} ({fastest} to {slowest})")]
    if copying := sum(search["copy_time"] for search in searches):
        lines.append(("Copy to host", f"mean {_duration(copying / len(searches))}, outside the timer"))
    passed = "passed: every search validated by all five rules"
    return [
        *lines,
        ("Validation", passed if data["validated"] else "skipped, so this is not a Graph500 result"),
        ("Result", f"{harmonic} GTEPS (harmonic mean; median {median})"),
    ]


def _notes(data: dict[str, Any]) -> list[Line]:
    nedges = [search["nedge"] for search in data["searches"]]
    notes, floor = [], _TINY_COMPONENT * max(nedges)
    if tiny := sum(nedge < floor for nedge in nedges):
        notes.append(
            f"{_counted(tiny, 'root')} in a tiny component lowered the harmonic mean: see the median"
        )
    if data["graph"]["scale"] is not None:
        notes.append(f"vertex numbers have {data['vertex_bits']} bits; the specification asks for 48")
    return [("Note", note) for note in notes]


def summary(data: dict[str, Any]) -> str:
    lines = _setup(data) + _outcome(data) + _notes(data)
    return "\n".join(f"{label:<14}{printable(value)}" for label, value in lines)


def _reference_line(label: str, value: float | None, spec: str = "g") -> str:
    mark = "!" if label.endswith("harmonic_mean_TEPS") else ""
    return f"{label + ':':<29}{mark:<3}{math.nan if value is None else value:{spec}}"


def reference_lines(data: dict[str, Any]) -> str:
    """A figure that the run does not have, such as a file's SCALE, is left out."""
    graph, figures = data["graph"], data["statistics"]
    head = {
        "SCALE": graph["scale"],
        "edgefactor": graph["edgefactor"],
        "NBFS": len(data["searches"]),
        "graph_generation": data["generation_time"],
        "num_mpi_processes": data["ranks"],
        "construction_time": data["construction_time"],
    }
    lines = [
        _reference_line(label, value, "d" if isinstance(value, int) else "g")
        for label, value in head.items()
        if value is not None
    ]
    for name in ("time", "nedge", "TEPS", "validate"):
        prefix, spec = ("", ".11g") if name == "nedge" else ("bfs  ", "g")
        moments = ("harmonic_mean", "harmonic_stddev") if name == "TEPS" else ("mean", "stddev")
        if values := figures[name.lower()]:
            lines += [
                _reference_line(f"{prefix}{key}_{name}", values[key], spec) for key in QUARTILES + moments
            ]
    return "\n".join(lines)
