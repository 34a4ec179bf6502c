"""SlimSell (Edwards): a BFS level as a tropical-semiring product over SELL-C-sigma chunks.

A chunk is LANES rows stored column by column, with no values: every arc weighs 1, so the product is
min(x[neighbour]) + 1. Padding names a spare last entry of x that stays UNREACHED, so it is gathered in
bounds and never wins. CSR are sorted by length within windows of SIGMA vertices. A partition is whole
windows, so marking `found` needs no atomics; a distance that another worker writes during the level
is one too deep to be accepted.
"""

from typing import Any

from numpy.typing import NDArray

from ..support.bitmaps import set_bit
from ..support.jit import intrinsic, kernel, llvm, u64
from ..support.lanes import LANES
from ..support.parallel import parallel_kernel
from .bottom_up import take_partition
from .parents import position_of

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


@parallel_kernel
def tropical_product(
    worker: int,
    spans: NDArray,
    tickets: NDArray,
    queues: NDArray,
    homes: NDArray,
    reach: int,
    rows: NDArray,
    starts: NDArray,
    columns: NDArray,
    positions: NDArray,
    depth: int,
    vertex_limit: int,
    distances: NDArray,
    finished: NDArray,
    found: NDArray,
    batches: NDArray,
    out: NDArray,
) -> None:
    """Reach the rows below `vertex_limit` that have a neighbour at `depth`, skipping the finished chunks."""
    best = batches[worker, 0]
    while True:
        partition = take_partition(tickets, queues, homes[worker], reach)
        if partition < 0:
            return
        for chunk in range(spans[partition, 0] * 64 // LANES, spans[partition, 1] * 64 // LANES):
            if finished[chunk]:
                continue
            for lane in range(LANES):
                best[lane] = UNREACHED
            for start in range(starts[chunk], starts[chunk + 1], LANES):
                _tropical_step(distances, columns, start, best)
            waiting = 0
            for lane in range(LANES):
                row = rows[chunk * LANES + lane]
                if row < vertex_limit and distances[row] == UNREACHED:
                    if best[lane] <= depth:
                        distances[row] = best[lane] + 1
                        set_bit(found, row)
                        out[position_of(row, positions)] = position_of(best[LANES + lane], positions)
                    else:
                        waiting += 1
            finished[chunk] = waiting == 0
