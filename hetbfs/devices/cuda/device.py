"""Find the GPUs, once a process, or the reason why there are none."""

import contextlib
import ctypes
import functools
import importlib.util
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.devices.cuda.program import Program
from hetbfs.errors import CapacityError, DeviceUnavailableError, ValidationError
from hetbfs.runtime import limits
from hetbfs.runtime.text import printable

_DRIVER = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
_INSTALL = 'pip install "hetbfs[cuda13]" (or "hetbfs[cuda12]", for a driver or GPU that CUDA 13 leaves out)'
_LONGEST_CAUSE = 600
_OUT_OF_MEMORY = 2  # the status in both the runtime's errors and the driver's
_STAGING_BYTES = 1 << 22


def cause_of(error: Exception) -> str:
    """An error on one line. CuPy's can run to a page, and end with what matters."""
    text = " ".join(line.strip() for line in str(error).splitlines() if line.strip("= "))
    text = text if len(text) <= _LONGEST_CAUSE else f"...{text[-_LONGEST_CAUSE:]}"
    return printable(f"{type(error).__name__}: {text}")


class Queue(NamedTuple):
    """A GPU's one CUDA stream, and the pinned memory that downloads pass through."""

    stream: Any
    staging: NDArray[np.uint8]  # two rows: the host empties one while the GPU fills the other
    staging_address: int
    staging_lock: threading.Lock


class Kernel(NamedTuple):
    function: Any  # a cupy.RawKernel
    block_size: int
    resident_blocks: int  # as many as the whole GPU runs at once, given the kernel's registers


class CudaDevice:
    """One GPU. Making this object does not open a CUDA context on it."""

    def __init__(self, cupy: Any, index: int) -> None:
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.cupy = cupy
        self.index = index
        self.device = f"gpu:{index}"
        self.name: str = properties["name"].decode(errors="replace")
        self.capability = f"{properties['major']}.{properties['minor']}"
        self.memory: int = properties["totalGlobalMem"]
        self.integrated = bool(properties["integrated"])
        self.multiprocessors: int = properties["multiProcessorCount"]
        self.largest_block: int = properties["maxThreadsPerBlock"]
        self.pci_bus_id: str = cupy.cuda.runtime.deviceGetPCIBusId(index)
        self._process = os.getpid()
        self._programs: dict[Program, dict[str, Kernel] | str] = {}  # a str says why it did not load
        self._checks: dict[Callable[[CudaDevice], None], str | None] = {}  # and why one failed
        self._queue: Queue | None = None
        self._lock = threading.RLock()

    def __str__(self) -> str:
        return f"{self.device} ({self.name})"

    @property
    def inherited(self) -> bool:
        return os.getpid() != self._process

    def _refuse_if_inherited(self) -> None:
        if self.inherited:
            raise DeviceUnavailableError(
                "CUDA does not work in a process forked from one that used it: "
                "start processes with the 'spawn' method"
            )

    @contextlib.contextmanager
    def current(self) -> Iterator[None]:
        """Make the GPU the calling thread's for a while, and turn CUDA's errors into ours.

        Selecting a GPU opens a context on it. So a thread goes back to its previous GPU only if it had
        a context there: `with cupy.cuda.Device` would select GPU 0, which may be another user's.
        """
        self._refuse_if_inherited()
        runtime, driver = self.cupy.cuda.runtime, self.cupy.cuda.driver
        try:
            previous = runtime.getDevice() if driver.ctxGetCurrent() else self.index
            runtime.setDevice(self.index)
            try:
                yield
            finally:
                if previous != self.index:
                    runtime.setDevice(previous)
        except (runtime.CUDARuntimeError, driver.CUDADriverError) as error:
            if error.status == _OUT_OF_MEMORY:
                raise CapacityError(f"{self} ran out of memory ({cause_of(error)})") from None
            raise DeviceUnavailableError(f"{self} failed ({cause_of(error)})") from error

    def free_memory(self) -> int:
        """An integrated GPU shares the host's memory, and CUDA counts the page cache there as used."""
        with self.current():
            return limits.available_memory() if self.integrated else self.cupy.cuda.runtime.memGetInfo()[0]

    def require_memory(self, need: int, work: str, qualifier: str = "") -> None:
        if need > (free := self.free_memory()):
            raise CapacityError(
                f"{work} needs {qualifier}{limits.format_bytes(need)} of memory on {self}, "
                f"and {limits.format_bytes(free)} of its {limits.format_bytes(self.memory)} is free"
            )

    def queue(self) -> Queue:
        """Kept for the life of the process: CuPy's destructors would select GPU 0 in a new thread."""
        with self.current(), self._lock:
            if self._queue is None:
                cuda, size = self.cupy.cuda, 2 * _STAGING_BYTES
                staging = np.frombuffer(cuda.alloc_pinned_memory(size), np.uint8, size).reshape(2, -1)
                self._queue = Queue(
                    cuda.Stream(non_blocking=True), staging, staging.ctypes.data, threading.Lock()
                )
            return self._queue

    def kernels(self, program: Program) -> dict[str, Kernel]:
        """The program's kernels by name, compiled for this GPU and loaded on it."""
        with self.current(), self._lock:
            if program not in self._programs:
                self._programs[program] = self._load(program)
        if isinstance(loaded := self._programs[program], str):
            raise DeviceUnavailableError(loaded)
        return loaded

    def _load(self, program: Program) -> dict[str, Kernel] | str:
        try:
            module = self.cupy.RawModule(code=program.source(), options=program.options)
            return {
                name: self._sized(module.get_function(name), min(threads, self.largest_block))
                for name, threads in program.block_sizes().items()
            }
        except Exception as error:  # a broken installation fails in too many ways to list
            if getattr(error, "status", None) == _OUT_OF_MEMORY:
                raise
            return f"CuPy cannot compile or load the kernels for {self} ({cause_of(error)}); try {_INSTALL}"

    def _sized(self, function: Any, threads: int) -> Kernel:
        blocks = self.cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
            function.kernel.ptr, threads, 0
        )
        return Kernel(function, threads, max(blocks, 1) * self.multiprocessors)

    def require_passing(self, check: Callable[["CudaDevice"], None]) -> None:
        """Run `check` once a process. It raises ValidationError for a wrong answer from the GPU."""
        with self.current(), self._lock:
            if check not in self._checks:
                try:
                    self._checks[check] = None
                    check(self)
                except ValidationError as error:
                    self._checks[check] = f"{self} failed its self-check, so it is not used: {error}"
                except BaseException:  # no verdict: the GPU was busy or full, or the user pressed Ctrl-C
                    del self._checks[check]
                    raise
        for failure in filter(None, list(self._checks.values())):  # one failure rules out every use
            raise DeviceUnavailableError(failure)


