"""Comparison: reports side by side."""

import collections
import csv
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hetbfs.report import page, ranking, tables, text
from hetbfs.report.ranking import Entry, Group, Run
from hetbfs.report.report import Report
from hetbfs.runtime.text import printable, spreadsheet_text

Source = Report | str | os.PathLike[str]
_ENERGY_COLUMNS = ("mteps_per_watt", "watts", "idle_watts", "joules_per_search", "declared", "scope", "meter")


class Comparison:
    """The outcome of `hetbfs.compare`. Printing it gives the rankings."""

    def __init__(self, runs: list[Run]) -> None:
        self._count = len(runs)
        self._groups = ranking.grouped(runs)
        self._notes = ranking.notes(self._groups)

    @property
    def notes(self) -> list[str]:
        """What keeps runs apart, or makes a ranking less than fair."""
        return [
            remark if len(runs) == self._count else f"{remark} ({'; '.join(run.name for run in runs)})"
            for remark, runs in self._notes
        ]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of `to_csv`: one for each run, graph by graph, fastest first."""
        return [row for group in self._groups for row in self._rows(group)]

    def _rows(self, group: Group) -> Iterator[dict[str, Any]]:
        places = {entry.run: (each.title, entry.rank) for each in group.efficiency for entry in each.entries}
        for entry in group.speed.entries:
            energy, (title, rank) = entry.run.energy, places.get(entry.run, (None, None))
            yield {
                **_speed_columns(entry, group),
                "energy_ranking": title,
                "energy_rank": rank,
                **{key: energy.get(key) for key in _ENERGY_COLUMNS},
                "loop_gteps": energy["teps"] / 1e9 if energy else None,
                "notes": "; ".join({remark: None for remark, runs in self._notes if entry.run in runs}),
                "kernel": entry.run.kernel,
            }

    def to_csv(self) -> str:
        """CSV text with a row for each run, in full precision."""
        rows, output = self.rows, io.StringIO()
        writer = csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(
                spreadsheet_text(printable(cell)) if isinstance(cell, str) else cell for cell in row.values()
            )
        return output.getvalue()

    def to_markdown(self) -> str:
        """The rankings, notes and published results, as Markdown."""
        return tables.markdown(self._groups, self.notes)

    def to_html(self) -> str:
        """One page that needs no other file. Drawing it needs matplotlib."""
        return page.render(self._groups, self.notes)

    def __str__(self) -> str:
        return tables.terminal(self._groups, self.notes)

    def __repr__(self) -> str:
        graphs = text.counted(ranking.count_graphs(self._groups), "graph")
        return f"<Comparison: {text.counted(self._count, 'run')} on {graphs}>"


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


def _data(source: Source) -> dict[str, Any]:
    if not isinstance(source, Report | str | os.PathLike):
        raise TypeError(f"reports must be Reports or the paths of saved ones, not {type(source).__name__}")
    return (source if isinstance(source, Report) else Report.load(source)).to_dict()


def _default_names(sources: list[Source], loaded: list[dict[str, Any]]) -> Iterator[str]:
    """A page gets published, so it names a file's folder only to tell two files apart."""
    stems = collections.Counter(Path(source).stem for source in sources if not isinstance(source, Report))
    for source, data in zip(sources, loaded, strict=True):
        if isinstance(source, Report):
            yield text.describe_setting(data)
        else:
            path = Path(source)
            yield path.stem if stems[path.stem] == 1 else Path(path.parent.name, path.stem).as_posix()


def compare(reports: Iterable[Source] | Mapping[str, Source]) -> Comparison:
    """Rank benchmark runs by speed and by MTEPS/W.

    Args:
        reports: A list of Reports or of the files that they were saved in, or a mapping from each run's
            name to one of those.

    Returns:
        A comparison with `rows`, `notes`, `to_csv()`, `to_markdown()` and `to_html()`. Printing it gives
            the rankings.
    """
    if isinstance(reports, Report | str | os.PathLike):
        reports = [reports]
    if not isinstance(reports, Iterable):
        raise TypeError(f"reports must be a list or a mapping, not {type(reports).__name__}")
    sources: list[Source] = list(reports.values() if isinstance(reports, Mapping) else reports)
    if not sources:
        raise ValueError("reports is empty: give at least one")
    loaded = [_data(source) for source in sources]
    names = map(str, reports) if isinstance(reports, Mapping) else _default_names(sources, loaded)
    return Comparison([Run(*each) for each in zip(text.distinct(list(names)), loaded, strict=True)])
