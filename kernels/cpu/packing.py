"""Pack rows into fixed-width tables."""

from numpy.typing import NDArray

from .jit import kernel, u64
from .top_down import OVERFLOW, SLOTS


@kernel
def fill_slots(begin: int, end: int, offsets: NDArray, neighbours: NDArray, slots: NDArray) -> None:
    """Pad each row to SLOTS with the vertex itself; mark one that is too long."""
    for vertex in range(begin, end):
        start, degree = offsets[vertex], offsets[vertex + 1] - offsets[vertex]
        for slot in range(SLOTS):
            slots[u64(SLOTS * vertex + slot)] = neighbours[u64(start + slot)] if slot < degree else vertex
        if degree > SLOTS:
            slots[u64(SLOTS * vertex)] = OVERFLOW
