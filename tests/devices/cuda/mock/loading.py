"""Build the mock, and put it under the real CuPy in this process."""

import ctypes
import functools
import hashlib
import importlib
import importlib.util
import mmap
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

_HERE = Path(__file__).parent
_BUILT = _HERE / "__pycache__"
_FLAGS = "-std=c++20", "-O2", "-ftree-vectorize", "-march=native", "-ffp-contract=off", "-fwrapv"
_LIBRARY_FLAGS = "-fno-strict-aliasing", "-fPIC", "-shared", "-Wl,-soname,libcuda.so.1", "-Wl,-Bsymbolic"
# An absolute jump, which its 8-byte address follows.
_JUMPS = {"x86_64": bytes.fromhex("ff2500000000"), "aarch64": bytes.fromhex("5000005800021fd6")}


def require(present, what):
    if not present:
        pytest.skip(f"{what} is not installed")


def require_compiler():
    require(sys.platform == "linux" and shutil.which("g++"), "g++ for Linux")


def _cuda_headers():
    """Those of the runtime wheel that the extra installs, so that each struct is as CuPy expects it."""
    require(importlib.util.find_spec("cupy"), "CuPy")
    from cuda import pathfinder

    require(folder := pathfinder.find_nvidia_header_directory("cudart"), "the CUDA runtime")
    return folder


def build():
    """Once for all processes, since each rank and worker would otherwise compile the same."""
    require_compiler()
    import fcntl

    flags = *_FLAGS, f"-I{_HERE}", f"-I{_cuda_headers()}"
    compiler = subprocess.check_output(["g++", *flags, "-E", "-dM", "-xc++", os.devnull])
    sources = [path.read_bytes() for path in sorted([*_HERE.rglob("*.h"), _HERE / "api.cpp"])]
    built = _BUILT / f"{hashlib.sha256(repr((flags, compiler, sources)).encode()).hexdigest()[:16]}.so"
    _BUILT.mkdir(exist_ok=True)
    with (_BUILT / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not built.exists():
            partial = built.with_suffix(".partial")
            subprocess.run(["g++", *flags, *_LIBRARY_FLAGS, _HERE / "api.cpp", "-o", partial], check=True)
            partial.rename(built)
    return built


def _redirect_bindings(functions):
    """CuPy 14.3 and later take each function from a table in `cuda.bindings`, as they are imported."""
    from cuda.bindings import cyruntime

    assert "cupy" not in sys.modules, "CuPy was imported before the mock was loaded"
    for name, address in functions.items():
        capsule = ctypes.py_object(cyruntime.__pyx_capi__[name])
        assert not ctypes.pythonapi.PyCapsule_SetPointer(capsule, ctypes.c_void_p(address))


def _redirect_linked(functions, module, symbols):
    """Earlier versions link the runtime into one module, so each function there gets a jump to ours."""
    require(platform.machine() in _JUMPS, "a mock for this processor")
    start = ctypes.cast(ctypes.CDLL(module).PyInit_runtime, ctypes.c_void_p).value - symbols["PyInit_runtime"]
    libc, runnable = ctypes.CDLL(None), mmap.PROT_READ | mmap.PROT_EXEC
    for name, address in functions.items():
        entry = start + symbols.get(f"{name}_v2", symbols[name])
        jump = _JUMPS[platform.machine()] + address.to_bytes(8, "little")
        pages = ctypes.c_void_p(entry - entry % mmap.PAGESIZE), entry % mmap.PAGESIZE + len(jump)
        assert not libc.mprotect(*pages, runnable | mmap.PROT_WRITE)
        ctypes.memmove(entry, jump, len(jump))
        assert not libc.mprotect(*pages, runnable)


def _redirect_runtime(mock):
    """Replacing the driver is not enough: the real runtime needs parts of it that are not documented."""
    names = set(re.findall(r"\bmock_(cuda\w+)\(", (_HERE / "api.cpp").read_text()))
    functions = {name: ctypes.cast(mock[f"mock_{name}"], ctypes.c_void_p).value for name in names}
    (folder,) = importlib.util.find_spec("cupy_backends").submodule_search_locations
    (module,) = Path(folder, "cuda", "api").glob("runtime.*.so")
    listing = subprocess.run(["nm", module], capture_output=True, text=True).stdout
    symbols = {name: int(at, 16) for at, name in re.findall(r"^(\w+) [tT] (\w+)$", listing, re.MULTILINE)}
    if "cudaMalloc" in symbols:
        _redirect_linked(functions, module, symbols)
    else:
        _redirect_bindings(functions)


@functools.cache
def library():
    """The mock, loaded. From then on this process cannot use a real GPU."""
    mock = ctypes.CDLL(build(), ctypes.RTLD_GLOBAL)
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ["CUPY_ACCELERATORS"] = ""  # they are machine code
    os.environ["CUPY_CACHE_DIR"] = str(_BUILT / "ptx")
    _redirect_runtime(mock)
    importlib.import_module("cupy")
    return mock
