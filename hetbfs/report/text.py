"""A report as text: the summary, and the phrases that other forms share."""

import itertools
import math
from statistics import fmean
from typing import Any

from hetbfs.energy.meter import GPU, SYSTEM, WHOLE_SYSTEM
from hetbfs.energy.steadiness import NO_RISE, SHORT_WINDOW, TOO_SHORT
from hetbfs.report.schema import MPI_PHASES, interval_of, kernel_of
from hetbfs.runtime.limits import format_bytes
from hetbfs.runtime.text import printable

_TINY_COMPONENT = 0.01  # of the most edges that any root reaches
_WIDE_RATIO = 1.25  # between the energy loop's rate and the headline
_LARGE_SHARE = 0.15  # of the cores
_HOW_TO_METER = (
    "`hetbfs devices` lists the meters, and how to enable each; or use --power-command CMD or --watts W"
)

VERDICTS = {"met": True, "not met": False, "to check": None}  # of a condition

Line = tuple[str, str]


def figure(value: float) -> str:
    """Three significant digits, or more where an exponent would be needed."""
    if not 1e-9 <= value < 1e12:
        return f"{value:.3g}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(seconds * 1e3)} ms"


def span(bounds: tuple[float, float]) -> str:
    return " to ".join(map(figure, bounds))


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
    if data["vertex_bits"] > 32:
        lines.append(("Vertex numbers", describe_widths(data)))
    if data["generation_time"] is not None:
        lines.append(("Generation", duration(data["generation_time"])))
    shared = data["graph"].get("built_once_on_threads")
    how = f", with the graph built once for several runs, on {counted(shared, 'thread')}" if shared else ""
    lines.append(("Construction", duration(data["construction_time"]) + how))
    return [*lines, ("Memory", _memory(data["memory"]))] if "memory" in data else lines


def _memory(used: dict[str, Any]) -> str:
    peak = f"{format_bytes(used['peak_bytes'])} at the peak"
    if used["budget"] is not None:
        peak += f", of a budget of {format_bytes(used['budget'])}"
    if used["rows"] == "memory":
        return f"{peak}; the rows were in memory"
    read = used["search_read_bytes"]
    return f"{peak}; the rows were on disk" + (
        "" if read is None else f", from which the searches read {format_bytes(read)}"
    )


def describe_widths(data: dict[str, Any]) -> str:
    inside = data.get("internal_vertex_bits", data["vertex_bits"])
    return f"{data['vertex_bits']} bits in the tuples and the parents, {inside} bits inside the search"


def describe_value(value: Any) -> str:
    """Of an option or a setting."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return "auto" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def describe_settings(data: dict[str, Any]) -> dict[str, str]:
    return {name.replace("_", " "): describe_value(value) for name, value in data.get("settings", {}).items()}


def _interval(data: dict[str, Any], name: str, unit: str) -> list[Line]:
    if (bounds := interval_of(data, name)) is None:
        return []
    return [
        ("95% interval", f"{span(bounds)} {unit}, from {counted(len(data.get('repeats', ())), 'repeat')}")
    ]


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
        *_interval(data, "gteps", "GTEPS"),
    ]


def coverage(energy: dict[str, Any]) -> list[str]:
    """What the meters see."""
    if energy["scope"] == SYSTEM:
        return [WHOLE_SYSTEM]
    return list(dict.fromkeys(part["covers"] for part in energy["parts"]))


def origin(energy: dict[str, Any]) -> str:
    return "declared, not measured" if energy["declared"] else "measured"


def scope_of(energy: dict[str, Any]) -> str:
    seen = " + ".join(coverage(energy))
    return seen if energy["scope"] == SYSTEM else f"components only: {seen}"


def why_no_energy(data: dict[str, Any]) -> str:
    return f"not measured: {data['no_energy_reason'] or 'switched off'}"


def unsteady(energy: dict[str, Any]) -> str | None:
    """Why the power may not be the load's. The first reports do not say, so it is inferred for them."""
    if "unsteady" in energy or energy["declared"]:
        return energy.get("unsteady")
    if energy["seconds"] < SHORT_WINDOW:
        return TOO_SHORT
    return NO_RISE if (energy["idle_watts"] or 0) >= energy["watts"] * (1 - 1e-6) else None


