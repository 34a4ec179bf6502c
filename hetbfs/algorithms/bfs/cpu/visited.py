"""The visited set: a bitmap, or a byte a vertex while a deep graph's queue is at work."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.runtime import buffers

_NO_FLAGS = np.empty(0, np.uint8)


class Visited:
    """One form is current at a time. Changing form passes over the set, as a wide level does anyway."""

    def __init__(self, words: int) -> None:
        self._bits = buffers.aligned_zeros(words, np.uint64)
        self._flags = _NO_FLAGS

    def stale_bits(self) -> NDArray[np.uint64]:
        """The bitmap, for the caller to overwrite."""
        self._flags = _NO_FLAGS
        return self._bits

    def bits(self) -> NDArray[np.uint64]:
        if self._flags is not _NO_FLAGS:
            self._bits[:] = np.packbits(self._flags, bitorder="little").view(np.uint64)
            self._flags = _NO_FLAGS
        return self._bits

    def for_queue(self, deep: bool) -> tuple[NDArray[np.uint64], NDArray[np.uint8]]:
        """The bitmap and the flags, of which the flags are current unless they are empty."""
        if deep and self._flags is _NO_FLAGS:
            self._flags = np.unpackbits(self._bits.view(np.uint8), bitorder="little")
        return self._bits, self._flags

    def __contains__(self, vertex: int) -> bool:
        if self._flags is _NO_FLAGS:
            return bool(self._bits.item(vertex >> 6) >> (vertex & 63) & 1)
        return bool(self._flags.item(vertex))
