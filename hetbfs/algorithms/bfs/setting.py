"""Setting: the device, threads and tuning of one run."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from hetbfs.algorithms.bfs import backends
from hetbfs.algorithms.bfs.searcher import Searcher
from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.devices.cpu import numa
from hetbfs.graph.csr import Arcs
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.layout import pipeline
from hetbfs.runtime import arguments
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support import jit

_RING = 8192


def _star() -> Arcs:
    """On a triangle: its hub, leaves and core bring in the stages that a skewed graph takes."""
    return np.array([1, 2, *[0] * 62], np.uint32), np.array([2, 0, 1, *range(3, 64)], np.uint32)


def _ring() -> Arcs:
    """Deep, of short rows and badly numbered, so that "auto" takes the stages that roads do."""
    vertices = np.arange(_RING, dtype=np.uint32) * (_RING // 2 - 1) % _RING
    return vertices, np.roll(vertices, 1)


@dataclass(frozen=True)
class Setting:
    device: str
    pool: ThreadPool  # for every phase: generation and validation too
    options: Options
    reverse: bool

    @classmethod
    def checked(
        cls, device: str = "auto", threads: int | None = None, reverse: bool = False, **tuning: Any
    ) -> "Setting":
        """Take the keywords of `prepare`, and raise now what it would."""
        setting = cls(
            device, ThreadPool(threads), Options.from_keywords(tuning), arguments.flag("reverse", reverse)
        )
        backends.check_device(device, setting.options)
        return setting

    def prepare(self, graph: CSRGraph) -> Searcher:
        pool, started = ThreadPool(self.pool.size), time.perf_counter()  # its own, since it may be pinned
        backends.check_room(self.device, graph)
        layout = pipeline.build_layout(graph, self.options, pool, self.reverse)
        if not self.device.startswith("gpu"):
            numa.pin(pool)
            layout = numa.place(layout, pool)
        backend, notes = backends.open_backend(self.device, layout, self.options, pool)
        notes = {"seconds": time.perf_counter() - started, **notes}
        return Searcher(graph.ids, layout, self.options, backend, notes)

    def unprepared(self, graph: CSRGraph) -> Searcher:
        """For a single search: no work that only many searches repay."""
        layout = pipeline.borrow_layout(graph)
        backend, notes = backends.open_backend(self.device, layout, self.options, self.pool)
        return Searcher(graph.ids, layout, self.options, backend, notes)

    def warm_up(self, directed: bool, any_kind: bool) -> None:
        """Compile or load the kernels that build, search and validate. Unless `any_kind`, expect hubs."""
        with jit.compile_ahead():
            for tails, heads in (_star(), _ring()) if any_kind else (_star(),):
                graph = CSRGraph.from_positions(tails, heads, Ids(range(len(tails))), directed, self.pool)
                result = self.prepare(graph).bfs(0)
                Validator(graph.ids, self.pool).check(result, Edges.of_graph(graph, result.reverse))
