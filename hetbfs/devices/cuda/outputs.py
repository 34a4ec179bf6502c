"""The output arrays of searches, which stay on the GPU until the host reads them."""

import contextlib
import itertools
import os
import threading
import time
import weakref
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.devices.cuda.stream import DeviceArray, Stream
from hetbfs.errors import CapacityError, HetbfsError
from hetbfs.runtime.buffers import BufferPool

_SPARES = 2
_KEEP_FREE = 1 / 8  # of the GPU's memory: below this, unread results move to the host
_MOST_SINGLE_UPLOADS = 64


class _Block(NamedTuple):
    words: DeviceArray  # uint64: the whole allocation
    columns: dict[str, DeviceArray]  # consecutive parts of it


class _Lease:
    """Gives a block back to its pool once neither the result nor a CuPy array of the user's needs it."""

    def __init__(self, block: _Block, pool: "OutputPool") -> None:
        self.block = block
        self.exported = False
        self._pool = weakref.ref(pool)

    def __del__(self) -> None:
        if pool := self._pool():
            pool.spares.append((self.block, self.exported))


class OutputPool:
    """Blocks of device memory, each with one search's columns of `length` items. List wider dtypes first."""

    def __init__(self, stream: Stream, length: int, **dtypes: DTypeLike) -> None:
        self._stream = stream
        self._length = length
        self._dtypes = dtypes
        self._host_buffers = {name: BufferPool(length, dtype) for name, dtype in dtypes.items()}
        self._words = -(-length * sum(np.dtype(dtype).itemsize for dtype in dtypes.values()) // 8)
        self._living: weakref.WeakValueDictionary[int, Outputs] = weakref.WeakValueDictionary()
        self._numbers = itertools.count()
        self.block_bytes = 8 * self._words
        # Each with whether the user had it, whose own streams may still be reading it.
        self.spares: deque[tuple[_Block, bool]] = deque([(self._new_block(), False)], _SPARES)

    def take(self) -> "Outputs":
        """Call it from one thread at a time."""
        gpu = self._stream.gpu
        if not self.spares and gpu.free_memory() - self.block_bytes < _KEEP_FREE * gpu.memory:
            self._evict_oldest()
        if not self.spares:
            try:
                self.spares.append((self._new_block(), False))
            except CapacityError:
                self._evict_oldest()
        if not self.spares:
            raise CapacityError(
                f"{gpu} has no room for another result: drop the device arrays of earlier ones"
            )
        block, exported = self.spares.pop()
        if exported:
            self._stream.synchronise_gpu()
        outputs = Outputs(self._stream, _Lease(block, self), self._host_buffers)
        self._living[next(self._numbers)] = outputs
        return outputs

    def _new_block(self) -> _Block:
        words, columns = self._stream.empty(self._words, np.uint64), {}
        address = words.data.ptr
        for name, dtype in self._dtypes.items():
            columns[name] = self._stream.array_at(address, self._length, dtype, words)
            address += columns[name].nbytes
        return _Block(words, columns)

    def _evict_oldest(self) -> None:
        for outputs in list(self._living.values()):
            if outputs.evictable and not self.spares:
                outputs.move_to_host()


class Outputs:
    """One search's columns. Any thread may read them. The block is released once the host has them all."""

    def __init__(self, stream: Stream, lease: _Lease, host_buffers: dict[str, BufferPool]) -> None:
        self.copy_seconds = 0.0
        self._stream = stream
        self._lease: _Lease | None = lease
        self._host_buffers = host_buffers
        self._on_host: dict[str, NDArray] = {}
        self._exported: dict[str, DeviceArray] = {}
        self._complete = False
        self._lock = threading.RLock()

    @property
    def block(self) -> _Block:
        """For the search to work in and fill, until it calls `complete`."""
        assert self._lease is not None
        return self._lease.block

    def complete(self) -> None:
        self._complete = True
        _on_gpus.add(self)

    @property
    def evictable(self) -> bool:
        return self._complete and self._lease is not None and not self._exported

    def on_host(self, name: str) -> NDArray:
        if name not in self._on_host:
            with self._stream.current(), self._lock:
                if name not in self._on_host:
                    started, values = time.perf_counter(), self._host_buffers[name].take()
                    self._stream.download(values, self.block.columns[name])
                    self.copy_seconds += time.perf_counter() - started
                    self._on_host[name] = values
                    if len(self._on_host) == len(self._host_buffers):
                        self._lease = None
        return self._on_host[name]

    def move_to_host(self) -> None:
        for name in self._host_buffers:
            self.on_host(name)

    def column(self, name: str) -> DeviceArray:
        """For our own kernels, which are queued behind the search."""
        return self.on_device(name) if self._lease is None else self.block.columns[name]

    def on_device(self, name: str) -> DeviceArray:
        """A CuPy array for the user. No work on it is pending, so any stream may read it."""
        with self._stream.current(), self._lock:
            if name not in self._exported:
                self._exported[name] = self._export(name)
            return self._exported[name]

    def _export(self, name: str) -> DeviceArray:
        if self._lease is None:
            array = self._stream.allocate({name: self._on_host[name]}, f"device_{name}")[name]
            self._stream.synchronise()
            return array
        self._lease.exported, column = True, self.block.columns[name]
        return self._stream.array_at(column.data.ptr, column.size, column.dtype, self._lease)

    def assign(self, name: str, positions: NDArray[np.uint32], values: NDArray) -> None:
        """Set column[positions] = values, before the user has the result."""
        stream = self._stream
        with stream.current(), self._lock:
            if name in self._on_host:
                self._on_host[name][positions] = values
            if self._lease is None:
                return
            column = self.block.columns[name]
            if len(positions) <= _MOST_SINGLE_UPLOADS:
                for index, position in enumerate(positions.tolist()):
                    stream.upload(column, values[index : index + 1], position)
            else:
                whole = stream.read(column)
                whole[positions] = values
                stream.upload(column, whole)
            stream.synchronise()


_on_gpus: weakref.WeakSet[Outputs] = weakref.WeakSet()


def _move_to_host_before_fork() -> None:
    """A forked child cannot reach the GPU, yet may read the results that it inherits."""
    while True:
        try:
            outputs = _on_gpus.pop()
        except KeyError:
            return
        with contextlib.suppress(HetbfsError):  # a failed GPU's results are lost to the parent too
            outputs.move_to_host()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_move_to_host_before_fork)
