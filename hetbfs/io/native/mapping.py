"""A saved graph that is searched where it lies, since it is too large to copy into memory."""

import mmap
import os
import weakref
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import GraphFormatError
from hetbfs.runtime import scratch


class _MappedFile(mmap.mmap):
    name: str
    descriptor: int
    stamp: tuple[int, int]

    def current_stamp(self) -> tuple[int, int]:
        status = os.fstat(self.descriptor)
        return status.st_size, status.st_mtime_ns


class _Writable:
    """Shows a read-only array as writable, since numba would compile every kernel again for it."""

    def __init__(self, base: NDArray) -> None:
        self.base = base
        self.__array_interface__ = base.__array_interface__ | {"data": (base.ctypes.data, False)}


def mapped(file: BinaryIO, name: str) -> NDArray[np.uint8]:
    """The mapping is read-only: the system would refuse a writable copy that is larger than its memory."""
    mapping = _MappedFile(file.fileno(), 0, access=mmap.ACCESS_READ)
    mapping.name, mapping.descriptor = name, os.dup(file.fileno())
    weakref.finalize(mapping, os.close, mapping.descriptor)
    mapping.stamp = mapping.current_stamp()
    return np.asarray(_Writable(np.frombuffer(mapping, np.uint8)))


def require_unchanged(array: NDArray) -> None:
    """If the array lies in a saved file, refuse to go on once that has been written to or cut off."""
    mapping = scratch.owner(array)
    if isinstance(mapping, _MappedFile) and mapping.current_stamp() != mapping.stamp:
        raise GraphFormatError(mapping.name, None, "the file has changed since it was opened; open it again")
