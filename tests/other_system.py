"""Take from this process, for good, what macOS or Windows lacks. It is for a process of its own.

psutil, numba and the standard library are left as they are on Linux, since each has its own code there.
"""

import contextlib
import errno
import os
import platform
import subprocess
import sys
import tempfile
import types
from pathlib import Path

from hetbfs.devices.cpu import processor

PROCESSORS = {"Darwin": "Apple M2 Pro", "Windows": "Intel(R) Core(TM) i7-1260P"}
_LACKED_BY_BOTH = ["sched_getaffinity", "sched_setaffinity", "posix_fadvise", "O_TMPFILE"]
_LACKED_BY_WINDOWS = ["fork", "register_at_fork", "killpg", "geteuid", "getuid", "pread", "preadv"]


def _is_exempt():
    frame = sys._getframe(2)
    while frame and not frame.f_globals.get("__name__", "").startswith(("hetbfs", "__main__")):
        if frame.f_globals.get("__name__", "").startswith(("psutil", "numba", __name__)):
            return True
        frame = frame.f_back
    return False


def _hide_proc_and_sys(event, arguments):
    listed = event in ("open", "os.scandir", "os.listdir")
    if listed and str(arguments[0]).startswith(("/proc/", "/sys/")) and not _is_exempt():
        raise FileNotFoundError(errno.ENOENT, "No such file or directory", arguments[0])


def _is_open(path):
    path = os.path.realpath(path)
    descriptors = [os.path.realpath(f"/proc/self/fd/{each}") for each in os.listdir("/proc/self/fd")]  # noqa: PTH208
    return path in descriptors or f" {path}\n" in Path("/proc/self/maps").read_text()


def _refuse_to_move_open_files(event, arguments):
    for path in {"os.rename": arguments[:2], "os.remove": arguments[:1]}.get(event, ()):
        if _is_open(path):
            raise PermissionError(errno.EACCES, "Access is denied", path)


def _answer_sysctl():
    check_output = subprocess.check_output

    def answer(command, **keywords):
        asked = command == ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
        return f"{PROCESSORS['Darwin']}\n" if asked else check_output(command, **keywords)

    subprocess.check_output = answer


def _answer_registry():
    values = {
        ("HKLM", r"HARDWARE\DESCRIPTION\System\CentralProcessor\0"): {
            "ProcessorNameString": (PROCESSORS["Windows"] + "  ", 1)
        }
    }
    winreg = types.SimpleNamespace(
        HKEY_LOCAL_MACHINE="HKLM",
        OpenKey=lambda *key: contextlib.nullcontext(values[key]),
        QueryValueEx=lambda key, name: key[name],
    )
    # Other libraries take an importable winreg to mean the whole of Windows.
    processor.importlib = types.SimpleNamespace(import_module={"winreg": winreg}.__getitem__)


def become(system):

    import numba  # noqa: F401
    import psutil

    platform.system = lambda: system
    os.environ.pop("HETBFS_SYSFS", None)
    del psutil.RLIMIT_AS
    tempfile._os = types.SimpleNamespace(**vars(os))  # the real systems have their own ways to hide a file
    for name in _LACKED_BY_BOTH + _LACKED_BY_WINDOWS * (system == "Windows"):
        delattr(os, name)
    sys.addaudithook(_hide_proc_and_sys)
    if system == "Darwin":
        _answer_sysctl()
    else:
        _answer_registry()
        sys.addaudithook(_refuse_to_move_open_files)
