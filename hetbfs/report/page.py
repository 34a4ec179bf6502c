"""A comparison as one HTML page, with no script and no other file."""

import html
import string
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources

from hetbfs.report import charts, published, study, tables, text
from hetbfs.report.ranking import Group, Run, finding
from hetbfs.report.study import Chart
from hetbfs.runtime.text import printable

_MOST_UNFOLDED = 6  # runs


def _tag(name: str, content: str, attributes: str = "") -> str:
    """All text reaches the page through here, or through a chart."""
    return f"<{name}{attributes}>{html.escape(printable(content))}</{name}>"


def _folded(title: str, parts: Iterable[str], is_open: bool = False) -> str:
    return f"<details{' open' * is_open}>{_tag('summary', title)}{''.join(parts)}</details>"


def _table(table: tables.Table) -> str:
    """A cell carries its heading, which a narrow screen shows beside it."""
    marks = [
        f' class="{"figure" if numeric else "words"}" data-heading="{html.escape(heading)}"'
        for heading, numeric in table.columns
    ]

    def row(name: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(_tag(name, cell, mark) for cell, mark in zip(cells, marks, strict=True))}</tr>"

    body = "\n".join(row("td", each.values()) for each in table.rows)
    return f"<table><thead>{row('th', table.rows[0])}</thead><tbody>{body}</tbody></table>"


def _figure(chart: Chart) -> str:
    svg = "<svg" + charts.rendered(chart.figure, "svg").decode().partition("<svg")[2]
    return f"<figure>{_tag('figcaption', chart.caption)}{svg}</figure>"


def _columns(*columns: Iterable[Chart]) -> str:
    """Side by side where there is room."""
    stacks = (f"<div>{''.join(map(_figure, column))}</div>" for column in columns)
    return f'<div class="charts">{"".join(stacks)}</div>'


def _findings(groups: Sequence[Group]) -> Iterator[str]:
    for group in groups:
        rankings = [*group.efficiency, group.speed]
        if found := [(ranking, sentence) for ranking in rankings if (sentence := finding(ranking))]:
            yield _tag("h3", group.title)
            for ranking, sentence in found:
                apart = len(group.efficiency) > 1 and ranking is not group.speed
                yield _tag("p", f"({ranking.title}) " * apart + sentence, ' class="finding"')


def _notes(notes: Sequence[str]) -> str:
    return f'<ul class="notes">{"".join(_tag("li", f"Note: {note}") for note in notes)}</ul>'


def _group(group: Group, is_open: bool) -> Iterator[str]:
    yield _tag("h2", group.title)
    for ranking in group.efficiency:
        table = tables.efficiency_table(ranking)
        yield _tag("h3", table.title)
        yield _columns([study.bars(ranking)], study.energy_charts(ranking))
        yield _folded("The energy figures as a table", [_table(table)], is_open)
    table = tables.speed_table(group.speed)
    yield _tag("h3", table.title)
    yield _columns([study.bars(group.speed)], [study.spread(group.speed)])
    yield _folded("The speeds as a table", [_table(table)], is_open)


def _facts(run: Run) -> dict[str, str]:
    data, machine = run.data, run.data["machine"]
    cores = text.counted(machine["cores"], "core")
    return {
        "Machine": f"{machine['processor']}, {cores}, {machine['system']} {machine['architecture']}",
        "Device": f"{text.describe_setting(data)} ({data['device_name']})",
        "Settings": ", ".join(map(" ".join, text.describe_settings(data).items())) or "none recorded",
        "Tuning": ", ".join(f"{key} {data['engine'].get(key, '-')}" for key in ("method", "order", "peel")),
        "Vertex numbers": text.describe_widths(data),
        "Roots": str(len(data["searches"])),
        "Construction": text.duration(data["construction_time"]),
        "Notes": "; ".join(text.notes(data)) or "none",
        "Made": f"{data['created'][:10]}, by hetbfs {data['versions']['hetbfs']}",
    }


def _details(run: Run) -> Iterator[str]:
    searches = run.data["searches"]
    yield f"<dl>{''.join(_tag('dt', name) + _tag('dd', value) for name, value in _facts(run).items())}</dl>"
    if any(search["steps"] for search in searches):
        inside = sum(step["time"] for search in searches for step in search["steps"])
        share = min(1, inside / sum(search["time"] for search in searches))
        caption = f"Time by level and direction, as a mean over the roots: {share:.0%} of a search"
        yield _figure(Chart("levels", caption, charts.levels(searches)))


def _sections(groups: Sequence[Group], notes: Sequence[str]) -> Iterator[str]:
    runs = [run for group in groups for run in group.speed.runs]
    if findings := list(_findings(groups)):
        yield from (_tag("h2", "Findings"), *findings)
    if notes:
        yield _notes(notes)
    if trends := list(study.trends(runs)):
        yield from (_tag("h2", "Trends"), _columns(*([chart] for chart in trends)))
    for group in groups:
        yield from _group(group, len(runs) <= _MOST_UNFOLDED)
    yield _tag("h2", "The runs")
    yield from (_folded(run.title, _details(run), len(runs) == 1) for run in runs)
    others = tables.published_table()
    yield from (_tag("h2", published.TITLE), _tag("h3", others.title), _table(others))


def render(groups: Sequence[Group], notes: Sequence[str]) -> str:
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return string.Template(template).substitute(body="\n".join(_sections(groups, notes)))
