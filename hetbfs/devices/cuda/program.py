"""A CUDA program: files of kernels/cuda, and the constants that they share with the host."""

import re
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

WARP = 32

_KERNEL = re.compile(r"^KERNEL\((\d+)\)\s+(\w+)\(", re.MULTILINE)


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
    """
    dtype, values = _record(fields)
    return np.array([values], dtype)


def _record(value: Any) -> tuple[Any, Any]:
    if isinstance(value, tuple):
        dtypes, values = zip(*map(_record, value), strict=True)
        return list(zip(value._fields, dtypes, strict=True)), values  # type: ignore[attr-defined]
    if isinstance(value, float):
        return np.float64, value
    if isinstance(value, int | np.integer):
        return np.uint64, value
    return np.uint64, 0 if value is None else value.data.ptr
