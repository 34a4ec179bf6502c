"""Read-only tables that the CPU kernels want beside a layout."""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs import buffers
from hetbfs.layout.hot import hot_windows
from hetbfs.layout.layout import Layout
from hetbfs.layout.runners_up import runners_up
from hetbfs.layout.slots import short_row_slots
from hetbfs.workers import Team


class Tables(NamedTuple):
    positions: NDArray[np.uint32]  # empty where each vertex is its own position, which saves a cache miss
    slots: NDArray[np.uint32]
    windows: NDArray[np.uint64]
    column_starts: NDArray[np.int64]
    columns: NDArray[np.uint32]
    word_degrees: NDArray[np.int32]  # each word's mean out-degree, times 16


_known: weakref.WeakKeyDictionary[Layout, Tables] = weakref.WeakKeyDictionary()


def tables_for(layout: Layout, team: Team) -> Tables:
    """Made once for a layout, however many back ends search it."""
    if layout not in _known:
        firsts = np.minimum(64 * np.arange(buffers.bitmap_words(layout.size) + 1), layout.size)
        _known[layout] = Tables(
            layout.positions[: 0 if layout.in_place else None],
            short_row_slots(layout, team),
            hot_windows(layout.hot),
            *runners_up(layout, team),
            np.minimum(np.diff(layout.outgoing.offsets[firsts]) // 4, 2**31 - 1).astype(np.int32),
        )
    return _known[layout]
