"""Stage: SELL-C-sigma chunks with no value array (SlimSell, Edwards)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.slimsell import SIGMA, fill_chunks
from hetbfs_kernels.cpu.support.lanes import LANES

_CHUNKS_PER_TASK = 256


class Chunks(NamedTuple):
    """Chunk c is rows[c * LANES:][:LANES], stored by column in columns[starts[c]:starts[c + 1]]."""

    rows: NDArray[np.uint32]
    starts: NDArray[np.int64]
    columns: NDArray[np.uint32]


def sell_chunks(incoming: CSR, pool: ThreadPool) -> Chunks:
    count = len(incoming)
    degrees = np.pad(incoming.degrees(), (0, -count % SIGMA)).reshape(-1, SIGMA)
    rows = (np.argsort(-degrees, axis=1, kind="stable") + SIGMA * np.arange(len(degrees))[:, None]).ravel()
    starts = np.concatenate([[0], degrees.ravel()[rows[::LANES]]]).cumsum(dtype=np.int64) * LANES
    limits.require_memory(4 * int(starts[-1]), "method='slimsell' in this order")
    chunks = Chunks(np.minimum(rows, count).astype(np.uint32), starts, np.empty(starts[-1], np.uint32))

    def fill(part: slice) -> None:
        lanes = chunks.rows[part.start * LANES : part.stop * LANES]
        fill_chunks(lanes, starts[part.start :], incoming.offsets, incoming.neighbours, chunks.columns)

    pool.sweep(fill, len(starts) - 1, _CHUNKS_PER_TASK)
    return chunks
