"""Where a label is among many, by hashing."""

from collections.abc import Collection, Hashable

import numpy as np
from numpy.typing import NDArray

_MULTIPLIER = 0x9E3779B97F4A7C15  # spreads the hashes of numbers, which are the numbers themselves
_WORD = (1 << 64) - 1


def _hashes(labels: Collection) -> NDArray[np.int64]:
    return np.fromiter(map(hash, labels), np.int64, len(labels))


class LabelTable:
    """Positions grouped by hash. It is built several times faster than a dict, in a third of the memory."""

    def __init__(self, labels: NDArray) -> None:
        self._labels, self._hashes = labels, _hashes(labels)
        bits = max(len(labels).bit_length() - 1, 1)
        self._shift = 64 - bits
        keys = self._buckets(self._hashes) << 32 | np.arange(len(labels))
        keys.sort()
        self._positions = keys.astype(np.uint32)
        self._starts = np.bincount((keys >> 32) + 1, minlength=(1 << bits) + 1).cumsum(dtype=np.uint32)
        self._views = self._starts.data, self._positions.data, self._hashes.data  # faster for one item

    def _buckets(self, hashes: NDArray[np.int64]) -> NDArray[np.int64]:
        return (hashes.view(np.uint64) * np.uint64(_MULTIPLIER) >> np.uint64(self._shift)).view(np.int64)

    def find(self, label: Hashable) -> int | None:
        """Raises TypeError for a value that cannot be hashed."""
        code, (starts, positions, hashes) = hash(label), self._views
        bucket = (code * _MULTIPLIER & _WORD) >> self._shift
        for position in positions[starts[bucket] : starts[bucket + 1]]:
            if hashes[position] == code and ((known := self._labels[position]) is label or known == label):
                return position
        return None

    def find_many(self, labels: list) -> NDArray[np.int64]:
        """Positions, with -1 for a label that is absent, or whose hash an earlier label shares."""
        codes, found = _hashes(labels), np.full(len(labels), -1)
        buckets, pending = self._buckets(codes), np.arange(len(labels))
        slots, stops = self._starts[buckets], self._starts[buckets + 1]
        while len(pending := pending[slots[pending] < stops[pending]]):
            positions = self._positions[slots[pending]]
            alike = self._hashes[positions] == codes[pending]
            found[pending[alike]] = positions[alike]
            pending = pending[~alike]
            slots[pending] += 1
        hits = np.flatnonzero(found >= 0)
        found[hits[self._labels[found[hits]] != np.fromiter(labels, object, len(labels))[hits]]] = -1
        return found
