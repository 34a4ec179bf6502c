"""Memory, copies and launches on one GPU: all that a driver asks of CuPy.

Nothing here depends on CuPy's current stream or its memory pool, which belong to the caller's own code,
and no array operation is used, since each would compile a kernel of CuPy's.
"""

import contextlib
import ctypes
import weakref
from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.program import Program, pack
from hetbfs.errors import CapacityError, HetbfsError
from hetbfs.runtime import limits, progress

DeviceArray = Any  # a cupy.ndarray of one dimension

_BYTES_PER_UPLOAD = 1 << 28  # Ctrl-C is seen between copies
_MAPPED = 2  # cudaHostAllocMapped: kernels may read it, at the same address


class Blank(NamedTuple):
    """A working array in a plan: it has room on the GPU, but nothing to upload."""

    size: int
    dtype: DTypeLike


Plan = dict[str, NDArray | Blank]


def plan_bytes(plan: Plan) -> int:
    return sum(array.size * np.dtype(array.dtype).itemsize for array in plan.values())


def parts_for_host(gpu: CudaDevice, plan: Plan, rows: Collection[str], spare_bytes: int = 0) -> set[str]:
    """The plan's `rows`, of which a search reads little, unless all of the plan fits on the GPU."""
    fits = gpu.integrated or plan_bytes(plan) + spare_bytes <= gpu.free_memory()
    return set() if fits else plan.keys() & rows


class _Allocation:
    """Frees its memory with its own GPU selected. CuPy's would open a context on GPU 0 in a new thread."""

    def __init__(self, gpu: CudaDevice, nbytes: int, on_host: bool = False) -> None:
        runtime, nbytes = gpu.cupy.cuda.runtime, max(nbytes, 1)
        with gpu.current():
            self.address = runtime.hostAlloc(nbytes, _MAPPED) if on_host else runtime.malloc(nbytes)
        weakref.finalize(
            self, _free, gpu, runtime.freeHost if on_host else runtime.free, self.address
        ).atexit = False


def _free(gpu: CudaDevice, free: Any, address: int) -> None:
    with contextlib.suppress(HetbfsError), gpu.current():  # a forked child or a failed GPU frees nothing
        free(address)


def _copy_to_pinned(target: DeviceArray, values: NDArray) -> None:
    values = np.ascontiguousarray(values)
    for done in range(0, values.nbytes, _BYTES_PER_UPLOAD):
        part = min(_BYTES_PER_UPLOAD, values.nbytes - done)
        ctypes.memmove(target.data.ptr + done, values.ctypes.data + done, part)


def _argument(value: Any) -> Any:
    if isinstance(value, (int, np.integer)):
        return np.uint64(value)
    return pack(value) if isinstance(value, tuple) else value  # type: ignore[arg-type]


