"""The five Graph500 rules on a GPU, checked against the input edges and never against the layout."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.program import Program
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Stream
from hetbfs.errors import ValidationError
from hetbfs.graph.csr import CSR

PROGRAM = Program("bfs/verify.cu")

_SMALLEST_CHUNK = 1 << 10
_ARCS_PER_UPLOAD = 1 << 22
_BELOW_EVERY_DEPTH = 2**31 - 1


class Chunk(NamedTuple):
    """Room on a GPU for the ends of the input edges `start` to `stop` - 1, as uint32 positions."""

    tails: DeviceArray
    heads: DeviceArray
    start: int
    stop: int


class InputEdges(NamedTuple):
    fill: Callable[[Chunk], None]
    total: int
    two_way: bool  # whether an edge also stands for its reverse

    @classmethod
    def of_rows(cls, gpu: CudaDevice, rows: CSR, reverse: bool) -> "InputEdges":
        stream = Stream(gpu)

        def fill(chunk: Chunk) -> None:
            tails, heads = (chunk.heads, chunk.tails) if reverse else (chunk.tails, chunk.heads)
            for start in range(chunk.start, chunk.stop, _ARCS_PER_UPLOAD):
                stop = min(start + _ARCS_PER_UPLOAD, chunk.stop)
                first, last = rows.offsets.searchsorted([start, stop - 1], "right") - 1
                degrees = np.diff(rows.offsets[first : last + 2].clip(start, stop))
                stream.upload(tails, np.repeat(np.arange(first, last + 1), degrees), start - chunk.start)
                stream.upload(heads, rows.neighbours[start:stop], start - chunk.start)

        return cls(fill, rows.num_arcs, False)


class Claim(NamedTuple):
    """A search that ran to its end, to be checked."""

    parents: DeviceArray
    depths: DeviceArray
    sources: NDArray[np.uint32]
    num_reached: int


class _Check(NamedTuple):
    parents: DeviceArray
    depths: DeviceArray
    state: DeviceArray
    totals: DeviceArray
    num_vertices: int
    unreached: int


class GpuValidator:
    """The edges stay on the GPU if they fit in half of its free memory, and else pass in chunks."""

    def __init__(self, gpu: CudaDevice, num_vertices: int, edges: InputEdges) -> None:
        self.stream = Stream(gpu, PROGRAM)
        self._num_vertices, self._edges = num_vertices, edges
        fitting = (gpu.free_memory() - 8 * num_vertices) // 16
        self._capacity = max(1, min(edges.total, max(fitting, _SMALLEST_CHUNK)))
        self._loaded: int | None = None  # the start of the chunk that is on the GPU
        ends, state = Blank(self._capacity, np.uint32), Blank(2 * num_vertices, np.int32)
        with self.stream.current():
            plan = {"tails": ends, "heads": ends, "state": state, "totals": Blank(4, np.uint64)}
            self._arrays = self.stream.allocate({**plan}, "validation")

    def check(self, claim: Claim) -> int | None:
        """How many edges leave a reached vertex, self loops aside; or None if a rule is broken."""
        stream, arrays, count = self.stream, self._arrays, self._num_vertices
        check = _Check(
            claim.parents, claim.depths, arrays["state"], arrays["totals"], count, _BELOW_EVERY_DEPTH
        )
        with stream.current():
            sources = stream.empty(len(claim.sources), np.uint32)
            stream.upload(sources, claim.sources)
            stream.fill(arrays["totals"], 0)
            stream.launch("check_vertices", count, check, sources, sources.size)
            for tails, heads, start, stop in self._chunks():
                stream.launch(
                    "check_edges", stop - start, check, tails, heads, stop - start, self._edges.two_way
                )
            stream.launch("check_parents_confirmed", count, check)
            faults, reached, roots, edges = stream.read(arrays["totals"]).tolist()
        return edges if (faults, reached, roots) == (0, claim.num_reached, len(claim.sources)) else None

    def _chunks(self) -> Iterator[Chunk]:
        for start in range(0, self._edges.total, self._capacity):
            stop = min(start + self._capacity, self._edges.total)
            chunk = Chunk(self._arrays["tails"], self._arrays["heads"], start, stop)
            if start != self._loaded:
                self.stream.synchronise()  # Ctrl-C is seen between chunks
                self._loaded = None
                self._edges.fill(chunk)
                self._loaded = start
            yield chunk


def check_validator(gpu: CudaDevice, rows: CSR, right: SearchResult, num_edges: int) -> None:
    """It must pass a `right` search, and fail trees with a fault that only one of its kernels can see."""
    validator, stream = GpuValidator(gpu, len(rows), InputEdges.of_rows(gpu, rows, False)), Stream(gpu)

    def check(parents: NDArray, depths: NDArray) -> int | None:
        with stream.current():
            arrays = stream.allocate({"parents": parents.astype(np.int32), "depths": depths.astype(np.int32)})
        return validator.check(
            Claim(arrays["parents"], arrays["depths"], right.sources, (parents >= 0).sum())
        )

    parents, depths, vertices = right.parents, right.depths, np.arange(len(rows))
    if check(parents, depths) != num_edges:
        raise ValidationError("the validation of a right tree failed")
    tails, heads = rows.arcs(slice(0, len(rows)))
    deepest = depths.argmax()
    not_adjacent = np.setdiff1d(vertices[depths == depths[deepest] - 1], tails[heads == deepest])[0]
    for wrong in [
        (parents, np.where(depths < 0, -2, depths)),
        (np.where(vertices == deepest, -1, parents), np.where(vertices == deepest, -1, depths)),
        (np.where(vertices == deepest, not_adjacent, parents), depths),
    ]:
        if check(*wrong) is not None:
            raise ValidationError("the validation of a wrong tree passed")
