"""Arrays on cache-line boundaries, and output arrays that are used again once dropped."""

import math
from collections import deque

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE = 64
_MIN_POOLED_LENGTH = 1 << 16
_SPARES = 3


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray:
    size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def bitmap_words(bits: int) -> int:
    """The 64-bit words of a bitmap of whole cache lines, with at least one bit to spare."""
    return (bits // 512 + 1) * 8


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
