"""SlimSell (Edwards): a BFS level as a tropical-semiring product over SELL-C-sigma chunks.

A chunk is LANES rows stored column by column, with no values: every arc weighs 1, so the product is
min(x[neighbour]) + 1. Padding names a spare last entry of x that stays UNREACHED, so it is gathered in
bounds and never wins. Rows are sorted by length within windows of SIGMA vertices. A partition is whole
windows, so marking `found` needs no atomics; a distance that another worker writes during the level
is one too deep to be accepted.
"""

from typing import Any

from numpy.typing import NDArray

from ..support.bitmaps import set_bit
from ..support.jit import helper, intrinsic, kernel, llvm, u64
from ..support.lanes import LANES
from ..support.parallel import parallel_kernel
from .bottom_up import PullLevel, take_partition
from .parents import position_of
from .state import Output, Partitions, SellChunks, Workspace

SIGMA = 512
UNREACHED = 0xFFFFFFFF


@intrinsic
def _tropical_step(distances: Any, columns: Any, start: int, best: Any) -> None:
    """In each lane, keep the least distance so far in best[:LANES], and its vertex in best[LANES:]."""
    for lane, vertex in enumerate(columns[start : start + LANES]):
        if distances[vertex] < best[lane]:
            best[lane], best[LANES + lane] = distances[vertex], vertex


@_tropical_step.lowering
def _(typing: Any, distances: Any, columns: Any, start: Any, best: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        column = llvm.load(context, builder, columns, args[1], args[2])
        offered = llvm.gather(context, builder, distances, args[0], column)
        least, via = (llvm.load(context, builder, best, args[3], llvm.I64(start)) for start in (0, LANES))
        closer = builder.icmp_unsigned("<", offered, least)
        llvm.store(context, builder, best, args[3], llvm.I64(0), builder.select(closer, offered, least))
        return llvm.store(
            context, builder, best, args[3], llvm.I64(LANES), builder.select(closer, column, via)
        )

    return llvm.none(distances, columns, llvm.int64, best), emit


@kernel
def fill_chunks(
    rows: NDArray, starts: NDArray, offsets: NDArray, neighbours: NDArray, columns: NDArray
) -> None:
    """Store each chunk's rows by column. Padding, and a row that only fills a chunk, is the spare."""
    spare = len(offsets) - 1
    for lane in range(len(rows)):
        chunk, row = lane // LANES, rows[lane]
        arc, end = offsets[row], offsets[min(row + 1, spare)]
        for cell in range(starts[chunk] + lane % LANES, starts[chunk + 1], LANES):
            columns[u64(cell)] = neighbours[u64(arc)] if arc < end else spare
            arc += 1


@helper
def start_distances(sell: SellChunks, sources: NDArray) -> None:
    for vertex in range(len(sell.distances)):
        sell.distances[vertex] = UNREACHED
    for index in range(len(sources)):
        sell.distances[sources[index]] = 0
    for chunk in range(len(sell.finished)):
        sell.finished[chunk] = 0


@parallel_kernel
def tropical_product(
    worker: int,
    sell: SellChunks,
    at: tuple[PullLevel, int],
    partitions: Partitions,
    workspace: Workspace,
    output: Output,
) -> None:
    """Reach the rows that have a neighbour at the depth in `at`, skipping the finished chunks."""
    (level, depth), best, distances = at, workspace.batches[worker, 0], sell.distances
    while True:
        partition = take_partition(worker, level.workers, partitions, workspace.work_counters)
        if partition < 0:
            return
        span = partitions.spans[partition]
        for chunk in range(span[0] * 64 // LANES, span[1] * 64 // LANES):
            if sell.finished[chunk]:
                continue
            for lane in range(LANES):
                best[lane] = UNREACHED
            for start in range(sell.starts[chunk], sell.starts[chunk + 1], LANES):
                _tropical_step(distances, sell.columns, start, best)
            waiting = 0
            for lane in range(LANES):
                row = sell.rows[chunk * LANES + lane]
                if row < level.limit and distances[row] == UNREACHED:
                    if best[lane] <= depth:
                        distances[row] = best[lane] + 1
                        set_bit(level.found, row)
                        parent = position_of(best[LANES + lane], output.positions)
                        output.parents[position_of(row, output.row_positions)] = parent
                    else:
                        waiting += 1
            sell.finished[chunk] = waiting == 0
