"""The part of CuPy that the back end uses, over the emulator. It is at least as strict as a GPU.

Work waits in its stream until that is synchronised. Device addresses mean nothing on the host, and new
memory holds rubbish. Each thread has a current GPU, and what belongs to another is refused. As in CUDA 12
and later, selecting a GPU opens a context on it, and a thread that has selected none works on GPU 0.
"""

import ctypes
import functools
import math
import os
import threading
import weakref
from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from hetbfs.devices.cuda import device
from tests.devices.cuda import emulator

_DEVICE_BIT = 1 << 62
_RUBBISH = 0xA5
_ONE_LAUNCH = threading.Lock()
_ARRAYS_LOCK = threading.RLock()
_TO_DEVICE, _TO_HOST, _WITHIN_DEVICE = 1, 2, 3
_OUT_OF_MEMORY, _BUSY, _LAUNCH_FAILED = 2, 46, 719
TRAFFIC = "loads", "stores", "atomics", "load sectors", "store sectors", "atomic sectors"


class MisuseError(AssertionError):
    """On a GPU this would be a crash or a wrong answer."""


def _insist(condition, rule):
    if not condition:
        raise MisuseError(rule)


@dataclass
class Machine:
    """By default the GPUs are tiny, so that small graphs fill them and take every path."""

    memories: tuple[int, ...] = (1 << 30,)  # one for each GPU
    multiprocessors: int = 3
    threads_per_multiprocessor: int = 64
    largest_block: int = 64
    integrated: bool = False
    seed: int = 0  # anything else shuffles the threads
    watch_races: bool = False
    count_traffic: bool = False
    busy: tuple[int, ...] = ()  # GPUs that another process holds exclusively
    failed: set[int] = field(default_factory=set)  # GPUs on which waiting reports an error
    contexts: set[int] = field(default_factory=set)  # the GPUs that have been touched
    counts: Counter = field(default_factory=Counter)
    allocations: dict = field(default_factory=dict)  # by address
    arrays: weakref.WeakSet = field(default_factory=weakref.WeakSet)
    pinned: weakref.WeakValueDictionary = field(default_factory=weakref.WeakValueDictionary)
    streams: weakref.WeakValueDictionary = field(default_factory=weakref.WeakValueDictionary)
    thread: threading.local = field(default_factory=threading.local)
    process: int = field(default_factory=os.getpid)


LARGE_GPU = {"multiprocessors": 108, "threads_per_multiprocessor": 2048, "largest_block": 1024}
KINDS = {"emulated": {}, "shuffled": {"seed": 1}, "watched": {"watch_races": True}, "large": LARGE_GPU}

machine = Machine()


def install(monkeypatch, self_check=False, **description):
    """Until `monkeypatch` is undone, hetbfs finds this machine's GPUs. Self-checks are slow, so optional."""
    if not self_check:
        monkeypatch.setattr(device.CudaDevice, "require_passing", lambda gpu, check: None)
    emulator.require_compiler()
    monkeypatch.setitem(globals(), "machine", Machine(**description))
    monkeypatch.setattr(device, "_import_cupy", lambda: cupy)
    forget_gpus(monkeypatch)
    return machine


def forget_gpus(monkeypatch):
    monkeypatch.setattr(device, "_survey", functools.cache(device._survey.__wrapped__))


def _current_gpu():
    if not ctxGetCurrent():
        setDevice(0)
    return machine.thread.gpu


def ctxGetCurrent():
    _insist(os.getpid() == machine.process, "CUDA was called in a forked child")
    return getattr(machine.thread, "gpu", -1) + 1


def getDevice():
    return max(ctxGetCurrent() - 1, 0)


def setDevice(device):
    if device >= len(machine.memories) or device in machine.busy:
        raise CUDARuntimeError(_BUSY)
    machine.contexts.add(device)
    machine.thread.gpu = device


class _StatusError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA status {status}")
        self.status = status


class CUDARuntimeError(_StatusError):
    pass


class CUDADriverError(_StatusError):
    pass


