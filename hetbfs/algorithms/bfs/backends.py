"""Turn a device name into a back end."""

import functools
from collections.abc import Callable
from typing import Any, cast

from hetbfs.algorithms.bfs.cpu.backend import CpuBackend
from hetbfs.algorithms.bfs.cuda.backend import GpuBackend, least_bytes
from hetbfs.algorithms.bfs.protocol import Backend
from hetbfs.devices import selection
from hetbfs.devices.cuda.device import CudaDevice, find_gpus
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.graph.graph import CSRGraph
from hetbfs.layout.layout import Layout
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool


def _cpu_only(options: Options) -> str | None:
    """Why no GPU can honour the options, if none can."""
    for name, refused in (
        ("method", options.method == "slimsell"),
        ("schedule", options.schedule == "static"),
        ("partition_factor", options.partition_factor != Options.partition_factor),
    ):
        if refused:
            return f"{name}={getattr(options, name)!r} works on the CPU only"
    return None


def require_working(gpu: CudaDevice) -> None:
    from hetbfs.algorithms import selfcheck  # it imports every algorithm, which only a GPU's user needs

    selfcheck.require_working(gpu)


def check_device(device: str, options: Options) -> None:
    """Refuse, before any long work, a device that is misspelt, missing or unable to honour the options."""
    selection.check_name(device)
    if device.startswith("gpu"):
        if reason := _cpu_only(options):
            raise ValueError(f"{reason}, not on device={device!r}")
        require_working(selection.named_gpu(device))


def check_room(device: str, graph: CSRGraph) -> None:
    """Refuse a graph that cannot fit on the named GPU, before its layout is built."""
    if device.startswith("gpu"):
        selection.named_gpu(device).require_memory(least_bytes(graph), "the graph", "at least ")


def candidate_gpus(device: str, options: Options) -> list[CudaDevice]:
    """The GPUs that `open_backend` would try, in order."""
    if device.startswith("gpu"):
        return [selection.named_gpu(device)]
    try:
        return [] if device == "cpu" or _cpu_only(options) else find_gpus()
    except DeviceUnavailableError:
        return []


class DeviceGroup:
    """The GPUs that "auto" or "all" took, with the CPU behind them. It acts as the first GPU's back end.

    A forked child cannot use a GPU, so there it acts as the CPU's.
    """

    def __init__(self, gpus: list[GpuBackend], open_cpu: Callable[[], Backend], shares_jobs: bool) -> None:
        self._gpus = gpus
        self._cpu = functools.cache(open_cpu)
        self.shares_jobs = shares_jobs  # whether the CPU works on jobs of many sources beside the GPUs

    @property
    def gpus(self) -> list[GpuBackend]:
        return [] if self._gpus[0].stream.gpu.inherited else self._gpus

    def __getattr__(self, name: str) -> Any:
        return getattr(self.gpus[0] if self.gpus else self._cpu(), name)


def gpu_backends(backend: Backend) -> list[GpuBackend]:
    """Those behind any back end. Single searches run on the first."""
    if isinstance(backend, DeviceGroup):
        return backend.gpus
    return [backend] if isinstance(backend, GpuBackend) else []


def open_backend(
    device: str, layout: Layout, options: Options, pool: ThreadPool
) -> tuple[Backend, dict[str, Any]]:
    """The back end, and what `engine.info` should add about it."""

    def open_cpu() -> CpuBackend:
        return CpuBackend(layout, options, pool)

    if device.startswith("gpu"):
        gpu = selection.named_gpu(device)
        return GpuBackend(gpu, layout, pool.size), {"fallback_reason": None, "pci_bus_id": gpu.pci_bus_id}
    gpus, reason = ([], None) if device == "cpu" else _open_gpus(layout, options, pool.size, device == "all")
    notes: dict[str, Any] = {"fallback_reason": reason if device == "all" or not gpus else None}
    if device == "all":
        notes["devices"] = ["cpu", *(each.device for each in gpus)]
    if not gpus:
        backend = open_cpu()
        return backend, notes | backend.notes
    group = DeviceGroup(gpus, open_cpu, device == "all")
    return cast(Backend, group), notes | {"pci_bus_id": gpus[0].stream.gpu.pci_bus_id}


def _open_gpus(
    layout: Layout, options: Options, threads: int, every: bool
) -> tuple[list[GpuBackend], str | None]:
    """The first GPU that works and has room, or `every` one; and why any were passed over."""
    if reason := _cpu_only(options):
        return [], reason
    try:
        gpus = find_gpus()
    except DeviceUnavailableError as error:
        return [], str(error)
    opened, reasons = [], []
    for gpu in gpus:
        try:
            require_working(gpu)
            opened.append(GpuBackend(gpu, layout, threads))
        except (CapacityError, DeviceUnavailableError) as error:
            reasons.append(str(error))
        if opened and not every:
            break
    return opened, "; ".join(dict.fromkeys(reasons)) or None
