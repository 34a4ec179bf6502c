"""From a query in the user's ids to a table or a summary."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.distances.answers import DistanceSummary, Table, Totals
from hetbfs.algorithms.distances.running import Job
from hetbfs.graph.ids import Ids
from hetbfs.runtime import arguments


def distances(searcher: Searcher, sources: Any, targets: Any, max_depth: int | None) -> NDArray[np.int32]:
    if max_depth is not None:
        max_depth = arguments.integer("max_depth", max_depth, 0)
    ids = searcher.ids
    starts = _positions(ids, sources, "source")
    table = Table(len(starts), len(ids), None if targets is None else _positions(ids, targets, "target"))
    if table.depths.size:
        Job(searcher, starts, max_depth, table).run(table.depths.nbytes)
    return table.depths


def distance_summary(searcher: Searcher, sources: Any) -> DistanceSummary:
    ids = searcher.ids
    starts = np.arange(len(ids), dtype=np.uint32) if sources is None else _positions(ids, sources, "source")
    totals = Totals(len(starts))
    Job(searcher, starts, None, totals).run()
    return totals.summary


def _positions(ids: Ids, vertices: Any, role: str) -> NDArray[np.uint32]:
    """Positions in the order given, repeats kept. One id stands for a list of itself."""
    if isinstance(vertices, np.ndarray) and vertices.ndim == 0:
        vertices = vertices.item()
    if (
        isinstance(vertices, str | bytes)
        or not isinstance(vertices, Iterable)
        or ids.find(vertices) is not None
    ):
        vertices = [vertices]
    if ids.are_integers and len(ids):
        if not isinstance(vertices, np.ndarray):
            vertices = list(vertices)
        if (found := _search_integers(ids, vertices)) is not None:
            return found
    return np.array([ids.position(vertex, role) for vertex in vertices], np.uint32)


def _search_integers(ids: Ids, vertices: list | NDArray) -> NDArray[np.uint32] | None:
    """All at once; None leaves it to the slow way, which names the id at fault."""
    if isinstance(vertices, list) and not set(map(type, vertices)) <= {int, np.int32, np.int64}:
        return None
    numbers, known = np.asarray(vertices), ids.array
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or not len(numbers):
        return None
    if int(numbers.min()) < int(known[0]) or int(numbers.max()) > int(known[-1]):
        return None
    numbers = numbers.astype(known.dtype, copy=False)
    positions = np.searchsorted(known, numbers)
    return positions.astype(np.uint32) if np.array_equal(known[positions], numbers) else None
