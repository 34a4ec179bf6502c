"""Put sources that are near each other in one batch, so that they arrive everywhere at about one depth."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.distances import planning
from hetbfs.algorithms.distances.cpu import BATCH_SOURCES
from hetbfs.core.prepared import PreparedGraph

_LANDMARKS = 8
_SHALLOW = 16  # under such a limit a batch arrives at few depths, wherever its sources lie


def order(prepared: PreparedGraph, sources: NDArray[np.uint32], max_depth: int) -> NDArray[np.int64]:
    """The permutation of `sources`, positions that have an edge, that `planning.batches` is to cut."""
    layout = prepared.layout
    # Vertices that are numbered close together are near or alike.
    rising = np.argsort(layout.old_to_new[sources], kind="stable")
    deep = layout.kind == "deep" and max_depth > _SHALLOW
    if not deep or len(sources) <= BATCH_SOURCES:
        return rising
    landmarks = prepared.ids.at(sources[rising[:: -(-len(sources) // _LANDMARKS)]].tolist())
    coordinates = np.array(
        [prepared.open(bfs.ALGORITHM).bfs(landmark).depths[sources] for landmark in landmarks]
    )
    _bisect(rising, coordinates, planning.batches(len(sources)))
    return rising


def _bisect(members: NDArray[np.int64], coordinates: NDArray[np.int32], parts: list[slice]) -> None:
    """Make each part of `members` a cell of a k-d tree over the depths from the landmarks."""
    if len(parts) > 1:
        cell, half = members[parts[0].start : parts[-1].stop], len(parts) // 2
        widest = max((depths[cell] for depths in coordinates), key=np.var)
        cell[:] = cell[np.argsort(widest, kind="stable")]
        _bisect(members, coordinates, parts[:half])
        _bisect(members, coordinates, parts[half:])
