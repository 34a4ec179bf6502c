"""A graph's edges as batches of columns, for the writers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.graph import CSRGraph
from hetbfs.io import tables_out
from hetbfs.runtime import progress


def isolated(graph: CSRGraph) -> tuple[NDArray[np.intp], list[str]]:
    """The vertices with no edge, which a list of edges can hold only as self loops, and a note of that."""
    rows = graph.outgoing
    connected = rows.degrees() > 0
    for block in rows.blocks():
        connected[rows.arcs(block)[1]] = True
    loops = np.flatnonzero(~connected)
    return loops, [f"{len(loops):,} vertices have no edge, and are written as self loops"] * bool(len(loops))


def batches(
    graph: CSRGraph,
    lookup: Callable[[NDArray], Any],
    loops: NDArray | None = None,
    lower: bool = False,
    narrow: bool = False,
) -> Iterator[dict[str, Any]]:
    """Each edge once, then `loops` with the weight 0. `lower` starts an undirected edge at its later vertex.

    Unless `narrow`, float32 weights become float64, so that their digits read back as the same numbers.
    """

    def batch(src: NDArray, dst: NDArray, weights: NDArray | None) -> dict[str, Any]:
        columns = {"source": lookup(src), "target": lookup(dst)}
        if weights is not None:
            widened = weights.dtype == np.float32 and not narrow
            columns["weight"] = tables_out.integers(weights.astype(np.float64) if widened else weights)
        return columns

    rows = graph.outgoing
    with progress.phase("Writing", rows.num_arcs) as phase:
        for block in rows.blocks():
            tails, heads = rows.arcs(block)
            weights = None if rows.weights is None else rows.weights[rows.span(block)]
            for start in range(0, len(tails), tables_out.ROWS_PER_BATCH):
                part = slice(start, start + tables_out.ROWS_PER_BATCH)
                src, dst = tails[part].astype(np.intp), heads[part].astype(np.intp)
                once = slice(None) if graph.directed else (src > dst) == lower
                yield batch(src[once], dst[once], None if weights is None else weights[part][once])
            phase.advance(len(tails))
    if loops is not None:
        yield batch(loops, loops, None if rows.weights is None else np.zeros(len(loops), rows.weights.dtype))
