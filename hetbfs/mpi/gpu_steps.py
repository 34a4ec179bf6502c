"""A rank's steps on an NVIDIA GPU. Its messages are those of a rank on the CPU, so the two can mix.

Claims and bitmaps go straight between GPUs if the MPI library says that it can, and otherwise through the
host. Sparse frontiers always go through the host, which compresses them.
"""

import functools
import time
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.graph import DeviceGraph, DeviceRows
from hetbfs.devices.cuda.program import Program
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream, plan_bytes
from hetbfs.errors import CapacityError
from hetbfs.mpi import communicator
from hetbfs.mpi.block import Block
from hetbfs.mpi.communicator import Buffer
from hetbfs.mpi.steps import OwnTree

Method = TypeVar("Method", bound=Callable[..., Any])

_FILES = "support/graph.cuh", "support/queue.cuh", "bfs/parent_scan.cuh", "mpi/block.cu"
PROGRAMS = {4: Program(*_FILES, NUMBER="int"), 8: Program(*_FILES, NUMBER="i64")}  # by a number's bytes


class _Own(NamedTuple):
    visited: DeviceArray
    frontier: DeviceArray
    tally: DeviceArray
    degree_offsets: DeviceArray
    parents: DeviceArray
    depths: DeviceArray


class _Claims(NamedTuple):
    items: DeviceArray
    ends: DeviceArray
    capacity: int


class GpuBuffer:
    """Memory on a GPU, as a Communicator takes it."""

    def __init__(self, stream: Stream, array: DeviceArray) -> None:
        self._stream, self.array = stream, array
        self.dtype, self.nbytes = array.dtype, array.nbytes
        self.__cuda_array_interface__ = {
            "version": 2,
            "shape": (array.size,),
            "typestr": array.dtype.str,
            "data": (array.data.ptr, False),
        }

    def __len__(self) -> int:
        return self.array.size

    def __getitem__(self, part: slice) -> "GpuBuffer":
        start, stop, _ = part.indices(len(self))
        return GpuBuffer(self._stream, self._stream.view(self.array, start, stop - start))


class _Outputs:
    """A search's parents and depths, which stay on the GPU until they are read."""

    def __init__(self, stream: Stream, arrays: dict[str, DeviceArray]) -> None:
        self._stream, self._arrays, self._copies = stream, arrays, dict[str, NDArray]()
        self.copy_seconds = 0.0

    def on_host(self, name: str) -> NDArray:
        if name not in self._copies:
            started = time.perf_counter()
            with self._stream.current():
                self._copies[name] = self._stream.read(self._arrays[name])
            self.copy_seconds += time.perf_counter() - started
        return self._copies[name]


def _on_the_gpu(method: Method) -> Method:
    @functools.wraps(method)
    def call(steps: "GpuSteps", *arguments: Any) -> Any:
        with steps.stream.current():
            return method(steps, *arguments)

    return call  # type: ignore[return-value]


