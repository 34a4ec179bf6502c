"""The name of this machine's processor."""

import contextlib
import functools
import importlib
import platform
import re
import subprocess
from pathlib import Path


def _on_linux() -> str:
    """An ARM kernel names no processor, but a board's device tree names the board."""
    with Path("/proc/cpuinfo").open() as description:
        if model := re.search(r"^model name\s*:\s*(.+)", description.read(4096), re.MULTILINE):
            return model[1]
    board = Path("/sys/firmware/devicetree/base/model").read_text("utf-8", "replace").rstrip("\0")
    return f"{_from_llvm()} ({board})"


def _on_macos() -> str:
    return subprocess.check_output(
        ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"], text=True, timeout=5
    )


def _on_windows() -> str:
    winreg = importlib.import_module("winreg")
    with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"HARDWARE\DESCRIPTION\System\CentralProcessor\0") as key:
        return winreg.QueryValueEx(key, "ProcessorNameString")[0]


def _from_llvm() -> str:
    from llvmlite import binding

    return f"{platform.machine()} {binding.get_host_cpu_name()}"


@functools.cache
def processor_name() -> str:
    ask = {"Darwin": _on_macos, "Windows": _on_windows}.get(platform.system(), _on_linux)
    with contextlib.suppress(OSError, ImportError, subprocess.SubprocessError):
        if name := ask().strip():
            return name
    return _from_llvm()
