"""The output arrays of searches, which stay on the GPU until the host reads them."""

import contextlib
import itertools
import os
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hetbfs.devices.cuda.stream import Blank, DeviceArray, Stream, plan_bytes
from hetbfs.errors import CapacityError, HetbfsError
from hetbfs.runtime.buffers import BufferPool

_SPARES = 2
_KEEP_FREE = 1 / 8  # of the GPU's memory: below this, unread results move to the host
_MOST_SINGLE_UPLOADS = 64
_ALIGNMENT = 32  # bytes

Block = dict[str, DeviceArray]  # consecutive parts of one allocation


def block_bytes(parts: dict[str, Blank]) -> int:
    return sum(_aligned(plan_bytes({name: part})) for name, part in parts.items())


def _aligned(nbytes: int) -> int:
    return -(-nbytes // _ALIGNMENT) * _ALIGNMENT


class _Lease:
    """Gives a block back to its pool once neither the result nor a CuPy array of the user's needs it."""

    def __init__(self, block: Block, pool: "OutputPool") -> None:
        self.block = block
        self.exported = False
        self._pool = weakref.ref(pool)

    def __del__(self) -> None:
        if pool := self._pool():
            pool.spares.append((self.block, self.exported))


class OutputPool:
    """Blocks of device memory, each with one search's `parts`. The first `length` items of each of the
    `columns` are the answer, and the rest is for the search to work in.
    """

    def __init__(self, stream: Stream, parts: dict[str, Blank], length: int, *columns: str) -> None:
        self._stream = stream
        self._parts = parts
        self._host_buffers = {name: BufferPool(length, parts[name].dtype) for name in columns}
        self._length = length
        self._living: weakref.WeakValueDictionary[int, Outputs] = weakref.WeakValueDictionary()
        self._numbers = itertools.count()
        # Each with whether the user had it, whose own streams may still be reading it.
        self.spares: deque[tuple[Block, bool]] = deque([(self._new_block(), False)], _SPARES)

    def take(self) -> "Outputs":
        """Call it from one thread at a time."""
        gpu = self._stream.gpu
        if not self.spares and gpu.free_memory() - block_bytes(self._parts) < _KEEP_FREE * gpu.memory:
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
        outputs = Outputs(self._stream, _Lease(block, self), self._host_buffers, self._length)
        self._living[next(self._numbers)] = outputs
        return outputs

    def _new_block(self) -> Block:
        memory, block = self._stream.empty(block_bytes(self._parts), np.uint8), {}
        address = memory.data.ptr
        for name, part in self._parts.items():
            block[name] = self._stream.array_at(address, part.size, part.dtype, memory)
            address += _aligned(block[name].nbytes)
        return block

    def _evict_oldest(self) -> None:
        for outputs in list(self._living.values()):
            if outputs.evictable and not self.spares:
                outputs.move_to_host()


class Outputs:
    """One search's columns. Any thread may read them. The block is released once the host has them all."""

    def __init__(
        self, stream: Stream, lease: _Lease, host_buffers: dict[str, BufferPool], length: int
    ) -> None:
        self.copy_seconds = 0.0
        self._stream = stream
        self._lease: _Lease | None = lease
        self._host_buffers = host_buffers
        self._on_host: dict[str, NDArray] = {}
        self._exported: dict[str, DeviceArray] = {}
        self._length = length
        self._deferred: dict[str, Callable[[Block], None]] = {}
        self._complete = False
        self._lock = threading.RLock()

    @property
    def block(self) -> Block:
        """For the search to work in and fill, until it calls `complete`."""
        assert self._lease is not None
        return self._lease.block

    def complete(self, **deferred: Callable[[Block], None]) -> None:
        """Each of the `deferred` columns is not written yet, and comes with the call that queues that."""
        self._deferred, self._complete = deferred, True
        _on_gpus.add(self)

    @property
    def evictable(self) -> bool:
        return self._complete and self._lease is not None and not self._exported

    def on_host(self, name: str) -> NDArray:
        if name not in self._on_host:
            with self._stream.current(), self._lock:
                if name not in self._on_host:
                    started, values = time.perf_counter(), self._host_buffers[name].take()
                    self._stream.download(values, self.column(name))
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
        with self._stream.current(), self._lock:
            if self._lease is None:
                return self.on_device(name)
            if name in self._deferred:
                self._deferred[name](self.block)
                del self._deferred[name]
            return self._stream.view(self.block[name], 0, self._length)

    def on_device(self, name: str) -> DeviceArray:
        """A CuPy array for the user. No work on it is pending, so any stream may read it."""
        with self._stream.current(), self._lock:
            if name not in self._exported:
                self._exported[name] = self._export(name)
            return self._exported[name]

    def _export(self, name: str) -> DeviceArray:
        if self._lease is None:
            return self._stream.uploaded(self._on_host[name], f"device_{name}")
        self._lease.exported, column = True, self.column(name)
        self._stream.synchronise()
        return self._stream.array_at(column.data.ptr, column.size, column.dtype, self._lease)

    def assign(self, name: str, positions: NDArray[np.uint32], values: NDArray) -> None:
        """Set column[positions] = values, before the user has the result."""
        stream = self._stream
        with stream.current(), self._lock:
            if name in self._on_host:
                self._on_host[name][positions] = values
            if self._lease is None:
                return
            column = self.column(name)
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
