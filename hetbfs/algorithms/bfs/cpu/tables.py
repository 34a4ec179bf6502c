"""Read-only tables that the CPU kernels want beside a layout."""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.ell_columns import build_ell_columns
from hetbfs.layout.ell_rows import build_ell_rows
from hetbfs.layout.hot import hot_windows
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers
from hetbfs.runtime.threads import ThreadPool


class Tables(NamedTuple):
    new_to_old: NDArray[np.uint32]  # empty where each vertex is its own position, which saves a cache miss
    slots: NDArray[np.uint32]
    windows: NDArray[np.uint64]
    column_starts: NDArray[np.int64]
    columns: NDArray[np.uint32]
    word_degrees: NDArray[np.int32]  # each word's mean out-degree, times 16


_known: weakref.WeakKeyDictionary[Layout, Tables] = weakref.WeakKeyDictionary()


def tables_for(layout: Layout, pool: ThreadPool) -> Tables:
    """Made once for a layout, however many back ends search it."""
    if layout not in _known:
        firsts = np.minimum(64 * np.arange(buffers.bitmap_words(layout.size) + 1), layout.size)
        _known[layout] = Tables(
            layout.new_to_old[: 0 if layout.in_place else None],
            build_ell_rows(layout, pool),
            hot_windows(layout.hot),
            *build_ell_columns(layout, pool),
            np.minimum(np.diff(layout.outgoing.offsets[firsts]) // 4, 2**31 - 1).astype(np.int32),
        )
    return _known[layout]
