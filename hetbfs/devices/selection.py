"""What a device name means, and which devices this machine has."""

import re
from collections.abc import Callable

from hetbfs.devices.cpu.processor import processor_name
from hetbfs.devices.cuda.device import CudaDevice, find_gpu, find_gpus
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.runtime import limits


def check_name(device: str) -> None:
    if not isinstance(device, str) or not re.fullmatch(r"auto|all|cpu|gpu(:[0-9]+)?", device):
        raise ValueError(f"device must be 'auto', 'all', 'cpu', 'gpu' or 'gpu:N', not {device!r}")


def named_gpu(device: str) -> CudaDevice:
    """The GPU that "gpu" or "gpu:N" names."""
    return find_gpu(int(device.partition(":")[2] or 0))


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
