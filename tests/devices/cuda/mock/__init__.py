"""GPUs for the real CuPy to use: a mock of CUDA's runtime and driver, which interprets NVRTC's real PTX.

api.cpp has the calls, parser.h and flow.h read a kernel, and scheduler.h runs it with the instructions of
arithmetic.h and memory.h.
"""

import ctypes
import functools
import importlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import hetbfs
from hetbfs.devices.cuda import device
from hetbfs.devices.cuda.program import Program
from tests.devices.cuda.mock.loading import library

_MOST_GPUS = 8
_DEVICE_BIT = 1 << 56

# What is counted for each launch. A sector is 32 bytes of global memory.
TRAFFIC = (
    "blocks",
    "warp instructions",  # of PTX; moves count as none, and 64-bit arithmetic as two
    "active lanes",  # summed over those instructions
    "load sectors",  # summed over each warp's requests, as if there were no cache
    "store sectors",  # likewise, with those of atomics
    "distinct sectors",  # that the launch touched, as if the cache were endless
    "host sectors",  # those of the distinct ones that lie in pinned host memory
    "atomics",  # on global memory, one for each lane
    "shared atomics",
)

# By default the GPUs are tiny, so that small graphs fill them and take every path.
_DEFAULTS = {
    "multiprocessors": 3,
    "threads_per_multiprocessor": 64,
    "largest_block": 64,
    "registers": 64,  # of every kernel
    "capability": 80,
    "integrated": False,
    "seed": 0,  # anything else shuffles the warps and blocks, and lets a cached read go stale
    "watch_races": False,
    "count_traffic": False,
    "skip_work": False,  # drop every launch and copy, to time the host alone
    "busy": 0,  # a bit for each GPU that another process holds exclusively
    "failed": 0,  # a bit for each GPU on which waiting reports an error
    "contexts": 0,  # a bit for each GPU that has been touched
    "num_gpus": 0,
}

LARGE_GPU = {"multiprocessors": 108, "threads_per_multiprocessor": 2048, "largest_block": 1024}
KINDS = {"emulated": {}, "shuffled": {"seed": 1, "watch_races": True}, "large": LARGE_GPU}


def _text(function):
    function.restype = ctypes.c_char_p
    return function().decode()


class Machine(ctypes.Structure):
    """The GPUs of the mock. A test may change a field at any time."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in _DEFAULTS),
        ("memories", ctypes.c_int64 * _MOST_GPUS),
        ("seconds", ctypes.c_double),  # spent running queued work
    )

    @property
    def gpus_touched(self):
        return {gpu for gpu in range(_MOST_GPUS) if self.contexts >> gpu & 1}

    def used_bytes(self, gpu=0):
        library().mock_used_bytes.restype = ctypes.c_uint64
        return library().mock_used_bytes(gpu)

    @property
    def launches(self):
        """Each kernel that has run, with its traffic, if that is counted."""
        lines = map(str.split, _text(library().mock_launch_log).splitlines())
        return [(name, Counter(dict(zip(TRAFFIC, map(int, rest), strict=True)))) for name, *rest in lines]

    @property
    def counts(self):
        """Calls by kind, launches by kernel, and all the traffic, since `clear_counts`."""
        lines = (line.split("=") for line in _text(library().mock_counts).splitlines())
        calls = Counter({name: int(count) for name, count in lines})
        return sum((traffic for _, traffic in self.launches), calls)

    def clear_counts(self):
        library().mock_clear_counts()


def new_machine(memories, **description):
    """From now on CuPy finds a GPU with each of `memories`, in bytes."""
    library().mock_new_machine.restype = ctypes.POINTER(Machine)
    machine = library().mock_new_machine().contents
    assert description.keys() <= _DEFAULTS.keys()
    for name, value in (_DEFAULTS | description | {"num_gpus": len(memories)}).items():
        setattr(machine, name, value)
    machine.memories[: len(memories)] = memories
    runtime = importlib.import_module("cupy.cuda.runtime")
    count = importlib.import_module("cupy_backends.cuda.api.runtime").getDeviceCount
    runtime.getDeviceCount = lambda: min(count(), len(memories))
    return machine


def install(monkeypatch, memories=(1 << 30,), self_check=False, cost_model=False, **description):
    """Until `monkeypatch` is undone, hetbfs finds the GPUs of a new machine.

    Self-checks are slow, and the cost model keeps small graphs off a GPU, so both must be asked for.
    """
    machine = new_machine(memories, **description)
    if not self_check:
        monkeypatch.setattr(device.CudaDevice, "require_passing", lambda gpu, check: None)
    if not cost_model:
        ignore_costs(monkeypatch)
    monkeypatch.setattr(device, "has_driver", lambda: True)
    forget_gpus(monkeypatch)
    return machine


def ignore_costs(monkeypatch):
    monkeypatch.setattr("hetbfs.devices.cuda.cost.why_the_cpu_wins", lambda *graph: None)


def require_cusparse():
    pytest.importorskip("cupyx.cusparse", exc_type=ImportError)


def forget_gpus(monkeypatch):
    monkeypatch.setattr(device, "_survey", functools.cache(device._survey.__wrapped__))


def plant(monkeypatch, right, wrong):
    """Compile the kernels with a bug."""
    source = Program.source
    assert any(
        right in path.read_text() for path in (Path(hetbfs.__file__).parents[1] / "kernels").rglob("*.cu*")
    )
    monkeypatch.setattr(Program, "source", lambda program: source(program).replace(right, wrong))


def take_fault():
    """The first thing since the last call that a real GPU would not forgive, or an empty string."""
    return _text(library().mock_take_fault) if library.cache_info().currsize else ""


def host_view(address, size):
    """Device memory as bytes on the host, as a CUDA-aware library sees it. It waits for no stream."""
    assert address & _DEVICE_BIT
    return np.frombuffer((ctypes.c_ubyte * size).from_address(address ^ _DEVICE_BIT), np.uint8)
