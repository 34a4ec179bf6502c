"""Drawing the charts. Each is about as wide as a phone, so that its text stays legible on one."""

import contextlib
import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import HetbfsError
from hetbfs.report.text import figure
from hetbfs.runtime.text import printable

BLUE, ORANGE, GREEN, GREY = "#2a6fb0", "#e08a1e", "#2f8f6b", "#9aa3ad"
_DIRECTIONS = {"top-down": ORANGE, "bottom-up": BLUE, "mixed": GREY}
_COLOURS = (BLUE, ORANGE, GREEN, "#c0392b", "#7d5ba6", "#7a5230", "#d46fb0", "#17a2b8")
_STROKES = ("o-", "s--", "^:", "D-.")  # once the colours have run out
_WIDTH, _ROW_HEIGHT, _PLOT_HEIGHT, _LEGEND_ROW_HEIGHT = 4.6, 0.4, 2.4, 0.19  # inches
_LONGEST_LABEL, _MOST_BARS, _MOST_DOTS, _MOST_TICKS = 62, 40, 256, 9
_UNDATED = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("Creator", "Producer", "CreationDate")}
_STYLE = {
    "svg.fonttype": "none",  # text stays text, in the reader's fonts
    "svg.hashsalt": "hetbfs",  # the same reports give the same page
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.frameon": False,
}


class Value(NamedTuple):
    mean: float
    low: float
    high: float


class Curve(NamedTuple):
    label: str
    xs: Sequence[float]
    ys: Sequence[Value]


def require_matplotlib() -> Any:
    try:
        import matplotlib.figure
        import matplotlib.style
    except ImportError:
        raise HetbfsError("the page and the charts need the plot extra: pip install matplotlib") from None
    return matplotlib


@contextlib.contextmanager
def _styled() -> Iterator[Any]:
    matplotlib = require_matplotlib()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield matplotlib


@contextlib.contextmanager
def _axes(height: float) -> Iterator[Any]:
    with _styled() as matplotlib:
        yield matplotlib.figure.Figure((_WIDTH, height), layout="constrained").subplots()


def rendered(drawing: Any, form: str) -> bytes:
    """A figure as an "svg" or "pdf" file."""
    output = io.BytesIO()
    with _styled():
        drawing.savefig(output, format=form, metadata=dict.fromkeys(_UNDATED[form]))
    return output.getvalue()


def _short(label: str) -> str:
    """The end is kept too, since a run's marks stand there."""
    label, half = printable(label), _LONGEST_LABEL // 2 - 1
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}...{label[-half:]}"


def _errors(values: Sequence[Value]) -> NDArray | None:
    lengths = np.array([(each.mean - each.low, each.high - each.mean) for each in values]).T
    return lengths if lengths.any() else None


