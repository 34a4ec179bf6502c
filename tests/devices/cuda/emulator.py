"""Build CUDA source for the host, with emulator.h, to run on emulator.cpp."""

import ctypes
import functools
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

_SANITIZERS = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "--param=asan-stack=0")
_ACCESS_HOOKS = (
    "-fsanitize=thread",
    "-fno-threadsafe-statics",
    "--param=tsan-distinguish-volatile=1",
    "--param=tsan-instrument-func-entry-exit=0",
)
_HERE = Path(__file__).parent
_BUILT = _HERE / "__pycache__" / "emulated"
_READ_CLOCK = 'asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(now));'  # the one line that is replaced
_DTYPES = {"int": "i4", "u32": "u4", "i64": "i8", "u64": "u8", "float": "f4", "double": "f8"}


def require(present, what):
    if not present:
        pytest.skip(f"{what} is not installed")


def require_compiler():
    require(sys.platform == "linux" and shutil.which("g++"), "g++ for Linux")


def _compile(*arguments, source=None):
    done = subprocess.run(["g++", *arguments], input=source, text=True, capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr)


def _library(source, flags, link_flags=(), mode=ctypes.RTLD_LOCAL):
    """Built once for all processes, since each rank and worker would otherwise compile the same."""
    import fcntl

    flags = "-O1", "-fPIC", "-fcf-protection=none", "-ffp-contract=off", f"-I{_HERE}", *flags
    headers = [path.read_text() for path in sorted(_HERE.glob("*.h"))]
    name = hashlib.sha256(
        repr((source, flags, link_flags, headers, _compiler_version())).encode()
    ).hexdigest()
    _BUILT.mkdir(parents=True, exist_ok=True)
    library = _BUILT / f"{name}.so"
    with library.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            with tempfile.TemporaryDirectory(dir=_BUILT) as folder:
                code, linked = Path(folder, "code.o"), Path(folder, "code.so")
                _compile(*flags, "-c", "-x", "c++", "-", "-o", code, source=source)
                _compile(*link_flags, "-shared", "-Wl,-Bsymbolic", code, "-o", linked)
                linked.rename(library)
    return ctypes.PyDLL(str(library), mode)  # the emulator has one set of fibers, which the GIL guards


@functools.cache
def _compiler_version():
    return subprocess.check_output(["g++", "--version"], text=True)


@functools.cache
def runtime():
    return _library((_HERE / "emulator.cpp").read_text(), ["-U_FORTIFY_SOURCE"], mode=ctypes.RTLD_GLOBAL)


@functools.cache
def build(source, options, watched=False):
    """A library with launch_K and bytes_K for each kernel K. Sanitized, if this process can be."""
    runtime()
    exports = "".join(f"EXPORT({name})\n" for name in signatures(source, options))
    sanitizers = _SANITIZERS if "libasan" in os.environ.get("LD_PRELOAD", "") and not watched else ()
    flags = "-include", "emulator.h", *options, *(_ACCESS_HOOKS if watched else sanitizers)
    return _library(source.replace(_READ_CLOCK, "now = emulator::clock();") + exports, flags, sanitizers)


@functools.cache
def signatures(source, options):
    """Each kernel's parameter types: a dtype's code, with a star for a pointer, or a dict for a struct."""
    source = re.sub(r"//.*", "", source)
    macros = dict(option[2:].split("=") for option in options if option.startswith("-D"))
    bodies = dict(re.findall(r"^struct (\w+) \{$(.*?)^\};", source, re.MULTILINE | re.DOTALL))

    def declared(text):
        name, star, variable = re.fullmatch(r"\s*(?:const )?([\w ]+?)(\*?) (\w+)\s*", text).groups()
        name = macros.get(name, name)
        if name in bodies and not star:
            return variable, dict(map(declared, re.findall(r"^    (\w[\w *]+);", bodies[name], re.MULTILINE)))
        return variable, _DTYPES.get(name, "u8" if star else name) + star  # the host sees a struct as words

    return {
        name: [declared(each)[1] for each in parameters.split(",")]
        for name, parameters in re.findall(r"^KERNEL\(\w+\)\s+(\w+)\(([^)]*)\)", source, re.MULTILINE)
    }