class Stream:
    def __init__(self, null=False, non_blocking=False):
        self.ptr = id(self)
        self._gpu, self._work, self._lock = _current_gpu(), [], threading.RLock()
        machine.streams[self.ptr] = self

    def _add(self, action):
        _insist(self._gpu == _current_gpu(), "the stream belongs to another GPU")
        self._work.append(action)

    def _drain(self):
        with self._lock:
            while self._work:
                self._work.pop(0)()

    def synchronize(self):
        machine.counts["synchronisations"] += 1
        self._drain()
        if self._gpu in machine.failed:
            raise CUDARuntimeError(_LAUNCH_FAILED)


def streamSynchronize(stream):
    if stream not in (1, 2):  # the default streams, which nothing here uses
        machine.streams[stream].synchronize()


def deviceSynchronize():
    machine.counts.update(["synchronisations", "synchronisations of the GPU"])
    for stream in list(machine.streams.values()):
        if stream._gpu == _current_gpu():
            stream._drain()


class _Allocation:
    def __init__(self, size):
        self.gpu, self.bytes = _current_gpu(), np.full(size, _RUBBISH, np.uint8)
        self.address = self.bytes.ctypes.data | _DEVICE_BIT
        self.machine = machine


_everywhere = {}  # an array may outlive the test that made it, and so its machine


def malloc(size):
    if size > _unused_bytes():
        raise CUDARuntimeError(_OUT_OF_MEMORY)
    memory = _Allocation(size)
    machine.allocations[memory.address] = _everywhere[memory.address] = memory
    machine.counts["allocations"] += 1
    return memory.address


def free(ptr):
    """cudaFree waits for queued work. Here that work holds on to the memory, which comes to the same."""
    memory = _everywhere.pop(ptr)
    _insist(memory.gpu == _current_gpu() or memory.machine is not machine, "another GPU is selected")
    del memory.machine.allocations[ptr]


class UnownedMemory:
    def __init__(self, ptr, size, owner, device_id=-1):
        _insist(_allocation_at(ptr, size).gpu == device_id, "the memory is on another GPU")
        self._address, self._owner, self._gpu = ptr, owner, device_id


class MemoryPointer:
    def __init__(self, mem, offset):
        self._memory = mem
        self.ptr, self.device_id = mem._address + offset, mem._gpu


class ndarray:
    def __init__(self, shape, dtype=float, memptr=None):
        self.size, self.dtype, self.data = math.prod(shape), np.dtype(dtype), memptr
        self.nbytes = self.size * self.dtype.itemsize
        self._allocation = _allocation_at(memptr.ptr, self.nbytes)
        with _ARRAYS_LOCK:
            machine.arrays.add(self)

    @property
    def __cuda_array_interface__(self):
        data = self.data.ptr if self.size else 0, False
        return {"shape": (self.size,), "typestr": self.dtype.str, "data": data, "version": 3, "stream": 1}

    def get(self, stream=None):
        """Like a copy on the default stream, this does not wait for a non-blocking one."""
        start = self.data.ptr - self._allocation.address
        _allocation_at(self.data.ptr, self.nbytes)
        return self._allocation.bytes[start : start + self.nbytes].view(self.dtype).copy()

    def __array__(self, dtype=None, copy=None):
        raise TypeError("device memory cannot be read from the host")


def from_dlpack(array, *, device=None, copy=None):
    """The capsule of a test's producer is the array itself. CuPy names its stream, the legacy default."""
    return array.__dlpack__(stream=1, max_version=(1, 0), copy=copy)


def pointerGetAttributes(ptr):
    return SimpleNamespace(device=_allocation_at(ptr, 0).gpu)


def alloc_pinned_memory(size):
    """As from CuPy's pool: a buffer that may be longer than was asked for."""
    memory = np.full(size + 511, _RUBBISH, np.uint8)
    machine.pinned[memory.ctypes.data] = memory
    machine.counts["allocations"] += 1
    return memory.data


def _allocation_at(address, size):
    for memory in list(machine.allocations.values()):
        if 0 <= address - memory.address <= len(memory.bytes) - size:
            return memory
    raise MisuseError("not inside an allocation on the device")


