"""Pack rows into fixed-width tables."""

from numpy.typing import NDArray

from ..bfs.deep import ELL_WIDTH, OVERFLOW
from ..support.intrinsics import prefetch
from ..support.jit import kernel, u64


@kernel
def fill_ell_rows(
    begin: int, end: int, offsets: NDArray, neighbours: NDArray, core: int, cells: NDArray
) -> None:
    """Pad each row's core neighbours to ELL_WIDTH with the vertex itself; mark a row that has too many."""
    for vertex in range(begin, end):
        start, stop = offsets[vertex], offsets[vertex + 1]
        for place in range(ELL_WIDTH):
            kept = start + place < stop and neighbours[u64(start + place)] < core
            cells[u64(ELL_WIDTH * vertex + place)] = neighbours[u64(start + place)] if kept else vertex
        if start + ELL_WIDTH < stop and neighbours[u64(start + ELL_WIDTH)] < core:
            cells[u64(ELL_WIDTH * vertex)] = OVERFLOW


@kernel
def fill_columns(
    begin: int, end: int, offsets: NDArray, neighbours: NDArray, hot: NDArray, starts: NDArray, cells: NDArray
) -> None:
    """Put in each row's cells its first neighbours other than the hot one, which is the padding."""
    for row in range(begin, end):
        prefetch(neighbours, offsets[u64(min(row + 16, end))])
        arc, stop = offsets[u64(row)], offsets[u64(row + 1)]
        for column in range(starts[u64(row >> 6)], starts[u64((row >> 6) + 1)]):
            arc += arc < stop and neighbours[u64(arc)] == hot[u64(row)]
            cells[u64(64 * column + (row & 63))] = neighbours[u64(arc)] if arc < stop else hot[u64(row)]
            arc += 1
