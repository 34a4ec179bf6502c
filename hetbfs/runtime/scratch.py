"""Large arrays, which lie in memory or, under a budget, in mapped scratch files.

Code that reads one sees an ordinary array either way. A scratch file has no name, so nothing is left of it
however the process ends. It is written by `write`, never through the mapping: a full disk is then an error
and not a signal.
"""

import contextlib
import ctypes
import errno
import functools
import mmap
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hetbfs.errors import CapacityError
from hetbfs.runtime import budget, buffers, files, limits
from hetbfs.runtime.threads import ProcessLock

RELEASES = sys.platform == "linux"  # whether `release` gives anything back
PROCESS_BYTES = 400_000_000  # Python, the compiler, and the buffers of tasks
VERTEX_BYTES = 96  # the most that preparing or searching needs for a vertex, beside the rows
_HUGE_PAGE = 1 << 21
_MOST_WAITING_HOLES = 64
_SMALLEST_KEPT, _KEPT_TOGETHER = 1 << 14, 1 << 30  # bytes


class _ScratchFile(mmap.mmap):
    """It lasts as long as any array that lies in it."""

    folder: Path
    file: BinaryIO
    lock: threading.Lock
    used: int  # the bytes that `keep` has handed out

    @classmethod
    def create(cls, size: int, folder: Path) -> "_ScratchFile":
        with _full_disk_reported(folder), contextlib.ExitStack() as stack:
            file = stack.enter_context(tempfile.TemporaryFile(buffering=0, prefix="hetbfs-", dir=folder))
            file.truncate(size)
            mapping = cls(file.fileno(), 0)
            weakref.finalize(mapping, stack.pop_all().close)
        mapping.folder, mapping.file, mapping.lock, mapping.used = folder, file, threading.Lock(), 0
        return mapping

    def write_at(self, offset: int, values: NDArray) -> None:
        left = np.ascontiguousarray(values).view(np.uint8).data
        with self.lock, _full_disk_reported(self.folder):
            self.file.seek(offset)
            while left:
                left = left[self.file.write(left) :]


class Store:
    """An array that threads fill, each its own parts, and that is then read as `values`."""

    def __init__(self, length: int, dtype: DTypeLike, spilled: bool) -> None:
        in_force, size = budget.current(), length * np.dtype(dtype).itemsize
        self._file = _ScratchFile.create(size, in_force.scratch) if in_force and spilled and size else None
        self.values: NDArray = (
            np.empty(length, dtype) if self._file is None else np.frombuffer(self._file, dtype)
        )

    def put(self, start: int, values: NDArray) -> None:
        if self._file is None:
            self.values[start : start + len(values)] = values
        else:
            self._file.write_at(start * self.values.itemsize, values.astype(self.values.dtype, copy=False))

    @contextlib.contextmanager
    def part(self, span: slice) -> Iterator[NDArray]:
        """Memory in which to make values[span]."""
        if self._file is None:
            yield self.values[span]
            return
        buffer = np.empty_like(self.values[span])
        yield buffer
        self.put(int(span.start), buffer)


@contextlib.contextmanager
def parts(stores: Iterable[Store], span: slice) -> Iterator[list[NDArray]]:
    """The same part of each store."""
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(store.part(span)) for store in stores]


def list_bytes(size: int) -> int:
    """The memory that a `work_list` of so many bytes takes: none if it goes to scratch."""
    return 0 if budget.current() and not limits.how_many_fit(1, 4 * size) else size


def work_list(length: int, dtype: DTypeLike) -> NDArray:
    """Like np.empty, for a kernel to fill and read back in order. A budget may put it in a scratch file."""
    spilled = not list_bytes(length * np.dtype(dtype).itemsize)
    store = Store(length, dtype, spilled)
    if spilled:  # take the disk now, since a write through the mapping could not report that it is full
        require_disk(store.values.nbytes, "this query")
        zeros = np.zeros(_HUGE_PAGE, dtype)
        for start in range(0, length, len(zeros)):
            store.put(start, zeros[: length - start])
    return store.values


_latest = weakref.WeakValueDictionary[tuple[int, Path], _ScratchFile]()  # by process and folder
_keeping = ProcessLock()


def keep(block: NDArray) -> NDArray:
    """A block of numbers that will be wanted later. Under a budget, a copy of it in a scratch file."""
    in_force = budget.current()
    if in_force is None or block.nbytes < _SMALLEST_KEPT or is_mapped(block):
        return block
    size, key = block.nbytes + -block.nbytes % buffers.CACHE_LINE, (os.getpid(), in_force.scratch)
    with _keeping():
        file = _latest.get(key)
        if file is None or file.used + size > len(file):
            file = _latest[key] = _ScratchFile.create(max(size, _KEPT_TOGETHER), in_force.scratch)
        offset, file.used = file.used, file.used + size
    file.write_at(offset, block)
    return np.frombuffer(file, block.dtype, len(block), offset)


