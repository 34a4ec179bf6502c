"""Stage for a GPU: each row's first neighbours after the hot one, in columns that a warp reads together.

A word of 32 vertices has as many columns as its longest row needs, up to COLUMNS, so in degree order there is
little padding. Most bottom-up scans end within them, and never open a row.
"""

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.layout import Layout

COLUMNS = 8
NO_VERTEX = 2**32 - 1  # the padding
_WORD = 32
_WORDS_PER_BLOCK = 1 << 12


def _spans(layout: Layout, first_word: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For a block of words: where each row goes on after its hot neighbour, if that leads, and its end."""
    rows, vertices = layout.incoming, slice(first_word * _WORD, (first_word + _WORDS_PER_BLOCK) * _WORD)
    assert rows is not None
    begins, ends = rows.offsets[:-1][vertices], rows.offsets[1:][vertices]
    begins = begins + ((begins < ends) & (rows.neighbours[begins] == layout.hot[: layout.size][vertices]))
    padding = 0, -len(ends) % _WORD
    return np.pad(begins, padding).reshape(-1, _WORD), np.pad(ends, padding).reshape(-1, _WORD)


def build_warp_columns(layout: Layout) -> tuple[NDArray[np.int64], NDArray[np.uint32]]:
    """Where each word's entries start, with the end of the last; and the entries, a column after another."""
    assert layout.incoming is not None
    widths, entries = [np.zeros(1, np.int64)], [np.empty(0, np.uint32)]
    for first_word in range(0, -(-layout.size // _WORD), _WORDS_PER_BLOCK):
        begins, ends = _spans(layout, first_word)
        widths.append(np.minimum((ends - begins).max(axis=1), COLUMNS))
        words, columns = np.nonzero(np.arange(COLUMNS) < widths[-1][:, None])
        arcs = begins[words] + columns[:, None]
        tails = layout.incoming.neighbours.take(arcs, mode="clip")
        entries.append(np.where(arcs < ends[words], tails, np.uint32(NO_VERTEX)).ravel())
    return _WORD * np.concatenate(widths).cumsum(), np.concatenate(entries)
