"""Arrays in the safetensors container, each on a cache line, under one checksum.

The safetensors library cannot align the arrays, neither as it writes nor as it reads.
"""

import hashlib
import json
import os
import struct
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from hetbfs.io.native import mapping
from hetbfs.io.source import Source
from hetbfs.runtime import budget, buffers, limits, progress, scratch
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph.checking import checksum

_DTYPES: dict[str, np.dtype] = {
    "U8": np.dtype("u1"),
    "U32": np.dtype("<u4"),
    "I32": np.dtype("<i4"),
    "I64": np.dtype("<i8"),
    "U64": np.dtype("<u8"),
    "F32": np.dtype("<f4"),
    "F64": np.dtype("<f8"),
}
_STRETCH = 1 << 22  # bytes that share a pair of sums
_DIGEST_SIZE = 32
_LONGEST_HEADER = 1 << 20


def _digest(header: bytes, arrays: list[NDArray], pool: ThreadPool) -> bytes:
    """SHA-256 of the header and of two sums for each stretch: hashing every byte would take too long."""
    whole = [array.view(np.uint8) for array in arrays]
    stretches = [raw[at : at + _STRETCH] for raw in whole for at in range(0, len(raw), _STRETCH)]

    def summed(index: int) -> bytes:
        raw = stretches[index]
        words = np.require(raw[: len(raw) // 4 * 4].view(np.uint32), requirements=("C", "A", "W"))
        return struct.pack("<QQ", *checksum(words)) + raw[words.nbytes :].tobytes()

    return hashlib.sha256(b"".join([header, *pool.map(summed, len(stretches))])).digest()


def write(file: BinaryIO, metadata: dict[str, str], arrays: dict[str, NDArray], pool: ThreadPool) -> None:
    padded = {}
    for name, array in arrays.items():
        padded[name] = np.ascontiguousarray(array)
        if gap := -array.nbytes % buffers.CACHE_LINE:
            padded[f"{name}.gap"] = np.zeros(gap, np.uint8)
    entries: dict[str, Any] = {"__metadata__": metadata}
    codes, at = {dtype: code for code, dtype in _DTYPES.items()}, 0
    for name, array in {**padded, "checksum": np.empty(_DIGEST_SIZE, np.uint8)}.items():
        entries[name] = {
            "dtype": codes[array.dtype],
            "shape": [len(array)],
            "data_offsets": [at, at + array.nbytes],
        }
        at += array.nbytes
    described = json.dumps(entries, separators=(",", ":")).encode()
    described += b" " * (-(8 + len(described)) % buffers.CACHE_LINE)
    header = struct.pack("<Q", len(described)) + described
    file.write(header)
    with progress.phase("Saving", at) as phase:
        for array in padded.values():
            for start in range(0, array.nbytes, _STRETCH):
                phase.advance(file.write(array.view(np.uint8)[start : start + _STRETCH].data))
        file.write(_digest(header, list(padded.values()), pool))


def _copied(descriptor: int, size: int, pool: ThreadPool) -> NDArray[np.uint8]:
    data = buffers.aligned_zeros(size, np.uint8)

    def fill(part: slice) -> None:
        at = part.start
        while at < part.stop:
            if not (count := os.preadv(descriptor, [data[at : part.stop].data], at)):
                raise ValueError("it shrank while it was read")
            at += count

    pool.sweep(fill, size, _STRETCH)
    return data


def _contents(source: Source, pool: ThreadPool, mapped: bool) -> NDArray[np.uint8]:
    """A copy where it fits, since touching a mapped file that was since truncated kills the process."""
    if source.path is None:
        whole = source.whole()
        limits.require_memory(len(whole), f"reading {source.name}")
        data = buffers.aligned_zeros(len(whole), np.uint8)
        data[:] = np.frombuffer(whole, np.uint8)
        return data
    with source.path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if not mapped and (3 if budget.current() else 2) * size < limits.available_memory():
            if hasattr(os, "preadv"):
                return _copied(file.fileno(), size, pool)
            # Windows, where a mapping would keep the graph from being saved to the same path.
            data = buffers.aligned_zeros(size, np.uint8)
            return data[: file.readinto(data.data)]
        return mapping.mapped(file, source.name)


def _in_memory(array: NDArray, work: str) -> NDArray:
    limits.require_memory(array.nbytes, work)
    copy = buffers.aligned_zeros(len(array), array.dtype)
    copy[:] = array
    return copy


def read(
    source: Source, pool: ThreadPool, mapped: bool = False, cold: tuple[str, ...] = ()
) -> tuple[dict[str, str], dict[str, NDArray]]:
    """Raises ValueError, KeyError or TypeError if the file is not as `write` left it.

    If memory is short, the arrays whose names end as one of `cold` stay in the file. If `mapped`, all do.
    """
    data = _contents(source, pool, mapped)
    at = 8 + int.from_bytes(data[:8].tobytes(), "little")
    if at > min(len(data), _LONGEST_HEADER) or at % buffers.CACHE_LINE:
        raise ValueError("its header is not whole")
    header = data[:at].tobytes()
    entries = json.loads(header[8:])
    metadata, arrays = entries.pop("__metadata__"), {}
    for name, entry in entries.items():
        dtype, (length,) = _DTYPES[entry["dtype"]], entry["shape"]
        end = at + length * dtype.itemsize
        if (
            length < 0
            or at % dtype.itemsize
            or entry["data_offsets"] != [at - len(header), end - len(header)]
        ):
            raise ValueError(f"the array {name!r} is out of place")
        if end > len(data):
            raise ValueError(f"it ends after {len(data):,} bytes, inside the array {name!r}")
        arrays[name], at = data[at:end].view(dtype), end
        if not mapped and scratch.is_mapped(data) and not name.endswith(cold):
            arrays[name] = _in_memory(arrays[name], f"opening {source.name}")
    if at != len(data):
        raise ValueError("bytes follow its end")
    if arrays.pop("checksum").tobytes() != _digest(header, list(arrays.values()), pool):
        raise ValueError("its checksum is wrong")
    return metadata, arrays
