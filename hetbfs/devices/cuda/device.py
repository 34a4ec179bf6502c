"""Find the cards, once a process, or the reason why there are none."""

import ctypes
import functools
import importlib.util
import os
import sys
from typing import Any, NamedTuple

from hetbfs.devices.cuda import program
from hetbfs.errors import DeviceUnavailableError
from hetbfs.runtime.text import printable

_DRIVER = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
_INSTALL = 'pip install "hetbfs[cuda13]" (or "hetbfs[cuda12]", for a driver or card that CUDA 13 leaves out)'
_LONGEST_CAUSE = 600


def cause_of(error: Exception) -> str:
    """An error on one line. CuPy's can run to a page, and end with what matters."""
    text = " ".join(line.strip() for line in str(error).splitlines() if line.strip("= "))
    text = text if len(text) <= _LONGEST_CAUSE else f"...{text[-_LONGEST_CAUSE:]}"
    return printable(f"{type(error).__name__}: {text}")


class CudaDevice:
    def __init__(self, cupy: Any, index: int) -> None:
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.cupy = cupy
        self.index = index
        self.device = f"gpu:{index}"
        self.name: str = properties["name"].decode(errors="replace")
        self.capability = f"{properties['major']}.{properties['minor']}"
        self.memory: int = properties["totalGlobalMem"]
        self.multiprocessors: int = properties["multiProcessorCount"]
        self.resident_threads: int = self.multiprocessors * properties["maxThreadsPerMultiProcessor"]
        self.largest_block: int = properties["maxThreadsPerBlock"]
        self.pci_bus_id: str = cupy.cuda.runtime.deviceGetPCIBusId(index)
        self._process = os.getpid()

    def __str__(self) -> str:
        return f"{self.device} ({self.name})"

    @property
    def inherited(self) -> bool:
        return os.getpid() != self._process

    def refuse_if_inherited(self) -> None:
        if self.inherited:
            raise DeviceUnavailableError(
                "CUDA does not work in a process forked from one that used it: "
                "start processes with the 'spawn' method"
            )

    def kernels(self) -> dict[str, Any]:
        """The program's kernels by name, compiled for this card and loaded on it."""
        self.refuse_if_inherited()
        if isinstance(self._compiled, str):
            raise DeviceUnavailableError(self._compiled)
        return self._compiled

    @functools.cached_property
    def _compiled(self) -> dict[str, Any] | str:
        try:
            with self.cupy.cuda.Device(self.index):
                module = self.cupy.RawModule(code=program.source(), options=program.OPTIONS)
                return {name: module.get_function(name) for name in program.KERNELS}
        except Exception as error:  # a broken installation fails in too many ways to list
            return f"CuPy cannot compile or load the kernels for {self} ({cause_of(error)}); try {_INSTALL}"


class _Survey(NamedTuple):
    cards: list[CudaDevice]
    reason: str = ""  # why there are none


def _has_driver() -> bool:
    try:
        ctypes.CDLL(_DRIVER)
    except OSError:
        return False
    return True


def _import_cupy() -> Any:
    """Importing takes most of a second, so first rule out the machines on which it is of no use."""
    if not _has_driver():
        raise DeviceUnavailableError(
            f"no NVIDIA driver was found ({_DRIVER}); a card needs one, and then {_INSTALL}"
        )
    if importlib.util.find_spec("cupy") is None:
        raise DeviceUnavailableError(f"CuPy is not installed: {_INSTALL}")
    return importlib.import_module("cupy")


@functools.cache
def _survey() -> _Survey:
    stage = "CuPy is installed but cannot be imported"
    try:
        cupy = _import_cupy()
        stage = "CuPy finds no usable card"
        if cupy.cuda.runtime.is_hip:
            return _Survey([], "this CuPy is built for ROCm, and the kernels need an NVIDIA card")
        return _Survey(
            [CudaDevice(cupy, index) for index in range(cupy.cuda.runtime.getDeviceCount())], stage
        )
    except DeviceUnavailableError as error:
        return _Survey([], str(error))
    except Exception as error:
        advice = f"check nvidia-smi and CUDA_VISIBLE_DEVICES, or {_INSTALL}"
        return _Survey([], f"{stage} ({cause_of(error)}); {advice}")


def find_cards() -> list[CudaDevice]:
    """At least one card, or a DeviceUnavailableError that says what is missing."""
    cards, reason = _survey()
    if not cards:
        raise DeviceUnavailableError(reason)
    return cards


def find_card(index: int) -> CudaDevice:
    cards = find_cards()
    if index >= len(cards):
        raise DeviceUnavailableError(f"there is no gpu:{index}, only {', '.join(map(str, cards))}")
    return cards[index]