class _Survey(NamedTuple):
    gpus: list[CudaDevice]
    reason: str = ""  # why there are none


@functools.cache
def has_driver() -> bool:
    try:
        ctypes.CDLL(_DRIVER)
    except OSError:
        return False
    return True


def _import_cupy() -> Any:
    """Importing takes most of a second, so first rule out the machines on which it is of no use."""
    if not has_driver():
        raise DeviceUnavailableError(
            f"no NVIDIA driver was found ({_DRIVER}); a GPU needs one, and then {_INSTALL}"
        )
    if importlib.util.find_spec("cupy") is None:
        raise DeviceUnavailableError(f"CuPy is not installed: {_INSTALL}")
    return importlib.import_module("cupy")


@functools.cache
def _survey() -> _Survey:
    stage = "CuPy is installed but cannot be imported"
    try:
        cupy = _import_cupy()
        stage = "CuPy finds no usable GPU"
        if cupy.cuda.runtime.is_hip:
            return _Survey([], "this CuPy is built for ROCm, and the kernels need an NVIDIA GPU")
        return _Survey(
            [CudaDevice(cupy, index) for index in range(cupy.cuda.runtime.getDeviceCount())], stage
        )
    except DeviceUnavailableError as error:
        return _Survey([], str(error))
    except Exception as error:
        advice = f"check nvidia-smi and CUDA_VISIBLE_DEVICES, or {_INSTALL}"
        return _Survey([], f"{stage} ({cause_of(error)}); {advice}")


def find_gpus() -> list[CudaDevice]:
    """At least one GPU, or a DeviceUnavailableError that says what is missing."""
    gpus, reason = _survey()
    if not gpus:
        raise DeviceUnavailableError(reason)
    return gpus


def find_gpu(index: int) -> CudaDevice:
    gpus = find_gpus()
    if index >= len(gpus):
        raise DeviceUnavailableError(f"there is no gpu:{index}, only {', '.join(map(str, gpus))}")
    return gpus[index]
