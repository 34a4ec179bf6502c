"""Build CUDA source for the host, with emulator.h."""

import ctypes
import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

_SANITIZERS = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "--param=asan-stack=0")
_RACE_HOOKS = (
    "-fsanitize=thread",
    "-fno-threadsafe-statics",
    "--param=tsan-distinguish-volatile=1",
    "--param=tsan-instrument-func-entry-exit=0",
)
_HERE = Path(__file__).parent
_KERNEL_NAME = re.compile(r"^KERNEL\(\w+\)\s+(\w+)\(", re.MULTILINE)


def require(present, what):
    if not present:
        pytest.skip(f"{what} is not installed")


def require_compiler():
    require(sys.platform == "linux" and shutil.which("g++"), "g++ for Linux")


def kernel_names(source):
    return _KERNEL_NAME.findall(source)


def _compile(*arguments, source=None):
    done = subprocess.run(["g++", *arguments], input=source, text=True, capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr)


@functools.cache
def build(source, options, watch_races=False):
    """A library with launch_K and parameters_K for each kernel K. Sanitized, if this process can be."""
    exports = "".join(f"EXPORT({name})\n" for name in kernel_names(source))
    flags = ["-O1", "-fPIC", "-fcf-protection=none", "-include", _HERE / "emulator.h", *options]
    sanitizers = _SANITIZERS if "libasan" in os.environ.get("LD_PRELOAD", "") and not watch_races else ()
    flags += (*_RACE_HOOKS, "-include", _HERE / "races.h") if watch_races else sanitizers
    with tempfile.TemporaryDirectory() as folder:
        code, library = Path(folder, "kernels.o"), Path(folder, "kernels.so")
        _compile(*flags, "-c", "-x", "c++", "-", "-o", code, source=source + exports)
        _compile(*sanitizers, "-shared", "-Wl,-Bsymbolic", code, "-o", library)
        return ctypes.PyDLL(str(library))  # the emulator has one set of fibers, which the GIL guards
