"""An NVIDIA card's own meter, through NVML."""

import functools
from collections.abc import Callable
from typing import Any

from hetbfs.energy.meter import GPU, JOULES, WATTS, Meter, MeterError


@functools.cache
def _started() -> Any:
    try:
        import pynvml
    except ImportError:
        raise MeterError("its bindings are not installed: pip install nvidia-ml-py") from None
    try:
        pynvml.nvmlInit()
    except pynvml.NVMLError as error:
        raise MeterError(f"{error}; it comes with NVIDIA's driver, and works where nvidia-smi does") from None
    return pynvml


class NvmlMeter(Meter):
    covers = GPU

    def __init__(self, pci_bus_id: str) -> None:
        """NVML numbers the cards differently from CUDA, so the bus id finds the right one."""
        self._nvml = nvml = _started()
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
                f"NVML answers {str(error)!r} for this card; see nvidia-smi -q -d POWER"
            ) from None

    def read(self) -> float:
        return self._call(self._query, self._handle) / 1e3
