"""A binary heap of vertices, lowest key first. The caller keeps its size and makes sure of room."""

from numpy.typing import NDArray

from ..support.jit import helper, u64


@helper
def heap_push(keys: NDArray, vertices: NDArray, size: int, key: float, vertex: int) -> None:
    """Add to a heap of `size` items."""
    slot = size
    while slot and keys[u64((slot - 1) >> 1)] > key:
        above = (slot - 1) >> 1
        keys[u64(slot)], vertices[u64(slot)] = keys[u64(above)], vertices[u64(above)]
        slot = above
    keys[u64(slot)], vertices[u64(slot)] = key, vertex


@helper
def heap_pop(keys: NDArray, vertices: NDArray, size: int) -> int:
    """Remove the first of `size` items, and return its vertex."""
    first, slot, last = vertices[0], 0, size - 1
    while 2 * slot + 1 < last:
        below = 2 * slot + 1
        below += keys[u64(below + 1)] < keys[u64(below)]
        keys[u64(slot)], vertices[u64(slot)] = keys[u64(below)], vertices[u64(below)]
        slot = below
        if slot == last:
            return first
    heap_push(keys, vertices, slot, keys[u64(last)], vertices[u64(last)])
    return first
