"""The part of CuPy that the back end uses, over the emulator. It is at least as strict as a card.

Work waits in its stream until that is synchronised. Device addresses mean nothing on the host, and new
memory holds rubbish. Each thread has a current card, and what belongs to another is refused.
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
_TO_DEVICE, _TO_HOST, _WITHIN_DEVICE = 1, 2, 3


class MisuseError(AssertionError):
    """On a card this would be a crash or a wrong answer."""


def _insist(condition, rule):
    if not condition:
        raise MisuseError(rule)


@dataclass
class Machine:
    """By default the cards are tiny, so that small graphs fill them and take every path."""

    memories: tuple[int, ...] = (1 << 30,)  # one for each card
    multiprocessors: int = 1
    threads_a_multiprocessor: int = 64
    largest_block: int = 64
    seed: int = 0  # anything else shuffles the threads
    watch_races: bool = False
    counts: Counter = field(default_factory=Counter)
    allocations: weakref.WeakSet = field(default_factory=weakref.WeakSet)
    pinned: weakref.WeakValueDictionary = field(default_factory=weakref.WeakValueDictionary)
    streams: weakref.WeakValueDictionary = field(default_factory=weakref.WeakValueDictionary)
    thread: threading.local = field(default_factory=threading.local)
    process: int = field(default_factory=os.getpid)


LARGE_CARD = {"multiprocessors": 108, "threads_a_multiprocessor": 2048, "largest_block": 1024}
KINDS = {"emulated": {}, "shuffled": {"seed": 1}, "watched": {"watch_races": True}, "large": LARGE_CARD}

machine = Machine()


def install(monkeypatch, **description):
    """Until `monkeypatch` is undone, hetbfs finds this machine's cards."""
    emulator.require_compiler()
    monkeypatch.setitem(globals(), "machine", Machine(**description))
    monkeypatch.setattr(device, "_import_cupy", lambda: cupy)
    forget_cards(monkeypatch)
    return machine


def forget_cards(monkeypatch):
    monkeypatch.setattr(device, "_survey", functools.cache(device._survey.__wrapped__))


def _current_card():
    _insist(os.getpid() == machine.process, "CUDA was called in a forked child")
    return getattr(machine.thread, "cards", [0])[-1]


class _StatusError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA status {status}")
        self.status = status


class CUDARuntimeError(_StatusError):
    pass


class CUDADriverError(_StatusError):
    pass


class Device:
    def __init__(self, device=None):
        _insist(0 <= device < len(machine.memories), "no such card")
        self._index = device

    def __enter__(self):
        vars(machine.thread).setdefault("cards", [0]).append(self._index)
        return self

    def __exit__(self, *args):
        machine.thread.cards.pop()


class Stream:
    def __init__(self, null=False, non_blocking=False):
        self.ptr = id(self)
        self._card, self._work, self._lock = _current_card(), [], threading.Lock()
        machine.streams[self.ptr] = self

    def _add(self, action):
        _insist(self._card == _current_card(), "the stream belongs to another card")
        self._work.append(action)

    def _drain(self):
        with self._lock:
            while self._work:
                self._work.pop(0)()

    def synchronize(self):
        machine.counts["synchronisations"] += 1
        self._drain()


class Memory:
    def __init__(self, size):
        if size > memGetInfo()[0]:
            raise CUDARuntimeError(2)
        self._card, self._bytes = _current_card(), np.full(size, _RUBBISH, np.uint8)
        self._address = self._bytes.ctypes.data | _DEVICE_BIT
        machine.allocations.add(self)
        machine.counts["allocations"] += 1


class MemoryPointer:
    def __init__(self, mem, offset):
        self._memory = mem
        self.ptr = mem._address + offset


class ndarray:
    def __init__(self, shape, dtype=float, memptr=None):
        self.size, self.dtype, self.data = math.prod(shape), np.dtype(dtype), memptr
        self.nbytes = self.size * self.dtype.itemsize
        _device_bytes(memptr.ptr, self.nbytes)

    def __array__(self, dtype=None, copy=None):
        raise TypeError("device memory cannot be read from the host")


def alloc_pinned_memory(size):
    """As from CuPy's pool: a buffer that may be longer than was asked for."""
    memory = np.full(size + 511, _RUBBISH, np.uint8)
    machine.pinned[memory.ctypes.data] = memory
    machine.counts["allocations"] += 1
    return memory.data


