"""Fast, validated breadth-first search on CPUs, GPUs and clusters."""

import importlib
from typing import TYPE_CHECKING, Any

from hetbfs.errors import (
    CapacityError,
    DeviceUnavailableError,
    GraphFormatError,
    GraphFormatWarning,
    HetbfsError,
    ValidationError,
    VertexNotFoundError,
)
from hetbfs.runtime import installation as _installation

if TYPE_CHECKING:
    from hetbfs.algorithms.distances.result import DistanceSummary
    from hetbfs.algorithms.local.result import Neighbourhood
    from hetbfs.api.engine import Engine
    from hetbfs.api.functions import prepare, reorder, validate
    from hetbfs.api.graph import Graph, load
    from hetbfs.api.queries import (
        betweenness,
        bfs,
        closeness,
        components,
        diameter,
        distance_summary,
        distances,
        edge_betweenness,
        neighbourhoods,
        pair_distances,
        shortest_path,
        sssp,
        within,
    )
    from hetbfs.api.result import Result, WeightedResult
    from hetbfs.benchmark.generator import kronecker
    from hetbfs.benchmark.harness import run
    from hetbfs.benchmark.sweeping import sweep
    from hetbfs.energy.job import measure
    from hetbfs.energy.meter import Meter
    from hetbfs.report.comparison import compare
    from hetbfs.report.report import Report

__version__ = "0.1.0"

_installation.skip_leftover_folder()

# Loaded on first use, so that `import hetbfs` loads neither numba nor CuPy.
_HOMES = {
    "DistanceSummary": "algorithms.distances.result",
    "Engine": "api.engine",
    "Graph": "api.graph",
    "Meter": "energy.meter",
    "Neighbourhood": "algorithms.local.result",
    "Report": "report.report",
    "Result": "api.result",
    "WeightedResult": "api.result",
    "betweenness": "api.queries",
    "bfs": "api.queries",
    "closeness": "api.queries",
    "compare": "report.comparison",
    "components": "api.queries",
    "diameter": "api.queries",
    "distance_summary": "api.queries",
    "distances": "api.queries",
    "edge_betweenness": "api.queries",
    "kronecker": "benchmark.generator",
    "load": "api.graph",
    "neighbourhoods": "api.queries",
    "pair_distances": "api.queries",
    "measure": "energy.job",
    "prepare": "api.functions",
    "reorder": "api.functions",
    "run": "benchmark.harness",
    "shortest_path": "api.queries",
    "sssp": "api.queries",
    "sweep": "benchmark.sweeping",
    "validate": "api.functions",
    "within": "api.queries",
}

__all__ = [
    "CapacityError",
    "DeviceUnavailableError",
    "DistanceSummary",
    "Engine",
    "Graph",
    "GraphFormatError",
    "GraphFormatWarning",
    "HetbfsError",
    "Meter",
    "Neighbourhood",
    "Report",
    "Result",
    "ValidationError",
    "VertexNotFoundError",
    "WeightedResult",
    "betweenness",
    "bfs",
    "closeness",
    "compare",
    "components",
    "diameter",
    "distance_summary",
    "distances",
    "edge_betweenness",
    "kronecker",
    "load",
    "measure",
    "neighbourhoods",
    "pair_distances",
    "prepare",
    "reorder",
    "run",
    "shortest_path",
    "sssp",
    "sweep",
    "validate",
    "within",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hetbfs' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"hetbfs.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
