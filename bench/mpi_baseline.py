"""What a search would send with no global bitmaps, on a grid of one column: counted here, and not sent.

A rank then knows only which of its own vertices are visited. Top-down sends each arc of the frontier to the
owner of its head, as 8 bytes. For bottom-up there are two baselines. Peng et al.'s sends each arc of each
unvisited row likewise, and its replies are not counted. The frugal one asks about a row's neighbours, hubs
first, in rounds that double in width, and stops at the first yes. A question is 4 bytes and an answer 1.
"""

from typing import Any

import numpy as np

from hetbfs.algorithms.bfs.policy import TOP_DOWN
from hetbfs.benchmark.mpi_workloads import DistributedKronecker
from hetbfs.mpi.cluster import joined

_UNREACHED = np.iinfo(np.int32).max


def _counted(searcher: Any, result: Any) -> tuple[int, int]:
    """This rank's bytes under each baseline, for the levels and directions that `result` took."""
    block, comm = searcher.block, searcher.partition.grid.comm
    rows, depths = block.outgoing, np.append(result.depths, -1)[block.own.new_to_old]
    depths[depths < 0] = _UNREACHED
    by_column = comm.all_gather(depths).reshape(comm.size, -1, 64).swapaxes(0, 1).ravel()
    paper = frugal = 0
    for part in rows.blocks():
        tails, heads = rows.arcs(part)
        starts = rows.offsets[part] - rows.offsets[part.start]
        places = np.arange(len(tails)) - starts[tails - part.start]
        remote, tail_depths, head_depths = (
            heads // 64 % comm.size != comm.rank,
            depths[tails],
            by_column[heads],
        )
        for depth, call in enumerate(result.trace.calls):
            if call.direction == TOP_DOWN:
                sent = 8 * np.count_nonzero(remote & (tail_depths == depth))
                paper, frugal = paper + sent, frugal + sent
                continue
            waiting, first_hits = tail_depths > depth, np.full(len(starts), _UNREACHED)
            hits = np.flatnonzero(waiting & (head_depths == depth))[::-1]
            first_hits[tails[hits] - part.start] = places[hits]
            asked = 2.0 ** np.ceil(np.log2(first_hits + 1.0))
            paper += 8 * np.count_nonzero(remote & waiting)
            frugal += 5 * np.count_nonzero(remote & waiting & (places < asked[tails - part.start]))
    return paper, frugal


def with_and_without_bitmaps(comm: Any, scale: int, roots: int) -> dict[str, Any]:
    """The mean bytes of a search, by all ranks together."""
    with joined(comm, (comm.size, 1)) as cluster:
        built = DistributedKronecker(scale, 16, cluster).build(cluster.config("cpu", 1), roots)
        searcher, sums = built.search.__self__, np.zeros(3, np.int64)
        for root in built.roots:
            result = searcher.bfs(root)
            sums += searcher.backend.bytes_received, *_counted(searcher, result)
        means = cluster.comm.reduce(sums, "sum") / len(built.roots)
        return dict(zip(("ours", "every arc", "frugal"), means.tolist(), strict=True))
