"""What a device name means, and which devices this machine has."""

import contextlib
import re
from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import NDArray

from hetbfs.devices.cpu.processor import processor_name
from hetbfs.devices.cuda.device import CudaDevice, find_gpu, find_gpus
from hetbfs.devices.cuda.stream import DeviceArray, Stream
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.runtime import limits


class Device(NamedTuple):
    """A device name, parsed."""

    name: str
    kind: str  # "auto", "all", "cpu" or "gpu"
    number: int | None = None  # the N of "gpu:N"

    @classmethod
    def parse(cls, name: str) -> "Device":
        if not isinstance(name, str) or not re.fullmatch(r"auto|all|cpu|gpu(:[0-9]+)?", name):
            raise ValueError(f"device must be 'auto', 'all', 'cpu', 'gpu' or 'gpu:N', not {name!r}")
        kind, _, number = name.partition(":")
        return cls(name, kind, int(number) if number else None)

    @property
    def is_gpu(self) -> bool:
        """Whether only a GPU will do, so that nothing may fall back to the CPU."""
        return self.kind == "gpu"

    def gpus(self) -> list[CudaDevice]:
        """Those that the name allows. Unless it is "cpu", having none is a DeviceUnavailableError."""
        if self.kind == "cpu":
            return []
        return [find_gpu(self.number or 0)] if self.is_gpu else find_gpus()

    def upload(self, values: NDArray, name: str) -> DeviceArray:
        """A copy on the first of those GPUs that can take it."""
        *others, last = self.gpus()
        for gpu in others:
            with contextlib.suppress(CapacityError, DeviceUnavailableError):
                return Stream(gpu).uploaded(values, name)
        return Stream(last).uploaded(values, name)


CPU = Device("cpu", "cpu")


def _describe_gpu(gpu: CudaDevice, check: Callable[[CudaDevice], None]) -> str:
    line = (
        f"{gpu.device}: {gpu.name}, compute capability {gpu.capability}, {gpu.multiprocessors} "
        f"multiprocessors, {limits.format_bytes(gpu.memory)} of memory, PCI {gpu.pci_bus_id}"
    )
    try:
        check(gpu)
    except (CapacityError, DeviceUnavailableError) as error:
        return f"{line}; unusable: {error}"
    return line


def describe_devices(check: Callable[[CudaDevice], None]) -> list[str]:
    """A line for each. `check` raises for a GPU that cannot be used."""
    memory = limits.format_bytes(limits.available_memory())
    cpu = f"cpu: {processor_name()}, {limits.usable_cores()} threads, {memory} of memory available"
    try:
        return [cpu, *(_describe_gpu(gpu, check) for gpu in find_gpus())]
    except DeviceUnavailableError as error:
        return [cpu, f"gpu: none: {error}"]
