"""Graph500's kernels, BFS and SSSP: how each is called, verified and described in a report."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.bfs.cuda.verify import TreeValidator
from hetbfs.algorithms.bfs.protocol import AnyTrace, DeviceArrays
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.algorithms.sssp import query as sssp
from hetbfs.algorithms.sssp.cuda.verify import PathValidator
from hetbfs.algorithms.sssp.result import WeightedSearchResult
from hetbfs.algorithms.sssp.verify import WeightedEdges, WeightedValidator
from hetbfs.api.engine import Engine
from hetbfs.api.wrapper import unwrap
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.devices.cuda.validation import GpuValidator

Search = Callable[[Any], Any]  # from a root to the internal result
_MAX_STEPS = 32


class Kernel(NamedTuple):
    algorithm: Algorithm  # its name is also that of the Engine's method
    edges: Any  # a class with `of_tuples` and `of_graph`
    validator: Any  # validator(ids, pool).check(result, edges) gives `nedge`
    gpu_validator: type[GpuValidator]
    describe: Callable[[Any, float], dict[str, Any]]  # a search's `time`, `copy_time` and `steps`

    @property
    def name(self) -> str:
        return self.algorithm.name

    @property
    def weighted(self) -> bool:
        return self.algorithm.weighted

    def search_of(self, prepared: PreparedGraph) -> Search:
        """All of the public call, so that nothing that a user pays for is outside the timer."""
        method = getattr(Engine(prepared), self.name)
        if self.weighted and prepared.config.vertex_bits == 64:
            return lambda root: _with_wide_parents(unwrap(method(root)))
        return lambda root: unwrap(method(root))


def _with_wide_parents(result: WeightedSearchResult) -> WeightedSearchResult:
    """BFS writes wide parents itself. Beside a search by weight, one more pass costs little."""
    result.parents = result.parents.astype("int64")
    return result


def timed_search(search: Search, root: Any) -> tuple[Any, float]:
    """The strict timer. On a GPU, a search ends when the GPU has written every parent."""
    started = time.perf_counter()
    result = search(root)
    return result, time.perf_counter() - started


def _copy_time(arrays: DeviceArrays | None, *names: str) -> float:
    """Copy an answer from the GPU to the host, as a user who reads it would."""
    if arrays is None:
        return 0.0
    for name in names:
        arrays.on_host(name)
    return arrays.copy_seconds


def _describe_bfs(result: SearchResult, seconds: float) -> dict[str, Any]:
    return {
        "time": seconds,
        "copy_time": _copy_time(result.device_arrays, "parents"),
        "steps": _steps(result.trace),
    }


def _describe_sssp(result: WeightedSearchResult, seconds: float) -> dict[str, Any]:
    return {
        "time": seconds,
        "copy_time": _copy_time(result.device_arrays, "distances", "parents"),
        "steps": [],
    }


def _steps(trace: AnyTrace) -> list[dict[str, Any]]:
    """Time by level and direction: a step for each call to the back end, or for a run of them if many."""
    steps, depth = [], 0
    stride = max(1, -(-len(trace.calls) // _MAX_STEPS))
    for first in range(0, len(trace.calls), stride):
        calls = trace.calls[first : first + stride]
        levels, directions = sum(call.levels for call in calls), {call.direction for call in calls}
        steps.append(
            {
                "depth": depth,
                "levels": levels,
                "direction": directions.pop() if len(directions) == 1 else "mixed",
                "frontier": int(sum(trace.sizes[depth : depth + levels])),
                "time": sum(call.seconds for call in calls),
            }
        )
        depth += levels
    return steps


BFS = Kernel(bfs.ALGORITHM, Edges, Validator, TreeValidator, _describe_bfs)
SSSP = Kernel(sssp.ALGORITHM, WeightedEdges, WeightedValidator, PathValidator, _describe_sssp)
KERNELS = {kernel.name: kernel for kernel in (BFS, SSSP)}
