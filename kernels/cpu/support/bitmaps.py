"""Bitmaps of 64-bit words, in which vertex v is bit v % 64 of word v // 64."""

from numpy.typing import NDArray

from .intrinsics import lowest_bit, test_and_set
from .jit import helper, i64, u64

RUN_WORDS = 64  # where the bits of a bitmap lie unevenly, workers take runs of so many words in turn


@helper
def set_bit(bitmap: NDArray, vertex: int) -> None:
    bitmap[u64(vertex >> 6)] |= u64(1) << u64(vertex & 63)


@helper
def get_bit(bitmap: NDArray, vertex: int) -> int:
    return i64((bitmap[u64(vertex >> 6)] >> u64(vertex & 63)) & u64(1))


@helper
def visit(vertex: int, parent: int, seen: NDArray, found: NDArray, parents: NDArray, tail: int) -> int:
    """List the vertex and mark it. With no branch to mispredict: the next one overwrites a repeat."""
    found[u64(tail)], parents[u64(tail)] = vertex, parent
    return tail + 1 - test_and_set(seen, vertex)


@helper
def low_bits(count: int) -> int:
    """A word with its lowest `count` bits set; any count from 0 up."""
    return ~u64(0) if count >= 64 else (u64(1) << u64(count)) - u64(1)


@helper
def append_bits(bits: int, first: int, out: NDArray, filled: int) -> int:
    """Block search (Zhang et al.): list first + i for each set bit i, skipping the clear ones."""
    while bits:
        out[u64(filled)] = first + lowest_bit(bits)
        filled += 1
        bits &= bits - u64(1)
    return filled
