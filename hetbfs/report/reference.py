"""A report in the lines of the Graph500 reference code."""

import math
from typing import Any

from hetbfs.report import text
from hetbfs.report.schema import QUARTILES, kernel_of
from hetbfs.runtime.text import printable


def _line(label: str, value: float | str | None, spec: str = "g") -> str:
    mark = "!" if label.endswith("harmonic_mean_TEPS") else ""
    return f"{label + ':':<29}{mark:<3}{math.nan if value is None else value:{spec}}"


def lines(data: dict[str, Any]) -> str:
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
    printed = [
        _line(label, value, "d" if isinstance(value, int) else "g")
        for label, value in head.items()
        if value is not None
    ]
    for name in ("time", "nedge", "TEPS", "validate"):
        prefix, spec = ("", ".11g") if name == "nedge" else (f"{kernel_of(data):<5}", "g")
        moments = ("harmonic_mean", "harmonic_stddev") if name == "TEPS" else ("mean", "stddev")
        if values := figures[name.lower()]:
            printed += [_line(f"{prefix}{key}_{name}", values[key], spec) for key in QUARTILES + moments]
    if not data.get("sampled_roots", True):
        printed.append(_line("roots", "chosen, not sampled, so this is not a Graph500 result", "s"))
    if not data["validated"]:
        printed.append(_line("validation", "skipped, so this is not a Graph500 result", "s"))
    return "\n".join(printed)


def power_lines(data: dict[str, Any]) -> str:
    """The energy figures in the same form. The reference itself has none."""
    if (energy := data["energy"]) is None:
        return _line("power", printable(text.why_no_energy(data)), "s")
    figures = {
        "energy_loop_time": energy["seconds"],
        "energy_loop_TEPS": energy["teps"],
        "mean_power_watts": energy["watts"],
        "MTEPS_per_watt": energy["mteps_per_watt"],
    }
    words = {
        "power": f"{text.origin(energy)}; {text.scope_of(energy)}",
        "power_doubt": energy.get("unsteady"),
    }
    printed = [_line(label, value) for label, value in figures.items()]
    return "\n".join(
        printed + [_line(label, printable(value), "s") for label, value in words.items() if value]
    )
