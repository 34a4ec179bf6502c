"""The name of this machine's processor."""

import contextlib
import functools
import platform
import re
from pathlib import Path


@functools.cache
def processor_name() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as description:
        if model := re.search(r"^model name\s*:\s*(.+)", description.read(4096), re.MULTILINE):
            return model[1].strip()
    from llvmlite import binding

    return f"{platform.machine()} {binding.get_host_cpu_name()}"