def _plan(block: Block) -> Plan:
    own, piece, shape, number = block.own, block.piece, block.partition.grid.shape, block.partition.dtype
    plan: Plan = {
        "offsets": block.outgoing.offsets,
        "neighbours": block.outgoing.neighbours,
        "slots": own.new_to_old,
        "anchors": own.default_parents[own.new_to_old[own.core :]],
        "degree offsets": block.degree_offsets,
        "row numbers": block.row_numbers,
        "column numbers": block.column_numbers,
        **dict.fromkeys(("visited", "settled", "other settled"), Blank(piece // 64, np.uint64)),
        **dict.fromkeys(("marked", "bitmaps"), Blank(shape.rows * piece // 64, np.uint64)),
        **dict.fromkeys(("claims", "outgoing claims"), Blank(max(shape) * 2 * piece, number)),
        "claim ends": Blank(max(shape), np.uint64),
        "frontier": Blank(piece, np.uint32),
        "tally": Blank(2, np.uint64),
        "list": Blank(max(shape) * piece, np.uint32),
        "entries": Blank(shape.columns * piece, np.uint64),
        "entries tally": Blank(1, np.uint64),
        "parents": Blank(block.partition.slots, number),
        "depths": Blank(block.partition.slots, np.int32),
    }
    if block.incoming is not block.outgoing:
        plan |= {"in offsets": block.incoming.offsets, "in neighbours": block.incoming.neighbours}
    return plan


class GpuSteps:
    """Implements BlockSteps. A claimed row is visited at once, and a pull takes no hint to split."""

    def __init__(self, block: Block, gpu: CudaDevice) -> None:
        self.device, self.name = gpu.device, gpu.name
        self._block, self._grid, self._direct = block, block.partition.grid, communicator.reads_gpu_memory()
        self.notes = {"fallback_reason": None, "pci_bus_id": gpu.pci_bus_id, "cuda_aware": self._direct}
        rows, arcs = len(block.outgoing), block.outgoing.num_arcs
        if rows.bit_length() + arcs.bit_length() > 64:
            raise CapacityError(f"a block of {rows:,} rows and {arcs:,} arcs is too large for a GPU")
        self.stream = Stream(gpu, PROGRAMS[block.partition.dtype.itemsize])
        plan = _plan(block)
        with self.stream.current():
            self._arrays = arrays = self.stream.allocate(plan, "a rank's part of the graph")
        self.nbytes = plan_bytes(plan)
        outgoing = DeviceRows(arrays["offsets"], arrays["neighbours"])
        incoming = (
            DeviceRows(arrays["in offsets"], arrays["in neighbours"]) if "in offsets" in arrays else outgoing
        )
        sizes = rows, block.own.core, block.partition.slots, arcs, rows.bit_length()
        self._graph = DeviceGraph(outgoing, incoming, arrays["slots"], None, None, *sizes)
        self._claims = _Claims(arrays["outgoing claims"], arrays["claim ends"], 2 * block.piece)
        self._rows: NDArray[np.uint32] | None = None  # the frontier, once it has been read
        self._last_outputs: Callable[[], _Outputs | None] = lambda: None

    def _view(self, name: str, length: int, start: int = 0) -> DeviceArray:
        return self.stream.view(self._arrays[name], start, length)

    def _for_sending(self, array: DeviceArray) -> Buffer:
        if not self._direct:
            return self.stream.read(array)
        self.stream.synchronise()  # MPI knows nothing of the stream
        return GpuBuffer(self.stream, array)

    def _received(self, buffer: Buffer, name: str) -> DeviceArray:
        if isinstance(buffer, GpuBuffer):
            return buffer.array
        self.stream.upload(self._arrays[name], buffer)
        return self._view(name, len(buffer))

    @_on_the_gpu
    def inbox(self, name: str, length: int) -> Buffer:
        arrays = self._arrays
        if name == "settled":  # the one received before may be sent while this arrives
            arrays["settled"], arrays["other settled"] = arrays["other settled"], arrays["settled"]
        if not self._direct:
            return np.empty(length, arrays[name].dtype)
        return self._for_sending(self._view(name, length))

    def warm_up(self) -> None:
        """The whole program was loaded with the stream."""

    @_on_the_gpu
    def start(self, sources: NDArray[np.uint32]) -> tuple[int, int]:
        arrays, stream = self._arrays, self.stream
        for name in ("parents", "depths"):
            if self._last_outputs() is not None:  # a result still holds the last ones
                arrays[name] = stream.empty(arrays[name].size, arrays[name].dtype)
            stream.fill(arrays[name], 0xFF)
        for name in ("visited", "marked", "tally"):
            stream.fill(arrays[name], 0)
        self._own = _Own(*(arrays[field.replace("_", " ")] for field in _Own._fields))
        self._depth = 0
        numbers = self._block.row_numbers[self._grid.row.rank * self._block.piece + sources]
        return self.end_level(np.column_stack([sources.astype(numbers.dtype), numbers]).ravel())

    @_on_the_gpu
    def frontier_rows(self) -> NDArray[np.uint32]:
        if self._rows is None:
            self._rows = np.sort(self.stream.read(self._own.frontier, self._size))
        return self._rows

    @_on_the_gpu
    def visited(self) -> NDArray[np.uint64]:
        return self.stream.read(self._own.visited)

    @_on_the_gpu
    def settled(self, limit: int) -> Buffer:
        return self._for_sending(self._view("visited", limit // 64))

    @_on_the_gpu
    def mark_bitmaps(self, bitmaps: Buffer) -> None:
        ranks, words = self._grid.column.size, self._received(bitmaps, "bitmaps")
        self.stream.launch(
            "mark_bitmaps", words.size, words, words.size // ranks, ranks, self._arrays["marked"]
        )

    @_on_the_gpu
    def mark_columns(self, columns: NDArray[np.uint32]) -> None:
        listed = self._received(columns, "list")
        self.stream.launch("mark_columns", listed.size, listed, listed.size, self._arrays["marked"])

    def _claims_made(self, ranks: range) -> list[DeviceArray]:
        ends = self.stream.read(self._claims.ends).tolist()
        return [self._view("outgoing claims", ends[rank], rank * self._claims.capacity) for rank in ranks]

    @_on_the_gpu
    def push(self, rows: NDArray[np.uint32], floor: int, limit: int) -> list[Buffer]:
        arrays, stream, ranks = self._arrays, self.stream, self._grid.column.size
        queue, offsets = (arrays["entries"], arrays["entries tally"]), self._block.outgoing.offsets
        stream.fill(queue[1], 0)
        stream.fill(self._claims.ends, 0)
        stream.launch("queue_rows", len(rows), self._graph, self._received(rows, "list"), len(rows), *queue)
        some = rows[:: len(rows) // 1024 + 1]  # the count of arcs only sizes the launch
        arcs = int((offsets[some + 1] - offsets[some]).sum()) * (len(rows) // 1024 + 1)
        level = arrays["row numbers"], arrays["marked"], self._claims, ranks, floor * ranks, limit * ranks
        stream.launch("push_block", arcs, self._graph, *queue, *level)
        return [self._for_sending(claims) for claims in self._claims_made(range(ranks))]

    def _pull(self, piece: int, settled: DeviceArray) -> DeviceArray:
        arrays, rows = self._arrays, 64 * settled.size
        self.stream.fill(self._view("claim ends", 1, piece), 0)
        level = settled, arrays["marked"], arrays["column numbers"], self._claims, piece, rows
        self.stream.launch("pull_block", rows, self._graph, *level)
        return self._claims_made(range(piece, piece + 1))[0]

    @_on_the_gpu
    def pull_own(self, split: int, limit: int) -> None:
        settled = self._view("settled", limit // 64)
        self.stream.copy(settled, self._view("visited", limit // 64))
        self._accept(self._pull(self._grid.row.rank, settled))

    @_on_the_gpu
    def pull_for(self, piece: int, settled: Buffer, split: int) -> tuple[Buffer, Buffer]:
        words = self._received(settled, "settled")
        return self._for_sending(self._pull(piece, words)), self._for_sending(words)

    def _accept(self, claims: DeviceArray) -> None:
        if count := claims.size // 2:
            self.stream.launch("accept_claims", count, self._graph, self._own, claims, count, self._depth)

    @_on_the_gpu
    def accept(self, claims: Buffer) -> None:
        self._accept(self._received(claims, "claims"))

    @_on_the_gpu
    def end_level(self, claims: Buffer) -> tuple[int, int]:
        self.accept(claims)
        self._size, edges = self.stream.read(self._own.tally).tolist()
        self.stream.fill(self._own.tally, 0)
        self._rows = None
        self._depth += 1
        return self._size, edges

    @_on_the_gpu
    def finish(self, limit: int, orphans: Buffer) -> OwnTree:
        stream, own, leaves = self.stream, self._own, self._block.own_leaves
        if limit < self._block.piece:
            stream.launch(
                "mark_orphans", len(orphans), own, self._received(orphans, "claims"), len(orphans) // 2
            )
            stream.launch("write_leaves", leaves, self._graph, own, self._arrays["anchors"], leaves)
        stream.synchronise()
        outputs = _Outputs(stream, {"parents": own.parents, "depths": own.depths})
        self._last_outputs = weakref.ref(outputs)
        return OwnTree(np.empty(0, np.int32), lambda: outputs.on_host("depths"), outputs)
