"""A comparison as one HTML page, with no script and no other file."""

import html
import string
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources

from hetbfs.report import charts, published, tables, text
from hetbfs.report.ranking import Group, Ranking, Run
from hetbfs.runtime.text import printable


def _tag(name: str, content: str, attributes: str = "") -> str:
    """All text reaches the page through here, or through a chart."""
    return f"<{name}{attributes}>{html.escape(printable(content))}</{name}>"


def _table(table: tables.Table) -> str:
    def row(name: str, cells: Iterable[str]) -> str:
        kinds = (' class="figure"' if numeric else "" for _, numeric in table.columns)
        return f"<tr>{''.join(_tag(name, cell, kind) for cell, kind in zip(cells, kinds, strict=True))}</tr>"

    body = "\n".join(row("td", each.values()) for each in table.rows)
    grid = f"<table><thead>{row('th', table.rows[0])}</thead><tbody>{body}</tbody></table>"
    return f'{_tag("h3", table.title)}\n<div class="scrolls" tabindex="0">{grid}</div>'


def _charts(captioned: Iterable[tuple[str, str]]) -> str:
    figures = (f"<figure>{_tag('figcaption', caption)}{svg}</figure>" for caption, svg in captioned)
    return f'<div class="charts">{"".join(figures)}</div>'


def _labels(ranking: Ranking) -> list[str]:
    return [f"{run.name}: {run.data['device_name']}" for run in ranking.runs]


def _bars(ranking: Ranking, unit: str, colour: str) -> tuple[str, str]:
    colours = [colour if entry.rank else charts.GREY for entry in ranking.entries]
    caption = f"{unit} by device" + (" (grey: not validated)" if charts.GREY in colours else "")
    return caption, charts.bars(_labels(ranking), [entry.value for entry in ranking.entries], unit, colours)


def _efficiency(ranking: Ranking) -> Iterator[str]:
    declared = ranking.runs[0].energy["declared"]
    yield _table(tables.efficiency_table(ranking))
    yield _charts([_bars(ranking, "MTEPS/W from declared watts" if declared else "MTEPS/W", charts.GREEN)])
    if traced := [run for run in ranking.runs if run.energy["trace"]]:
        yield _charts((f"Power over time: {run.name}", charts.power(run.energy)) for run in traced)


def _levels(run: Run) -> tuple[str, str]:
    searches = run.data["searches"]
    inside = sum(step["time"] for search in searches for step in search["steps"])
    share = min(1, inside / sum(search["time"] for search in searches))
    return f"{run.name}: {share:.0%} of the time is in levels", charts.levels(searches)


def _group(group: Group) -> Iterator[str]:
    runs = group.speed.runs
    spread = charts.spread(_labels(group.speed), [run.data for run in runs])
    yield _tag("h2", group.title)
    yield _table(tables.speed_table(group.speed))
    yield _charts([_bars(group.speed, "GTEPS", charts.BLUE), ("Spread over roots, with quartiles", spread)])
    for ranking in group.efficiency:
        yield from _efficiency(ranking)
    if stepped := [run for run in runs if any(search["steps"] for search in run.data["searches"])]:
        yield _tag("h3", "Time by level and direction")
        yield _tag("p", "Means over the roots. Levels that ran in one call share its time equally.")
        yield _charts(map(_levels, stepped))


def _setup(run: Run) -> dict[str, str]:
    data, machine = run.data, run.data["machine"]
    cores = text.counted(machine["cores"], "core")
    return {
        "Run": run.name,
        "Machine": f"{machine['processor']}, {cores}, {machine['system']} {machine['architecture']}",
        "Tuning": ", ".join(str(data["engine"].get(key, "-")) for key in ("method", "order", "peel")),
        "Roots": str(len(data["searches"])),
        "Construction": text.duration(data["construction_time"]),
        "hetbfs": data["versions"]["hetbfs"],
        "Date": data["created"][:10],
    }


def render(groups: Sequence[Group], notes: Sequence[str]) -> str:
    runs = [run for group in groups for run in group.speed.runs]
    parts = (
        [f'<ul class="notes">{"".join(_tag("li", f"Note: {note}") for note in notes)}</ul>'] if notes else []
    )
    parts += [part for group in groups for part in _group(group)]
    setups = tables.Table("Machines, and tuning as method, order and peel", [_setup(run) for run in runs])
    parts += [_tag("h2", "The runs"), _table(setups)]
    parts += [_tag("h2", published.TITLE), _table(tables.published_table())]
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return string.Template(template).substitute(body="\n".join(parts))
