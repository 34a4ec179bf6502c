"""The axes of a study, which are all that may differ between runs, and labels that say what does."""

from collections.abc import Collection, Sequence
from typing import Any

from hetbfs.report import text
from hetbfs.report.schema import is_scalar, kernel_of
from hetbfs.runtime.limits import format_bytes

Axes = dict[str, Any]  # an axis that does not apply to a run is absent; None is "auto"

OBSERVED = ("gpu_sm_mhz", "gpu_memory_mhz")  # settings that move by themselves, and so label no run
GRAPH, HARDWARE = ("kernel", "file", "scale", "edgefactor"), ("processor", "gpu")
_WORKERS = ("device", "ranks", "threads")
_NOT_OPTIONS = (*GRAPH, *HARDWARE, *_WORKERS, *OBSERVED, "vertex_bits", "memory_budget", "validate")


def axes_of(data: dict[str, Any]) -> Axes:
    graph, on_gpu = data["graph"], data["device"].startswith("gpu")
    own = {
        "kernel": kernel_of(data),
        **({"file": graph["name"]} if graph["scale"] is None else {}),
        **{name: graph[name] for name in ("scale", "edgefactor") if graph[name] is not None},
        "device": data["device"],
        "ranks": data["ranks"],
        **({"gpu": data["device_name"]} if on_gpu else {"threads": data["threads"]}),
        "processor": data["machine"]["processor"],
        "vertex_bits": data["vertex_bits"],
        **({"memory_budget": data["memory"]["budget"]} if "memory" in data else {}),
    }
    given = {**data["options"], **data.get("settings", {})}
    others = {name: value for name, value in given.items() if value is None or is_scalar(value)}
    return own | {name: others[name] for name in others if name not in _NOT_OPTIONS}


def _varies(name: str, runs: Sequence[Axes]) -> bool:
    return len({axes[name] for axes in runs if name in axes}) > 1


def _differing(reports: Sequence[dict[str, Any]]) -> list[str]:
    """Two processors differ in most of their settings, so a setting counts only among runs on one."""
    runs = [axes_of(data) for data in reports]
    settings = {name for data in reports for name in data.get("settings", {})}
    machines = [
        [axes for axes in runs if axes["processor"] == each] for each in {a["processor"] for a in runs}
    ]
    names = dict.fromkeys(name for axes in runs for name in axes)
    return [
        name
        for name in names
        if any(_varies(name, some) for some in (machines if name in settings else [runs]))
    ]


def phrase(name: str, value: Any) -> str:
    if name == "kernel":
        return value.upper()
    if name in ("device", "file", *HARDWARE):
        return value
    if name == "memory_budget":
        return "no memory budget" if value is None else f"memory {format_bytes(value)}"
    if name in ("ranks", "threads"):
        return text.counted(value, name.removesuffix("s"))
    return f"{name.replace('_', ' ')} {text.describe_value(value)}"


def differences(reports: Sequence[dict[str, Any]], ignored: Collection[str] = ()) -> list[str]:
    """For each run, its values on the axes along which the runs differ; empty where they are alike."""
    names = [name for name in _differing(reports) if name not in ignored]
    runs = map(axes_of, reports)
    return [", ".join(phrase(name, axes[name]) for name in names if name in axes) for axes in runs]


def default_names(reports: Sequence[dict[str, Any]], ignored: Collection[str] = ()) -> list[str]:
    """The differences; or the device and threads, if no more than those differs."""
    settings = [text.describe_setting(data) for data in reports]
    if not any(differences(reports, [*ignored, *_WORKERS])):
        return settings
    return [label or setting for label, setting in zip(differences(reports, ignored), settings, strict=True)]
