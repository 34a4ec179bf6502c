"""The stand-in offers only what CuPy does, and it and the emulator catch what they are meant to."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from hetbfs.devices.cuda.program import pack
from tests.devices.cuda import emulator, standin
from tests.devices.cuda.standin import MisuseError, cupy

FAULTY = """
#define KERNEL(threads) extern "C" void
typedef unsigned long long u64;
struct Slot {
    int* out;
    u64 index;
};
KERNEL(64) store_in(Slot slot) { slot.out[slot.index] = 1; }
KERNEL(64) store(int* out, u64 index) { out[index] = 1; }
KERNEL(64) half_a_ballot(int* out) { if (threadIdx.x % 2) *out = __ballot_sync(~0u, true); }
KERNEL(64) half_a_barrier(int* out) { if (threadIdx.x < 32) __syncthreads(); }
KERNEL(64) arrivals(int* out) { out[1 + atomicAdd(out, 1)] = threadIdx.x; }
"""


class Slot(NamedTuple):
    out: object
    index: object


def parameters(function):
    """Names in order, with "=" after an optional one, and "*" before one that needs its keyword."""
    summary = (function.__doc__ or "").strip().split("\n")[0]  # Cython puts the signature here
    if embedded := re.fullmatch(r"[\w.]+\((.*)\)( -> .*)?", summary):
        untyped = re.sub(r"(^|, )[\w. ]+ (?=\w)", r"\1", embedded[1])
        function = eval(f"lambda {re.sub(r'=[^,]+', '=0', untyped)}: 0")
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def offers(fake, real, path="cupy"):
    for name, member in vars(fake).items():
        if name == "__call__" or not name.startswith("_"):
            yield f"{path}.{name}", member, getattr(real, name)
            if isinstance(member, SimpleNamespace | type):
                yield from offers(member, getattr(real, name), f"{path}.{name}")


def test_each_call_is_one_that_cupy_takes(real_cupy):
    checked = []
    for path, fake, real in offers(cupy, real_cupy):
        if isinstance(fake, int):
            assert fake == real, path
        elif isinstance(fake, type) and issubclass(fake, Exception):
            assert issubclass(real, RuntimeError), path
        elif callable(fake) and fake is not standin.RawKernel:  # which only a module makes
            ours, theirs = parameters(fake), parameters(real)
            in_order = [name for name in ours if not name.startswith("*")]
            assert in_order == theirs[: len(in_order)], path
            assert set(ours) <= set(theirs), path
            assert all(name.endswith("=") for name in set(theirs) - set(ours)), path
            checked.append(path)
    assert {"cupy.ndarray", "cupy.RawKernel.__call__", "cupy.cuda.runtime.memcpyAsync"} <= set(checked)


def test_each_attribute_is_one_that_cupy_has(real_cupy):
    cuda = real_cupy.cuda
    array = real_cupy.ndarray((0,), np.uint32, cuda.MemoryPointer(cuda.UnownedMemory(512, 4, None, 0), 0))
    assert (array.data.ptr, array.size, array.nbytes, array.dtype) == (512, 0, 0, np.uint32)
    assert array.data.device_id == 0
    assert cuda.Stream.null.ptr == 0
    assert hasattr(cuda.runtime.PointerAttributes, "device")
    error = cuda.runtime.CUDARuntimeError(2)
    assert error.status == 2 and "out of memory" in str(error)


def test_a_launch_takes_its_stream_by_keyword(real_cupy):
    """RawKernel passes its keywords on to Function, which parses them before it looks at the grid."""
    function = real_cupy.cuda.Function.__new__(real_cupy.cuda.Function)
    with pytest.raises(TypeError, match="unexpected keyword argument 'queue'"):
        function((1,), (1,), (), queue=None)
    with pytest.raises(AttributeError, match="'ptr'"):
        function((1,), (1,), (), stream="not a stream")


def test_cupy_takes_our_scalars_and_arrays_and_refuses_the_hosts(real_cupy):
    """The arguments are packed in order, so to fail at the last is to have accepted the others."""
    cuda = real_cupy.cuda
    array = real_cupy.ndarray((1,), np.uint32, cuda.MemoryPointer(cuda.UnownedMemory(512, 4, None, 0), 0))
    arguments = array, None, np.uint64(2**64 - 1), np.float64(1), pack(Slot(array, 1)), np.zeros(2)
    with pytest.raises(TypeError, match=r"numpy.ndarray of shape \(2,\)"):
        cuda.Function.__new__(cuda.Function)((1,), (1,), arguments, stream=cuda.Stream.null)


def device_array(length, dtype):
    size = length * np.dtype(dtype).itemsize
    memory = cupy.cuda.UnownedMemory(standin.malloc(size), size, None, standin.getDevice())
    return cupy.ndarray((length,), dtype, cupy.cuda.MemoryPointer(memory, 0))


def launch(name, *arguments, code=FAULTY, blocks=1):
    stream = cupy.cuda.Stream()
    cupy.RawModule(code=code).get_function(name)((blocks,), (64,), arguments, stream=stream)
    stream.synchronize()


def test_wrong_arguments_are_refused(machine):
    array, index = device_array(4, np.int32), np.uint64(0)
    launch("store", array, index)
    for arguments, cause in [
        ((np.zeros(4, np.int32), index), "not a device array"),
        ((device_array(4, np.uint32), index), "is not a i4"),
        ((array, 0), "not a scalar of type u8"),
        ((array, np.uint32(0)), "not a scalar of type u8"),
        ((array,), "takes 2 arguments"),
    ]:
        with pytest.raises(MisuseError, match=cause):
            launch("store", *arguments)


def test_wrong_structs_are_refused(machine):
    array, unsigned = device_array(4, np.int32), device_array(4, np.uint32)
    launch("store_in", pack(Slot(array, 2)))
    assert array.get()[2] == 1
    for struct, cause in [
        (Slot(unsigned, 2), "not the address of an array of i4"),
        (Slot(array, 2.0), "not of type u8"),
        (NamedTuple("Swapped", [("index", int), ("out", object)])(2, array), "are not the fields"),
    ]:
        with pytest.raises(MisuseError, match=cause):
            launch("store_in", pack(struct))


def test_device_memory_is_out_of_the_hosts_reach(machine):
    array, stream, runtime = device_array(4, np.int32), cupy.cuda.Stream(), cupy.cuda.runtime
    for read in (np.asarray, list, memoryview, lambda array: array[0]):
        with pytest.raises(TypeError):
            read(array)
    with pytest.raises(MisuseError, match="for a host one"):
        runtime.memcpyAsync(array.data.ptr, array.data.ptr, 4, runtime.memcpyDeviceToHost, stream.ptr)
    with pytest.raises(MisuseError, match="not inside an allocation"):
        runtime.memsetAsync(array.data.ptr, 0, 17, stream.ptr)


def test_a_pinned_copy_arrives_only_when_it_is_waited_for(machine):
    array, stream, runtime = device_array(4, np.int32), cupy.cuda.Stream(), cupy.cuda.runtime
    pinned = np.frombuffer(cupy.cuda.alloc_pinned_memory(16), np.int32, 4)
    runtime.memsetAsync(array.data.ptr, 0, 16, stream.ptr)
    runtime.memcpyAsync(pinned.ctypes.data, array.data.ptr, 16, runtime.memcpyDeviceToHost, stream.ptr)
    assert pinned.all()
    stream.synchronize()
    assert not pinned.any()


def test_another_gpus_memory_is_refused(monkeypatch):
    standin.install(monkeypatch, memories=(100, 100))
    array = device_array(4, np.int32)
    standin.setDevice(1)
    with pytest.raises(MisuseError, match="another GPU"):
        launch("store", array, np.uint64(0))


@pytest.mark.parametrize(("kernel", "cause"), [("half_a_ballot", "warp"), ("half_a_barrier", "block")])
def test_divergence_is_caught(machine, kernel, cause):
    with pytest.raises(MisuseError, match=f"a {cause} diverges"):
        launch(kernel, device_array(1, np.int32))


def test_seeds_shuffle_the_threads(machine):
    orders = set()
    for machine.seed in range(4):
        array = device_array(65, np.int32)
        words = array._allocation.bytes.view(np.int32)
        words[0] = 0
        launch("arrivals", array)
        assert sorted(words[1:]) == list(range(64))
        orders.add(tuple(words))
    assert len(orders) == 4


def sanitized(*arguments):
    emulator.require_compiler()
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    emulator.require(Path(libraries[0]).is_absolute(), "the address sanitizer")
    # The sanitizer also serves Python's own allocations, whose stacks are slow to record.
    options = "detect_leaks=0:malloc_context_size=0"
    environment = os.environ | {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": options}
    root = Path(__file__).parents[3]
    return subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=root, capture_output=True, text=True
    )


@pytest.mark.slow
def test_the_sanitizer_sees_an_overrun():
    script = (
        "from tests.devices.cuda.test_standin import *; launch('store', device_array(3, 'i4'), np.uint64(3))"
    )
    assert "heap-buffer-overflow" in sanitized("-c", script).stderr


@pytest.mark.slow
def test_the_suite_under_the_sanitizer():
    tests = (
        "tests/algorithms/bfs/gpu",
        "tests/algorithms/bfs/test_search.py",
        "tests/algorithms/sssp/test_search.py",
        "tests/algorithms/distances/test_gpu.py",
        "tests/benchmark/test_gpu.py",
    )
    done = sanitized("-m", "pytest", "-qxs", "-p", "no:cacheprovider", "--device", "emulated", *tests)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
