"""Pack rows into fixed-width tables."""

from numpy.typing import NDArray

from ..bfs.queue import OVERFLOW, SLOTS
from ..support.intrinsics import prefetch
from ..support.jit import kernel, u64


@kernel
def fill_slots(
    begin: int, end: int, offsets: NDArray, neighbours: NDArray, core: int, slots: NDArray
) -> None:
    """Pad each row's core neighbours to SLOTS with the vertex itself; mark a row that has too many."""
    for vertex in range(begin, end):
        start, stop = offsets[vertex], offsets[vertex + 1]
        for slot in range(SLOTS):
            kept = start + slot < stop and neighbours[u64(start + slot)] < core
            slots[u64(SLOTS * vertex + slot)] = neighbours[u64(start + slot)] if kept else vertex
        if start + SLOTS < stop and neighbours[u64(start + SLOTS)] < core:
            slots[u64(SLOTS * vertex)] = OVERFLOW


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
