"""A comparison's tables, and their terminal and Markdown forms."""

import html
import io
import re
import shutil
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from hetbfs.report import published
from hetbfs.report.ranking import Entry, Group, Ranking, Run, finding
from hetbfs.report.text import figure, span
from hetbfs.runtime.text import printable

_TEXT_COLUMNS = ("Run", "Device", "Meter", "Machine", "Tuning", "Source")
_ABSENT = "-"


class Table(NamedTuple):
    title: str
    rows: list[dict[str, str]]  # by column heading
    finding: str | None = None  # what a ranking shows

    @property
    def columns(self) -> list[tuple[str, bool]]:
        """Each heading, and whether figures stand under it."""
        return [(heading, heading not in _TEXT_COLUMNS) for heading in self.rows[0]]


def _ranked(title: str, ranking: Ranking, details: Callable[[Run], dict[str, str]]) -> Table:
    def row(entry: Entry) -> dict[str, str]:
        cells = {"Rank": str(entry.rank or _ABSENT), "Run": entry.run.label}
        cells[ranking.measure.unit] = figure(entry.value)
        if any(each.interval for each in ranking.entries):
            cells["95% interval"] = span(entry.interval) if entry.interval else _ABSENT
        return cells | details(entry.run)

    return Table(f"{title} ({ranking.title})", [row(entry) for entry in ranking.entries], finding(ranking))


def _threads(run: Run) -> str:
    data = run.data
    if data["device"].startswith("gpu"):
        return _ABSENT
    return str(data["threads"]) if data["ranks"] == 1 else f"{data['ranks']} x {data['threads']}"


def speed_table(ranking: Ranking) -> Table:
    def details(run: Run) -> dict[str, str]:
        data = run.data
        teps = {key: figure(data["statistics"]["teps"][key] / 1e9) for key in ("min", "median", "max")}
        return {
            "Median": teps["median"],
            "Range": f"{teps['min']} to {teps['max']}",
            "Threads": _threads(run),
            "Device": data["device_name"],
        }

    return _ranked("Speed", ranking, details)


def efficiency_table(ranking: Ranking) -> Table:
    def details(run: Run) -> dict[str, str]:
        energy = run.energy
        return {
            "Watts": figure(energy["watts"]),
            "Idle": _ABSENT if energy["idle_watts"] is None else figure(energy["idle_watts"]),
            "J a search": figure(energy["joules_per_search"]),
            "Loop GTEPS": figure(energy["teps"] / 1e9),
            "Meter": energy["meter"],
        }

    return _ranked("Energy", ranking, details)


def published_table() -> Table:
    def row(result: published.Published) -> dict[str, str]:
        known = {"Scale": result.scale, "GTEPS": result.gteps, "MTEPS/W": result.mteps_per_watt}
        figures = {heading: _ABSENT if value is None else f"{value:,g}" for heading, value in known.items()}
        return {"Machine": result.machine, **figures, "Source": result.source}

    return Table(f"For scale ({published.CAVEAT})", [row(result) for result in published.RESULTS])


def _tables(group: Group) -> list[Table]:
    return [speed_table(group.speed), *map(efficiency_table, group.efficiency)]


def _drawn(table: Table) -> str:
    import rich.console
    import rich.table
    import rich.text

    grid = rich.table.Table(box=None, pad_edge=False)
    for heading, numeric in table.columns:
        grid.add_column(heading, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
    for row in table.rows:
        grid.add_row(*(rich.text.Text(printable(cell)) for cell in row.values()))
    drawing, width = io.StringIO(), max(80, shutil.get_terminal_size((200, 0)).columns)
    rich.console.Console(file=drawing, width=width, color_system=None, force_jupyter=False).print(grid)
    lines = map(str.rstrip, drawing.getvalue().splitlines())
    return "\n".join([printable(table.title), *lines, *textwrap.wrap(printable(table.finding or ""), width)])


def terminal(groups: Sequence[Group], notes: Sequence[str]) -> str:
    blocks = [block for group in groups for block in (printable(group.title), *map(_drawn, _tables(group)))]
    return "\n\n".join([*blocks, "\n".join(f"Note: {printable(note)}" for note in notes)]).rstrip()


def _escaped(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|~#$]|:(?=//)|(?<=www)\.|^[-+]|(?<=\d)[.)](?= )", r"\\\g<0>", printable(text))
    return html.escape(text, quote=False)


def _markdown_section(title: str, tables: Sequence[Table]) -> Iterator[str]:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    yield f"## {_escaped(title)}"
    for table in tables:
        head = [line(table.rows[0]), line("--:" if numeric else "---" for _, numeric in table.columns)]
        yield f"### {_escaped(table.title)}"
        yield "\n".join(head + [line(map(_escaped, row.values())) for row in table.rows])
        if table.finding:
            yield _escaped(table.finding)


def markdown_list(items: Iterable[str]) -> str:
    return "\n".join(f"- {_escaped(item)}" for item in items)


def markdown(groups: Sequence[Group], notes: Sequence[str]) -> str:
    blocks = [block for group in groups for block in _markdown_section(group.title, _tables(group))]
    if notes:
        blocks += ["## Notes", markdown_list(notes)]
    return "\n\n".join([*blocks, *_markdown_section(published.TITLE, [published_table()])]) + "\n"
