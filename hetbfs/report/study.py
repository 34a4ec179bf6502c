"""Which charts a comparison has: each answers one question of a study."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from hetbfs.energy.meter import SYSTEM
from hetbfs.report import axes, charts, text
from hetbfs.report.ranking import EFFICIENCY, SPEED, Entry, Group, Measure, Ranking, Run, partition, scope_key


class Chart(NamedTuple):
    name: str  # for its file
    caption: str
    figure: Any


def _value(entry: Entry) -> charts.Value:
    return charts.Value(entry.value, *entry.bounds)


def _marks(runs: Sequence[Run], measure: Measure) -> str:
    """A chart may be published without the notes, so it carries the gravest ones."""
    doubtful = measure is EFFICIENCY and any(text.unsteady(run.energy) for run in runs)
    return " [not validated]" * (not all(run.data["validated"] for run in runs)) + " [doubtful]" * doubtful


def _unit(runs: Sequence[Run], measure: Measure) -> str:
    return measure.unit + " from declared watts" * (measure is EFFICIENCY and runs[0].energy["declared"])


def _axis(runs: Sequence[Run], measure: Measure) -> str:
    """A saved chart has no heading to give the meter's scope."""
    partial = measure is EFFICIENCY and runs[0].energy["scope"] != SYSTEM
    return _unit(runs, measure) + ", components only" * partial


def _labels(ranking: Ranking) -> list[str]:
    runs = ranking.runs
    several = len({run.data["device_name"] for run in runs}) > 1
    devices = [run.data["device_name"] for run in runs]
    labels = [
        run.label + f": {device}" * (several and device not in run.label) + _marks([run], ranking.measure)
        for run, device in zip(runs, devices, strict=True)
    ]
    return text.distinct(labels)


def bars(ranking: Ranking) -> Chart:
    colour = charts.BLUE if ranking.measure is SPEED else charts.GREEN
    colours = [colour if entry.rank else charts.GREY for entry in ranking.entries]
    unit = _unit(ranking.runs, ranking.measure)
    caption = unit + ", with 95% intervals" * any(entry.interval for entry in ranking.entries)
    values, axis = list(map(_value, ranking.entries)), _axis(ranking.runs, ranking.measure)
    return Chart(unit, caption, charts.bars(_labels(ranking), values, axis, colours))


def spread(ranking: Ranking) -> Chart:
    drawing = charts.spread(_labels(ranking), [run.data for run in ranking.runs])
    return Chart("spread", "Spread over roots, with quartiles", drawing)


def _cost(run: Run) -> tuple[float, float]:
    """The seconds and joules of a search in the energy loop."""
    return run.energy["joules_per_search"] / run.energy["watts"], run.energy["joules_per_search"]


def pareto_front(ranking: Ranking) -> list[Run]:
    """The validated runs that no other beats in both time and energy, fastest first."""
    front: list[Run] = []
    for run in sorted((entry.run for entry in ranking.ranked), key=_cost):
        if not front or _cost(run)[1] < _cost(front[-1])[1]:
            front.append(run)
    return front


def energy_charts(ranking: Ranking) -> Iterator[Chart]:
    labels = dict(zip(ranking.runs, _labels(ranking), strict=True))
    if len(ranking.ranked) > 1:
        front = pareto_front(ranking)
        others = [_cost(entry.run) for entry in ranking.ranked if entry.run not in front]
        drawing = charts.pareto({labels[run]: _cost(run) for run in front}, others)
        yield Chart(
            "pareto", "Time against energy, with the Pareto front: no run beats these in both", drawing
        )
    if traces := {labels[run]: run.energy["trace"] for run in ranking.runs if run.energy["trace"]}:
        yield Chart("power", "Power over time", charts.power(traces))


def _lines(runs: Sequence[Run], across: str, values: dict[Run, axes.Axes]) -> list[list[Run]]:
    """The sets of runs that differ along one numeric axis alone, each in its order."""

    def others(run: Run) -> Hashable:
        graph = run.data["graph"]
        return frozenset({**values[run], across: None}.items()), graph["scale"] is None and graph[
            "fingerprint"
        ]

    placed = [run for run in runs if type(values[run].get(across)) in (int, float)]
    lines = [sorted(line, key=lambda run: values[run][across]) for line in partition(placed, others)]
    return [line for line in lines if values[line[0]][across] != values[line[-1]][across]]


def _trend(lines: list[list[Run]], across: str, measure: Measure) -> Chart:
    labels = axes.differences([line[0].data for line in lines], ignored=[across])
    curves = [
        charts.Curve(
            label + _marks(line, measure),
            [axes.axes_of(run.data)[across] for run in line],
            [_value(Entry.of(run, measure)) for run in line],
        )
        for label, line in zip(labels, lines, strict=True)
    ]
    first, name = lines[0][0], across.replace("_", " ")
    title = f"{'SSSP ' * (first.kernel == 'sssp')}{_unit([first], measure)} against {name}"
    scope = f" ({text.scope_of(first.energy)})" if measure is EFFICIENCY else ""
    return Chart(title, title + scope, charts.curves(curves, name, _axis([first], measure)))


def trends(runs: Sequence[Run]) -> Iterator[Chart]:
    """Speed and efficiency against threads, scale and each other number that the runs differ in."""
    values = {run: axes.axes_of(run.data) for run in runs}
    sets = [(SPEED, each) for each in partition(runs, lambda run: run.kernel)]
    metered = [run for run in runs if run.energy]
    sets += [(EFFICIENCY, each) for each in partition(metered, lambda run: (run.kernel, scope_key(run)))]
    for across in dict.fromkeys(["threads", "scale", *(name for each in values.values() for name in each)]):
        for measure, comparable in sets:
            if lines := _lines(comparable, across, values):
                yield _trend(lines, across, measure)


def every_chart(groups: Sequence[Group]) -> dict[str, Chart]:
    """By a name that suits a file."""
    named = [(chart.name, chart) for chart in trends([run for each in groups for run in each.speed.runs])]
    for group in groups:
        drawn = [bars(group.speed), spread(group.speed)]
        drawn += [chart for each in group.efficiency for chart in (bars(each), *energy_charts(each))]
        first = group.speed.runs[0]
        prefix = f"{'SSSP ' * (first.kernel == 'sssp')}{first.data['graph']['name'][:40]} " * (
            len(groups) > 1
        )
        named += [(prefix + chart.name, chart) for chart in drawn]

    def plain(name: str) -> str:
        return "-".join(re.findall("[a-z0-9]+", name.lower().replace("/w", " per watt")))[:120]

    names = text.distinct([plain(name) for name, _ in named])
    return {plain(name): chart for name, (_, chart) in zip(names, named, strict=True)}
