"""The docs' charts."""

from itertools import cycle

from hetbfs.devices.cpu.processor import processor_name


def dots(ratios: dict[str, dict[str, float]], meaning: str, path: str) -> None:
    """A line for each key, with a marker for each series on a log scale, and a rule at 1."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1.5 + 0.33 * len(ratios)), layout="constrained")
    axes = figure.subplots()
    series = dict.fromkeys(name for row in ratios.values() for name in row)
    for name, marker in zip(series, cycle("osD^v"), strict=False):
        points = [(row[name], line) for line, row in enumerate(ratios.values()) if name in row]
        axes.scatter(*zip(*points, strict=True), marker=marker, label=name, zorder=3, alpha=0.85)
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xscale="log", xlabel=f"{meaning}\n{processor_name()}", ylim=(len(ratios) - 0.5, -0.5))
    axes.set_yticks(range(len(ratios)), list(ratios))
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.grid(which="both", color="0.92")
    figure.legend(loc="outside upper center", ncols=len(series), frameon=False)
    figure.savefig(path, dpi=110)
