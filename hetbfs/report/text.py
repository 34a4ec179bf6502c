"""A report as text: a summary for people, and the lines of the Graph500 reference code."""

import itertools
import math
from statistics import fmean
from typing import Any

from hetbfs.energy.meter import GPU, SYSTEM, WHOLE_SYSTEM
from hetbfs.report.schema import MPI_PHASES, QUARTILES, kernel_of
from hetbfs.runtime.limits import format_bytes
from hetbfs.runtime.text import printable

_TINY_COMPONENT = 0.01  # of the most edges that any root reaches
_SHORT_WINDOW = 3.0  # seconds; many meters refresh only once a second
_HOW_TO_METER = (
    "`hetbfs devices` lists the meters, and how to enable each; or use --power-command CMD or --watts W"
)

Line = tuple[str, str]


def figure(value: float) -> str:
    """Three significant digits, or more where an exponent would be needed."""
    if not 1e-9 <= value < 1e12:
        return f"{value:.3g}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(seconds * 1e3)} ms"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def distinct(names: list[str]) -> list[str]:
    """Number the names that repeat an earlier one."""
    taken: dict[str, None] = {}
    for name in names:
        numbered = (f"{name} ({number})" for number in itertools.count(2))
        taken[next(each for each in itertools.chain([name], numbered) if each not in taken)] = None
    return list(taken)


def describe_graph(graph: dict[str, Any]) -> str:
    name = graph["name"] + ("" if graph["edgefactor"] is None else f", edgefactor {graph['edgefactor']}")
    edges = counted(graph["num_edges"], "directed edge" if graph["directed"] else "undirected edge")
    return f"{name}: {graph['num_vertices']:,} vertices, {edges}"


def _workers(data: dict[str, Any]) -> str:
    threads = counted(data["threads"], "thread")
    return f"{data['ranks']:,} ranks of {threads}" if data["ranks"] > 1 else threads


def describe_setting(data: dict[str, Any]) -> str:
    return data["device"] if data["device"].startswith("gpu") else f"{data['device']}, {_workers(data)}"


def _setup(data: dict[str, Any]) -> list[Line]:
    lines = [
        *[("Kernel", "SSSP (shortest paths by weight)")] * (kernel_of(data) == "sssp"),
        ("Graph", describe_graph(data["graph"])),
        ("Device", f"{data['device']} ({data['device_name']}), {_workers(data)}"),
    ]
    if data["generation_time"] is not None:
        lines.append(("Generation", duration(data["generation_time"])))
    return [*lines, ("Construction", duration(data["construction_time"]))]


def _between_ranks(searches: list[dict[str, Any]]) -> list[Line]:
    means = {phase: fmean(search["breakdown"][phase] for search in searches) for phase in MPI_PHASES}
    sent = fmean(search["bytes_sent"] for search in searches)
    return [
        ("Breakdown", ", ".join(f"{phase} {duration(seconds)}" for phase, seconds in means.items())),
        ("Sent", f"{format_bytes(sent)} a search, by all ranks together"),
    ]


def _outcome(data: dict[str, Any]) -> list[Line]:
    searches, times, teps = data["searches"], data["statistics"]["time"], data["statistics"]["teps"]
    mean, fastest, slowest = (duration(times[key]) for key in ("mean", "min", "max"))
    harmonic, median = figure(data["harmonic_mean_teps"] / 1e9), figure(teps["median"] / 1e9)
    lines = [("Searches", f"{counted(len(searches), 'root')}, mean {mean} ({fastest} to {slowest})")]
    if copying := sum(search["copy_time"] for search in searches):
        lines.append(("Copy to host", f"mean {duration(copying / len(searches))}, outside the timer"))
    if "breakdown" in searches[0]:
        lines += _between_ranks(searches)
    passed = "passed: every search validated by all five rules"
    return [
        *lines,
        ("Validation", passed if data["validated"] else "skipped, so this is not a Graph500 result"),
        ("Result", f"{harmonic} GTEPS (harmonic mean; median {median})"),
    ]


def coverage(energy: dict[str, Any]) -> list[str]:
    """What the meters see."""
    if energy["scope"] == SYSTEM:
        return [WHOLE_SYSTEM]
    return list(dict.fromkeys(part["covers"] for part in energy["parts"]))


def origin(energy: dict[str, Any]) -> str:
    return "declared, not measured" if energy["declared"] else "measured"


