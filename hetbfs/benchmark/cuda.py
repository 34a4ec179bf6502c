"""The benchmark's untimed work on a GPU: generating the Kronecker graph, and validating searches."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hetbfs.benchmark import generator
from hetbfs.benchmark import stream as random_stream
from hetbfs.core.config import RunConfig, require_working
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.outputs import Outputs
from hetbfs.devices.cuda.program import Program
from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream
from hetbfs.devices.cuda.validation import Chunk, Claim, GpuValidator, InputEdges
from hetbfs.errors import CapacityError, DeviceUnavailableError, ValidationError
from hetbfs.runtime import progress
from hetbfs.runtime.threads import ThreadPool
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

Verifier = Callable[[Any], int]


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
        arguments = self._generator, chunk.tails, chunk.heads, chunk.weights, chunk.start, count
        self._stream.launch("kronecker_edges", count // _EDGES_PER_JUMP, *arguments)

    def tuples(self, start: int, stop: int, weighted: bool) -> list[NDArray]:
        """The tails, heads and any weights of tuples start..stop-1, on the host, which builds the layout."""
        stream, count = self._stream, stop - start
        step = min(count, _LARGEST_CHUNK, max(stream.gpu.free_memory() // 24, _SMALLEST_CHUNK))
        dtypes = {"tails": np.uint32, "heads": np.uint32} | ({"weights": np.float32} if weighted else {})
        plan: Plan = {name: Blank(step, dtype) for name, dtype in dtypes.items()}
        columns = {name: np.empty(count, dtype) for name, dtype in dtypes.items()}
        with stream.current(), progress.phase("Generating the edges", count) as phase:
            arrays = stream.allocate(plan, "generation")
            for first in range(0, count, step):
                last = min(first + step, count)
                self.fill(
                    Chunk(
                        arrays["tails"], arrays["heads"], arrays.get("weights"), start + first, start + last
                    )
                )
                for name, column in columns.items():
                    stream.download(column[first:last], arrays[name])
                phase.advance(last - first)
        return list(columns.values())


def _check_generator(gpu: CudaDevice) -> None:
    for scale, start in (5, 0), (30, 2**33 - 700):
        expected = generator.tuple_range(scale, start, start + 1500, ThreadPool(1), weighted=True)
        if not all(map(np.array_equal, GpuGenerator(gpu, scale).tuples(start, start + 1500, True), expected)):
            raise ValidationError(f"an edge that it generated at scale {scale} is wrong")


def _checked_generator(gpu: CudaDevice, scale: int) -> GpuGenerator:
    gpu.require_passing(_check_generator)
    return GpuGenerator(gpu, scale)


def kronecker_tuples(scale: int, count: int, gpu: CudaDevice) -> InputEdges:
    return InputEdges(_checked_generator(gpu, scale).fill, count, True, np.dtype(np.float32))


def open_generator(config: RunConfig, scale: int) -> GpuGenerator | None:
    """On the GPU that the setting will take, if there is one with room."""
    with contextlib.suppress(DeviceUnavailableError):
        for gpu in config.gpus():
            with contextlib.suppress(CapacityError, DeviceUnavailableError):  # preparing will say why
                require_working(gpu)
                return _checked_generator(gpu, scale)
    return None


def verifier(
    kind: type[GpuValidator],
    prepared: PreparedGraph,
    edges: Callable[[CudaDevice], InputEdges],
    on_host: Callable[[], Verifier],
) -> Verifier:
    """Validate on the GPU that searches, if it has one with room. The host names any rule that is broken."""
    on_host = functools.cache(on_host)
    if (gpu := prepared.gpu) is None:
        return on_host()
    try:
        validator = kind(gpu, len(prepared.ids), edges(gpu))
    except CapacityError:
        return on_host()

    def verify(result: Any) -> int:
        if result.device_arrays is None:  # the GPU had room for BFS, and not for this kernel
            return on_host()(result)
        outputs = cast(Outputs, result.device_arrays)
        claim = Claim(
            outputs.column("parents"), outputs.column(kind.labels), result.sources, result.num_reached
        )
        if (count := validator.check(claim)) is None:
            on_host()(result)
            raise ValidationError(f"{gpu} finds a rule broken where the host finds none, so it is faulty")
        return count

    return verify
