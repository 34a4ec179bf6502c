"""The read-only part of a search's state, which the CPU kernels want beside a layout."""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.layout.ell_columns import build_ell_columns, no_columns
from hetbfs.layout.ell_rows import build_ell_rows
from hetbfs.layout.hot import hot_windows
from hetbfs.layout.layout import Layout
from hetbfs.layout.sell import sell_chunks
from hetbfs.runtime import buffers
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.state import InEdges, Numbering, OutEdges, SellChunks

_DEGREE_STEPS = 64


class Tables(NamedTuple):
    outgoing: OutEdges
    incoming: InEdges
    numbering: Numbering
    degree_steps: NDArray[np.int64]

    @property
    def nbytes(self) -> int:
        """Beyond the layout's own arrays."""
        pull = self.incoming
        added = *self.outgoing[2:], pull.nonempty, pull.windows, pull.blocks, pull.cells, pull.long_rows
        return sum(array.nbytes for array in added)


def out_edges(layout: Layout, pool: ThreadPool) -> OutEdges:
    rows = layout.outgoing
    word_degrees, ends = np.zeros(buffers.bitmap_words(len(rows)), np.int32), rows.offsets[::64]
    np.minimum((ends[1:] - ends[:-1]) >> 2, 2**31 - 1, out=word_degrees[: len(ends) - 1], casting="unsafe")
    word_degrees[len(ends) - 1] = min((rows.num_arcs - ends.item(-1)) >> 2, 2**31 - 1)
    return OutEdges(rows.offsets, rows.neighbours, build_ell_rows(layout, pool), word_degrees)


def _nonempty(rows: CSR) -> NDArray[np.uint64]:
    bitmap = np.zeros(buffers.bitmap_words(len(rows)), np.uint64)
    bits = np.packbits(rows.offsets[1:] != rows.offsets[:-1], bitorder="little")
    bitmap.view(np.uint8)[: len(bits)] = bits
    return bitmap


def in_edges(layout: Layout, pool: ThreadPool) -> InEdges:
    """With no in-edges in the layout, a stand-in of the same types, which is never read."""
    rows = layout.incoming or layout.outgoing
    nonempty = np.empty(0, np.uint64) if layout.incoming is None else _nonempty(rows)
    if layout.incoming is None or layout.kind == "deep" or not len(layout.hot):
        columns = no_columns(nonempty)
    else:
        columns = build_ell_columns(rows, layout.hot, pool)
    return InEdges(
        rows.offsets, rows.neighbours, nonempty, layout.hot, hot_windows(layout.hot, pool), *columns
    )


def _degree_steps(layout: Layout) -> NDArray[np.int64]:
    if layout.order != "degree" or not layout.core or layout.incoming is None:
        return np.empty((0, 3), np.int64)
    offsets, core = layout.incoming.offsets, layout.core
    ratios = np.arange(_DEGREE_STEPS) / _DEGREE_STEPS
    steps = np.array(sorted({0, *(64 * (core / 64) ** ratios).astype(np.int64) // 64 * 64}))
    steps = steps[steps < core]
    return np.column_stack([steps, offsets[steps + 1] - offsets[steps], offsets[core] - offsets[steps]])


def sell_state(incoming: CSR, pool: ThreadPool) -> SellChunks:
    chunks = sell_chunks(incoming, pool)
    finished = np.empty(len(chunks.starts) - 1, np.uint8)
    return SellChunks(*chunks, np.empty(len(incoming) + 1, np.uint32), finished)


_known: weakref.WeakKeyDictionary[Layout, Tables] = weakref.WeakKeyDictionary()


def tables_for(layout: Layout, pool: ThreadPool) -> Tables:
    """Made once for a layout, however many back ends search it."""
    if layout not in _known:
        new_to_old = layout.new_to_old[: 0 if layout.in_place else None]  # empty saves a cache miss
        numbering = Numbering(new_to_old, layout.default_parents, layout.tree_starts)
        _known[layout] = Tables(
            out_edges(layout, pool), in_edges(layout, pool), numbering, _degree_steps(layout)
        )
    return _known[layout]