def energy_doubts(energy: dict[str, Any] | None) -> list[str]:
    """Reasons to distrust a measured figure."""
    if energy is None or energy["declared"]:
        return []
    short, gpu_alone = energy["seconds"] < _SHORT_WINDOW, coverage(energy) == [GPU]
    flat = (energy["idle_watts"] or 0) >= energy["watts"] * (1 - 1e-6)
    mig, others = energy.get("mig"), energy.get("other_gpu_processes")
    # Earlier releases wrote this on a Jetson Thor.
    one_rail = any(
        (part["meter"], part["covers"]) == ("hwmon VIN_SYS_5V0", "module") for part in energy["parts"]
    )
    doubts = {
        "the GPU is partitioned (MIG), and the watts are the whole GPU's, other tenants' too": mig,
        "other processes were using the GPU, and the watts include theirs": others,
        "one rail was taken for the whole module, so MTEPS/W is far too high: run again": one_rail,
        "the energy loop was too short for most meters to follow: raise --energy-seconds": short,
        "the host's power is left out, which flatters the GPU: see `hetbfs devices`": gpu_alone,
        "power was no higher under load than at rest: the meter may be stuck, or the machine busy": flat,
    }
    return [doubt for doubt, holds in doubts.items() if holds]


def _energy(data: dict[str, Any]) -> list[Line]:
    energy, reason = data["energy"], data["no_energy_reason"]
    if energy is None:
        return [
            ("Energy", f"not measured: {reason or 'switched off'}"),
            *[("", _HOW_TO_METER)] * bool(reason),
        ]
    seen = " + ".join(coverage(energy))
    scope = seen if energy["scope"] == SYSTEM else f"components only: {seen}"
    idle = "" if energy["idle_watts"] is None else f" (idle {figure(energy['idle_watts'])} W)"
    searches = f"{energy['searches']:,} in {duration(energy['seconds'])}"
    lines = [
        ("Energy", f"{figure(energy['mteps_per_watt'])} MTEPS/W ({origin(energy)}; {scope})"),
        ("Power", f"{figure(energy['watts'])} W{idle}, {figure(energy['joules_per_search'])} J a search"),
        ("Energy loop", f"{figure(energy['teps'] / 1e9)} GTEPS; searches: {searches}"),
    ]
    if not energy["declared"]:
        several = len({part["node"] for part in energy["parts"]}) > 1
        for part in energy["parts"]:
            node = f" on node {part['node']}" if several else ""
            lines.append(("Meter", f"{part['meter']}{node}: {figure(part['watts'])} W"))
    return lines


def _green(data: dict[str, Any]) -> list[Line]:
    green = data["green_graph500"]
    if None in (green["gteps"], green["watts"], green["mteps_per_watt"], green["nodes"]):
        return []
    size = "" if green["scale"] is None else f"scale {green['scale']}, "
    machine = f"{counted(green['nodes'], 'node')}, {counted(green['cores'], 'core')}"
    units = {"gteps": "GTEPS", "watts": "W", "mteps_per_watt": "MTEPS/W"}
    rates = ", ".join(f"{figure(green[key])} {unit}" for key, unit in units.items())
    lines = [("", ""), ("Green Graph500", f"{size}{machine}, {rates}")]
    for label, met in (("  met", True), ("  not met", False), ("  to check", None)):
        lines += [(label, each["condition"]) for each in green["conditions"] if each["met"] is met]
    return lines


def tiny_roots(data: dict[str, Any]) -> int:
    nedges = [search["nedge"] for search in data["searches"]]
    floor = _TINY_COMPONENT * max(nedges)
    return sum(nedge < floor for nedge in nedges)


def _notes(data: dict[str, Any]) -> list[Line]:
    notes = []
    if tiny := tiny_roots(data):
        notes.append(f"{counted(tiny, 'root')} in a tiny component lowered the harmonic mean: see the median")
    if isinstance(binding := data["engine"].get("binding_note"), str):
        notes.append(binding)
    if data["graph"]["scale"] is not None and data["vertex_bits"] < 48:
        notes.append(f"vertex numbers have {data['vertex_bits']} bits; the specification asks for 48")
    return [("Note", note) for note in notes + energy_doubts(data["energy"])]


def summary(data: dict[str, Any]) -> str:
    lines = _setup(data) + _outcome(data) + _energy(data) + _notes(data) + _green(data)
    return "\n".join(f"{label:<16}{printable(value)}".rstrip() for label, value in lines)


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
        prefix, spec = ("", ".11g") if name == "nedge" else (f"{kernel_of(data):<5}", "g")
        moments = ("harmonic_mean", "harmonic_stddev") if name == "TEPS" else ("mean", "stddev")
        if values := figures[name.lower()]:
            lines += [
                _reference_line(f"{prefix}{key}_{name}", values[key], spec) for key in QUARTILES + moments
            ]
    return "\n".join(lines)
