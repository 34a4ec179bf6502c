"""The page's charts, as SVG. Each is about as wide as a phone, so that its text stays legible on one."""

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import HetbfsError
from hetbfs.report.text import figure
from hetbfs.runtime.text import printable

BLUE, ORANGE, GREEN, GREY = "#2a6fb0", "#e08a1e", "#2f8f6b", "#9aa3ad"
_DIRECTIONS = {"top-down": ORANGE, "bottom-up": BLUE, "mixed": GREY}
_WIDTH, _ROW_HEIGHT, _PLOT_HEIGHT = 4.6, 0.46, 2.1  # inches
_LONGEST_LABEL, _MOST_BARS, _MOST_DOTS = 58, 40, 256
_STYLE = {
    "svg.fonttype": "none",  # text stays text, in the reader's fonts
    "svg.hashsalt": "hetbfs",  # the same reports give the same page
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.frameon": False,
}


def require_matplotlib() -> Any:
    try:
        import matplotlib.figure
        import matplotlib.style
    except ImportError:
        raise HetbfsError("the HTML page needs the plot extra: pip install matplotlib") from None
    return matplotlib


@contextlib.contextmanager
def _axes(height: float) -> Iterator[Any]:
    matplotlib = require_matplotlib()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield matplotlib.figure.Figure((_WIDTH, height), layout="constrained").subplots()


def _svg(axes: Any) -> str:
    output = io.StringIO()
    axes.figure.savefig(output, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + output.getvalue().partition("<svg")[2]


@contextlib.contextmanager
def _rows(labels: Sequence[str], unit: str, largest: float) -> Iterator[Any]:
    """A row for each label, which stands above it and so may be long."""
    with _axes(0.55 + _ROW_HEIGHT * len(labels)) as axes:
        axes.set(xlim=(0, largest * 1.16 or 1), ylim=(len(labels) - 0.6, -0.65), yticks=[], xlabel=unit)
        axes.spines["left"].set_visible(False)
        for row, label in enumerate(map(printable, labels)):
            short = label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 3]}..."
            axes.text(0, row - 0.28, short, in_layout=False)
        yield axes


def bars(labels: Sequence[str], values: Sequence[float], unit: str, colours: Sequence[str]) -> str:
    with _rows(labels, unit, max(values)) as axes:
        drawn = axes.barh(range(len(values)), values, height=0.4, color=colours)
        axes.bar_label(drawn, [figure(value) for value in values], padding=4, fontweight="bold")
        return _svg(axes)


def spread(labels: Sequence[str], reports: Sequence[dict[str, Any]]) -> str:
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
        return _svg(axes)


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


def levels(searches: Sequence[dict[str, Any]]) -> str:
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
        return _svg(axes)


def power(energy: dict[str, Any]) -> str:
    times, watts = ([point[key] for point in energy["trace"]] for key in ("time", "watts"))
    with _axes(_PLOT_HEIGHT) as axes:
        axes.axvspan(0, energy["seconds"], color=GREEN, alpha=0.12, linewidth=0, label="window")
        axes.plot([0, energy["seconds"]], [energy["watts"]] * 2, "--", color="black", lw=1, label="its mean")
        axes.plot(times, watts, ".-", color=GREEN, markersize=3)
        axes.set(xlabel="seconds", ylabel="W", ylim=(0, max(*watts, energy["watts"]) * 1.1))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
        return _svg(axes)
