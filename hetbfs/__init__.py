"""Fast, validated breadth-first search on CPUs, GPUs and clusters."""

import importlib
from typing import TYPE_CHECKING, Any

from hetbfs.errors import (
    CapacityError,
    DeviceUnavailableError,
    GraphFormatError,
    HetbfsError,
    ValidationError,
    VertexNotFoundError,
)

if TYPE_CHECKING:
    from hetbfs.api import bfs, prepare, reorder
    from hetbfs.energy.meter import Meter
    from hetbfs.engine import Engine
    from hetbfs.graph import Graph
    from hetbfs.graph500.benchmark import run
    from hetbfs.graph500.generator import kronecker
    from hetbfs.graph500.validation import validate
    from hetbfs.io.loading import load
    from hetbfs.report.comparison import compare
    from hetbfs.report.report import Report
    from hetbfs.search.result import Result

__version__ = "0.1.0"

# Loaded on first use, so that `import hetbfs` loads neither numba nor CuPy.
_HOMES = {
    "Engine": "engine",
    "Graph": "graph",
    "Meter": "energy.meter",
    "Report": "report.report",
    "Result": "search.result",
    "bfs": "api",
    "compare": "report.comparison",
    "kronecker": "graph500.generator",
    "load": "io.loading",
    "prepare": "api",
    "reorder": "api",
    "run": "graph500.benchmark",
    "validate": "graph500.validation",
}

__all__ = [
    "CapacityError",
    "DeviceUnavailableError",
    "Engine",
    "Graph",
    "GraphFormatError",
    "HetbfsError",
    "Meter",
    "Report",
    "Result",
    "ValidationError",
    "VertexNotFoundError",
    "bfs",
    "compare",
    "kronecker",
    "load",
    "prepare",
    "reorder",
    "run",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hetbfs' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"hetbfs.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
