"""Validating searches on a GPU, against the input edges and never against the layout."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.program import Program
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream
from hetbfs.errors import ValidationError
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import required

_SMALLEST_CHUNK = 1 << 10
_ARCS_PER_UPLOAD = 1 << 22


class Chunk(NamedTuple):
    """Room on a GPU for the input edges `start` to `stop` - 1. Their ends are uint32 positions."""

    tails: DeviceArray
    heads: DeviceArray
    weights: DeviceArray | None
    start: int
    stop: int


class InputEdges(NamedTuple):
    fill: Callable[[Chunk], None]
    total: int
    two_way: bool  # whether an edge also stands for its reverse
    weight_type: np.dtype | None  # of the weights that it can give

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
                if chunk.weights is not None:
                    stream.upload(chunk.weights, required(rows.weights)[start:stop], start - chunk.start)

        return cls(fill, rows.num_arcs, False, None if rows.weights is None else rows.weights.dtype)


class Claim(NamedTuple):
    """A search that ran to its end, to be checked."""

    parents: DeviceArray
    labels: DeviceArray  # its depths or distances
    sources: NDArray[np.uint32]
    num_reached: int


class _Edges(NamedTuple):
    """The struct in kernels/cuda/support/validation.cuh."""

    tails: DeviceArray
    heads: DeviceArray
    weights: DeviceArray | None
    count: int  # type: ignore[assignment]
    two_way: bool


class GpuValidator:
    """A subclass has one search's kernels. The edges stay on the GPU if they fit in half of its free memory,
    and else pass in chunks.
    """

    program: ClassVar[Program]
    labels: ClassVar[str]  # the column of a result that holds them
    weighted: ClassVar[bool] = False

    def __init__(self, gpu: CudaDevice, num_vertices: int, edges: InputEdges) -> None:
        self.stream = Stream(gpu, self.program)
        self.num_vertices, self.edges = num_vertices, edges
        weight_type = edges.weight_type if self.weighted else None
        edge_bytes = 8 + (0 if weight_type is None else weight_type.itemsize)
        fitting = (gpu.free_memory() - 8 * num_vertices) // (2 * edge_bytes)
        self._capacity = max(1, min(edges.total, max(fitting, _SMALLEST_CHUNK)))
        self._loaded: int | None = None  # the start of the chunk that is on the GPU
        ends, state = Blank(self._capacity, np.uint32), Blank(2 * num_vertices, np.int32)
        plan: Plan = {"tails": ends, "heads": ends, "state": state, "totals": Blank(4, np.uint64)}
        if weight_type is not None:
            plan["weights"] = Blank(self._capacity, weight_type)
        with self.stream.current():
            self._arrays = self.stream.allocate(plan, "validation")

    def describe(self, claim: Claim, state: DeviceArray, totals: DeviceArray) -> Any:
        """The kernels' struct `Check`."""
        raise NotImplementedError

    def look_for_cycles(self, check: Any) -> None:
        """Queue what else the last kernel needs."""

    def check(self, claim: Claim) -> int | None:
        """How many edges leave a reached vertex, self loops aside; or None if a rule is broken."""
        stream, totals, count = self.stream, self._arrays["totals"], self.num_vertices
        check = self.describe(claim, self._arrays["state"], totals)
        with stream.current():
            sources = stream.empty(len(claim.sources), np.uint32)
            stream.upload(sources, claim.sources)
            stream.fill(totals, 0)
            stream.launch("check_vertices", count, check, sources, sources.size)
            for edges in self._chunks():
                stream.launch("check_edges", edges.count, check, edges)
            self.look_for_cycles(check)
            stream.launch("check_parents_confirmed", count, check)
            faults, reached, roots, counted = stream.read(totals).tolist()
        return counted if (faults, reached, roots) == (0, claim.num_reached, len(claim.sources)) else None

    def check_from_host(self, parents: NDArray, labels: NDArray, sources: NDArray[np.uint32]) -> int | None:
        with self.stream.current():
            arrays = self.stream.allocate({"parents": parents, "labels": labels})
        return self.check(Claim(arrays["parents"], arrays["labels"], sources, int((parents >= 0).sum())))

    def check_itself(self, right: Any, num_edges: int, wrong: list[tuple[NDArray, NDArray]]) -> None:
        """It must pass a `right` result, and fail each of the `wrong` pairs of parents and labels."""
        parents, labels = right.parents, getattr(right, self.labels)
        if self.check_from_host(parents, labels, right.sources) != num_edges:
            raise ValidationError("the validation of a right tree failed")
        for bad_parents, bad_labels in wrong:
            arrays = bad_parents.astype(parents.dtype), bad_labels.astype(labels.dtype)
            if self.check_from_host(*arrays, right.sources) is not None:
                raise ValidationError("the validation of a wrong tree passed")

    def _chunks(self) -> Iterator[_Edges]:
        arrays = self._arrays["tails"], self._arrays["heads"], self._arrays.get("weights")
        for start in range(0, self.edges.total, self._capacity):
            stop = min(start + self._capacity, self.edges.total)
            if start != self._loaded:
                self.stream.synchronise()  # Ctrl-C is seen between chunks
                self._loaded = None
                self.edges.fill(Chunk(*arrays, start, stop))
                self._loaded = start
            yield _Edges(*arrays, stop - start, self.edges.two_way)
