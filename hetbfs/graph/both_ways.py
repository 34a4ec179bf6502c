"""Find an edge that is listed in both directions with different weights, which an undirected graph merges."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.runtime.threads import ThreadPool

_SORTED_AT_ONCE, _MAX_PARTS = 1 << 18, 64


class Conflict(NamedTuple):
    tail: int  # a position
    head: int
    there: float
    back: float


class _Rows(NamedTuple):
    tails: NDArray
    heads: NDArray
    weights: NDArray

    def only(self, chosen: NDArray[np.bool_]) -> "_Rows":
        indices = np.flatnonzero(chosen)
        return self if len(indices) == len(chosen) else _Rows(*(column.take(indices) for column in self))


def _first_conflict(rows: _Rows) -> Conflict | None:
    """Of several rows in one direction, the lightest counts."""
    tails, heads = rows.tails.astype(np.int64), rows.heads.astype(np.int64)
    keys = np.minimum(tails, heads) << 32 | np.maximum(tails, heads) << 1 | (tails > heads)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    if len(starts) < 2:
        return None
    keys, lightest = keys[order[starts]], np.minimum.reduceat(rows.weights[order], starts)
    for at in np.flatnonzero((keys[:-1] >> 1 == keys[1:] >> 1) & (lightest[:-1] != lightest[1:]))[:1]:
        key = int(keys[at])
        return Conflict(key >> 32, (key & 0xFFFFFFFF) >> 1, float(lightest[at]), float(lightest[at + 1]))
    return None


def find_conflict(
    blocks: Sequence[NDArray], weights: Sequence[NDArray], merged: CSR, pool: ThreadPool
) -> Conflict | None:
    """`merged` is the undirected graph of these edges. It shows which rows need no closer look."""
    assert merged.weights is not None
    listed = list(map(_Rows, blocks[::2], blocks[1::2], weights))
    count = sum(int(np.count_nonzero(rows.tails != rows.heads)) for rows in listed)
    if 2 * count == merged.num_arcs:
        return None
    if count == merged.num_arcs:  # each edge is listed twice: any heavier row would show in the sum
        total = sum(rows.weights.sum(dtype=float, where=rows.tails != rows.heads) for rows in listed)
        if math.isclose(total, merged.weights.sum(dtype=float), rel_tol=1e-13):
            return None
    surplus = -merged.degrees()
    for ends in blocks:
        np.add.at(surplus, ends, np.int32(1))
    repeats = surplus > 0

    def suspect(index: int) -> _Rows:
        rows = listed[index].only(repeats.take(listed[index].tails))
        return rows.only(repeats.take(rows.heads))

    suspects = pool.map(suspect, len(listed))
    parts = min(1 << (sum(len(rows.tails) for rows in suspects) // _SORTED_AT_ONCE).bit_length(), _MAX_PARTS)
    for part in range(parts):
        chosen = [rows.only((rows.tails ^ rows.heads) & (parts - 1) == part) for rows in suspects]
        if conflict := _first_conflict(_Rows(*map(np.concatenate, zip(*chosen, strict=True)))):
            return conflict
    return None
