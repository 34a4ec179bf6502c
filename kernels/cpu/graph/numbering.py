"""Find the positions of ids that lie far apart, in a hash table with linear probing."""

from numpy.typing import NDArray

from ..support.intrinsics import prefetch
from ..support.jit import helper, i64, kernel, u64

FREE = 0xFFFFFFFF
_GOLDEN = 0x9E3779B97F4A7C15
_AHEAD = 16


@helper
def _first_slot(key: int, slots: NDArray) -> int:
    mixed = u64(key) * u64(_GOLDEN)
    mixed = (mixed ^ (mixed >> u64(32))) * u64(_GOLDEN)
    return i64(mixed >> u64(32)) & (len(slots) - 1)


@kernel
def insert_ids(ids: NDArray, begin: int, end: int, slots: NDArray) -> None:
    """The number of slots is a power of two, and above the number of ids."""
    for position in range(begin, end):
        slot = _first_slot(ids[position], slots)
        while slots[slot] != FREE:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = position


@kernel
def find_ids(keys: NDArray, ids: NDArray, slots: NDArray, positions: NDArray) -> None:
    """Every key must be among the ids."""
    last = len(keys) - 1
    for index in range(len(keys)):
        prefetch(slots, _first_slot(keys[min(index + 2 * _AHEAD, last)], slots))
        prefetch(ids, slots[_first_slot(keys[min(index + _AHEAD, last)], slots)])
        slot = _first_slot(keys[index], slots)
        while ids[slots[slot]] != keys[index]:
            slot = (slot + 1) & (len(slots) - 1)
        positions[index] = slots[slot]
