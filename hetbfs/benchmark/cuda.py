"""The benchmark's untimed work on a GPU: generating the Kronecker graph, and validating searches."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from hetbfs.algorithms.bfs.cuda.verify import Chunk, Claim, GpuValidator, InputEdges
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.benchmark import generator
from hetbfs.benchmark import stream as random_stream
from hetbfs.core.config import RunConfig, require_working
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.outputs import Outputs
from hetbfs.devices.cuda.program import Program
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Stream
from hetbfs.errors import CapacityError, DeviceUnavailableError, ValidationError
from hetbfs.graph.csr import Arcs
from hetbfs.runtime import progress
from hetbfs_kernels.cpu.benchmark import kronecker

_EDGES_PER_JUMP = 32
_INDEX_BITS = 63
_LARGEST_CHUNK, _SMALLEST_CHUNK = 1 << 26, 1 << 10

PROGRAM = Program(
    "benchmark/kronecker.cu",
    MODULUS=f"{kronecker.MODULUS}u",
    NEWEST_FACTOR=kronecker.NEWEST_FACTOR,
    OLDEST_FACTOR=kronecker.OLDEST_FACTOR,
    STATE=kronecker.STATE,
    EDGES_PER_JUMP=_EDGES_PER_JUMP,
)

Verifier = Callable[[SearchResult], int]


class _Generator(NamedTuple):
    jumps: DeviceArray
    seed: DeviceArray
    scale: int
    offset_key: int
    first_key: int
    second_key: int


class GpuGenerator:
    def __init__(self, gpu: CudaDevice, scale: int) -> None:
        self._stream = Stream(gpu, PROGRAM)
        jumps = [random_stream.jump(generator.EDGE_STRIDE << bit) for bit in range(_INDEX_BITS)]
        tables = {"jumps": np.array(jumps, np.uint32), "seed": random_stream.SEED.astype(np.uint32)}
        with self._stream.current():
            arrays = self._stream.allocate({name: table.ravel() for name, table in tables.items()})
        self._generator = _Generator(arrays["jumps"], arrays["seed"], scale, *generator.scramble_keys())

    def fill(self, chunk: Chunk) -> None:
        count = chunk.stop - chunk.start
        arguments = self._generator, chunk.tails, chunk.heads, chunk.start, count
        self._stream.launch("kronecker_edges", count // _EDGES_PER_JUMP, *arguments)

    def edge_range(self, start: int, stop: int) -> Arcs:
        """Tuples start..stop-1 on the host, which builds the layout."""
        stream, count = self._stream, stop - start
        step = min(count, _LARGEST_CHUNK, max(stream.gpu.free_memory() // 16, _SMALLEST_CHUNK))
        tails, heads, ends = np.empty(count, np.uint32), np.empty(count, np.uint32), Blank(step, np.uint32)
        with stream.current(), progress.phase("Generating the edges", count) as phase:
            arrays = stream.allocate({"tails": ends, "heads": ends}, "generation")
            for first in range(0, count, step):
                last = min(first + step, count)
                self.fill(Chunk(arrays["tails"], arrays["heads"], start + first, start + last))
                stream.download(tails[first:last], arrays["tails"])
                stream.download(heads[first:last], arrays["heads"])
                phase.advance(last - first)
        return tails, heads


def _check_generator(gpu: CudaDevice) -> None:
    for scale, start in (5, 0), (30, 2**33 - 700):
        expected = generator.edge_block(scale, start, start + 1500)
        if not np.array_equal(GpuGenerator(gpu, scale).edge_range(start, start + 1500), expected):
            raise ValidationError(f"an edge that it generated at scale {scale} is wrong")


def _checked_generator(gpu: CudaDevice, scale: int) -> GpuGenerator:
    gpu.require_passing(_check_generator)
    return GpuGenerator(gpu, scale)


def kronecker_tuples(scale: int, count: int, gpu: CudaDevice) -> InputEdges:
    return InputEdges(_checked_generator(gpu, scale).fill, count, two_way=True)


def open_generator(config: RunConfig, scale: int) -> GpuGenerator | None:
    """On the GPU that the setting will take, if there is one with room."""
    with contextlib.suppress(DeviceUnavailableError):
        for gpu in config.gpus():
            with contextlib.suppress(CapacityError, DeviceUnavailableError):  # preparing will say why
                require_working(gpu)
                return _checked_generator(gpu, scale)
    return None


def verifier(
    prepared: PreparedGraph, edges: Callable[[CudaDevice], InputEdges], on_host: Callable[[], Verifier]
) -> Verifier:
    """Validate on the GPU that searches, if it has one with room. The host names any rule that is broken."""
    on_host = functools.cache(on_host)
    if (gpu := prepared.gpu) is None:
        return on_host()
    try:
        validator = GpuValidator(gpu, len(prepared.ids), edges(gpu))
    except CapacityError:
        return on_host()

    def verify(result: SearchResult) -> int:
        outputs = cast(Outputs, result.device_arrays)
        claim = Claim(outputs.column("parents"), outputs.column("depths"), result.sources, result.num_reached)
        if (count := validator.check(claim)) is None:
            on_host()(result)
            raise ValidationError(f"{gpu} finds a rule broken where the host finds none, so it is faulty")
        return count

    return verify
