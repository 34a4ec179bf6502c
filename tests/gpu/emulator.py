"""Build CUDA source for the host, with emulator.h."""

import ctypes
import functools
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

_SANITIZERS = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "--param=asan-stack=0")
_KERNEL_NAME = re.compile(r"^KERNEL\(\w+\)\s+(\w+)\(", re.MULTILINE)


def require(present, what):
    """Skip for want of a tool, except in CI, where a skipped proof would go unseen."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def require_compiler():
    require(shutil.which("g++"), "g++")


def kernel_names(source):
    return _KERNEL_NAME.findall(source)


@functools.cache
def build(source, options):
    """A library with launch_K and parameters_K for each kernel K. Sanitized, if this process can be."""
    exports = "".join(f"EXPORT({name})\n" for name in kernel_names(source))
    checks = _SANITIZERS if "libasan" in os.environ.get("LD_PRELOAD", "") else ()
    with tempfile.TemporaryDirectory() as folder:
        library, header = Path(folder, "kernels.so"), Path(__file__).with_name("emulator.h")
        flags = "-O1", "-shared", "-fPIC", "-fcf-protection=none", "-include", header, *options, *checks
        command = ["g++", *flags, "-x", "c++", "-", "-o", library]
        done = subprocess.run(command, input=source + exports, text=True, capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return ctypes.PyDLL(str(library))  # the emulator has one set of fibers, which the GIL guards
