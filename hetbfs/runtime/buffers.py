"""Arrays on cache-line boundaries, and output arrays that are used again once dropped."""

import contextlib
import ctypes
import functools
import math
from collections import deque
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE = 64
_MIN_POOLED_LENGTH = 1 << 16
_SPARES = 3
_CACHES = Path("/sys/devices/system/cpu/cpu0/cache")
_USUAL_CACHE, _LEAST_STREAMED = 32 << 20, 1 << 20  # bytes


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray:
    size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % CACHE_LINE
    return np.ndarray(shape, dtype, raw, start)


def bitmap_words(bits: int) -> int:
    """The 64-bit words of a bitmap of whole cache lines, with at least one bit to spare."""
    return (bits // 512 + 1) * 8


@functools.cache
def _last_cache_bytes() -> int:
    with contextlib.suppress(OSError, ValueError):  # Linux writes a size as "32768K"
        return 1024 * max(int(size.read_text().strip().rstrip("K")) for size in _CACHES.glob("index*/size"))
    return _USUAL_CACHE


def should_stream(nbytes: int) -> bool:
    """Whether to write a pool's array past the cache: if it and as large a source would fill the last one."""
    return nbytes >= _LEAST_STREAMED and 2 * nbytes >= _last_cache_bytes()


class _Lease:
    """The base of an array that was handed out: it dies with the array's last view."""

    def __init__(self, buffer: NDArray, spares: deque[NDArray]) -> None:
        self.__array_interface__ = buffer.__array_interface__
        self._buffer = buffer
        self._spares = spares

    def __del__(self) -> None:
        self._spares.append(self._buffer)


class BufferPool:
    """Uninitialised arrays of one length and type. Fresh pages cost more to fault in than to fill."""

    def __init__(self, length: int, dtype: DTypeLike = np.int32) -> None:
        self._length = length
        self._dtype = dtype
        self._spares: deque[NDArray] = deque(maxlen=_SPARES)

    def take(self, aligned: bool = False) -> NDArray:
        if self._length < _MIN_POOLED_LENGTH:
            return (
                aligned_zeros(self._length, self._dtype) if aligned else np.empty(self._length, self._dtype)
            )
        try:
            buffer = self._spares.pop()
        except IndexError:
            buffer = aligned_zeros(self._length, self._dtype)
        return np.asarray(_Lease(buffer, self._spares))
