"""Turn a device name into a back end."""

import functools
import re
from collections.abc import Callable
from typing import Any, cast

from hetbfs.algorithms.bfs.cpu.backend import CpuBackend
from hetbfs.algorithms.bfs.cpu.slimsell import SlimSellBackend
from hetbfs.algorithms.bfs.gpu.backend import GpuBackend
from hetbfs.algorithms.bfs.protocol import Backend
from hetbfs.devices.cpu.processor import processor_name
from hetbfs.devices.cuda.device import CudaDevice, find_card, find_cards
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool


def _cpu_only(options: Options) -> str | None:
    """Why no card can honour the options, if none can."""
    for name, refused in (
        ("method", options.method == "slimsell"),
        ("schedule", options.schedule == "static"),
        ("partition_factor", options.partition_factor != Options.partition_factor),
    ):
        if refused:
            return f"{name}={getattr(options, name)!r} works on the CPU only"
    return None


def _named_card(device: str) -> CudaDevice:
    return find_card(int(device.partition(":")[2] or 0))


def check_device(device: str, options: Options) -> None:
    """Refuse, before any long work, a device that is misspelt, missing or unable to honour the options."""
    if not isinstance(device, str) or not re.fullmatch(r"auto|cpu|gpu(:[0-9]+)?", device):
        raise ValueError(f"device must be 'auto', 'cpu', 'gpu' or 'gpu:N', not {device!r}")
    if device.startswith("gpu"):
        if reason := _cpu_only(options):
            raise ValueError(f"{reason}, not on device={device!r}")
        _named_card(device).kernels()


class _CpuOnceForked:
    """A card that "auto" chose. A forked child cannot use it, so there the CPU takes over."""

    def __init__(self, card: CudaDevice, backend: GpuBackend, open_cpu: Callable[[], Backend]) -> None:
        self._card = card
        self._on_card = backend
        self._on_cpu = functools.cache(open_cpu)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._on_cpu() if self._card.inherited else self._on_card, name)


def open_backend(
    device: str, layout: Layout, options: Options, pool: ThreadPool
) -> tuple[Backend, dict[str, Any]]:
    """The back end, and what `engine.info` should add about it."""

    def open_cpu() -> CpuBackend:
        return (SlimSellBackend if options.method == "slimsell" else CpuBackend)(layout, options, pool)

    def on_cpu(fallback_reason: str | None) -> tuple[Backend, dict[str, Any]]:
        backend = open_cpu()
        return backend, {"fallback_reason": fallback_reason, **backend.notes}

    def notes(card: CudaDevice) -> dict[str, Any]:
        return {"fallback_reason": None, "pci_bus_id": card.pci_bus_id}

    if device == "cpu":
        return on_cpu(None)
    if device != "auto":
        card = _named_card(device)
        return GpuBackend(card, layout, pool.size), notes(card)
    cards, reasons = _candidates(options)
    for card in cards:
        try:
            backend = _CpuOnceForked(card, GpuBackend(card, layout, pool.size), open_cpu)
            return cast(Backend, backend), notes(card)
        except (CapacityError, DeviceUnavailableError) as error:
            reasons.append(str(error))
    return on_cpu("; ".join(dict.fromkeys(reasons)))


def _candidates(options: Options) -> tuple[list[CudaDevice], list[str]]:
    """The cards that "auto" may try, or the reason why there are none."""
    if reason := _cpu_only(options):
        return [], [reason]
    try:
        return find_cards(), []
    except DeviceUnavailableError as error:
        return [], [str(error)]


def _describe_card(card: CudaDevice) -> str:
    line = (
        f"{card.device}: {card.name}, compute capability {card.capability}, {card.multiprocessors} "
        f"multiprocessors, {limits.format_bytes(card.memory)} of memory, PCI {card.pci_bus_id}"
    )
    try:
        card.kernels()
    except DeviceUnavailableError as error:
        return f"{line}; unusable: {error}"
    return line


def describe_devices() -> list[str]:
    memory = limits.format_bytes(limits.available_memory())
    cpu = f"cpu: {processor_name()}, {limits.usable_cores()} threads, {memory} of memory available"
    try:
        return [cpu, *map(_describe_card, find_cards())]
    except DeviceUnavailableError as error:
        return [cpu, f"gpu: none: {error}"]
