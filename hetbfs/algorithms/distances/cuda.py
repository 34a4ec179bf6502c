"""A batch of searches that share each edge scan, on a GPU. See kernels/cuda/distances/batch.cuh."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.distances.cpu import Columns
from hetbfs.devices.cuda.graph import ResidentGraph
from hetbfs.devices.cuda.program import WARP, Program, pack
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream, plan_bytes
from hetbfs.errors import DeviceUnavailableError
from hetbfs.graph.csr import CSR

_MOST_SOURCES, _ITEM_BITS = 512, 128
_FEWEST_SOURCES = 8  # with room for fewer, single searches are the better use of the GPU
_SEGMENT_ARCS = 128
_COUNTS_START = 10  # the words of a `Level` before its counts
_LEVEL_WORDS = _COUNTS_START + _MOST_SOURCES // 2
_RING_LEVELS = 128
_ROUND_LEVELS = {"deep": 64}  # levels between waits; each divides half of the ring
_SHALLOW_ROUND_LEVELS = 8
_USABLE = 0.9  # of the GPU's free memory
_DEPTHS_PER_COPY = 1 << 20

PROGRAM = Program(
    "support/graph.cuh",
    "distances/batch.cuh",
    "distances/expand.cu",
    "distances/commit.cu",
    SEGMENT_ARCS=_SEGMENT_ARCS,
    LEVEL_WORDS=_LEVEL_WORDS,
    RING_LEVELS=_RING_LEVELS,
)


class _Segments(NamedTuple):
    later: DeviceArray
    num_later: int


class _Batch(NamedTuple):
    """The struct in the kernels' file, which explains the fields."""

    seen: DeviceArray
    fresh: DeviceArray
    frontier: DeviceArray
    touched: DeviceArray
    levels: DeviceArray
    out_segments: _Segments
    in_segments: _Segments
    planes: DeviceArray | None
    columns: DeviceArray | None
    width: int
    shift: int


def _later_segments(rows: CSR) -> NDArray[np.uint64]:
    degrees = rows.degrees()
    long_rows = np.flatnonzero(degrees > _SEGMENT_ARCS)
    counts = (degrees[long_rows] - 1) // _SEGMENT_ARCS
    numbers = 1 + np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return (numbers << 32 | np.repeat(long_rows, counts)).astype(np.uint64)


