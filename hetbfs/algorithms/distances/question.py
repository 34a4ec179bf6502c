"""What a job of many searches asks, and filling its rows from a whole search or a batch, on any device."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.distances.result import Answer, AnyBatch
from hetbfs.algorithms.distances.sharing import RowIndices
from hetbfs.core.prepared import PreparedGraph
from hetbfs.runtime.progress import Phase
from hetbfs.runtime.threads import Check


class Question(NamedTuple):
    """Fill row i of `answer` by a search from position sources[i], which is the layout's vertices[i]."""

    sources: NDArray[np.uint32]
    vertices: NDArray[np.uint32]
    max_depth: int
    answer: Answer
    phase: Phase

    def search_whole(self, prepared: PreparedGraph, row: int) -> NDArray[np.int32]:
        """Fill a row by the hybrid BFS, and return the depths by position."""
        source = prepared.ids.at([self.sources.item(row)])
        max_depth = self.max_depth if self.max_depth < len(prepared.ids) else None
        depths = prepared.open(bfs.ALGORITHM).bfs(source, max_depth).depths
        self.answer.take_depths(row, depths)
        self.phase.advance()
        return depths

    def search_batch(self, batch: AnyBatch, check: Check, rows: RowIndices) -> None:
        """`check` is called after each level, and may raise."""

        def levels() -> Iterator[NDArray]:
            for sizes in batch.levels(self.vertices[rows], self.max_depth):
                check()
                yield sizes

        self.answer.take_batch(rows, levels(), batch)
        self.phase.advance(len(rows))
