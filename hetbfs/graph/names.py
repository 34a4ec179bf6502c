"""NameTable: number strings that lie in a buffer, without making a Python object for each occurrence."""

import os
import threading

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import CapacityError
from hetbfs.runtime import limits
from hetbfs_kernels.cpu.graph import names as kernels
from hetbfs_kernels.cpu.support import jit

_DECODED_AT_ONCE = 1 << 16
_BYTES_PER_NAME = 80  # of a Python string and the references to it, apart from its characters


def _grown(array: NDArray, used: int, needed: int) -> NDArray:
    if needed <= len(array):
        return array
    if used:
        limits.require_memory(2 * needed * array.itemsize, "numbering the vertices")
    larger = np.empty(2 * needed, array.dtype)
    larger[:used] = array[:used]
    return larger


class NameTable:
    """Threads may call `encode` at once. Codes depend on their timing; the positions of `number` do not."""

    def __init__(self) -> None:
        self._table = kernels.Table(np.zeros(2, np.uint64), np.empty(1, np.uint64), np.empty(0, np.uint32))
        self._count, self._filled = 0, 1
        self._seed = int.from_bytes(os.urandom(7))  # so that no file can be made to collide
        self._lock = threading.Lock()

    def encode(self, text: NDArray[np.uint8], begins: NDArray, ends: NDArray) -> NDArray[np.uint32]:
        """A code for each string text[begins[i]:ends[i]]. Equal strings get equal codes."""
        if jit.compiles() or len(begins) > jit.SMALL_JOB:
            return self._encode(text, begins, ends)
        # The kernels are being interpreted, and a dict spares them the repeats.
        data, firsts = text.tobytes(), dict[bytes, int]()
        spans = enumerate(zip(begins.tolist(), ends.tolist(), strict=True))
        same_as = np.array([firsts.setdefault(data[begin:end], i) for i, (begin, end) in spans], np.intp)
        distinct = np.array(list(firsts.values()), np.intp)
        return self._encode(text, begins[distinct], ends[distinct])[distinct.searchsorted(same_as)]

    def _encode(self, text: NDArray[np.uint8], begins: NDArray, ends: NDArray) -> NDArray[np.uint32]:
        text = text.view()
        text.flags.writeable = False
        strings = kernels.Strings(text, begins.astype(np.int64), ends.astype(np.int64))
        size = len(begins) + int((strings.ends - strings.begins + 7 >> 3).sum())
        batch = kernels.Batch(np.empty(size, np.uint64), np.empty(len(begins), np.uint32))
        kernels.pack(strings, self._seed, batch)
        codes = np.empty(len(begins), np.uint32)
        with self._lock:
            self._make_room(self._count + len(begins), self._filled + size)
            self._count, self._filled = kernels.insert(batch, self._table, self._count, self._filled, codes)
        return codes

    def _make_room(self, count: int, filled: int) -> None:
        limits.require_vertices(self._count)
        if filled >= 2**32:
            raise CapacityError("the distinct vertex names take more than the limit of 32 GiB")
        slots, words, starts = self._table
        if 3 * count > 2 * len(slots):
            size = min(1 << (2 * count).bit_length(), 2**32)
            if size > 1 << 20:
                limits.require_memory(8 * size, "numbering the vertices")
            old, slots = slots, np.zeros(size, np.uint64)
            if self._count:
                kernels.rehash(old, slots)
        self._table = kernels.Table(
            slots, _grown(words, self._filled, filled), _grown(starts, self._count, count)
        )

    def number(self, blocks: list[NDArray[np.uint32]]) -> list[str]:
        """Turn codes into positions, in place and in order of first appearance, and return those names.

        Bytes that are not UTF-8 become lone surrogates.
        """
        positions = np.full(self._count, kernels.UNSEEN, np.uint32)
        codes, count = np.empty(self._count, np.uint32), 0
        for block in blocks:
            count = kernels.renumber(block, positions, codes, count)
        limits.require_memory(8 * self._filled + _BYTES_PER_NAME * count, f"holding {count:,} names")
        names: list[str] = []
        for at in range(0, count, _DECODED_AT_ONCE):
            names += self._decoded(self._table.starts[codes[at : min(at + _DECODED_AT_ONCE, count)]])
        return names

    def _decoded(self, starts: NDArray[np.uint32]) -> list[str]:
        ends = np.cumsum((self._table.words[starts] >> np.uint64(32)).astype(np.int64) + 1)
        joined = np.empty(ends[-1], np.uint8)
        kernels.unpack(self._table.words, starts, joined)
        names = joined[:-1].tobytes().decode(errors="surrogateescape").split("\0")
        if len(names) == len(starts):
            return names
        parts = np.split(joined, ends[:-1])  # some names hold a zero byte
        return [part[:-1].tobytes().decode(errors="surrogateescape") for part in parts]