def _legend(axes: Any, labelled: Sequence[tuple[Any, str]]) -> None:
    """Below the plot, which keeps its size."""
    labels = [_short(label) for _, label in labelled]
    if any(labels):
        columns = max(1, min(3, _LONGEST_LABEL // (max(map(len, labels)) + 6)))
        axes.figure.set_figheight(_PLOT_HEIGHT + _LEGEND_ROW_HEIGHT * (1 + (len(labels) - 1) // columns))
        handles = [handle for handle, _ in labelled]
        legend = axes.figure.legend(handles, [" "] * len(labels), loc="outside lower left", ncols=columns)
        for entry, label in zip(legend.get_texts(), labels, strict=True):
            entry.set_text(label)  # matplotlib would drop a label that begins with an underscore


@contextlib.contextmanager
def _rows(labels: Sequence[str], unit: str, largest: float) -> Iterator[Any]:
    """A row for each label, which stands above it and so may be long."""
    with _axes(0.55 + _ROW_HEIGHT * len(labels)) as axes:
        axes.set(xlim=(0, largest * 1.16 or 1), ylim=(len(labels) - 0.6, -0.7), yticks=[], xlabel=unit)
        axes.spines["left"].set_visible(False)
        for row, label in enumerate(labels):
            axes.text(0, row - 0.28, _short(label), in_layout=False)
        yield axes


def bars(labels: Sequence[str], values: Sequence[Value], unit: str, colours: Sequence[str]) -> Any:
    with _rows(labels, unit, max(each.high for each in values)) as axes:
        means, whiskers = [each.mean for each in values], {"capsize": 2.5, "elinewidth": 1}
        drawn = axes.barh(
            range(len(means)), means, 0.38, color=colours, xerr=_errors(values), error_kw=whiskers
        )
        axes.bar_label(drawn, list(map(figure, means)), padding=4, fontweight="bold")
        return axes.figure


def curves(lines: Sequence[Curve], across: str, unit: str) -> Any:
    ticks = sorted({x for line in lines for x in line.xs})
    styles = itertools.cycle(itertools.product(_STROKES, _COLOURS))
    with _axes(_PLOT_HEIGHT) as axes:
        labelled = []
        for line, (stroke, colour) in zip(lines, styles, strict=False):
            means, errors = [each.mean for each in line.ys], _errors(line.ys)
            drawn = axes.errorbar(
                line.xs, means, errors, fmt=stroke, color=colour, ms=3.5, lw=1.2, capsize=2.5
            )
            labelled.append((drawn.lines[0], line.label))
        if 0 < 8 * ticks[0] <= ticks[-1]:
            axes.set_xscale("log")
            axes.minorticks_off()
        shown = ticks[:: 1 + (len(ticks) - 1) // _MOST_TICKS]
        axes.set_xticks(shown, [f"{tick:g}" for tick in shown])
        axes.set(xlabel=_short(across), ylabel=unit, ylim=(0, None))
        axes.grid(axis="y", alpha=0.3)
        _legend(axes, labelled)
        return axes.figure


def pareto(front: dict[str, tuple[float, float]], others: Sequence[tuple[float, float]]) -> Any:
    """Points of seconds and joules a search. The front is by label, fastest first."""
    styles = itertools.cycle(itertools.product(_STROKES, _COLOURS))
    with _axes(_PLOT_HEIGHT) as axes:
        labelled, points = [], np.array([*front.values(), *others]) * 1e3
        axes.step(*points[: len(front)].T, where="post", color="black", lw=0.8)
        for label, point, (stroke, colour) in zip(front, points, styles, strict=False):
            labelled.append((axes.plot(*point, stroke[0], color=colour, ms=6, zorder=3)[0], label))
        if others:
            labelled.append(
                (axes.plot(*points[len(front) :].T, "o", color=GREY, ms=4)[0], "not on the front")
            )
        axes.set(xlabel="ms a search", ylabel="mJ a search")
        axes.set(xlim=(0, points[:, 0].max() * 1.08), ylim=(0, points[:, 1].max() * 1.1))
        _legend(axes, labelled)
        return axes.figure


def spread(labels: Sequence[str], reports: Sequence[dict[str, Any]]) -> Any:
    """A dot for each root, over the specification's quartiles."""
    rates = [sorted(each["nedge"] / each["time"] / 1e9 for each in data["searches"]) for data in reports]
    with _rows(labels, "GTEPS", max(map(max, rates))) as axes:
        for row, (data, values) in enumerate(zip(reports, rates, strict=True)):
            teps = data["statistics"]["teps"]
            low, median, high = (teps[key] / 1e9 for key in ("firstquartile", "median", "thirdquartile"))
            dots = np.take(values, np.linspace(0, len(values) - 1, min(len(values), _MOST_DOTS), dtype=int))
            heights = row + np.random.default_rng(0).uniform(-0.13, 0.13, len(dots))
            axes.barh(row, high - low, left=low, height=0.4, color=BLUE, alpha=0.2)
            axes.plot(dots, heights, ".", color=BLUE, markersize=3)
            axes.plot([median, median], [row - 0.2, row + 0.2], color="black")
        return axes.figure


def time_by_level(searches: Sequence[dict[str, Any]]) -> tuple[NDArray, dict[str, NDArray]]:
    """The edges of bins of levels, and each direction's mean seconds in each bin.

    A step that ran several levels has one time, which is shared equally among them.
    """
    steps = [step for search in searches for step in search["steps"]]
    first, count, seconds = (np.array([s[key] for s in steps], float) for key in ("depth", "levels", "time"))
    count = np.maximum(count, 1)
    deepest = (first + count).max(initial=1)
    width = np.ceil(deepest / _MOST_BARS)
    edges = np.arange(np.ceil(deepest / width) + 1) * width
    kinds = np.array([s["direction"] if s["direction"] in _DIRECTIONS else "mixed" for s in steps], str)

    def binned(chosen: NDArray) -> NDArray:
        before = [np.clip((edge - first[chosen]) / count[chosen], 0, 1) @ seconds[chosen] for edge in edges]
        return np.diff(before) / len(searches)

    return edges, {kind: binned(kinds == kind) for kind in _DIRECTIONS if kind in kinds}


def levels(searches: Sequence[dict[str, Any]]) -> Any:
    edges, times = time_by_level(searches)
    width, below = edges[1], np.zeros(len(edges) - 1)
    with _axes(_PLOT_HEIGHT) as axes:
        for kind, seconds in times.items():
            middles = edges[:-1] + (width - 1) / 2
            axes.bar(middles, seconds * 1e3, 0.85 * width, below, color=_DIRECTIONS[kind], label=kind)
            below = below + seconds * 1e3
        axes.set(xlabel="level" if width == 1 else f"level, {width:g} to a bar", ylabel="ms")
        axes.set_ylim(0, below.max() * 1.05 or 1)
        axes.locator_params("x", integer=True)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
        return axes.figure


def power(traces: dict[str, Sequence[dict[str, float]]]) -> Any:
    """By label. The first traces get a colour each, and the rest are grey."""
    with _axes(_PLOT_HEIGHT) as axes:
        labelled, named = [], len(traces) if len(traces) <= len(_COLOURS) else len(_COLOURS) - 2
        for index, (label, trace) in enumerate(traces.items()):
            times, watts = ([point[key] for point in trace] for key in ("time", "watts"))
            style = (
                {"color": _COLOURS[index], "zorder": 3} if index < named else {"color": GREY, "alpha": 0.6}
            )
            (line,) = axes.plot(times, watts, lw=1.1, marker="." if len(times) == 1 else "", **style)
            if index <= named:
                labelled.append((line, label if index < named else f"{len(traces) - named} others"))
        axes.axvline(0, color="black", lw=0.8, ls="--")
        axes.set(xlabel="seconds from the start of the window", ylabel="W")
        axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
        _legend(axes, labelled)
        return axes.figure
