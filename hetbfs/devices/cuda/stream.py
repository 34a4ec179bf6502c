"""Memory, copies and launches on one card: all that a search asks of CuPy.

Nothing here depends on CuPy's current stream or its memory pool, which belong to the caller's own code,
and no array operation is used, since each would compile a kernel of CuPy's.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.devices.cuda import program
from hetbfs.devices.cuda.device import CudaDevice, cause_of
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.runtime import progress
from hetbfs.runtime.limits import format_bytes

DeviceArray = Any  # a cupy.ndarray

_OUT_OF_MEMORY = 2  # the status in both the runtime's errors and the driver's
_BYTES_A_COPY = 1 << 28  # Ctrl-C is seen between copies
_WAVES = 4  # more blocks than fit at once, so that the card's scheduler evens out their work


class Blank(NamedTuple):
    """A working array in a plan: it has room on the card, but nothing to upload."""

    size: int
    dtype: DTypeLike


Plan = dict[str, NDArray | Blank]


def _nbytes(array: NDArray | Blank) -> int:
    return array.size * np.dtype(array.dtype).itemsize


class Stream:
    """An ordered queue of work. Its other methods are called inside `with stream.current()`."""

    def __init__(self, card: CudaDevice) -> None:
        self.card = card
        self.counts: Counter[str] = Counter()
        self.lone_block = min(program.LONE_BLOCK, card.largest_block)
        self._wide_block = min(program.WIDE_BLOCK, card.largest_block)
        self._most_blocks = _WAVES * card.resident_threads // self._wide_block
        self._kernels = card.kernels()
        self._cuda = card.cupy.cuda
        self._runtime = self._cuda.runtime
        with self.current():
            self._stream = self._cuda.Stream(non_blocking=True)

    @contextlib.contextmanager
    def current(self) -> Iterator[None]:
        """Make the card the calling thread's for a while, and turn CUDA's errors into ours."""
        self.card.refuse_if_inherited()
        try:
            with self._cuda.Device(self.card.index):
                yield
        except (self._runtime.CUDARuntimeError, self._cuda.driver.CUDADriverError) as error:
            if error.status == _OUT_OF_MEMORY:
                raise CapacityError(f"{self.card} ran out of memory ({cause_of(error)})") from error
            raise DeviceUnavailableError(f"{self.card} failed ({cause_of(error)})") from error

    def allocate(self, plan: Plan) -> dict[str, DeviceArray]:
        """Put all of the plan's arrays on the card, or none."""
        need, (free, total) = sum(map(_nbytes, plan.values())), self._runtime.memGetInfo()
        shortage = (
            f"the graph needs {format_bytes(need)} of memory on {self.card}, "
            f"and {format_bytes(free)} of its {format_bytes(total)} is free"
        )
        if need > free:
            raise CapacityError(shortage)
        try:
            arrays = {name: self._empty(array) for name, array in plan.items()}
        except self._runtime.CUDARuntimeError as error:
            if error.status != _OUT_OF_MEMORY:
                raise
            raise CapacityError(f"{shortage}, but not all of that could be had") from None
        filled = {name: array for name, array in plan.items() if not isinstance(array, Blank)}
        with progress.phase("Copying the graph to the card", len(filled)) as phase:
            for name, values in filled.items():
                self.upload(arrays[name], values)
                phase.advance()
            self.synchronise()
        return arrays

    def _empty(self, like: NDArray | Blank) -> DeviceArray:
        memory = self._cuda.Memory(max(_nbytes(like), 1))
        return self.card.cupy.ndarray((like.size,), like.dtype, self._cuda.MemoryPointer(memory, 0))

    def pinned(self, length: int, dtype: DTypeLike) -> NDArray:
        memory = self._cuda.alloc_pinned_memory(length * np.dtype(dtype).itemsize)
        return np.frombuffer(memory, dtype, length)

    def upload(self, target: DeviceArray, values: NDArray, start: int = 0) -> None:
        """`values` is pageable, so CUDA has read it by the time this returns."""
        values = np.ascontiguousarray(values, target.dtype)
        address = target.data.ptr + start * values.itemsize
        self._copy(address, values.ctypes.data, values.nbytes, self._runtime.memcpyHostToDevice)
        self.counts["bytes to the card"] += values.nbytes

    def download(self, target: NDArray, source: DeviceArray) -> None:
        """Fill `target` from the start of `source`, and wait for that and all earlier work."""
        self._copy(target.ctypes.data, source.data.ptr, target.nbytes, self._runtime.memcpyDeviceToHost)
        self.counts["bytes from the card"] += target.nbytes
        self.synchronise()

    def copy(self, target: DeviceArray, source: DeviceArray) -> None:
        self._copy(target.data.ptr, source.data.ptr, source.nbytes, self._runtime.memcpyDeviceToDevice)
        self.counts["fills"] += 1

    def _copy(self, target: int, source: int, nbytes: int, kind: int) -> None:
        for done in range(0, nbytes, _BYTES_A_COPY):
            part = min(_BYTES_A_COPY, nbytes - done)
            self._runtime.memcpyAsync(target + done, source + done, part, kind, self._stream.ptr)

    def fill(self, target: DeviceArray, byte: int) -> None:
        if target.nbytes:
            self._runtime.memsetAsync(target.data.ptr, byte, target.nbytes, self._stream.ptr)
        self.counts["fills"] += 1

    def launch(self, kernel: str, work: int, arguments: Sequence[Any], *scalars: int) -> None:
        """Launch a thread for each unit of `work`, or as many as keep the card full."""
        blocks = max(1, min(-(-work // self._wide_block), self._most_blocks))
        self._launch(kernel, blocks, self._wide_block, arguments, scalars)

    def launch_one_block(self, kernel: str, arguments: Sequence[Any], *scalars: int) -> None:
        self._launch(kernel, 1, self.lone_block, arguments, scalars)

    def _launch(
        self, kernel: str, blocks: int, threads: int, arguments: Sequence[Any], scalars: Sequence[int]
    ) -> None:
        packed = (*arguments, *map(np.uint64, scalars))
        self._kernels[kernel]((blocks,), (threads,), packed, stream=self._stream)
        self.counts["launches"] += 1

    def synchronise(self) -> None:
        self._stream.synchronize()
        self.counts["synchronisations"] += 1
