"""Pack rows into fixed-width tables."""

from numpy.typing import NDArray

from .jit import kernel, u64
from .top_down import OVERFLOW, SLOTS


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
