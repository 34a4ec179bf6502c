"""Comparison: reports side by side."""

import collections
import csv
import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hetbfs.report import axes, charts, page, ranking, study, tables, text
from hetbfs.report.ranking import Entry, Group, Run
from hetbfs.report.report import Report
from hetbfs.report.schema import interval_of
from hetbfs.runtime import files
from hetbfs.runtime.text import printable, spreadsheet_text

Source = Report | str | os.PathLike[str]
_ENERGY_COLUMNS = ("mteps_per_watt", "watts", "idle_watts", "joules_per_search", "declared", "scope", "meter")


class Comparison:
    """The outcome of `hetbfs.compare` or `hetbfs.sweep`. Printing it gives the rankings."""

    def __init__(self, runs: list[Run], remarks: Sequence[str] = ()) -> None:
        self._runs, self._remarks = runs, list(remarks)
        self._groups = ranking.grouped(runs)
        self._notes = ranking.notes(self._groups)

    @property
    def reports(self) -> list[Report]:
        """The runs, in the order in which they were given."""
        return [Report(run.data) for run in self._runs]

    @property
    def notes(self) -> list[str]:
        """What keeps runs apart, or makes a ranking less than fair."""
        noted = [
            remark
            if len(runs) == len(self._runs)
            else f"{remark} ({ranking.abridged([run.name for run in runs])})"
            for remark, runs in self._notes
        ]
        return self._remarks + noted

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of `to_csv`: one for each run, graph by graph, fastest first."""
        rows = [row for group in self._groups for row in self._rows(group)]
        columns = dict.fromkeys(column for row in rows for column in row)
        return [columns | row for row in rows]

    def _rows(self, group: Group) -> Iterator[dict[str, Any]]:
        places = {entry.run: (each.title, entry.rank) for each in group.efficiency for entry in each.entries}
        for entry in group.speed.entries:
            energy, (title, rank) = entry.run.energy, places.get(entry.run, (None, None))
            row = {
                **_speed_columns(entry, group),
                "energy_ranking": title,
                "energy_rank": rank,
                **{key: energy.get(key) for key in _ENERGY_COLUMNS},
                "loop_gteps": energy["teps"] / 1e9 if energy else None,
                "notes": "; ".join({remark: None for remark, runs in self._notes if entry.run in runs}),
                "kernel": entry.run.kernel,
            }
            yield row | {name: value for name, value in _study_columns(entry.run).items() if name not in row}

    def to_csv(self) -> str:
        """A row for each run, with a column for every axis."""
        """CSV text with a row for each run, in full precision."""
        rows, output = self.rows, io.StringIO()
        writer = csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for row in [list(rows[0]), *(list(row.values()) for row in rows)]:
            writer.writerow(
                spreadsheet_text(printable(cell)) if isinstance(cell, str) else cell for cell in row
            )
        return output.getvalue()

    def to_markdown(self) -> str:
        """The rankings, the notes and the published results."""
        """The rankings, notes and published results, as Markdown."""
        return tables.markdown(self._groups, self.notes)

    def to_html(self) -> str:
        """One page that needs no other file. Drawing it needs matplotlib."""
        return page.render(self._groups, self.notes)

    def save_charts(self, folder: str | os.PathLike[str]) -> None:
        """Write each of the page's charts that compares runs, as SVG and as PDF. This needs matplotlib.

        Args:
            folder: Where to write them. It is made if it does not exist.
        """
        drawn = study.every_chart(self._groups)
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, chart in drawn.items():
            for form in ("svg", "pdf"):
                with files.replacing(Path(folder, f"{name}.{form}")) as temporary:
                    temporary.write_bytes(charts.rendered(chart.figure, form))

    def __str__(self) -> str:
        return tables.terminal(self._groups, self.notes)

    def __repr__(self) -> str:
        graphs = text.counted(ranking.count_graphs(self._groups), "graph")
        return f"<Comparison: {text.counted(len(self._runs), 'run')} on {graphs}>"


def _speed_columns(entry: Entry, group: Group) -> dict[str, Any]:
    data = entry.run.data
    return {
        "run": entry.run.name,
        **{key: data[key] for key in ("device", "device_name", "threads", "ranks", "validated")},
        "graph": group.title,
        "roots": len(data["searches"]),
        "speed_rank": entry.rank,
        "gteps": entry.value,
        **{f"{key}_gteps": data["statistics"]["teps"][key] / 1e9 for key in ("min", "median", "max")},
        "construction_time": data["construction_time"],
    }


def _study_columns(run: Run) -> dict[str, Any]:
    data = run.data
    columns: dict[str, Any] = {"repeats": len(data.get("repeats", [data]))}
    for name in ("gteps", "mteps_per_watt"):
        columns |= zip((f"{name}_low", f"{name}_high"), interval_of(data, name) or (None, None), strict=True)
    return {
        **columns,
        "seconds_per_search": data["statistics"]["time"]["mean"],
        "power_is_steady": None if run.energy.get("declared", True) else not text.unsteady(run.energy),
        **dict.fromkeys(("scale", "edgefactor")),
        **axes.axes_of(data),
        **{name: value for name, value in data.get("settings", {}).items() if name in axes.OBSERVED},
    }


def _data(source: Source) -> dict[str, Any]:
    if not isinstance(source, Report | str | os.PathLike):
        raise TypeError(f"reports must be Reports or the paths of saved ones, not {type(source).__name__}")
    return (source if isinstance(source, Report) else Report.load(source)).to_dict()


def _file_names(sources: list[Source]) -> Iterator[str | None]:
    """A page gets published, so it names a file's folder only to tell two files apart."""
    stems = collections.Counter(Path(source).stem for source in sources if not isinstance(source, Report))
    for source in sources:
        if isinstance(source, Report):
            yield None
        else:
            path = Path(source)
            yield path.stem if stems[path.stem] == 1 else Path(path.parent.name, path.stem).as_posix()


