"""A picture of where a graph's arcs lie in its adjacency matrix, before and after RCM reordering."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import HetbfsError
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.layout import pipeline
from hetbfs.runtime import files, progress
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool

_CELLS = 300
_KINDS = ("png", "svg", "pdf", "jpg", "jpeg")


def check_picture(path: str | os.PathLike[str]) -> None:
    """Raise now what drawing would."""
    if Path(path).suffix.lower()[1:] not in _KINDS:
        raise ValueError(f"the picture's name must end in .png, .svg, .pdf or .jpg, not {os.fspath(path)!r}")
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise HetbfsError("drawing needs matplotlib: pip install 'hetbfs[plot]'") from None


def measure(rows: CSR, numbers: NDArray[np.int64]) -> tuple[NDArray[np.int64], int]:
    """The arcs in each cell of a grid over the matrix, and its bandwidth, with vertex v as numbers[v]."""
    count = max(len(rows), 1)
    cells = min(_CELLS, count)
    grid, bandwidth = np.zeros(cells * cells, np.int64), 0
    for block in rows.blocks():
        tails, heads = (numbers[ends] for ends in rows.arcs(block))
        grid += np.bincount(tails * cells // count * cells + heads * cells // count, minlength=len(grid))
        bandwidth = max(bandwidth, int(np.abs(tails - heads).max(initial=0)))
    return grid.reshape(cells, cells), bandwidth


def _figure(panels: dict[str, tuple[NDArray, int]], count: int) -> Any:
    from matplotlib import colormaps, colors, figure, ticker

    picture = figure.Figure(figsize=(11, 5.2), dpi=130, layout="constrained")
    scale = colors.LogNorm(1, max(10, *(grid.max() for grid, _ in panels.values())))
    shades, span = colormaps["viridis_r"].with_extremes(bad="white"), (-0.5, max(count, 1) - 0.5)
    for axes, (title, (grid, bandwidth)) in zip(picture.subplots(1, 2), panels.items(), strict=True):
        image = axes.imshow(grid, shades, scale, interpolation="nearest", extent=(*span, *span[::-1]))
        axes.set(title=f"{title}: bandwidth {bandwidth:,}", xlabel="to vertex", ylabel="from vertex")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(ticker.MaxNLocator(5, integer=True))
            axis.set_major_formatter("{x:,.0f}")
    picture.colorbar(image, ax=picture.axes, label="arcs in a cell", shrink=0.85)
    return picture


def draw(graph: CSRGraph, path: str | os.PathLike[str]) -> tuple[int, int]:
    """Returns the bandwidth before and after."""
    with progress.phase("Drawing"):
        as_read = np.arange(graph.num_vertices)
        reordered = np.empty_like(as_read)
        reordered[pipeline.permutation(graph, Options(order="rcm"), ThreadPool())] = as_read
        before, after = (measure(graph.outgoing, numbers) for numbers in (as_read, reordered))
        picture = _figure({"As read": before, "After RCM": after}, graph.num_vertices)
        with files.replacing(path) as temporary:
            picture.savefig(temporary, format=Path(path).suffix.lower()[1:])
    return before[1], after[1]
