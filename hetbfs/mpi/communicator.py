"""Communicator: the collectives that hetbfs uses, on buffers of any length, with the bytes that they send."""

import contextlib
import time
from collections.abc import Callable, Iterator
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

# The most items in one call. Counts and displacements are C ints before MPI 4, and some libraries also
# fail at 2 GiB.
LARGEST_CALL = 1 << 27
_LONGEST_SLEEP = 0.01
_OPERATIONS = {"sum": MPI.SUM, "min": MPI.MIN, "max": MPI.MAX, "and": MPI.BAND}


def _starts(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    return counts.cumsum() - counts


class Communicator:
    """Every rank must make the same calls in the same order, from the thread that started MPI."""

    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise TypeError(f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, not {comm!r}")
        self._comm = comm.Dup()  # so that no message of the caller's can meet one of ours
        self._objects = pkl5.Intracomm(self._comm)  # unlike plain mpi4py, it takes pickles past 2 GiB
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self.bytes_sent = 0  # the buffers' items that other ranks must receive, once for each such rank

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

    def all_gather(self, own: NDArray, out: NDArray | None = None) -> NDArray:
        """A row for each rank, of arrays that are equally long."""
        out = np.empty((self.size, len(own)), own.dtype) if out is None else out
        step = max(1, LARGEST_CALL // self.size)
        if len(own) > step:
            for start in range(0, len(own), step):
                out[:, start : start + step] = self.all_gather(own[start : start + step])
            return out
        self._comm.Allgather(own, out)
        self.bytes_sent += own.nbytes * (self.size - 1)
        return out

    def concatenate(self, own: NDArray, counts: NDArray[np.int64]) -> NDArray:
        """Every rank's array, end to end. counts[r] is the length of rank r's."""
        out = np.empty(counts.sum(), own.dtype)
        self.bytes_sent += own.nbytes * (self.size - 1)
        if len(out) <= LARGEST_CALL:
            self._comm.Allgatherv(own, (out, counts.tolist()))
            return out
        for rank, part in enumerate(np.split(out, counts.cumsum()[:-1])):
            if rank == self.rank:
                part[:] = own
            for start in range(0, len(part), LARGEST_CALL):
                self._comm.Bcast(part[start : start + LARGEST_CALL], rank)
        return out

    def reduce(self, values: NDArray, operation: str) -> NDArray:
        """Combine every rank's array item by item, in place."""
        for start in range(0, len(values), LARGEST_CALL):
            self._comm.Allreduce(MPI.IN_PLACE, values[start : start + LARGEST_CALL], _OPERATIONS[operation])
        self.bytes_sent += values.nbytes * (self.size - 1)
        return values

    def total(self, count: int) -> int:
        return self.reduce(np.array([count], np.int64), "sum").item()

    def exchange_counts(self, counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], int]:
        """Tell rank r that counts[r] items are coming. Returns the counts to come, and the longest of all."""
        told, heard = np.empty((2, self.size, 2), np.int64)
        told[:, 0], told[:, 1] = counts, counts.max()
        self._comm.Alltoall(told, heard)
        self.bytes_sent += told[0].nbytes * (self.size - 1)
        return heard[:, 0], int(heard[:, 1].max())

    def alltoallv(
        self, items: NDArray, counts: NDArray[np.int64], coming: NDArray[np.int64], longest: int
    ) -> NDArray:
        """Send each rank in turn its counts[r] items, as announced, and return those that came."""
        out, step = np.empty(coming.sum(), items.dtype), max(1, LARGEST_CALL // self.size)
        if longest <= step:
            self._comm.Alltoallv((items, counts.tolist()), (out, coming.tolist()))
            self.bytes_sent += (len(items) - int(counts[self.rank])) * items.itemsize
            return out
        for done in range(0, longest, step):
            going, arriving = (counts - done).clip(0, step), (coming - done).clip(0, step)
            parts = [items[at : at + count] for at, count in zip(_starts(counts) + done, going, strict=True)]
            came = self.alltoallv(np.concatenate(parts), going, arriving, step)
            for at, part in zip(_starts(coming) + done, np.split(came, arriving.cumsum()[:-1]), strict=True):
                out[at : at + len(part)] = part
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
