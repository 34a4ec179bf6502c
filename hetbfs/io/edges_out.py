"""A graph's edges as batches of columns, for the writers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.graph import CSRGraph
from hetbfs.io.tables_out import ROWS_PER_BATCH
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
    graph: CSRGraph, lookup: Callable[[NDArray], Any], loops: NDArray | None = None, lower: bool = False
) -> Iterator[dict[str, Any]]:
    """Each edge once, then `loops`. `lower` starts an undirected edge at its later vertex."""
    rows = graph.outgoing
    with progress.phase("Writing", rows.num_arcs) as phase:
        for block in rows.blocks():
            tails, heads = rows.arcs(block)
            for start in range(0, len(tails), ROWS_PER_BATCH):
                src, dst = (ends[start : start + ROWS_PER_BATCH].astype(np.intp) for ends in (tails, heads))
                once = slice(None) if graph.directed else (src > dst) == lower
                yield {"source": lookup(src[once]), "target": lookup(dst[once])}
            phase.advance(len(tails))
    if loops is not None:
        yield {"source": lookup(loops), "target": lookup(loops)}