def require_room(memory: float, disk: float, work: str, vertices: int | None = None) -> None:
    """Refuse `work` unless it has so much more `memory` or, under a budget, `disk` in its place."""
    if budget.current():
        return require_disk(disk, work)
    try:
        limits.require_memory(memory, work)
    except CapacityError as error:
        least = (
            0.8 * limits.available_memory() if vertices is None else PROCESS_BYTES + VERTEX_BYTES * vertices
        )
        raise CapacityError(f"{error}{advice(least, disk)}") from None


@contextlib.contextmanager
def _full_disk_reported(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise CapacityError(
            f"the scratch folder {folder} has no more room ({error.strerror}); name another with --scratch"
        ) from None


def owner(array: NDArray) -> Any:
    """The object whose memory the array shows."""
    held: Any = array
    while (base := held.obj if isinstance(held, memoryview) else getattr(held, "base", None)) is not None:
        held = base
    return held


def is_mapped(array: NDArray) -> bool:
    return isinstance(owner(array), mmap.mmap)


def may_release(array: NDArray) -> bool:
    """False for an array that lies in a file of the user's."""
    return not is_mapped(array) or isinstance(owner(array), _ScratchFile)


@functools.cache
def _madvise() -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)(
        ("madvise", ctypes.CDLL(None))
    )


class _HolePuncher:
    """Frees parts of scratch files on a thread of its own, since that waits for the disk."""

    def __init__(self) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._thread = ThreadPoolExecutor(1, "hetbfs-scratch")
        self._places = threading.Semaphore(_MOST_WAITING_HOLES)

    def punch(self, values: NDArray, address: int, size: int) -> None:
        def task(kept_mapped: NDArray) -> None:
            _madvise()(address, size, mmap.MADV_REMOVE)
            self._places.release()

        self._places.acquire()
        self._thread.submit(task, values)

    def wait(self) -> None:
        self._thread.submit(int).result()


@functools.cache
def _hole_puncher(process: int) -> _HolePuncher:
    return _HolePuncher()


def release(values: NDArray, since: int = 0) -> None:
    """Give back the memory or the disk of a part of a Store, which must never be read again.

    Only whole huge pages go. An earlier call released values[:since], all but its last such page.
    """
    if sys.platform != "linux" or values.nbytes < _HUGE_PAGE:
        return
    address = values.ctypes.data
    start = max(address + -address % _HUGE_PAGE, (address + since * values.itemsize) & -_HUGE_PAGE)
    stop = (address + values.nbytes) & -_HUGE_PAGE
    if start < stop and is_mapped(values):
        _hole_puncher(os.getpid()).punch(values, start, stop - start)
    elif start < stop:
        _madvise()(start, stop - start, mmap.MADV_DONTNEED)


def require_disk(need: float, work: str) -> None:
    """Refuse `work` before it starts if `need` more bytes do not fit in the scratch folder."""
    if in_force := budget.current():
        _hole_puncher(os.getpid()).wait()
        files.require_space(need, work, in_force.scratch)


def advice(memory: float, disk: float) -> str:
    """What to add to the refusal of a job that a budget of `memory` would allow."""
    elsewhere = "on a machine with more memory, " * (memory > limits.system_memory() + budget.own_memory())
    return (
        f"; {elsewhere}--memory {-(-memory // 10**8) / 10:g}G would do, "
        f"with {limits.format_bytes(disk)} of disk "
        "(`hetbfs run` and `hetbfs convert --prepare` take it; in Python it is memory=)"
    )


def spills(size: float, vertices: int, work: str, consumed: Iterable[NDArray] = ()) -> bool:
    """Whether the `size` bytes of arcs that `work` writes go to scratch. Refuses what fits nowhere.

    The `consumed` arrays are released as it goes, so that it reuses most of their room.
    """
    reused = [0.0, 0.0]  # of memory, and of disk
    for array in consumed if RELEASES else ():
        reused[is_mapped(array)] += 0.9 * array.nbytes
    in_memory = size - reused[0] + VERTEX_BYTES * vertices + PROCESS_BYTES / 2
    if budget.current() and in_memory <= limits.available_memory():
        return False
    require_room(size - reused[0], size - reused[1] if budget.current() else 2 * size, work, vertices)
    return budget.current() is not None
