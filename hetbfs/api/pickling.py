"""An engine is pickled as its layout and settings. Threads and device memory are made again on arrival."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers
from hetbfs.runtime.options import Options


class Request(NamedTuple):
    """What `prepare` was asked for, so that "auto" and "all cores" are settled anew on another machine."""

    device: str = "auto"
    threads: int | None = None


def reopen(ids: Ids, layout: Layout, options: Options, request: Request) -> PreparedGraph:
    config = RunConfig.checked(*request, layout.reverse, **dataclasses.asdict(options))
    return PreparedGraph.build(CSRGraph.from_layout(_for_kernels(layout, {}), ids), config, bfs.ALGORITHM)


def _for_kernels(value: Any, done: dict[int, Any]) -> Any:
    """joblib and Dask deliver read-only arrays, for which numba would compile every kernel again."""
    if id(value) not in done:  # what was one object stays one
        done[id(value)] = value
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            names = [field.name for field in dataclasses.fields(value) if field.init]
            changes = {name: _for_kernels(getattr(value, name), done) for name in names}
            done[id(value)] = dataclasses.replace(value, **changes)
        elif isinstance(value, np.ndarray) and not (type(value) is np.ndarray and value.flags.behaved):
            done[id(value)] = buffers.aligned_zeros(value.shape, value.dtype)
            done[id(value)][...] = value
    return done[id(value)]
