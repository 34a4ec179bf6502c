"""Open the weighted search on the device that an engine uses."""

from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.sssp.cpu import CpuBackend
from hetbfs.algorithms.sssp.protocol import Backend
from hetbfs.algorithms.sssp.searcher import WeightedSearcher
from hetbfs.errors import DeviceUnavailableError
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


def _open(device: str, layout: Layout, options: Options, pool: ThreadPool, prepared: bool) -> Backend:
    if device.startswith("gpu"):
        raise DeviceUnavailableError("searches by weight run on the CPU only: use device='cpu'")
    graph = weighted.build(layout, _pulls(layout, options), pool) if prepared else weighted.borrow(layout)
    return CpuBackend(graph, pool, eager=options.method == "bottom-up")


def beside(engine: Searcher) -> WeightedSearcher:
    """On the layout and device with which an engine searches by hops."""

    def open_backend() -> Backend:
        return _open(
            engine.backend.device, engine.layout, engine.options, ThreadPool(engine.backend.threads), True
        )

    return WeightedSearcher(engine.ids, engine.layout, open_backend)


def unprepared(graph: CSRGraph, setting: Setting) -> WeightedSearcher:
    """For a single search: no work that only many searches repay."""
    layout = pipeline.borrow_layout(graph)
    return WeightedSearcher(
        graph.ids, layout, lambda: _open(setting.device, layout, setting.options, setting.pool, False)
    )
