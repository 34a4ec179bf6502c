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

if TYPE_CHECKING:
    from hetbfs.api.analysis import betweenness, components
    from hetbfs.api.engine import Engine
    from hetbfs.api.functions import bfs, prepare, reorder, shortest_path, validate
    from hetbfs.api.graph import Graph, load
    from hetbfs.api.result import Result
    from hetbfs.api.weighted import sssp
    from hetbfs.benchmark.generator import kronecker
    from hetbfs.benchmark.harness import run
    from hetbfs.energy.meter import Meter
    from hetbfs.report.comparison import compare
    from hetbfs.report.report import Report

__version__ = "0.1.0"

# Loaded on first use, so that `import hetbfs` loads neither numba nor CuPy.
_HOMES = {
    "Engine": "api.engine",
    "Graph": "api.graph",
    "Meter": "energy.meter",
    "Report": "report.report",
    "Result": "api.result",
    "betweenness": "api.analysis",
    "bfs": "api.functions",
    "compare": "report.comparison",
    "components": "api.analysis",
    "kronecker": "benchmark.generator",
    "load": "api.graph",
    "prepare": "api.functions",
    "reorder": "api.functions",
    "run": "benchmark.harness",
    "shortest_path": "api.functions",
    "sssp": "api.weighted",
    "validate": "api.functions",
}

__all__ = [
    "CapacityError",
    "DeviceUnavailableError",
    "Engine",
    "Graph",
    "GraphFormatError",
    "GraphFormatWarning",
    "HetbfsError",
    "Meter",
    "Report",
    "Result",
    "ValidationError",
    "VertexNotFoundError",
    "betweenness",
    "bfs",
    "compare",
    "components",
    "kronecker",
    "load",
    "prepare",
    "reorder",
    "run",
    "shortest_path",
    "sssp",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hetbfs' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"hetbfs.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