def _shift(sources: int) -> int:
    return ((sources - 1) // _ITEM_BITS).bit_length()


class GpuBatch:
    """The memory for `capacity` searches: as many of the `wanted` as fit, or else CapacityError."""

    def __init__(self, resident: ResidentGraph, columns: Columns | None, wanted: int) -> None:
        layout, gpu = resident.layout, resident.gpu
        assert layout.incoming is not None
        self.stream = Stream(gpu, PROGRAM)
        self._resident, self._graph, self._columns = resident, resident.packed, columns
        self._round_levels = _ROUND_LEVELS.get(layout.kind, _SHALLOW_ROUND_LEVELS)
        fixed: Plan = {
            "out segments": _later_segments(layout.outgoing),
            "levels": Blank(_RING_LEVELS * _LEVEL_WORDS, np.uint64),
            "sources": Blank(_MOST_SOURCES, np.uint32),
        }
        if layout.directed:
            fixed["in segments"] = _later_segments(layout.incoming)
        self._width = 0 if columns is None else layout.num_positions
        if columns is not None and not columns.every_position:
            self._width = columns.num_slots
            fixed["columns"] = np.where(columns.by_vertex > 0, columns.by_vertex, np.uint32(self._width))

        self.capacity, room = min(wanted, _MOST_SOURCES), _USABLE * gpu.free_memory()
        while self.capacity >= 2 * _FEWEST_SOURCES and plan_bytes(fixed | self._working()) > room:
            self.capacity = -(-self.capacity // 2)
        with self.stream.current():
            self._arrays = self.stream.allocate(fixed | self._working(), "a batch of searches")

    def _working(self) -> Plan:
        items = self._resident.layout.size << _shift(self.capacity)
        sets, bitmap = Blank(2 * items, np.uint64), Blank(-(-items // WARP), np.uint32)
        planes = Blank(
            self._resident.layout.size.bit_length() * self._plane_words(_shift(self.capacity)), np.uint64
        )
        table = Blank(self._rows_per_copy() * self._width, np.int32)
        return {
            "seen": sets,
            "fresh": sets,
            "frontier": bitmap,
            "touched": bitmap,
            "planes": planes,
            "table": table,
        }

    def _plane_words(self, shift: int) -> int:
        return 2 * self._width << shift

    def _rows_per_copy(self) -> int:
        return min(self.capacity, WARP * max(1, _DEPTHS_PER_COPY // max(WARP * self._width, 1)))

    def _describe(self, shift: int) -> _Batch:
        arrays = self._arrays
        outgoing = arrays["out segments"]
        incoming = arrays["in segments" if self._resident.layout.directed else "out segments"]
        return _Batch(
            arrays["seen"],
            arrays["fresh"],
            arrays["frontier"],
            arrays["touched"],
            arrays["levels"],
            _Segments(outgoing, outgoing.size),
            _Segments(incoming, incoming.size),
            arrays["planes"] if self._width else None,
            arrays.get("columns", self._resident.graph.new_to_old),
            self._width,
            shift,
        )

    def levels(self, sources: NDArray[np.uint32], max_depth: int) -> Iterator[NDArray[np.uint32]]:
        """Search from layout vertices. Yield, depth by depth, how many vertices each source found."""
        stream, arrays, shift, self._num_planes = self.stream, self._arrays, _shift(len(sources)), 0
        self._batch, size = pack(self._describe(shift)), self._resident.layout.size
        with stream.current():
            for name in ("seen", "fresh", "touched"):
                stream.fill(arrays[name], 0)
            stream.upload(arrays["sources"], sources)
            stream.launch("start_batch", len(sources), self._batch, arrays["sources"], len(sources))
        for first in range(0, max_depth + 1, self._round_levels):
            if first > size:
                raise DeviceUnavailableError(f"{stream.gpu} failed: a batch of searches does not end")
            depths = range(first, min(first + self._round_levels, max_depth + 1))
            for depth, level in zip(depths, self._run_round(shift, depths), strict=True):
                if not level[0]:
                    return
                self._num_planes = (depth + 1).bit_length()
                yield level[_COUNTS_START:].view(np.uint32)[: len(sources)]

    def _clear_planes(self, shift: int, depths: range) -> None:
        """Those that these depths are the first to need. No depth reaches the number of vertices."""
        first, last = depths.start.bit_length(), min(depths.stop, self._resident.layout.size).bit_length()
        words = self._plane_words(shift)
        self.stream.fill(self.stream.view(self._arrays["planes"], first * words, (last - first) * words), 0)

    def _run_round(self, shift: int, depths: range) -> NDArray[np.uint64]:
        stream, arrays, batch = self.stream, self._arrays, self._batch
        items = self._resident.layout.size << shift
        segments = arrays["out segments"].size << shift
        with stream.current():
            start = depths.start % _RING_LEVELS * _LEVEL_WORDS
            levels = stream.view(arrays["levels"], start, len(depths) * _LEVEL_WORDS)
            stream.fill(levels, 0)
            self._clear_planes(shift, depths)
            for depth in depths:
                if depth:
                    stream.launch("expand_level", items + segments, self._graph, batch, depth)
                stream.launch("commit_level", items // WARP, self._graph, batch, depth)
            return stream.read(levels).reshape(len(depths), -1)

    def write_rows(self, rows: NDArray[np.int64], table: NDArray[np.int32]) -> None:
        """Write the depths from the last batch's source i to table[rows[i]]."""
        assert self._columns is not None
        stream, on_gpu, width, step = self.stream, self._arrays["table"], self._width, self._rows_per_copy()
        slots = slice(None) if self._columns.every_position else self._columns.by_column[: table.shape[1]]
        with stream.current():
            for first in range(0, len(rows), step):
                some = rows[first : first + step]
                stream.launch("write_depths", width, self._batch, on_gpu, first, len(some), self._num_planes)
                self._copy_rows(some, slots, table)

    def _copy_rows(self, rows: NDArray[np.int64], slots: NDArray | slice, table: NDArray[np.int32]) -> None:
        stream, on_gpu, width = self.stream, self._arrays["table"], self._width
        step = max(1, _DEPTHS_PER_COPY // max(width, table.shape[1]))
        for first in range(0, len(rows), step):
            some = rows[first : first + step]
            if step == 1 and isinstance(slots, slice):
                stream.download(table[some.item()], on_gpu, first * width)
            else:
                depths = np.empty((len(some), width), np.int32)
                stream.download(depths, on_gpu, first * width)
                table[some] = depths[:, slots]
