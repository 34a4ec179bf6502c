"""The files of a Green Graph500 entry."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hetbfs.errors import HetbfsError
from hetbfs.report import reference, tables, text
from hetbfs.report.comparison import compare
from hetbfs.report.report import Report
from hetbfs.runtime import files
from hetbfs.runtime.limits import format_bytes
from hetbfs.runtime.text import printable

_TRACE, _PAGE = "power.csv", "page.html"
_FILES = {
    "graph500.txt": "the reference code's lines, and the power figures in the same form",
    "report.json": "the whole report",
    _TRACE: "the power trace; each window starts at 0 seconds",
    "machine.txt": "the machine, its settings and the software",
    _PAGE: "the result as a page, with charts",
}
_CHECKLIST = "checklist.md"


def _power_trace(data: dict[str, Any]) -> str | None:
    if not (data["energy"] and data["energy"]["trace"]):
        return None
    lines = ["seconds,watts,in_window,repeat"]
    for number, repeat in enumerate(data.get("repeats", [data]), 1):
        energy = repeat["energy"] or {}
        for point in energy.get("trace") or ():
            inside = 0 <= point["time"] <= energy["seconds"]
            lines.append(f"{point['time']},{point['watts']},{inside:d},{number}")
    return "\n".join(lines)


def _machine(data: dict[str, Any]) -> str:
    machine, memory = data["machine"], data["machine"].get("memory_bytes")
    facts = {
        **{name: machine[name] for name in ("processor", "architecture", "system", "cores")},
        "memory": format_bytes(memory) if isinstance(memory, int) else "unknown",
        "device": f"{data['device']} ({data['device_name']})",
        "ranks": data["ranks"],
        "threads of each rank": data["threads"],
        "vertex numbers": text.describe_widths(data),
        "meter": data["energy"]["meter"] if data["energy"] else "none",
        **(text.describe_settings(data) or {"settings": "none were readable"}),
        **data["versions"],
        "date": data["created"],
    }
    return "\n".join(printable(f"{name + ':':<31} {value}") for name, value in facts.items())


def _missing(data: dict[str, Any], contents: dict[str, str | None]) -> Iterator[str]:
    if data["energy"] is None:
        yield f"The power figures and {_TRACE}, so this is a Graph500 result only."
        yield f"Power was {text.why_no_energy(data)}."
        yield "To measure it, give --power-command CMD for a meter of the whole system."
    elif contents[_TRACE] is None:
        yield f"{_TRACE}, since the watts were declared and not measured."
    if contents[_PAGE] is None:
        yield f"{_PAGE}, which needs matplotlib: pip install matplotlib"


def _checklist(data: dict[str, Any], contents: dict[str, str | None]) -> str:
    verdicts = {met: label for label, met in text.VERDICTS.items()}
    conditions = data["green_graph500"]["conditions"]
    widths = f"Vertex numbers have {text.describe_widths(data)}. The list decides whether that is enough."
    sections = {
        "Conditions": [f"{verdicts[each['met']]}: {each['condition']}" for each in conditions],
        "Missing": list(_missing(data, contents)),
        "Notes": [widths, *text.notes(data)],
        "Files": [f"{name}: {meaning}" for name, meaning in _FILES.items() if contents[name] is not None],
    }
    blocks = ["# Green Graph500 checklist", "Only you can settle a condition that is marked *to check*."]
    for title, items in sections.items():
        if items:
            blocks += [f"## {title}", tables.markdown_list(items)]
    return "\n\n".join(blocks)


def write(report: Report, folder: Path) -> None:
    data = report.to_dict()
    contents = {
        "report.json": report.to_json(),
        "graph500.txt": f"{report.graph500()}\n{reference.power_lines(data)}",
        _TRACE: _power_trace(data),
        "machine.txt": _machine(data),
        _PAGE: None,
    }
    with contextlib.suppress(HetbfsError):  # matplotlib is optional, and the checklist says so
        contents[_PAGE] = compare([report]).to_html().rstrip()
    contents[_CHECKLIST] = _checklist(data, contents)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        if content is None:
            (folder / name).unlink(missing_ok=True)  # an earlier run's must not pass for this one's
        else:
            with files.replacing(folder / name) as temporary:
                temporary.write_text(content + "\n", "utf-8")
