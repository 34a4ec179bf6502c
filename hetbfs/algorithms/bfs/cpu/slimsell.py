"""The CPU back end with its pull replaced by SlimSell's product."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.cpu.backend import CpuBackend
from hetbfs.algorithms.bfs.loop import Step
from hetbfs.layout.layout import Layout
from hetbfs.layout.sell import sell_chunks
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.slimsell import UNREACHED, tropical_product


class SlimSellBackend(CpuBackend):
    """Every level must be a bottom-up one: no other keeps the distances."""

    def __init__(self, layout: Layout, options: Options, pool: ThreadPool) -> None:
        super().__init__(layout, options, pool)
        assert layout.incoming is not None
        self._chunks = sell_chunks(layout.incoming, pool)
        self._distances = np.empty(layout.size + 1, np.uint32)
        self._finished = np.empty(len(self._chunks.starts) - 1, np.bool_)
        self.nbytes += sum(array.nbytes for array in (*self._chunks, self._distances, self._finished))
        self.notes["chunk_occupancy"] = layout.incoming.num_arcs / max(len(self._chunks.columns), 1)

    def start(self, sources: NDArray[np.uint32], target: int) -> Step:
        self._distances.fill(UNREACHED)
        self._distances[sources] = 0
        self._finished.fill(False)
        return super().start(sources, target)

    def _pull(self, split: int, vertex_limit: int) -> None:
        depth = len(self._history.queued) - 1
        level = self._tables.new_to_old, depth, vertex_limit, self._distances, self._finished, self._found
        self._share_partitions(tropical_product, (*self._chunks, *level), len(self._chunks.columns))
