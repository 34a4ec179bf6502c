"""A CUDA program: files of kernels/cuda, and the constants that they share with the host."""

import functools
import re
import struct
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

WARP = 32

_KERNEL = re.compile(r"^KERNEL\((\d+)\)\s+(\w+)\(", re.MULTILINE)
_INTEGERS = int, np.integer
_U64, _DOUBLE = struct.Struct("Q").pack, struct.Struct("d").pack


class Program:
    """`files` are relative to kernels/cuda and follow support/warp.cuh. Each constant becomes a macro."""

    def __init__(self, *files: str, **constants: int | str) -> None:
        self.files = ("support/warp.cuh", *files)
        self.options = ("-std=c++17", *(f"-D{name}={value}" for name, value in constants.items()))

    def source(self) -> str:
        """All the files as one text, since CuPy's cache would miss an edit to an included one."""
        folder = resources.files("hetbfs_kernels.cuda")
        return "".join(f'#line 1 "{name}"\n{(folder / name).read_text("utf-8")}' for name in self.files)

    def block_sizes(self) -> dict[str, int]:
        """Each kernel's name, and the most threads that a block of it may have."""
        return {name: int(threads) for threads, name in _KERNEL.findall(self.source())}


def pack(fields: NamedTuple) -> NDArray:
    """A struct for a kernel to take by value. Its fields match the tuple's, and each has 8 bytes.

    An int becomes a u64, a float a double, a device array or None a pointer, and a tuple a nested struct.
    It is plain bytes, since CuPy takes several microseconds over each level of a structured dtype. A scalar
    would be quicker still than an array, but CuPy 14.0 refuses one so large.
    """
    data = _bytes(fields)
    return np.frombuffer(data, _opaque(len(data)))


@functools.cache
def _opaque(size: int) -> np.dtype:
    return np.dtype((np.void, size))


def _bytes(value: Any) -> bytes:
    if isinstance(value, _INTEGERS):
        return _U64(value)
    if isinstance(value, tuple):
        return b"".join(map(_bytes, value))
    if isinstance(value, float):
        return _DOUBLE(value)
    return _U64(0 if value is None else value.data.ptr)
