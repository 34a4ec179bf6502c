"""Turn a device name into a back end."""

import re
from typing import Any

from hetbfs import limits
from hetbfs.backends.cpu.backend import CpuBackend
from hetbfs.backends.cpu.processor import processor_name
from hetbfs.errors import DeviceUnavailableError
from hetbfs.layout.layout import Layout
from hetbfs.options import Options
from hetbfs.search.protocol import Backend
from hetbfs.workers import Team


def check_device(device: str, options: Options) -> None:
    """Refuse, before any long work, a device that is misspelt, missing or unable to honour the options."""
    if not isinstance(device, str) or not re.fullmatch(r"auto|cpu|gpu(:[0-9]+)?", device):
        raise ValueError(f"device must be 'auto', 'cpu', 'gpu' or 'gpu:N', not {device!r}")
    if device.startswith("gpu"):
        raise DeviceUnavailableError("this build has no GPU back end")


def open_backend(device: str, layout: Layout, options: Options, team: Team) -> tuple[Backend, dict[str, Any]]:
    """The back end, and what `engine.info` should add about it."""
    return CpuBackend(layout, options, team), {}


def describe_devices() -> list[str]:
    memory = limits.format_bytes(limits.available_memory())
    return [f"cpu: {processor_name()}, {limits.usable_cores()} threads, {memory} of memory available"]