class Stream:
    """A program's kernels, queued in order on a GPU. Call the methods inside `with stream.current()`."""

    def __init__(self, gpu: CudaDevice, program: Program | None = None) -> None:
        self.gpu = gpu
        self.current = gpu.current
        self.counts: Counter[str] = Counter()
        self._kernels = gpu.kernels(program) if program else {}
        self._queue = gpu.queue()
        self._runtime = gpu.cupy.cuda.runtime

    def allocate(
        self, plan: Plan, work: str = "the graph", on_host: Collection[str] = ()
    ) -> dict[str, DeviceArray]:
        """Put all of the plan's arrays on the GPU, or none. Those `on_host` go to pinned memory instead."""
        pinned = plan_bytes({name: plan[name] for name in on_host})
        need = plan_bytes(plan) - pinned
        self.gpu.require_memory(need, work)
        if pinned:
            limits.require_memory(pinned, f"keeping the rows that do not fit on {self.gpu}")
        try:
            arrays = {
                name: self.empty(array.size, array.dtype, name in on_host) for name, array in plan.items()
            }
        except CapacityError:
            arrays = None  # raising here would keep the arrays made so far alive in the traceback
        if arrays is None:
            also = f" and {limits.format_bytes(pinned)} pinned on the host" if pinned else ""
            raise CapacityError(
                f"{work} needs {limits.format_bytes(need)} of memory on {self.gpu}{also}, "
                "and not all of that could be had"
            )
        filled = {name: array for name, array in plan.items() if not isinstance(array, Blank)}
        with progress.phase(f"Copying {work} to the GPU", len(filled)) as phase:
            for name, values in filled.items():
                (_copy_to_pinned if name in on_host else self.upload)(arrays[name], values)
                phase.advance()
        return arrays

    def empty(self, size: int, dtype: DTypeLike, on_host: bool = False) -> DeviceArray:
        allocation = _Allocation(self.gpu, size * np.dtype(dtype).itemsize, on_host)
        return self.array_at(allocation.address, size, dtype, allocation)

    def array_at(self, address: int, size: int, dtype: DTypeLike, owner: object) -> DeviceArray:
        """An array over existing memory, which keeps `owner` alive."""
        cupy = self.gpu.cupy
        memory = cupy.cuda.UnownedMemory(address, size * np.dtype(dtype).itemsize, owner, self.gpu.index)
        return cupy.ndarray((size,), dtype, cupy.cuda.MemoryPointer(memory, 0))

    def view(self, array: DeviceArray, start: int, size: int) -> DeviceArray:
        return self.array_at(array.data.ptr + start * array.dtype.itemsize, size, array.dtype, array)

    def upload(self, target: DeviceArray, values: NDArray, start: int = 0) -> None:
        """`values` is pageable, so CUDA has read it by the time this returns."""
        values = np.ascontiguousarray(values, target.dtype)
        address, kind = target.data.ptr + start * values.itemsize, self._runtime.memcpyHostToDevice
        for done in range(0, values.nbytes, _BYTES_PER_UPLOAD):
            part = min(_BYTES_PER_UPLOAD, values.nbytes - done)
            self._runtime.memcpyAsync(
                address + done, values.ctypes.data + done, part, kind, self._queue.stream.ptr
            )
        self.counts["bytes to the GPU"] += values.nbytes

    def uploaded(self, values: NDArray, name: str) -> DeviceArray:
        """A new array for the user, with no work on it pending."""
        with self.current():
            array = self.allocate({name: values}, name)[name]
            self.synchronise()
        return array

    def download(self, target: NDArray, source: DeviceArray, start: int = 0) -> None:
        """Fill the contiguous `target` from source[start:], and wait for that and all earlier work.

        The copy passes through pinned memory. `target` itself is pageable, since it may live long, and
        a forked child does not inherit pinned pages.
        """
        stream, staging, staging_address, lock = self._queue
        out, piece = target.reshape(-1).view(np.uint8), staging.shape[1]
        address, kind = source.data.ptr + start * source.dtype.itemsize, self._runtime.memcpyDeviceToHost

        def request(done: int) -> None:
            if done < len(out):
                pinned, size = staging_address + done % (2 * piece), min(piece, len(out) - done)
                self._runtime.memcpyAsync(pinned, address + done, size, kind, stream.ptr)

        with lock:
            request(0)
            for done in range(0, max(len(out), 1), piece):
                self.synchronise()
                request(done + piece)
                out[done : done + piece] = staging[done // piece % 2, : len(out) - done]
        self.counts["bytes from the GPU"] += len(out)

    def read(self, source: DeviceArray, size: int | None = None) -> NDArray:
        """The first `size` items of `source`, or all, as a new host array."""
        target = np.empty(source.size if size is None else size, source.dtype)
        self.download(target, source)
        return target

    def copy(self, target: DeviceArray, source: DeviceArray) -> None:
        if source.nbytes:
            kind, stream = self._runtime.memcpyDeviceToDevice, self._queue.stream.ptr
            self._runtime.memcpyAsync(target.data.ptr, source.data.ptr, source.nbytes, kind, stream)
            self.counts["bytes copied on the GPU"] += source.nbytes

    def fill(self, target: DeviceArray, byte: int) -> None:
        if target.nbytes:
            self._runtime.memsetAsync(target.data.ptr, byte, target.nbytes, self._queue.stream.ptr)
            self.counts["fills"] += 1

    def launch(self, kernel: str, work: int, *arguments: Any) -> None:
        """Launch a thread for each unit of `work`, in whole blocks, or as many as the GPU runs at once.

        An argument is a device array, None, an int (a u64), or a struct: a named tuple, or what `pack` made
        of one.
        """
        function, grid, block = self._shaped(kernel, work)
        function(grid, block, tuple(map(_argument, arguments)), stream=self._queue.stream)
        self.counts["launches"] += 1

    def launch_steps(self, kernel: str, work: int, numbers: range, *structs: NDArray) -> None:
        """Launch once for each of `numbers`, which follows the packed `structs` as the last argument."""
        (function, grid, block), stream = self._shaped(kernel, work), self._queue.stream
        for number in numbers:
            function(grid, block, (*structs, number), stream=stream)  # CuPy passes an int as 64 bits
        self.counts["launches"] += len(numbers)

    def _shaped(self, kernel: str, work: int) -> tuple[Any, tuple[int], tuple[int]]:
        function, threads, resident_blocks = self._kernels[kernel]
        return function, (max(1, min(-(-work // threads), resident_blocks)),), (threads,)

    def synchronise(self) -> None:
        self._queue.stream.synchronize()
        self.counts["waits"] += 1

    def synchronise_gpu(self) -> None:
        """Wait for every stream on the GPU, those of other libraries too."""
        self._runtime.deviceSynchronize()
        self.counts["waits"] += 1
