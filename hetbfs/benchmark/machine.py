"""The machine and the software of a run. Reports get published, so nothing here names a user or a host."""

import platform
from typing import Any

import llvmlite
import numba
import numpy as np
import psutil

import hetbfs
from hetbfs.devices.cpu.processor import processor_name
from hetbfs.runtime import limits


def describe_machine() -> dict[str, Any]:
    return {
        "processor": processor_name(),
        "architecture": platform.machine(),
        "system": platform.system(),
        "cores": limits.usable_cores(),
        "memory_bytes": psutil.virtual_memory().total,
    }


def describe_versions() -> dict[str, str]:
    libraries = {library.__name__: library.__version__ for library in (hetbfs, np, numba, llvmlite)}
    return {**libraries, "python": platform.python_version()}