def named_runs(reports: list[dict[str, Any]], names: Sequence[str | None] = ()) -> list[Run]:
    """A run with no name is named for what sets it apart. One with a name is labelled with that too."""
    given = names or [None] * len(reports)

    def described(ignored: Sequence[str]) -> list[str]:
        own = axes.default_names(reports, ignored)
        beside_a_name = axes.differences(
            reports, [*ignored, *axes.HARDWARE]
        )  # the tables have a column for it
        return [
            default if name is None else name + f" ({differences})" * bool(differences)
            for name, default, differences in zip(given, own, beside_a_name, strict=True)
        ]

    titles, labels = described(()), described(axes.GRAPH)
    unique = text.distinct(titles)
    labels = [
        label if title == each else each for label, title, each in zip(labels, titles, unique, strict=True)
    ]
    short = text.distinct(
        [title if name is None else name for name, title in zip(given, titles, strict=True)]
    )
    return [Run(*each) for each in zip(short, reports, unique, labels, strict=True)]


def compare(reports: Iterable[Source] | Mapping[str, Source]) -> Comparison:
    """Rank benchmark runs by speed and by MTEPS/W.

    Args:
        reports: A list of Reports or of the files that they were saved in, or a mapping from each run's
            name to one of those.

    Returns:
        A comparison with `reports`, `rows`, `notes`, `to_csv()`, `to_markdown()`, `to_html()` and
            `save_charts(folder)`. Printing it gives the rankings.
    """
    if isinstance(reports, Report | str | os.PathLike):
        reports = [reports]
    if not isinstance(reports, Iterable):
        raise TypeError(f"reports must be a list or a mapping, not {type(reports).__name__}")
    sources: list[Source] = list(reports.values() if isinstance(reports, Mapping) else reports)
    if not sources:
        raise ValueError("reports is empty: give at least one")
    loaded = [_data(source) for source in sources]
    names = list(map(str, reports)) if isinstance(reports, Mapping) else list(_file_names(sources))
    return Comparison(named_runs(loaded, names))
