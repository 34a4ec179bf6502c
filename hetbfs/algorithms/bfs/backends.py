"""Turn a device name into a back end."""

import functools
from collections.abc import Callable
from typing import Any, cast

from hetbfs.algorithms.bfs.cpu.backend import CpuBackend
from hetbfs.algorithms.bfs.gpu.backend import GpuBackend
from hetbfs.algorithms.bfs.protocol import Backend
from hetbfs.devices import selection
from hetbfs.devices.cuda.device import CudaDevice, find_cards
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.layout.layout import Layout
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


def check_device(device: str, options: Options) -> None:
    """Refuse, before any long work, a device that is misspelt, missing or unable to honour the options."""
    selection.check_name(device)
    if device.startswith("gpu"):
        if reason := _cpu_only(options):
            raise ValueError(f"{reason}, not on device={device!r}")
        selection.named_card(device).kernels()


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
        return CpuBackend(layout, options, pool)

    def on_cpu(fallback_reason: str | None) -> tuple[Backend, dict[str, Any]]:
        backend = open_cpu()
        return backend, {"fallback_reason": fallback_reason, **backend.notes}

    def notes(card: CudaDevice) -> dict[str, Any]:
        return {"fallback_reason": None, "pci_bus_id": card.pci_bus_id}

    if device == "cpu":
        return on_cpu(None)
    if device != "auto":
        card = selection.named_card(device)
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
