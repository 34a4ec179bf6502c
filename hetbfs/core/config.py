"""RunConfig: the device, threads and tuning of one run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.selection import Device
from hetbfs.errors import DeviceUnavailableError
from hetbfs.runtime import arguments
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool


def require_working(gpu: CudaDevice) -> None:
    """Raise DeviceUnavailableError unless the GPU passes its self-check, which runs once a process."""
    from hetbfs.core import samples  # which needs this module

    gpu.require_passing(samples.check_gpu)


@dataclass(frozen=True)
class RunConfig:
    device: Device
    pool: ThreadPool  # for every phase: generation and validation too
    options: Options
    reverse: bool = False
    vertex_bits: int = 32  # of the parents that a search writes; only the benchmark asks for 64
    prefers_gpu: bool = False  # whether "auto" takes a GPU even where the CPU is expected to be faster

    @property
    def parent_dtype(self) -> type[np.signedinteger]:
        return np.int64 if self.vertex_bits == 64 else np.int32

    @classmethod
    def checked(
        cls, device: str = "auto", threads: int | None = None, reverse: bool = False, **tuning: Any
    ) -> "RunConfig":
        """Take the keywords of `prepare`, and refuse a device that is missing or cannot honour them."""
        pool, options = ThreadPool(threads), Options.from_keywords(tuning)
        config = cls(Device.parse(device), pool, options, arguments.flag("reverse", reverse))
        if config.device.is_gpu:
            require_working(config.gpus()[0])
        return config

    def gpus(self) -> list[CudaDevice]:
        """The GPUs to try, in order. Unless the CPU was asked for, having none is an error that says why."""
        options = self.options
        for name, refused in (
            ("method", options.method == "slimsell"),
            ("schedule", options.schedule == "static"),
            ("partition_factor", options.partition_factor != Options.partition_factor),
        ):
            if refused and self.device.kind != "cpu":
                reason = f"{name}={getattr(options, name)!r} works on the CPU only"
                if self.device.is_gpu:
                    raise ValueError(f"{reason}, not on device={self.device.name!r}")
                raise DeviceUnavailableError(reason)
        return self.device.gpus()