def _energy_doubts(energy: dict[str, Any] | None) -> list[str]:
    if energy is None or energy["declared"]:
        return []
    gpu_alone = coverage(energy) == [GPU]
    mig, others = energy.get("mig"), energy.get("other_gpu_processes")
    # Earlier releases wrote this on a Jetson Thor.
    one_rail = any(
        (part["meter"], part["covers"]) == ("hwmon VIN_SYS_5V0", "module") for part in energy["parts"]
    )
    found = {
        "the GPU is partitioned (MIG), and the watts are the whole GPU's, other tenants' too": mig,
        "other processes were using the GPU, and the watts include theirs": others,
        "one rail was taken for the whole module, so MTEPS/W is far too high: run again": one_rail,
        "the host's power is left out, which flatters the GPU: see `hetbfs devices`": gpu_alone,
    }
    return [*filter(None, [unsteady(energy)]), *(doubt for doubt, holds in found.items() if holds)]


def doubts(data: dict[str, Any]) -> list[str]:
    """Reasons to distrust a run's figures."""
    headline = data["statistics"]["teps"]["harmonic_mean"]
    ratio = data["energy"]["teps"] / headline if data["energy"] else 1
    differs = "the energy loop ran much {} than the timed searches, so MTEPS/W is not GTEPS over watts"
    found = {
        "the roots were chosen, not sampled, so this is not a Graph500 result": (
            not data.get("sampled_roots", True)
        ),
        "other processes took a large share of the cores while this run was timed": (
            (data.get("other_processes_share") or 0) > _LARGE_SHARE
        ),
        differs.format("slower"): ratio < 1 / _WIDE_RATIO,
        differs.format("faster"): ratio > _WIDE_RATIO,
    }
    return _energy_doubts(data["energy"]) + [doubt for doubt, holds in found.items() if holds]


def _energy(data: dict[str, Any]) -> list[Line]:
    if (energy := data["energy"]) is None:
        return [("Energy", why_no_energy(data)), *[("", _HOW_TO_METER)] * bool(data["no_energy_reason"])]
    marks = f"{origin(energy)}; {scope_of(energy)}" + "; doubtful, see the note" * bool(unsteady(energy))
    idle = "" if energy["idle_watts"] is None else f" (idle {figure(energy['idle_watts'])} W)"
    searches = f"{energy['searches']:,} in {duration(energy['seconds'])}"
    lines = [
        ("Energy", f"{figure(energy['mteps_per_watt'])} MTEPS/W ({marks})"),
        *_interval(data, "mteps_per_watt", "MTEPS/W"),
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
    for label, met in VERDICTS.items():
        lines += [(f"  {label}", each["condition"]) for each in green["conditions"] if each["met"] is met]
    return lines


def tiny_roots(data: dict[str, Any]) -> int:
    nedges = [search["nedge"] for search in data["searches"]]
    floor = _TINY_COMPONENT * max(nedges)
    return sum(nedge < floor for nedge in nedges)


def notes(data: dict[str, Any]) -> list[str]:
    found = []
    if tiny := tiny_roots(data):
        found.append(f"{counted(tiny, 'root')} in a tiny component lowered the harmonic mean: see the median")
    if isinstance(binding := data["engine"].get("binding_note"), str):
        found.append(binding)
    if data["graph"]["scale"] is not None and data["vertex_bits"] < 48:
        bits = data["vertex_bits"]
        found.append(f"vertex numbers have {bits} bits; the specification asks for 48 (--vertex-bits 64)")
    return found + doubts(data)


def summary(data: dict[str, Any]) -> str:
    noted = [("Note", note) for note in notes(data)]
    lines = _setup(data) + _outcome(data) + _energy(data) + noted + _green(data)
    return "\n".join(f"{label:<16}{printable(value)}".rstrip() for label, value in lines)
