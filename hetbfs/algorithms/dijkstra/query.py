"""Check the limits of a search, and find isochrones and neighbourhoods."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.dijkstra.cpu import Dijkstra
from hetbfs.algorithms.dijkstra.result import Reached
from hetbfs.algorithms.distances.result import STREAMING
from hetbfs.algorithms.local.result import WeightedNeighbourhood
from hetbfs.algorithms.sssp.query import checked_max_distance
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.errors import CapacityError
from hetbfs.graph.ids import Ids
from hetbfs.graph.weights import distance_type, required
from hetbfs.runtime import arguments, limits

ALGORITHM = Algorithm("dijkstra", cpu=Dijkstra)
_SOURCES_FOR_A_LAYOUT = 32  # fewer whole searches do not repay building one
_ROW_BYTES = 24  # of a table of neighbourhoods: two ids and a distance
_SAMPLED_SOURCES = 64
_TOO_FEW_ROWS_TO_CHECK = 1 << 20


class Limit(NamedTuple):
    """How far to search."""

    value: float  # inf for no limit
    weighted: bool

    @property
    def column(self) -> str:
        return "distance" if self.weighted else "depth"


def checked_limit(max_depth: Any, max_distance: Any, weighted: Any = False) -> Limit:
    weighted = (weighted is not False and arguments.flag("weighted", weighted)) or max_distance is not None
    if max_depth is None:
        return Limit(checked_max_distance(max_distance), weighted)
    if max_distance is not None:
        raise ValueError(
            "give max_depth, which counts hops, or max_distance, which adds up weights; not both"
        )
    if weighted:
        raise ValueError("max_depth counts hops, so it cannot limit a search by weight; give max_distance")
    return Limit(float(min(arguments.integer("max_depth", max_depth, 0), limits.MAX_VERTICES)), False)


def required_limit(max_depth: Any, max_distance: Any) -> Limit:
    if max_depth is None and max_distance is None:
        raise TypeError("give max_depth, which counts hops, or max_distance, which adds up weights")
    return checked_limit(max_depth, max_distance)


def rounded(prepared: PreparedGraph, limit: float) -> float:
    """As NumPy rounds it in `distances <= limit`. It is an error if the graph has no weights."""
    if distance_type(required(prepared.rows.outgoing.weights).dtype) != np.float32:
        return limit
    with np.errstate(over="ignore"):
        return float(np.float32(limit))


def positions_or_all(ids: Ids, vertices: Any, role: str) -> NDArray[np.uint32]:
    return np.arange(len(ids), dtype=np.uint32) if vertices is None else ids.positions(vertices, role)


def for_sources(prepared: PreparedGraph, count: int) -> PreparedGraph:
    """With a layout, if so many searches of the whole graph repay it."""
    return prepared.with_layout() if count >= _SOURCES_FOR_A_LAYOUT else prepared


def within(prepared: PreparedGraph, source: Any, limit: float) -> WeightedNeighbourhood:
    ids, layout, limit = prepared.ids, prepared.layout, rounded(prepared, limit)
    position = ids.find(source)
    if position is not None and (vertex := layout.old_to_new.item(position)) < layout.size:
        positions, distances = prepared.open(ALGORITHM).within([vertex], limit)
    else:
        starts = ids.distinct_positions(source, "source")
        vertices = layout.old_to_new[starts]
        positions, distances = prepared.open(ALGORITHM).within(vertices[vertices < layout.size], limit)
        isolated = starts[vertices == layout.size]
        positions = np.concatenate([isolated, positions])
        distances = np.concatenate([np.zeros(len(isolated), distances.dtype), distances])
    return WeightedNeighbourhood(ids.take(positions.astype(np.int64)), distances)


def neighbourhoods(
    prepared: PreparedGraph, starts: NDArray[np.uint32], limit: Limit, kept: bool = False
) -> Iterator[Reached]:
    """Batches of rows, from positions. If they are to be `kept`, more than fit in memory are refused."""
    value = rounded(prepared, limit.value) if limit.weighted else limit.value
    searcher = prepared.open(ALGORITHM)
    batches = searcher.neighbourhoods(starts, value, limit.weighted)
    if not kept or len(starts) * len(prepared.ids) <= _TOO_FEW_ROWS_TO_CHECK:
        return batches
    supply = limits.available_memory()
    if len(starts) > 4 * _SAMPLED_SOURCES and len(starts) * len(prepared.ids) * _ROW_BYTES > supply:
        # A sample refuses a hopeless job early. Its median is taken, since a hub would mislead its mean.
        sample = searcher.neighbourhoods(starts[:: len(starts) // _SAMPLED_SOURCES], value, limit.weighted)
        counts = np.sort(np.concatenate([batch.counts for batch in sample]))
        if counts[len(counts) // 2] * len(starts) * _ROW_BYTES > 2 * supply:
            raise _too_large(counts.mean() * len(starts), supply)
    return _within_memory(batches, len(starts), supply)


def _within_memory(batches: Iterator[Reached], count: int, supply: int) -> Iterator[Reached]:
    done = rows = 0
    for batch in batches:
        done, rows = done + len(batch.sources), rows + len(batch.vertices)
        if rows * _ROW_BYTES > supply:
            raise _too_large(rows * count / done, supply)
        yield batch


def _too_large(rows: float, supply: int) -> CapacityError:
    need, available = limits.format_bytes(rows * _ROW_BYTES), limits.format_bytes(supply)
    return CapacityError(
        f"the neighbourhoods have about {rows:,.0f} rows, which need {need} of memory, and {available} is "
        f"available; {STREAMING}"
    )
