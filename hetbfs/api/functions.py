"""The calls that join a graph, a layout and a device."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs import arguments
from hetbfs.backends import devices
from hetbfs.backends.cpu import numa
from hetbfs.engine import Engine
from hetbfs.graph import Graph
from hetbfs.io.loading import as_graph
from hetbfs.layout import ordering, pipeline
from hetbfs.options import Options
from hetbfs.search.result import Result
from hetbfs.workers import Team


def prepare(
    graph: Any, device: str = "auto", threads: int | None = None, *, reverse: bool = False, **tuning: Any
) -> Engine:
    """Pay once for a layout that makes each search fast. With `reverse`, searches go against the arcs."""
    options, team, reverse = Options.from_keywords(tuning), Team(threads), arguments.flag("reverse", reverse)
    devices.check_device(device, options)
    graph = as_graph(graph)
    started = time.perf_counter()
    layout = pipeline.build_layout(graph, options, team, reverse)
    if not device.startswith("gpu"):
        numa.pin(team)
        layout = numa.place(layout, team)
    backend, notes = devices.open_backend(device, layout, options, team)
    return Engine(graph._ids, layout, options, backend, {"seconds": time.perf_counter() - started, **notes})


def bfs(
    graph: Any,
    source: Any,
    max_depth: int | None = None,
    target: Any = None,
    *,
    device: str = "cpu",
    threads: int | None = None,
) -> Result:
    """Search once, with no work that only many searches repay: hence on the CPU unless told otherwise."""
    options, team = Options(), Team(threads)
    devices.check_device(device, options)
    graph = as_graph(graph)
    layout = pipeline.borrow_layout(graph)
    backend, notes = devices.open_backend(device, layout, options, team)
    return Engine(graph._ids, layout, options, backend, notes).bfs(source, max_depth, target)


def reorder(graph: Any, order: str = "rcm", rcm_fraction: float = 1.0) -> NDArray[np.int32]:
    """The permutation alone: positions, new to old, with the isolated vertices last."""
    options, team = (
        Options(order=arguments.choice("order", order, ("degree", "rcm")), rcm_fraction=rcm_fraction),
        Team(),
    )
    whole: Graph = as_graph(graph)
    degrees = pipeline.total_degrees(whole, team)
    connected = ordering.order_vertices(
        order, options.rcm_fraction, whole._outgoing, whole.directed, degrees, team
    )
    return np.concatenate([connected, np.flatnonzero(degrees == 0)], dtype=np.int32, casting="unsafe")
