"""Communicator: the collectives that hetbfs uses, on buffers of any length, and the bytes that they bring."""

import contextlib
import ctypes
import functools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import DeviceUnavailableError, HetbfsError

try:
    from mpi4py import MPI
    from mpi4py.util import pkl5
except (ImportError, RuntimeError) as error:  # RuntimeError: mpi4py found no MPI library
    raise DeviceUnavailableError(
        f"MPI needs mpi4py and an MPI library ({str(error).splitlines()[0]}): run `pip install "
        "'hetbfs[mpi]'`, and load your site's MPI or, on one machine, run `pip install mpich`"
    ) from None

Value = TypeVar("Value")
Buffer = Any  # a flat NumPy array, or a slice of a GPU's memory with the same len, slicing and nbytes

# The most items in one call. Counts and displacements are C ints before MPI 4, and some libraries also
# fail at 2 GiB.
LARGEST_CALL = 1 << 27
_LONGEST_SLEEP = 0.01
_OPERATIONS = {"sum": MPI.SUM, "max": MPI.MAX, "or": MPI.BOR}


@functools.cache
def reads_gpu_memory() -> bool:
    """Whether the library says that it takes CUDA pointers. Open MPI and MPICH have the same query."""
    try:
        return ctypes.CDLL(MPI.__file__).MPIX_Query_cuda_support() == 1
    except (OSError, AttributeError):
        return False


def _calls(buffer: Buffer) -> list[Buffer]:
    return [buffer[start : start + LARGEST_CALL] for start in range(0, len(buffer), LARGEST_CALL)]


class Communicator:
    """Every rank must make the same calls in the same order, from the thread that started MPI."""

    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise TypeError(f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, not {comm!r}")
        self._comm = comm.Dup()  # so that no message of the caller's can meet one of ours
        self._objects = pkl5.Intracomm(self._comm)  # unlike plain mpi4py, it takes pickles past 2 GiB
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self.bytes_received = 0  # in buffers, from other ranks

    @classmethod
    def alone(cls) -> "Communicator":
        return cls(MPI.COMM_SELF)

    @staticmethod
    def library() -> str:
        name, version = MPI.get_vendor()
        return f"{name} {'.'.join(map(str, version))}"

    def part(self, count: int) -> range:
        """This rank's even part of range(count)."""
        return range(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def node(self) -> "Communicator":
        """The ranks that share this one's memory."""
        comm = self._comm.Split_type(MPI.COMM_TYPE_SHARED, self.rank)
        node = Communicator(comm)
        comm.Free()
        return node

    def split(self, colour: int) -> "Communicator":
        """The ranks that give the same `colour`, in their present order."""
        comm = self._comm.Split(colour, self.rank)
        group = Communicator(comm)
        comm.Free()
        return group

    def close(self) -> None:
        self._comm.Free()

    def abort(self, status: int) -> None:
        MPI.COMM_WORLD.Abort(status)

    def barrier(self) -> None:
        self._comm.Barrier()

    def meet(self, seconds: float = np.inf) -> bool:
        """A barrier that sleeps, where MPI's would spin. False if the others did not all come in time."""
        request, started = self._comm.Ibarrier(), time.monotonic()
        while not request.Test():
            if (waited := time.monotonic() - started) > seconds:
                return False
            time.sleep(min(waited / 16, _LONGEST_SLEEP))
        return True

    # Buffers: all that a search uses.

    def all_gather(self, own: Buffer, out: Buffer | None = None) -> Buffer:
        """Every rank's buffer, end to end. They are equally long."""
        out = np.empty(self.size * len(own), own.dtype) if out is None else out
        if len(out) > LARGEST_CALL:
            return self.alltoallv([own] * self.size, [len(own)] * self.size, out)
        self._comm.Allgather(own, out)
        self.bytes_received += out.nbytes - own.nbytes
        return out

    def concatenate(self, own: NDArray) -> tuple[NDArray, NDArray[np.int64]]:
        """Every rank's array, end to end, and their lengths."""
        lengths = self.all_gather(np.array([len(own)], np.int64))
        counts = lengths.tolist()
        out = np.empty(sum(counts), own.dtype)
        if len(out) > LARGEST_CALL:
            return self.alltoallv([own] * self.size, counts, out), lengths
        self._comm.Allgatherv(own, (out, counts))
        self.bytes_received += out.nbytes - own.nbytes
        return out, lengths

    def reduce(self, values: NDArray, operation: str) -> NDArray:
        """Combine every rank's array item by item, in place."""
        if self.size > 1:
            for part in _calls(values):
                self._comm.Allreduce(MPI.IN_PLACE, part, _OPERATIONS[operation])
            self.bytes_received += values.nbytes
        return values

    def totals(self, *counts: int) -> list[int]:
        return self.reduce(np.array(counts, np.int64), "sum").tolist()

    def total(self, count: int) -> int:
        return self.totals(count)[0]

    def exchange_counts(self, counts: Sequence[int]) -> list[int]:
        """Tell rank r that counts[r] items are coming. Returns the counts to come."""
        coming = np.empty(self.size, np.int64)
        self._comm.Alltoall(np.array(counts, np.int64), coming)
        self.bytes_received += coming[1:].nbytes
        return coming.tolist()

    def exchange(self, outgoing: Mapping[int, Buffer], incoming: Mapping[int, Buffer]) -> None:
        """Send and fill buffers, by rank. Both ends of a message know its length."""
        requests = [self._comm.Irecv(part, rank) for rank in incoming for part in _calls(incoming[rank])]
        requests += [self._comm.Isend(part, rank) for rank in outgoing for part in _calls(outgoing[rank])]
        MPI.Request.Waitall(requests)
        self.bytes_received += sum(incoming[rank].nbytes for rank in incoming if rank != self.rank)

    def alltoallv(self, parts: Sequence[Buffer], coming: Sequence[int], out: Buffer | None = None) -> Buffer:
        """Send parts[r] to rank r. Returns what came, end to end: coming[r] items from rank r."""
        out = np.empty(sum(coming), parts[0].dtype) if out is None else out
        incoming, start = {}, 0
        for rank, count in enumerate(coming):
            incoming[rank], start = out[start : start + count], start + count
        self.exchange(dict(enumerate(parts)), incoming)
        return out

    # Python objects: never inside a search.

    def gather(self, value: Value) -> list[Value]:
        """Every rank's small value, in rank order."""
        return self._comm.allgather(value)

    def require_same(self, what: str, value: object) -> None:
        values = self.gather(repr(value))
        if odd := next((rank for rank, each in enumerate(values) if each != values[0]), 0):
            raise ValueError(
                f"{what} must be the same on every rank: "
                f"rank 0 has {values[0]:.200}, and rank {odd} has {values[odd]:.200}"
            )

    def fold(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        """Merge every rank's value in rank order, up a binary tree, and give all the result."""
        distance = 1
        while distance < self.size:
            if self.rank & distance:
                self._objects.send(value, self.rank - distance)
                break
            if self.rank + distance < self.size:
                value = merge(value, self._objects.recv(source=self.rank + distance))
            distance *= 2
        return self._objects.bcast(value if self.rank == 0 else None)

    @contextlib.contextmanager
    def collective_errors(self, *also: type[Exception]) -> Iterator[None]:
        """If the block fails on any rank, all raise the lowest one's error. It makes no collective call."""
        expected: tuple[type[Exception], ...] = (HetbfsError, OSError, *also)
        failure = None
        try:
            yield
        except expected as error:
            failure = error
        self.meet()
        for rank, reported in enumerate(self.gather(failure)):
            if reported is not None:
                raise failure if failure is not None and rank == self.rank else reported