def _device_bytes(address, size):
    memory = _allocation_at(address, size)
    _insist(memory.gpu == _current_gpu(), "the memory belongs to another GPU")
    return memory.bytes[address - memory.address :][:size]


def _host_bytes(address, size):
    """The bytes, and whether they are pinned."""
    _insist(not address & _DEVICE_BIT, "a device address was given for a host one")
    for first, memory in list(machine.pinned.items()):
        if 0 <= (start := address - first) <= len(memory) - size:
            return memory[start : start + size], True
    return np.frombuffer((ctypes.c_ubyte * size).from_address(address), np.uint8), False


def memcpyAsync(dst, src, size, kind, stream):
    """CUDA reads pageable memory before it returns, and waits to write it; pinned memory it uses later."""
    queue, waits = machine.streams[stream], False
    if kind == _TO_DEVICE:
        target, (source, pinned) = _device_bytes(dst, size), _host_bytes(src, size)
        source = source if pinned else source.copy()
        machine.counts["bytes to the GPU"] += size
    elif kind == _TO_HOST:
        (target, pinned), source = _host_bytes(dst, size), _device_bytes(src, size)
        waits = not pinned
        machine.counts["bytes from the GPU"] += size
        machine.counts["pageable downloads"] += waits
    else:
        _insist(kind == _WITHIN_DEVICE, "unknown kind of copy")
        target, source = _device_bytes(dst, size), _device_bytes(src, size)
        machine.counts["fills"] += 1
    queue._add(lambda: np.copyto(target, source))
    if waits:
        queue._drain()


def memsetAsync(ptr, value, size, stream):
    target = _device_bytes(ptr, size)
    machine.counts["fills"] += 1
    machine.streams[stream]._add(lambda: target.fill(value))


def _unused_bytes():
    gpu = _current_gpu()
    used = sum(len(memory.bytes) for memory in list(machine.allocations.values()) if memory.gpu == gpu)
    return machine.memories[gpu] - used


def memGetInfo():
    """On an integrated GPU, the page cache has taken all that is free, until an allocation needs it."""
    return 0 if machine.integrated else _unused_bytes(), machine.memories[_current_gpu()]


def getDeviceCount():
    return len(machine.memories)


def getDeviceProperties(device):
    return {
        "name": b"Emulated GPU",
        "major": 8,
        "minor": 0,
        "totalGlobalMem": machine.memories[device],
        "integrated": int(machine.integrated),
        "multiProcessorCount": machine.multiprocessors,
        "maxThreadsPerMultiProcessor": machine.threads_per_multiprocessor,
        "maxThreadsPerBlock": machine.largest_block,
    }


def deviceGetPCIBusId(device):
    return f"0000:{device + 1:02X}:00.0"


class RawModule:
    def __init__(self, code=None, *, options=()):
        _insist(isinstance(code, str) and isinstance(options, tuple), "code is a str, and options a tuple")
        self._program = code, options

    def get_function(self, name):
        machine.counts["kernels loaded"] += 1
        library = emulator.build(*self._program, machine.watch_races or machine.count_traffic)
        return RawKernel(library, name, emulator.signatures(*self._program)[name])


def _pointer(array, spelling, used):
    _insist(isinstance(array, ndarray), f"a {type(array)} is not a device array")
    _insist(array.dtype == spelling[:-1], f"an array of {array.dtype} is not a {spelling}")
    _insist(array._allocation.gpu == _current_gpu(), "the memory belongs to another GPU")
    used.add(array._allocation)
    return array.data.ptr ^ _DEVICE_BIT


def _struct_words(record, fields, arrays, used):
    """The words of a struct, if it has the fields' names and types. A pointer must be a living array's."""
    _insist(record.dtype.names == tuple(fields), f"{record.dtype.names} are not the fields {tuple(fields)}")
    for name, spelling in fields.items():
        value = record[name]
        if isinstance(spelling, dict):
            yield from _struct_words(value, spelling, arrays, used)
        elif spelling.endswith("*") and value:
            array = arrays.get((int(value), np.dtype(spelling[:-1])))
            _insist(array is not None, f"{name} is not the address of an array of {spelling[:-1]}")
            yield _pointer(array, spelling, used)
        else:
            _insist(spelling.endswith("*") or value.dtype == spelling, f"{name} is not of type {spelling}")
            yield int(value.view(np.uint64))


