"""An NVIDIA GPU's own meter, and who else uses the GPU, through NVML."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from hetbfs.energy.meter import GPU, JOULES, WATTS, BuiltinMeter, MeterError


@functools.cache
def _initialised() -> Any:
    try:
        import pynvml
    except ImportError:
        raise MeterError("its bindings are not installed: pip install nvidia-ml-py") from None
    try:
        pynvml.nvmlInit()
    except pynvml.NVMLError as error:
        raise MeterError(f"{error}; it comes with NVIDIA's driver, and works where nvidia-smi does") from None
    return pynvml


class NvmlMeter(BuiltinMeter):
    covers = GPU

    def __init__(self, pci_bus_id: str) -> None:
        """NVML numbers the GPUs differently from CUDA, so the bus id finds the right one."""
        self._nvml = nvml = _initialised()
        self._handle = self._call(nvml.nvmlDeviceGetHandleByPciBusId, pci_bus_id)
        self.name = f"nvml {self._call(nvml.nvmlDeviceGetName, self._handle)}"
        self.unit, self._query = JOULES, nvml.nvmlDeviceGetTotalEnergyConsumption
        try:
            self.read()
        except MeterError:  # the counter came with Volta
            self.unit, self._query = WATTS, nvml.nvmlDeviceGetPowerUsage
            self.read()

    def _call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return function(argument)
        except self._nvml.NVMLError as error:
            raise MeterError(
                f"NVML answers {str(error)!r} for this GPU; see nvidia-smi -q -d POWER"
            ) from None

    def read(self) -> float:
        thousandths = self._call(self._query, self._handle)
        self.raw = {f"m{self.unit}": thousandths}
        return thousandths / 1e3


class Sharing(NamedTuple):
    """Every meter sees the whole GPU, so whatever else runs on it is counted too."""

    mig: bool = False  # Multi-Instance GPU: the GPU is partitioned, and we have one part
    other_processes: int = 0


def find_sharing(pci_bus_id: str, own_processes: int) -> Sharing:
    """As much as NVML will tell.

    Processes are counted and not matched by id, since in a container NVML may give the host's ids.
    """
    try:
        nvml = _initialised()
    except MeterError:
        return Sharing()
    mig, processes = False, set()
    with contextlib.suppress(nvml.NVMLError):
        handle = nvml.nvmlDeviceGetHandleByPciBusId(pci_bus_id)
        with contextlib.suppress(nvml.NVMLError):  # not supported before Ampere
            mig = nvml.nvmlDeviceGetMigMode(handle)[0] == nvml.NVML_DEVICE_MIG_ENABLE
        for query in (nvml.nvmlDeviceGetComputeRunningProcesses, nvml.nvmlDeviceGetGraphicsRunningProcesses):
            with contextlib.suppress(nvml.NVMLError):  # under MIG they need privileges
                processes |= {process.pid for process in query(handle)}
    return Sharing(mig, max(0, len(processes) - own_processes))


def read_settings(pci_bus_id: str) -> dict[str, float]:
    """The GPU's power limit and clocks, as far as NVML will tell."""
    try:
        nvml = _initialised()
    except MeterError:
        return {}
    queries: dict[str, Callable[[Any], float]] = {
        "gpu_power_limit_watts": lambda gpu: nvml.nvmlDeviceGetEnforcedPowerLimit(gpu) / 1e3,
        "gpu_max_sm_mhz": lambda gpu: nvml.nvmlDeviceGetMaxClockInfo(gpu, nvml.NVML_CLOCK_SM),
        "gpu_max_memory_mhz": lambda gpu: nvml.nvmlDeviceGetMaxClockInfo(gpu, nvml.NVML_CLOCK_MEM),
        "gpu_sm_mhz": lambda gpu: nvml.nvmlDeviceGetClockInfo(gpu, nvml.NVML_CLOCK_SM),
        "gpu_memory_mhz": lambda gpu: nvml.nvmlDeviceGetClockInfo(gpu, nvml.NVML_CLOCK_MEM),
    }
    settings = {}
    for name, query in queries.items():
        with contextlib.suppress(nvml.NVMLError):
            settings[name] = query(nvml.nvmlDeviceGetHandleByPciBusId(pci_bus_id))
    return settings


def metered_gpus() -> list[str]:
    """The PCI bus id of each GPU that has a meter. Raises MeterError if none has."""
    nvml, found = _initialised(), []
    with contextlib.suppress(nvml.NVMLError):
        for index in range(nvml.nvmlDeviceGetCount()):
            with contextlib.suppress(nvml.NVMLError, MeterError):
                NvmlMeter(bus_id := nvml.nvmlDeviceGetPciInfo(nvml.nvmlDeviceGetHandleByIndex(index)).busId)
                found.append(bus_id)
    if not found:
        raise MeterError("NVML lists no GPU with a meter")
    return found