def _device_bytes(address, size):
    for memory in list(machine.allocations):
        start = address - memory._address
        if 0 <= start <= len(memory._bytes) - size:
            _insist(memory._card == _current_card(), "the memory belongs to another card")
            return memory._bytes[start : start + size]
    raise MisuseError("not inside an allocation on the device")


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
        machine.counts["bytes to the card"] += size
    elif kind == _TO_HOST:
        (target, pinned), source = _host_bytes(dst, size), _device_bytes(src, size)
        waits = not pinned
        machine.counts["bytes from the card"] += size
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


def memGetInfo():
    card = _current_card()
    used = sum(len(memory._bytes) for memory in list(machine.allocations) if memory._card == card)
    return machine.memories[card] - used, machine.memories[card]


def getDeviceCount():
    return len(machine.memories)


def getDeviceProperties(device):
    return {
        "name": b"Emulated card",
        "major": 8,
        "minor": 0,
        "totalGlobalMem": machine.memories[device],
        "multiProcessorCount": machine.multiprocessors,
        "maxThreadsPerMultiProcessor": machine.threads_a_multiprocessor,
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
        return RawKernel(emulator.build(*self._program, machine.watch_races), name)


def _word(argument, spelling):
    """A kernel's argument as 64 bits, if it has exactly the parameter's type."""
    if not spelling.endswith("*"):
        exact = isinstance(argument, np.generic) and argument.dtype == spelling
        _insist(exact, f"{argument!r} is not a scalar of type {spelling}")
        return int(argument)
    if argument is None:
        return 0
    _insist(isinstance(argument, ndarray), f"a {type(argument)} is not a device array")
    _insist(argument.dtype == spelling[:-1], f"an array of {argument.dtype} is not a {spelling}")
    _insist(argument.data._memory._card == _current_card(), "the memory belongs to another card")
    return argument.data.ptr ^ _DEVICE_BIT


class RawKernel:
    def __init__(self, library, name):
        self._name, self._run, describe = name, library[f"launch_{name}"], library[f"parameters_{name}"]
        self._run.restype = describe.restype = ctypes.c_char_p
        self._parameters = describe().decode().split()
        self._watcher = library if machine.watch_races else None

    def _watch(self, arguments):
        self._watcher.unwatch()
        for array in (each for each in arguments if isinstance(each, ndarray)):
            self._watcher.watch(ctypes.c_void_p(array.data.ptr ^ _DEVICE_BIT), ctypes.c_size_t(array.nbytes))

    def __call__(self, grid, block, args, **kwargs):
        (blocks,), (threads,), stream = grid, block, kwargs.pop("stream")
        _insist(type(grid) is type(block) is tuple and not kwargs, "grid and block are tuples")
        _insist(blocks > 0 and threads in range(32, machine.largest_block + 1, 32), "a bad launch size")
        _insist(len(args) == len(self._parameters), f"{self._name} takes {len(self._parameters)} arguments")
        words = (ctypes.c_uint64 * len(args))(*map(_word, args, self._parameters))
        machine.counts.update(["launches", self._name])
        seed = machine.seed and machine.seed + machine.counts["launches"]

        def run():  # holds on to the arrays, as cudaFree waits for the work that is queued
            with _ONE_LAUNCH:
                if self._watcher:
                    self._watch(args)
                failure = self._run(words, blocks, threads, seed)
            _insist(not failure, f"{self._name}: {failure.decode()}")

        stream._add(run)


def _namespace(*members, **others):
    return SimpleNamespace(**{member.__name__: member for member in members}, **others)


_runtime = _namespace(
    CUDARuntimeError,
    deviceGetPCIBusId,
    getDeviceCount,
    getDeviceProperties,
    memcpyAsync,
    memGetInfo,
    memsetAsync,
    is_hip=False,
    memcpyHostToDevice=_TO_DEVICE,
    memcpyDeviceToHost=_TO_HOST,
    memcpyDeviceToDevice=_WITHIN_DEVICE,
)
_driver = _namespace(CUDADriverError)
_cuda = _namespace(
    Device, Memory, MemoryPointer, Stream, alloc_pinned_memory, runtime=_runtime, driver=_driver
)
cupy = _namespace(RawKernel, RawModule, ndarray, cuda=_cuda)