def _words(argument, spelling, arrays, used):
    """A kernel's argument as 64-bit words, if it has exactly the parameter's type."""
    if isinstance(spelling, dict):
        _insist(isinstance(argument, np.ndarray) and argument.size == 1, f"{argument!r} is not a struct")
        return list(_struct_words(argument[0], spelling, arrays, used))
    if spelling.endswith("*"):
        return [0 if argument is None else _pointer(argument, spelling, used)]
    exact = isinstance(argument, np.generic) and argument.dtype == spelling
    _insist(exact, f"{argument!r} is not a scalar of type {spelling}")
    return [int(argument.view(np.uint64))]


class RawKernel:
    def __init__(self, library, name, parameters):
        self._name, self._run, self._parameters = name, library[f"launch_{name}"], parameters
        self._run.restype = ctypes.c_char_p
        self._bytes = library[f"bytes_{name}"]()

    def __call__(self, grid, block, args, **kwargs):
        (blocks,), (threads,), stream = grid, block, kwargs.pop("stream")
        _insist(type(grid) is type(block) is tuple and not kwargs, "grid and block are tuples")
        _insist(blocks > 0 and threads in range(32, machine.largest_block + 1, 32), "a bad launch size")
        _insist(len(args) == len(self._parameters), f"{self._name} takes {len(self._parameters)} arguments")
        with _ARRAYS_LOCK:
            arrays, used = {(array.data.ptr, array.dtype): array for array in machine.arrays}, set()
        values = [
            np.array(_words(*each, arrays, used), np.uint64)
            for each in zip(args, self._parameters, strict=True)
        ]
        _insist(sum(each.nbytes for each in values) == self._bytes, "the arguments have the wrong size")
        machine.counts.update(["launches", self._name])
        seed = machine.seed and machine.seed + machine.counts["launches"]
        stream._add(functools.partial(self._execute, machine, values, used, (blocks, threads, seed)))

    def _execute(self, machine, values, allocations, launch):
        addresses = (ctypes.c_void_p * len(values))(*(each.ctypes.data for each in values))
        traffic = (ctypes.c_uint64 * len(TRAFFIC))() if machine.count_traffic else None
        with _ONE_LAUNCH:
            if machine.watch_races or machine.count_traffic:
                emulator.runtime().watch(machine.watch_races, traffic)
                for memory in allocations:
                    start, size = (
                        ctypes.c_void_p(memory.bytes.ctypes.data),
                        ctypes.c_size_t(len(memory.bytes)),
                    )
                    emulator.runtime().watch_memory(start, size)
            failure = self._run(addresses, (ctypes.c_uint * 3)(*launch))
        machine.counts.update(dict(zip(TRAFFIC, traffic or (), strict=False)))
        _insist(not failure, f"{self._name}: {failure.decode()}")


def _namespace(*members, **others):
    return SimpleNamespace(**{member.__name__: member for member in members}, **others)


_runtime = _namespace(
    CUDARuntimeError,
    deviceGetPCIBusId,
    deviceSynchronize,
    free,
    getDevice,
    getDeviceCount,
    getDeviceProperties,
    malloc,
    memcpyAsync,
    memGetInfo,
    memsetAsync,
    pointerGetAttributes,
    setDevice,
    streamSynchronize,
    is_hip=False,
    memcpyHostToDevice=_TO_DEVICE,
    memcpyDeviceToHost=_TO_HOST,
    memcpyDeviceToDevice=_WITHIN_DEVICE,
)
_driver = _namespace(CUDADriverError, ctxGetCurrent)
_cuda = _namespace(
    MemoryPointer, Stream, UnownedMemory, alloc_pinned_memory, runtime=_runtime, driver=_driver
)
cupy = _namespace(RawKernel, RawModule, from_dlpack, ndarray, cuda=_cuda)
