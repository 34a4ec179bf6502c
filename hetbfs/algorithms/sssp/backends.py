"""Open the weighted search on the device that an engine uses."""

import functools
from collections.abc import Callable

from hetbfs.algorithms.bfs.backends import DeviceGroup, candidate_gpus, gpu_backends
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.sssp.cpu import CpuBackend
from hetbfs.algorithms.sssp.cuda import GpuBackend
from hetbfs.algorithms.sssp.protocol import Answer, Backend, Query
from hetbfs.algorithms.sssp.searcher import WeightedSearcher
from hetbfs.errors import CapacityError
from hetbfs.graph.graph import CSRGraph
from hetbfs.layout import pipeline, weighted
from hetbfs.layout.layout import Layout
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool

_MIN_ARCS_TO_PULL = 1 << 17


def _pulls(layout: Layout, options: Options) -> bool:
    """On roads and meshes a sweep moves the search on by only a few hops."""
    if options.method in ("top-down", "bottom-up"):
        return options.method == "bottom-up"
    return layout.kind != "deep" and layout.outgoing.num_arcs >= _MIN_ARCS_TO_PULL


def _open_cpu(layout: Layout, options: Options, pool: ThreadPool, prepared: bool) -> Backend:
    graph = weighted.build(layout, _pulls(layout, options), pool) if prepared else weighted.borrow(layout)
    return CpuBackend(graph, pool, eager=options.method == "bottom-up")


class _GpuOrCpu:
    """On a GPU that "auto" or "all" took. A forked child cannot use it, so there the CPU takes over."""

    def __init__(self, on_gpu: GpuBackend, open_cpu: Callable[[], Backend]) -> None:
        self._on_gpu = on_gpu
        self._on_cpu = functools.cache(open_cpu)

    def search(self, query: Query) -> Answer:
        return (self._on_cpu() if self._on_gpu.stream.gpu.inherited else self._on_gpu).search(query)

    def warm_up(self) -> None:
        self._on_gpu.warm_up()


def _open_beside(engine: Searcher, prepared: bool) -> Backend:
    open_cpu = functools.partial(
        _open_cpu, engine.layout, engine.options, ThreadPool(engine.backend.threads), prepared
    )
    if not (gpus := gpu_backends(engine.backend)):
        return open_cpu()
    if not isinstance(engine.backend, DeviceGroup):
        return GpuBackend(gpus[0])
    try:
        return _GpuOrCpu(GpuBackend(gpus[0]), open_cpu)
    except CapacityError as error:
        engine.notes["sssp_fallback_reason"] = str(error)
        return open_cpu()


def beside(engine: Searcher) -> WeightedSearcher:
    """On the layout and device with which an engine searches by hops."""
    return WeightedSearcher(engine.ids, engine.layout, lambda: _open_beside(engine, True))


def unprepared(graph: CSRGraph, setting: Setting) -> WeightedSearcher:
    """For a single search: no work that only many searches repay."""
    layout = pipeline.borrow_layout(graph)

    def open_backend() -> Backend:
        if candidate_gpus(setting.device, setting.options):
            return _open_beside(setting.unprepared(graph), False)
        return _open_cpu(layout, setting.options, setting.pool, False)

    return WeightedSearcher(graph.ids, layout, open_backend)
