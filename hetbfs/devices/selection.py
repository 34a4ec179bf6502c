"""What a device name means, and which devices this machine has."""

import re
from collections.abc import Callable

from hetbfs.devices.cpu.processor import processor_name
from hetbfs.devices.cuda.device import CudaDevice, find_card, find_cards
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.runtime import limits


def check_name(device: str) -> None:
    if not isinstance(device, str) or not re.fullmatch(r"auto|all|cpu|gpu(:[0-9]+)?", device):
        raise ValueError(f"device must be 'auto', 'all', 'cpu', 'gpu' or 'gpu:N', not {device!r}")


def named_card(device: str) -> CudaDevice:
    """The card that "gpu" or "gpu:N" names."""
    return find_card(int(device.partition(":")[2] or 0))


def _describe_card(card: CudaDevice, check: Callable[[CudaDevice], None]) -> str:
    line = (
        f"{card.device}: {card.name}, compute capability {card.capability}, {card.multiprocessors} "
        f"multiprocessors, {limits.format_bytes(card.memory)} of memory, PCI {card.pci_bus_id}"
    )
    try:
        check(card)
    except (CapacityError, DeviceUnavailableError) as error:
        return f"{line}; unusable: {error}"
    return line


def describe_devices(check: Callable[[CudaDevice], None]) -> list[str]:
    """A line for each. `check` raises for a card that cannot be used."""
    memory = limits.format_bytes(limits.available_memory())
    cpu = f"cpu: {processor_name()}, {limits.usable_cores()} threads, {memory} of memory available"
    try:
        return [cpu, *(_describe_card(card, check) for card in find_cards())]
    except DeviceUnavailableError as error:
        return [cpu, f"gpu: none: {error}"]
